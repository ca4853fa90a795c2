//! Seeded property tests: any jobs survive any way of writing them, and no file causes a panic.

use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::{file, gzip, utf16};

/// A job's arrival in seconds, and its size in milliseconds. A size of 0 is to be skipped.
type Row = (u32, u32);

/// Writes jobs in one format, and tells how many milliseconds a unit of size is read as.
#[derive(Clone, Copy, Debug)]
struct Writer {
    header: &'static str,
    row: fn(Row) -> String,
    size_unit: f64,
}

/// The time of an arrival, from 2024-02-28 22:00 UTC, on a clock `hours` ahead.
fn time(second: u32, hours: i8, pattern: &str) -> String {
    let zone = TimeZone::fixed(Offset::from_hours(hours).unwrap());
    let instant = Timestamp::from_second(1_709_157_600 + i64::from(second)).unwrap();
    instant.to_zoned(zone).strftime(pattern).to_string()
}

fn writers() -> Vec<Writer> {
    let writer = |header, size_unit, row| Writer { header, row, size_unit };
    vec![
        writer("arrival,size\n", 1.0, |(at, size)| format!("{at}000,{size}")),
        writer("Jobs\n\n SIZE ;Time\n", 1.0, |(at, size)| {
            format!("{size},0;{}", time(at, 0, "%d.%m.%Y %H:%M:%S"))
        }),
        writer("note\tarrival\tsize\n", 1.0, |(at, size)| {
            format!("\"a\tb\n\"\"c\"\t{}\t{size}", time(at, 0, "%b %-d, %Y %-I:%M:%S %p"))
        }),
        writer("JobID|Submit|Elapsed\n", 1e3, |(at, size)| {
            let (days, clock) = (size / 86_400, time(size + 7200, 0, "%T"));
            format!("{at}|{}|{days}-{clock}", time(at, 0, "%FT%T"))
        }),
        writer("", 1.0, |(at, size)| {
            let time = time(at, (size % 12) as i8, "%FT%T%:z");
            format!("{{\"timestamp\": \"{time}\", \"size\": {size}}}")
        }),
        writer("; Version: 2.2\n", 1e3, |(at, size)| {
            format!("1 {at} 0 {size}{}", " -1".repeat(14))
        }),
        writer("", 1.0, |(at, size)| {
            let (time, seconds) = (time(at, -5, "%d/%b/%Y:%T %z"), f64::from(size) / 1e3);
            format!("::1 - - [{time}] \"GET / HTTP/2\" 200 9 \"-\" \"a b\" {seconds:.3}")
        }),
        writer("", 1.0, |(at, size)| {
            let time = time(at, 0, "%d/%b/%Y:%T.000");
            format!("::1:80 [{time}] web app/s 0/0/0/{size}/{size} 200 9 - - ---- \"GET /\"")
        }),
    ]
}

fn rows() -> impl Strategy<Value = Vec<Row>> {
    let size = prop_oneof![1 => Just(0), 4 => 1..2000_u32, 4 => 1..400_000_u32];
    let rest = prop::collection::vec((prop_oneof![0..5_u32, 0..300_000_u32], size), 0..40);
    rest.prop_map(|rest| [vec![(9, 1)], rest].concat())
}

fn text(writer: Writer, rows: &[Row]) -> String {
    rows.iter().fold(writer.header.to_owned(), |text, &row| text + &(writer.row)(row) + "\n")
}

fn savers() -> Vec<fn(&str) -> Vec<u8>> {
    vec![
        |text| text.into(),
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| text.replace('\n', "\r").trim_end().into(),
        |text| format!("\n{}", text.replace('\n', "\n\n")).into(),
        |text| utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
        |text| gzip(&utf16(text, u16::to_be_bytes)),
    ]
}

/// Whatever a file holds, it gives an error that names it, or jobs that can be run.
fn check_is_sound(bytes: &[u8], lenient: bool) {
    let file = file(bytes).with(|options| {
        (options.skip_bad_rows, options.spread_ties) = (lenient, lenient);
    });
    match file.try_read() {
        Err(error) => assert!(error.to_string().starts_with("jobs.txt")),
        Ok(trace) => {
            assert_eq!(trace.job(0).arrival, 0.0);
            assert!(trace.jobs().is_sorted_by_key(|job| job.arrival) && trace.span().is_finite());
            assert!(trace.jobs().all(|job| job.size > 0.0 && job.work > 0.0));
            assert!(trace.profile().size.scv.is_finite());
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_jobs_are_read_back_from_any_format_saved_any_way(
        rows in rows(),
        writer in select(writers()),
        save in select(savers()),
    ) {
        let mut usable: Vec<Row> = rows.iter().copied().filter(|&(_, size)| size > 0).collect();
        usable.sort_by_key(|&(at, _)| at);
        let job = |&(at, size): &Row| {
            (f64::from(at - usable[0].0) * 1e3, f64::from(size) * writer.size_unit)
        };
        let file = file(save(&text(writer, &rows)));
        prop_assert_eq!(file.jobs(), usable.iter().map(job).collect::<Vec<_>>());
        prop_assert_eq!(file.read().profile().skipped as usize, rows.len() - usable.len());
    }

    #[test]
    fn a_plain_number_is_read_to_the_last_bit(size in "[1-9][0-9]{0,13}(\\.[0-9]{0,18})?") {
        let read = file(format!("arrival,size\n0,{size}\n")).read();
        prop_assert_eq!(read.job(0).size, size.parse::<f64>().unwrap());
    }

    #[test]
    fn a_damaged_file_gives_an_error_or_sound_jobs(
        rows in rows(),
        writer in select(writers()),
        damage in prop::collection::vec(
            (any::<Index>(), 0..4_usize, "[-0-9\"',;|:/.+\\\\\\[\\]{}=#eTé年\u{a0}\t\n ]{0,4}"),
            1..6,
        ),
        lenient: bool,
    ) {
        let mut bytes = text(writer, &rows).into_bytes();
        for (place, length, text) in damage {
            let start = place.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + length), text.bytes());
        }
        check_is_sound(&bytes, lenient);
    }

    #[test]
    fn any_cells_give_an_error_or_sound_jobs(
        cells in prop::collection::vec(
            "([0-9]{1,4}|[0-9]{8,20}|[-+:/., Te]|ms|s|d| day|PM|a|Mar|Z|é|\u{2212}){1,9}",
            2,
        ),
        lenient: bool,
    ) {
        check_is_sound(format!("arrival\tsize\n{}\t1\n", cells[0]).as_bytes(), lenient);
        check_is_sound(format!("arrival\tsize\n0\t{}\n", cells[1]).as_bytes(), lenient);
    }

    #[test]
    fn any_bytes_give_an_error_or_sound_jobs(bytes: Vec<u8>, lenient: bool) {
        check_is_sound(&bytes, lenient);
        check_is_sound(&[b"arrival,size\n", &bytes[..]].concat(), lenient);
    }
}
