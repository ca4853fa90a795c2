//! Delimiters, headers, numbers, and the rows that are no jobs.

use sizewise_workload::Class;
use sizewise_workload::trace::Decimal;

use crate::file;

const JOBS: [(f64, f64); 2] = [(0.0, 5.0), (10.0, 2.5)];

#[test]
fn tables_read_alike_however_they_are_laid_out() {
    for text in [
        "arrival\tsize\n0\t5\n10\t2.5\n",
        "arrival;size\n0;5\n10;2,5\n",
        "sep=;\narrival;size\n0;5\n10;2.5\n",
        "arrival size\n  0   5\n 10 2.5\n",
        " ARRIVAL , \"Size\" \n 0 , \"5\" \n10,\u{a0}2.5\n",
        "Size (ms),Arrival [ms]\n5,0\n\"2,5\",10\n",
        "\"Jobs by arrival, size\",,\nExported,2024-01-31,\n,,\narrival,size,\n0,5,\n,,\n\n10,2.5,\n",
        "arrival and size of 2 jobs\n\narrival;size\n;\n0;5\n10;2,5\n",
        ";;\n;arrival;size\n;0;5\n;10;2,5\n",
        "# made by hand\narrival,size\n0,5\n# a pause\n#another\n10,2.5\n",
        "# arrival,size\n0.0e+00,5.0e+00\n1.0e+01,2.5e+00\n",
        "arrival,size\n0,5\narrival,size\n10,2.5\n",
        "arrival,size\n0,5\n10,2.5\nTotal,7.5\n",
        "arrival,size\n'0,=\"5\"\n+10,2.50\n",
        "note,arrival,size\n\"a, \"\"b\"\"\n\n1,2,3\n\",0,5\n5\" disk,10,2.5\n",
        "arrival,size,note\n0,5\n10,2.5,\"a\" b\n",
        "| arrival | size |\n|---|--:|\n| 0 | 5 |\n| 10 | 2.5 |\n",
        " arrival | size\n---------+-----\n       0 |    5\n      10 |  2.5\n(2 rows)\n",
        "arrival,size\n10,2.5\n0,5\n",
        "Period,2024-01-01,2024-01-31\nRows,2,\narrival,size,user\n0,5,a\n10,2.5,b\n",
        "arrival  size\n2024-01-31 10:00:00  5\n2024-01-31 10:00:00.01 2.5\n",
    ] {
        assert_eq!(file(text).jobs(), JOBS, "{text:?}");
    }
}

#[test]
fn a_missing_column_is_an_error_that_lists_the_others() {
    let text = "TIMESTAMP,Context,Generated\n0,7,5\n10,7,2.5\n";
    let error = file(text).try_read().unwrap_err().to_string();
    let expected = "jobs.txt: it has no column \"size\" (it has: TIMESTAMP, Context, Generated)\n  \
                    choose one with --size-column";
    assert_eq!(error, expected);
    for name in ["Generated", " generated ", "3"] {
        assert_eq!(file(text).sized_by(name).jobs(), JOBS);
    }
    file(text).sized_by("4").fails_with(&["no column \"4\""]);
    file("a;b\n1,5;2,5\n").fails_with(&["it has: a, b", "--arrival-column and --size-column"]);
    file("Report\nwhen,size\n1,2\n").fails_with(&["it has: when, size", "--arrival-column"]);
}

#[test]
fn of_two_columns_that_fit_neither_is_taken() {
    file("arrival,size,Size\n0,1,2\n").fails_with(&["2 (size) or 3 (Size)", "--size-column"]);
    assert_eq!(file("arrival,size,Size\n0,1,2\n").sized_by("Size").sizes(), [2.0]);
    file("created,started_at,size\n0,1,2\n").fails_with(&["--arrival-column"]);
}

#[test]
fn a_table_without_a_header_needs_its_columns_by_number() {
    let text = "5,0\n2.5,10\n";
    file(text).fails_with(&["no header", "--arrival-column 1"]);
    assert_eq!(file(text).timed_by("2").sized_by("1").jobs(), JOBS);
    let wordy = "0,5,a,b,c,d,e,f,g\n10,2.5,a,b,c,d,e,f,g\n";
    let spaced = "GET 0 5 \"a\"\nGET 10 2.5 \"b, c, d; e; f\"\n";
    assert_eq!(file(spaced).timed_by("2").sized_by("3").jobs(), JOBS);
    assert_eq!(file(wordy).timed_by("1").sized_by("2").jobs(), JOBS);
    assert_eq!(file("2024-01-31 10:00:00,5\n2024-01-31 10:00:00.01,2.5\n").jobs(), JOBS);
    for text in ["0,5\n1,6\nx,y\n2,7\n", "0,5\nx,y\n2,7\n"] {
        file(text).timed_by("1").sized_by("2").fails_with(&["\"x\""]);
    }
}

