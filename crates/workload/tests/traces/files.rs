//! Packing, encodings, line endings and limits.

use std::io::{self, Read};
use std::path::Path;

use sizewise_workload::trace::Source;
use sizewise_workload::{Trace, TraceOptions};

use crate::{file, gzip, utf16};

const CLEAN: &str = "arrival,size\n0,5\n10,2.5\n";
const JOBS: [(f64, f64); 2] = [(0.0, 5.0), (10.0, 2.5)];

#[test]
fn every_encoding_and_line_ending_reads_alike() {
    let marked = format!("\u{feff}{CLEAN}");
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        CLEAN.replace('\n', "\r\n").into_bytes(),
        CLEAN.replace('\n', "\r").into_bytes(),
        CLEAN.replace('\n', "\r\r\n").into_bytes(),
        CLEAN.trim_end().into(),
        format!("```csv\n{CLEAN}```\n").into_bytes(),
        CLEAN.replace("10", "\u{1b}[1;31m10\u{1b}[0m").into_bytes(),
        format!("{CLEAN}\u{1a}").into_bytes(),
        format!("{}{CLEAN}", "\0".repeat(5000)).into_bytes(),
        gzip(CLEAN.as_bytes()),
        gzip(&gzip(CLEAN.as_bytes())),
        gzip(&utf16(&marked, u16::to_le_bytes)),
        [gzip(b"arrival,size\n0,5\n"), gzip("\u{feff}arrival,size\n10,2.5\n".as_bytes())].concat(),
    ] {
        assert_eq!(file(bytes).jobs(), JOBS);
    }
}

#[test]
fn a_column_is_found_whatever_code_page_its_name_is_in() {
    for (encoding, name) in [
        (encoding_rs::WINDOWS_1252, "Größe"),
        (encoding_rs::WINDOWS_1250, "Wielkość"),
        (encoding_rs::WINDOWS_1251, "Размер"),
        (encoding_rs::SHIFT_JIS, "処理時間"),
    ] {
        let text = CLEAN.replace("size", name);
        assert_eq!(file(encoding.encode(&text).0).sized_by(name).jobs(), JOBS);
    }
}

#[test]
fn a_crlf_that_straddles_two_reads_is_one_line_ending() {
    let (first, second) = (format!("arrival,size\r\n0,5{}\r", " ".repeat(2000)), "\n1,oops\r\n");
    let source = Source::Reader("pipe", Box::new(first.as_bytes().chain(second.as_bytes())));
    let error = Trace::read(source, &TraceOptions::default()).unwrap_err();
    assert!(error.to_string().starts_with("pipe, line 3: "), "{error}");
}

#[test]
fn what_is_no_trace_is_named_for_what_it_is() {
    file("").fails_with(&["jobs.txt: it is empty"]);
    file("\n \n").fails_with(&["empty"]);
    file("; Version: 2\n").fails_with(&["only comments"]);
    file("arrival,size\n").fails_with(&["only a header"]);
    file("Dear reader\nthis is prose\n").fails_with(&["cannot tell its format", "--trace-format"]);
    file(b"PK\x03\x04rest").fails_with(&["workbook", "CSV"]);
    file(b"\x28\xb5\x2f\xfdrest").fails_with(&["zstdcat"]);
    file((0..=255).cycle().take(4000).collect::<Vec<u8>>()).fails_with(&["not text"]);
    let missing = Trace::read(Path::new("no/such.csv"), &TraceOptions::default()).unwrap_err();
    assert!(missing.to_string().starts_with("no/such.csv: there is no such file"));
}

#[test]
fn gzip_that_is_cut_short_is_an_error_and_not_a_shorter_trace() {
    let rows: String = (0..5000).map(|row| format!("{row},{}\n", row % 97 + 1)).collect();
    let packed = gzip(format!("arrival,size\n{rows}").as_bytes());
    file(&packed[..packed.len() - 100]).fails_with(&["cut short"]);
}

#[test]
fn each_limit_holds_exactly() {
    assert_eq!(file(CLEAN).with(|o| o.limits.rows = 3).jobs(), JOBS);
    file(CLEAN).with(|o| o.limits.rows = 2).fails_with(&["more rows than the limit of 2"]);
    assert_eq!(file(CLEAN).with(|o| o.limits.line = 12).jobs(), JOBS);
    file(CLEAN).with(|o| o.limits.line = 11).fails_with(&["line 1", "limit of 11 bytes"]);
    let packed = gzip(CLEAN.as_bytes());
    assert_eq!(file(&packed).with(|o| o.limits.unpacked = 24).jobs(), JOBS);
    file(&packed).with(|o| o.limits.unpacked = 23).fails_with(&["larger than the limit"]);
    let open_quote = format!("arrival,size\n0,\"5\n{}", "1,2\n".repeat(100));
    file(open_quote).with(|o| o.limits.line = 100).fails_with(&["line 2", "quote"]);
}

#[test]
fn a_line_without_end_is_refused() {
    let source = Source::Reader("pipe", Box::new(io::repeat(b'7')));
    let error = Trace::read(source, &TraceOptions::default()).unwrap_err();
    assert!(error.to_string().contains("limit of 16 MiB"), "{error}");
}

#[test]
fn gzip_that_unpacks_out_of_all_proportion_is_refused() {
    let member = gzip(format!("#{}\n", " ".repeat(1 << 20)).as_bytes());
    let first = gzip(b"{\"arrival\": 0, \"size\": 1}\n");
    file([first, member.repeat(1000)].concat()).fails_with(&["200 times its size"]);
}

#[test]
fn an_error_repeats_little_of_the_file_and_no_control_characters() {
    let text = format!("arrival,size\n0,1\n1,\u{1b}[2J{}\n", "x".repeat(9000));
    let error = file(text).try_read().unwrap_err().to_string();
    assert!(error.len() < 300 && !error.contains('\u{1b}'), "{error}");
}
