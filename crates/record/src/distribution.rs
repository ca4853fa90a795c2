//! One quantity's HDR histogram, beside exact sums.
//!
//! An HDR histogram holds integers and its mean is approximate, so values are counted in
//! millionths (nanoseconds, for a time) and the mean, deviation and extremes are kept exactly.
//! Millionths of the largest values do not fit 63 bits; those go, in whole units, to a second
//! histogram that most runs never make.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hdrhistogram::serialization::{Deserializer, Serializer, V2DeflateSerializer};
use serde::{Deserialize, Serialize};

use crate::{Stats, Tail};

pub(crate) type Histogram = hdrhistogram::Histogram<u64>;

/// Counts of the fine histogram in one unit.
pub(crate) const SCALE: f64 = 1e6;
/// Where the fine histogram ends and the huge one starts.
const HUGE: f64 = 1e12;
/// The most that the huge histogram can tell apart.
const CEILING: f64 = 4e18;
/// Keeps the sum of squares finite whatever is recorded.
const LARGEST: f64 = 1e100;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Distribution {
    /// Significant decimal digits of the histograms.
    digits: u8,
    /// Values too small for a count of the fine histogram.
    zeros: u64,
    sum: f64,
    squares: f64,
    min: f64,
    max: f64,
    #[serde(with = "encoded")]
    fine: Option<Histogram>,
    #[serde(with = "encoded")]
    huge: Option<Histogram>,
}

impl Distribution {
    pub(crate) fn new(digits: u8) -> Self {
        let (fine, huge) = (None, None);
        Self { digits, zeros: 0, sum: 0.0, squares: 0.0, min: LARGEST, max: 0.0, fine, huge }
    }

    #[inline]
    pub(crate) fn record_zero(&mut self) {
        self.zeros += 1;
        self.min = 0.0;
    }

    #[inline]
    pub(crate) fn record(&mut self, value: f64) {
        if (1.0 / SCALE..HUGE).contains(&value) {
            self.add_exact(value);
            count(&mut self.fine, self.digits, (value * SCALE) as i64 as u64);
        } else {
            self.record_extreme(value);
        }
    }

    #[cold]
    fn record_extreme(&mut self, value: f64) {
        if value >= HUGE {
            self.add_exact(value.min(LARGEST));
            count(&mut self.huge, self.digits, value.min(CEILING) as u64);
        } else {
            self.add_exact(value.max(0.0));
            self.zeros += 1;
        }
    }

    #[inline]
    fn add_exact(&mut self, value: f64) {
        self.sum += value;
        self.squares += value * value;
        // Unlike `f64::min`, these need no test for NaN.
        self.min = if value < self.min { value } else { self.min };
        self.max = if value > self.max { value } else { self.max };
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.zeros = self.zeros.saturating_add(other.zeros);
        self.sum += other.sum;
        self.squares += other.squares;
        self.min = self.min.min(other.min);
        self.max = self.max.max(other.max);
        for (ours, theirs) in [(&mut self.fine, &other.fine), (&mut self.huge, &other.huge)] {
            match (ours.as_mut(), theirs) {
                // Adding fails only for a histogram that may not grow.
                (Some(ours), Some(theirs)) => drop(ours.add(theirs)),
                (None, Some(_)) => ours.clone_from(theirs),
                (_, None) => {}
            }
        }
    }

    pub(crate) fn len(&self) -> u64 {
        let histograms = self.fine.iter().chain(&self.huge);
        histograms.map(Histogram::len).fold(self.zeros, u64::saturating_add)
    }

    /// The fine histogram with the zeros in it, as other HDR tools expect.
    pub(crate) fn fine(&self) -> Option<Histogram> {
        let mut fine = self.fine.clone().or_else(|| Histogram::new(self.digits).ok())?;
        if self.zeros > 0 {
            fine.record_n(0, self.zeros).ok()?;
        }
        Some(fine)
    }

    pub(crate) fn huge(&self) -> Option<&Histogram> {
        self.huge.as_ref()
    }