#[test]
fn rows_without_a_size_are_skipped_and_counted_by_reason() {
    let text = "arrival,size\n0,5\n1,\n2,0\n3,-\n4,-1\n5,N/A\n6,-3\n7\n,4\n8,#DIV/0!\n10,2.5\n";
    assert_eq!(file(text).jobs(), JOBS);
    let expected = [
        ("size is missing", 6, 3),
        ("size is zero", 1, 4),
        ("size is negative", 1, 8),
        ("arrival is missing", 1, 10),
    ];
    assert_eq!(file(text).skipped(), expected);
    file(text).warns_of(&["skipped 9 of 11 rows: 6 where the size is missing (first on line 3)"]);
    file("arrival,size\n0,0\n").fails_with(&["no usable jobs", "size is zero"]);
}

#[test]
fn a_row_of_nonsense_stops_the_reading_unless_it_is_to_be_skipped() {
    for row in ["5,big", "soon,3", "oops", "5,inf", "5,1e99", "5,1,5", "5,3s", "5,1.2.3", "inf,1"] {
        let text = format!("arrival,size\n0,5\n{row}\n10,2.5\n");
        file(&text).fails_with(&["jobs.txt, line 3: ", "--skip-bad-rows"]);
        let lenient = file(&text).with(|options| options.skip_bad_rows = true);
        assert_eq!(lenient.jobs(), JOBS);
        assert_eq!(lenient.skipped(), [("row is unreadable", 1, 3)]);
    }
}

#[test]
fn rows_that_may_have_been_lost_or_shifted_are_pointed_out() {
    file("0,5\n1,6\narrival,size\n2,7\n").warns_of(&["above the header, on line 3"]);
    file("arrival,bytes,size,status\n0,9,5,200\n1,7,200\n").warns_of(&["line 3", "fewer cells"]);
}

#[test]
fn a_stray_quote_never_swallows_rows() {
    for rows in ["0,5,\"a\n1,6,b\n", "0,5,\"a\n1,6,b\n2,7,\"c\n"] {
        let lenient = file(format!("arrival,size,note\n{rows}")).with(|o| o.skip_bad_rows = true);
        lenient.fails_with(&["line 2", "quote"]);
    }
}

#[test]
fn a_joined_file_with_its_columns_swapped_is_an_error() {
    file("arrival,size\n0,5\nsize,arrival\n2.5,10\n").fails_with(&["line 3"]);
}

fn sizes(delimiter: char, cells: &[&str]) -> crate::File {
    let rows = cells.iter().enumerate().map(|(at, cell)| format!("{at}{delimiter}\"{cell}\"\n"));
    file(format!("arrival{delimiter}size\n{}", rows.collect::<String>()))
}

#[test]
fn numbers_are_read_in_any_locale() {
    for cell in ["1234.5", "1,234.5", "1.234,5", "1 234,5", "1\u{202f}234,5", "1'234.5", "1,2345E3"]
    {
        assert_eq!(sizes(';', &[cell]).sizes(), [1234.5], "{cell}");
    }
    for cell in ["1,234,567", "1.234.567", "12,34,567", "1 234 567"] {
        assert_eq!(sizes(',', &[cell]).sizes(), [1_234_567.0], "{cell}");
    }
}

#[test]
fn a_later_row_settles_whether_a_mark_groups_thousands() {
    assert_eq!(sizes(';', &["1.234", "7", "2,5"]).sizes(), [1234.0, 7.0, 2.5]);
    assert_eq!(sizes(';', &["1.234", "7", "2.5"]).sizes(), [1.234, 7.0, 2.5]);
    assert_eq!(sizes('\t', &["1,234", "0,250"]).sizes(), [1.234, 0.25]);
    assert_eq!(sizes('\t', &["1,234", "1,000,000"]).sizes(), [1234.0, 1e6]);
    assert_eq!(file("arrival;size\n0,5;1.234\n").sizes(), [1234.0]);
}

