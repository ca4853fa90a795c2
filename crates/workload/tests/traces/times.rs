//! Spellings of dates, time zones and Unix times.

use sizewise_workload::trace::DateOrder;

use crate::{File, file};

const HOUR: f64 = 3.6e6;
const DAY: f64 = 24.0 * HOUR;

fn arrivals(cells: &[&str]) -> File {
    let rows: String = cells.iter().map(|cell| format!("\"{cell}\",1\n")).collect();
    file(format!("arrival,size\n{rows}"))
}

#[test]
fn every_spelling_of_a_time_gives_the_same_instant() {
    for cell in [
        "2024-03-15T14:05:09",
        "2024-03-15 14:05:09.0000000",
        "2024-03-15 14:05:09,000",
        "2024/3/15 14:05:09",
        "2024.03.15 14.05.09",
        "2024年3月15日 14:05:09",
        "20240315T140509",
        "20240315140509",
        "15/03/2024 14:05:09",
        "3/15/2024 2:05:09 PM",
        "3/15/24, 2:05:09\u{202f}p.m.",
        "15.03.2024 14:05:09",
        "15-Mar-24 14:05:09",
        "15 March 2024 14:05:09",
        "Friday, March 15th, 2024 at 2:05:09 pm",
        "Mar 15, 2024 @ 14:05:09.000",
        "Fri Mar 15 14:05:09 2024",
        "14:05:09 15-03-2024",
        "2024-03-15T14:05:09Z",
        "2024-03-15t16:05:09+02:00",
        "2024-03-15 19:35:09 +0530",
        "2024-03-15 09:05:09-05",
        "2024-03-15 15:05:09 +0100 CET",
        "2024-03-15T15:05:09+01:00[Europe/Paris]",
        "15/Mar/2024:10:05:09 -0400",
        "Fri, 15 Mar 2024 14:05:09 GMT",
        "Fri Mar 15 07:05:09 PDT 2024",
        "Fri Mar 15 2024 15:05:09 GMT+0100 (Central European Standard Time)",
    ] {
        let file = arrivals(&["2024-03-15 00:00", cell]).with(|o| o.time_zone = Some("UTC".into()));
        assert_eq!(file.read().span(), 50_709e3, "{cell}");
    }
}

#[test]
fn a_column_of_numbers_that_are_all_dates_is_read_as_dates() {
    let days = arrivals(&["20240131", "20240201"]);
    days.warns_of(&["as dates", "--arrival-unit"]);
    assert_eq!(days.read().span(), DAY);
    assert_eq!(arrivals(&["202401312330", "202402010030"]).read().span(), HOUR);
    assert_eq!(days.with(|o| o.arrival_unit = Some(1.0)).read().span(), 70.0);
    assert_eq!(arrivals(&["20240131", "20240132"]).read().span(), 1.0);
}

#[test]
fn twelve_in_the_morning_is_midnight() {
    assert_eq!(arrivals(&["1/31/2024 12:30 AM", "1/31/2024 12:30 PM"]).read().span(), 12.0 * HOUR);
}

#[test]
fn fractions_of_a_second_survive() {
    let cells = ["2023-12-31 23:59:59.9999990", "2024-01-01 00:00:00.0000015"];
    assert_eq!(arrivals(&cells).read().span(), 0.0025);
}

#[test]
fn dates_that_do_not_exist_are_errors() {
    for cell in ["2023-02-29 10:00", "2024-01-31 25:00", "13/13/2024", "Jan 31 10:00:00", "17"] {
        arrivals(&["2023-01-01 10:00", cell]).fails_with(&["line 3", cell]);
    }
}

#[test]
fn any_row_settles_whether_the_day_or_the_month_is_first() {
    let gaps =
        |cells: &[&str]| arrivals(cells).jobs().iter().map(|j| j.0 / DAY).collect::<Vec<_>>();
    assert_eq!(gaps(&["01/02/2024", "02/02/2024", "13/02/2024"]), [0.0, 1.0, 12.0]);
    assert_eq!(gaps(&["01/02/2024", "02/02/2024", "02/13/2024"]), [0.0, 31.0, 42.0]);
    assert_eq!(gaps(&["01.02.2024", "02.02.2024"]), [0.0, 1.0]);
    assert_eq!(gaps(&["13/02/24", "14/02/24"]), [0.0, 1.0]);
    arrivals(&["13/02/2024", "02/14/2024"]).fails_with(&["line 3", "another order"]);
}