    /// The middle of each occupied bucket, rising, with the count of values up to and in it.
    pub(crate) fn steps(&self) -> Vec<(f64, u64)> {
        let mut total = self.zeros;
        let mut steps = Vec::from_iter((total > 0).then_some((self.min, total)));
        for (histogram, scale) in [(&self.fine, SCALE), (&self.huge, 1.0)] {
            let Some(histogram) = histogram else { continue };
            for bucket in histogram.iter_recorded() {
                total = total.saturating_add(bucket.count_at_value());
                let middle = histogram.median_equivalent(bucket.value_iterated_to()) as f64 / scale;
                steps.push((significant(middle).max(self.min).min(self.max), total));
            }
        }
        if let Some(last) = steps.last_mut() {
            last.0 = self.max;
        }
        steps
    }

    pub(crate) fn stats(&self) -> Option<Stats> {
        let steps = self.steps();
        let count = steps.last()?.1;
        let percentile = |share: f64| {
            let rank = (share * count as f64 - 1e-9).ceil() as u64;
            steps.get(steps.partition_point(|step| step.1 < rank)).map_or(self.max, |step| step.0)
        };
        let mean = self.sum / count as f64;
        let variance = (self.squares / count as f64 - mean * mean).max(0.0);
        Some(Stats {
            count,
            mean,
            sd: if self.min < self.max { variance.sqrt() } else { 0.0 },
            min: self.min,
            p50: percentile(0.5),
            p90: percentile(0.9),
            p99: percentile(0.99),
            p999: percentile(0.999),
            max: self.max,
        })
    }

    /// The share of values at or above each of a few dozen values, evenly spread on log axes.
    pub(crate) fn tail(&self) -> Tail {
        let count = self.len() as f64;
        let mut tail = Tail::new();
        let mut below = 0;
        let steps = self.steps();
        for (index, &(value, total)) in steps.iter().enumerate() {
            let share = 1.0 - below as f64 / count;
            below = total;
            let moved = tail.last().is_none_or(|&(x, y)| value > x * 1.5 || share < y / 1.25);
            if value >= 1.0 / SCALE && (moved || index + 1 == steps.len()) {
                tail.push((significant(value), significant(share)));
            }
        }
        tail
    }
}

/// The distribution of any one quantity, such as a generator's lateness, in constant memory.
#[derive(Clone, Debug)]
pub struct Samples(Distribution);

impl Default for Samples {
    fn default() -> Self {
        Self(Distribution::new(2))
    }
}

impl Samples {
    /// Counts one value. A negative one counts as zero.
    #[inline]
    pub fn record(&mut self, value: f64) {
        self.0.record(value);
    }

    /// Adds the values of `other`.
    pub fn merge(&mut self, other: &Self) {
        self.0.merge(&other.0);
    }

    /// The figures, if there was any value.
    pub fn stats(&self) -> Option<Stats> {
        self.0.stats()
    }
}

#[inline]
fn count(histogram: &mut Option<Histogram>, digits: u8, value: u64) {
    if histogram.is_none() {
        *histogram = growing(digits);
    }
    if let Some(histogram) = histogram {
        // Recording fails only in a histogram that may not grow.
        let _ = histogram.record(value);
    }
}

#[cold]
fn growing(digits: u8) -> Option<Histogram> {
    Histogram::new(digits).ok()
}

/// Rounds to four digits: more than a bucket knows would only lengthen the files.
fn significant(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}

/// A histogram as the compressed base64 text that every HDR library reads.
mod encoded {
    use serde::{de, ser};

    use super::*;

    pub(super) fn serialize<S: ser::Serializer>(
        histogram: &Option<Histogram>,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let Some(histogram) = histogram else { return serializer.serialize_none() };
        let mut bytes = Vec::new();
        V2DeflateSerializer::new().serialize(histogram, &mut bytes).map_err(ser::Error::custom)?;
        serializer.serialize_some(&BASE64_STANDARD.encode(bytes))
    }

    pub(super) fn deserialize<'de, D: de::Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Option<Histogram>, D::Error> {
        let Some(text) = Option::<String>::deserialize(deserializer)? else { return Ok(None) };
        let bytes = BASE64_STANDARD.decode(text).map_err(de::Error::custom)?;
        let mut histogram: Histogram =
            Deserializer::new().deserialize(&mut bytes.as_slice()).map_err(de::Error::custom)?;
        histogram.auto(true);
        Ok(Some(histogram))
    }
}
