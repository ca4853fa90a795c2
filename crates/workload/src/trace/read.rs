//! Reads comma-separated tables and the Standard Workload Format.

use std::io::Read;

use super::{Format, Skipped, Source, Trace, TraceError, TraceOptions};

pub(super) fn read(source: Source<'_>, options: &TraceOptions) -> Result<Trace, TraceError> {
    let mut bytes = Vec::new();
    let (name, done) = match source {
        Source::Path(path) => (
            path.display().to_string(),
            std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes)),
        ),
        Source::Reader(name, mut reader) => (name.to_owned(), reader.read_to_end(&mut bytes)),
    };
    let fail = |cause: String| TraceError(format!("{name}: {cause}"));
    done.map_err(|error| fail(error.to_string()))?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        let packed = std::mem::take(&mut bytes);
        let done = flate2::read::MultiGzDecoder::new(&packed[..]).read_to_end(&mut bytes);
        done.map_err(|error| fail(error.to_string()))?;
    }
    let text = String::from_utf8_lossy(&bytes);
    let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    let swf = text.starts_with(';');
    let (columns, unit) = if swf {
        ([1, 3], 1000.0)
    } else {
        let header = lines.next().map_or("", |(_, line)| line);
        let find = |given: &Option<String>, default: &str| {
            let wanted = given.as_deref().unwrap_or(default);
            header.split(',').position(|name| name.eq_ignore_ascii_case(wanted)).ok_or_else(|| {
                fail(format!("no column {wanted:?}\n  choose one with --{default}-column"))
            })
        };
        ([find(&options.arrival_column, "arrival")?, find(&options.size_column, "size")?], 1.0)
    };
    let (mut rows, mut skipped) = (Vec::new(), Vec::<Skipped>::new());
    for (number, line) in lines.filter(|(_, line)| !line.starts_with(';')) {
        let cells: Vec<_> =
            if swf { line.split_whitespace().collect() } else { line.split(',').collect() };
        let [arrival, size] = columns.map(|at| cells.get(at).map_or("", |cell| cell.trim()));
        let bad = |value: &str| fail(format!("line {number}: cannot read {value:?}"));
        let plain = |cell: &str| cell.parse::<f64>().ok().filter(|value| value.is_finite());
        let size =
            if matches!(size, "" | "-") { 0.0 } else { plain(size).ok_or_else(|| bad(size))? };
        if size <= 0.0 {
            match skipped.first_mut() {
                Some(skipped) => skipped.rows += 1,
                None => skipped.push(Skipped { reason: "no size", rows: 1, first_line: number }),
            }
            continue;
        }
        let arrival = match plain(arrival) {
            Some(value) => value * options.arrival_unit.unwrap_or(unit),
            None => {
                let time: jiff::civil::DateTime = arrival.parse().map_err(|_| bad(arrival))?;
                time.duration_since(jiff::civil::date(2020, 1, 1).into()).as_millis_f64()
            }
        };
        rows.push((arrival, size));
    }
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    let first = rows.first().ok_or_else(|| fail("no usable row".to_owned()))?.0;
    Ok(Trace {
        format: if swf { Format::Swf } else { Format::Table },
        arrivals: rows.iter().map(|row| row.0 - first).collect(),
        sizes: rows.iter().map(|row| row.1).collect(),
        works: Vec::new(),
        classes: Vec::new(),
        size_unit: options.size_unit.unwrap_or(unit),
        warnings: skipped.iter().map(|s| format!("{name}: skipped {} rows", s.rows)).collect(),
        skipped,
        name,
    })
}