#[test]
fn an_order_that_no_row_settles_is_asked_for_only_if_it_matters() {
    assert_eq!(arrivals(&["01/02/2024 10:00", "01/02/2024 11:00"]).read().span(), HOUR);
    let cells = ["01/02/2024", "02/02/2024"];
    arrivals(&cells).fails_with(&["line 2", "day or its month first", "--date-order"]);
    let span = |order| arrivals(&cells).with(|o| o.date_order = Some(order)).read().span();
    assert_eq!((span(DateOrder::Dmy), span(DateOrder::Mdy)), (DAY, 31.0 * DAY));
    arrivals(&["24/02/13", "24/02/14"]).fails_with(&["year first or last", "--date-order"]);
}

#[test]
fn a_time_zone_takes_out_the_hour_that_clocks_skip() {
    let cells = ["2024-03-31 01:30", "2024-03-31 03:30"];
    assert_eq!(arrivals(&cells).read().span(), 2.0 * HOUR);
    let zoned = |zone: &str| arrivals(&cells).with(|o| o.time_zone = Some(zone.into()));
    assert_eq!(zoned("Europe/Paris").read().span(), HOUR);
    zoned("Mars/Olympus").fails_with(&["no time zone", "--time-zone"]);
    let named = ["2024-03-31 01:30 Europe/Paris", "2024-03-31 03:30 Europe/Paris"];
    assert_eq!(arrivals(&named).read().span(), HOUR);
    assert_eq!(arrivals(&["2024-03-31 01:30 CET", "2024-03-31 03:30 CEST"]).read().span(), HOUR);
}

#[test]
fn times_in_zones_that_cannot_be_compared_are_an_error() {
    assert_eq!(arrivals(&["2024-01-31 10:00 IST", "2024-01-31 11:00 IST"]).read().span(), HOUR);
    arrivals(&["2024-01-31 10:00 IST", "2024-01-31 11:00Z"]).fails_with(&["--time-zone"]);
    arrivals(&["2024-01-31 10:00Z", "2024-01-31 11:00"]).fails_with(&["line 3", "--time-zone"]);
}

#[test]
fn unix_times_are_known_by_their_length() {
    for cells in [
        ["1700000000.1", "1700000001.6"],
        ["1700000000100", "1700000001600"],
        ["1700000000100000", "1700000001600000"],
        ["1700000000100000000", "1700000001600000000"],
        ["100", "1600"],
    ] {
        assert_eq!(arrivals(&cells).read().span(), 1500.0, "{cells:?}");
    }
    let seconds = ["1700000000", "1700000002"];
    arrivals(&seconds).warns_of(&["Unix time in seconds", "--arrival-unit"]);
    assert_eq!(arrivals(&seconds).with(|o| o.arrival_unit = Some(1.0)).read().span(), 2.0);
    assert_eq!(arrivals(&["0", "1000000000", "2000000000"]).read().span(), 2e9);
}

#[test]
fn numbers_that_are_unlikely_as_milliseconds_are_not_read_so_in_silence() {
    let days = ["45322.25", "45322.5"];
    arrivals(&days).warns_of(&["day numbers", "--arrival-unit"]);
    assert_eq!(arrivals(&days).read().span(), 6.0 * HOUR);
    assert_eq!(arrivals(&days).with(|o| o.arrival_unit = Some(1.0)).read().span(), 0.25);
    arrivals(&["638422560000000000", "638422560010000000"]).fails_with(&["--arrival-unit"]);
    arrivals(&["0", "1e300"]).fails_with(&["1,000 years"]);
}

#[test]
fn a_date_and_a_time_may_be_in_two_columns() {
    let rows = "2024-01-31,23:30:00,1\n2024-02-01,00:30:00,1\n";
    assert_eq!(file(format!("Date,Time,Size\n{rows}")).read().span(), HOUR);
    assert_eq!(file(format!("tag,zeit,size\n{rows}")).timed_by("tag+zeit").read().span(), HOUR);
}

#[test]
fn times_of_day_alone_are_read_with_a_warning_at_midnight() {
    assert_eq!(arrivals(&["11:00:00 AM", "1:00:00 PM"]).read().span(), 2.0 * HOUR);
    arrivals(&["23:59:58", "23:59:59", "00:00:01"]).warns_of(&["without dates"]);
    arrivals(&["10:30", "10:31"]).fails_with(&["--arrival-unit 1m"]);
}