#[test]
fn a_mark_that_nothing_settles_is_never_guessed_in_silence() {
    assert_eq!(sizes(',', &["1.234", "7"]).sizes(), [1.234, 7.0]);
    assert_eq!(sizes(',', &["1,234", "7"]).sizes(), [1234.0, 7.0]);
    sizes(',', &["1,234", "7"]).warns_of(&["as thousands", "--decimal comma"]);
    assert_eq!(sizes(';', &["1,234", "7"]).sizes(), [1.234, 7.0]);
    sizes(';', &["1,234", "7"]).warns_of(&["as a fraction", "--decimal point"]);
    sizes(';', &["7", "1.234"]).fails_with(&["line 3", "\"1.234\"", "--decimal"]);
    sizes('\t', &["1,234", "7"]).fails_with(&["--decimal"]);
    sizes(',', &["1,234", "2,345"]).fails_with(&["--decimal"]);
    let given = |mark| sizes(';', &["1.234", "7"]).with(|o| o.decimal = Some(mark)).sizes();
    assert_eq!((given(Decimal::Point)[0], given(Decimal::Comma)[0]), (1.234, 1234.0));
}

#[test]
fn durations_carry_their_own_unit() {
    let clocks = ["1-02:03:04", "00:00:07", "05:30", "01:02.500", "2 days, 0:00:01", "1-00:30"];
    let expected = [93_784e3, 7e3, 330e3, 62.5e3, 172_801e3, 88_200e3];
    assert_eq!(sizes(',', &clocks).sizes(), expected);
    let spelled = ["12ms", "1.5 s", "350µs", "1m30s", "PT0.25S", "2 min"];
    assert_eq!(sizes(',', &spelled).sizes(), [12.0, 1500.0, 0.35, 90e3, 250.0, 120e3]);
    sizes(',', &["05:30"]).fails_with(&["minutes:seconds or hours:minutes", "--size-unit"]);
    assert_eq!(sizes(',', &["05:30"]).with(|o| o.size_unit = Some(6e4)).sizes(), [330.0 * 6e4]);
}

#[test]
fn a_unit_in_the_name_of_a_column_counts_unless_another_is_given() {
    for header in [
        "arrival,size\n[s],us",
        "arrival_s,size_us",
        "Arrival (sec),Size [µs]",
        "arrivalSeconds,sizeMicros",
    ] {
        assert_eq!(file(format!("{header}\n0,5000\n0.01,2500\n")).jobs(), JOBS, "{header}");
    }
    let given = file("arrival_s,size_us\n0,10\n5,5\n")
        .with(|options| (options.arrival_unit, options.size_unit) = (Some(2.0), Some(0.5)));
    assert_eq!(given.jobs(), JOBS);
    assert_eq!(file("arrival,size_min\n0,5\n").sized_by("size_min").sizes(), [5.0]);
    file("arrival,size\n0,5\n").with(|o| o.size_unit = Some(0.0)).fails_with(&["--size-unit"]);
}

#[test]
fn a_size_can_be_the_sum_or_the_difference_of_two_columns() {
    assert_eq!(file("arrival,in,out\n0,4,1\n10,0,2.5\n11,3,\n").sized_by("in+out").jobs(), JOBS);
    let dates = "start,end\n2024-01-31 23:59:59,2024-02-01 00:00:04\n";
    assert_eq!(file(dates).sized_by("end-start").sizes(), [5000.0]);
    assert_eq!(file("start,end\n1700000000,1700000005\n").sized_by("end-start").sizes(), [5000.0]);
}

#[test]
fn our_own_files_keep_their_work_and_classes_when_sorted() {
    let trace = file("arrival,size,work,class\n9,4,6,long\n1,2,3,short\n5,1,1,\n").read();
    let jobs: Vec<_> =
        trace.jobs().map(|job| (job.arrival, job.size, job.work, job.class)).collect();
    let (short, long) = (Some(Class::Short), Some(Class::Long));
    assert_eq!(jobs, [(0.0, 2.0, 3.0, short), (4.0, 1.0, 1.0, None), (8.0, 4.0, 6.0, long)]);
    let unrelated = file("arrival,size,work,class\n0,5,painting,first\n").read();
    assert_eq!((unrelated.job(0).work, unrelated.job(0).class), (5.0, None));
}
