//! Readers of the values that flags take.

use std::net::SocketAddr;

use sizewise_workload::Millis;

/// A time such as `5ms`, `0.25s` or `0`.
pub(crate) fn time(text: &str) -> Result<Millis, String> {
    match humantime::parse_duration(text) {
        Ok(time) => Ok(time.as_nanos() as f64 / 1e6),
        Err(cause) => Err(format!("{cause} (write a time with its unit, such as 5ms)")),
    }
}

/// A rate such as `500/s`, `2/ms` or `90/min`, in jobs a second. A plain number is a second's.
pub(crate) fn rate(text: &str) -> Result<f64, String> {
    let (count, unit) = text.split_once('/').unwrap_or((text, "s"));
    let count = count.trim().parse::<f64>().ok().filter(|count| *count > 0.0 && count.is_finite());
    let per = time(&format!("1{}", unit.trim())).ok();
    let rate = count.zip(per).map(|(count, per)| count * 1e3 / per);
    rate.ok_or_else(|| "write a rate above zero, such as 500/s or 90/min".to_owned())
}

/// A whole number such as `400000`, `400_000` or `4e5`.
pub(crate) fn count(text: &str) -> Result<u64, String> {
    let number = text.replace('_', "").parse::<f64>().ok();
    let whole = number.filter(|number| (0.0..9e15).contains(number) && number.fract() == 0.0);
    whole.map(|it| it as u64).ok_or_else(|| "write a whole number, such as 50000 or 1e6".to_owned())
}

/// An address to listen on.
pub(crate) fn address(text: &str) -> Result<SocketAddr, &'static str> {
    text.parse().or(Err(
        "write an IP address and a port: 127.0.0.1:8000, or 0.0.0.0:8000 for every interface",
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_read_in_their_usual_spellings() {
        assert_eq!([time("0"), time("0.25ms"), time("2s")], [Ok(0.0), Ok(0.25), Ok(2000.0)]);
        assert_eq!([rate("500/s"), rate("2/ms"), rate("90/min")], [Ok(500.0), Ok(2e3), Ok(1.5)]);
        assert_eq!([count("4e5"), count("1_000")], [Ok(400_000), Ok(1000)]);
    }

    #[test]
    fn nonsense_is_refused() {
        assert!(["5", "-1ms", "soon"].iter().all(|text| time(text).is_err()));
        assert!(["0/s", "nan", "5/", "5/week/s"].iter().all(|text| rate(text).is_err()));
        assert!(["-1", "1.5", "inf", ""].iter().all(|text| count(text).is_err()));
    }
}
