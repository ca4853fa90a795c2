//! Traces as programs write them and as people save them, against values worked out by hand.

#![expect(clippy::unwrap_used, reason = "these are tests")]

mod files;
mod jobs;
mod logs;
mod properties;
mod tables;
mod times;

use sizewise_workload::trace::Source;
use sizewise_workload::{Trace, TraceError, TraceOptions};

/// A file, and the options to read it with.
struct File {
    bytes: Vec<u8>,
    options: TraceOptions,
}

fn file(bytes: impl AsRef<[u8]>) -> File {
    File { bytes: bytes.as_ref().to_vec(), options: TraceOptions::default() }
}

impl File {
    fn with(mut self, change: impl FnOnce(&mut TraceOptions)) -> Self {
        change(&mut self.options);
        self
    }

    fn sized_by(self, column: &str) -> Self {
        self.with(|options| options.size_column = Some(column.to_owned()))
    }

    fn timed_by(self, column: &str) -> Self {
        self.with(|options| options.arrival_column = Some(column.to_owned()))
    }

    fn try_read(&self) -> Result<Trace, TraceError> {
        Trace::read(Source::bytes("jobs.txt", &self.bytes), &self.options)
    }

    #[track_caller]
    fn read(&self) -> Trace {
        let text = String::from_utf8_lossy(&self.bytes);
        self.try_read().map_err(|error| format!("{error}, in {text:?}")).unwrap()
    }

    /// Each job's arrival and size in milliseconds, to the nanosecond.
    #[track_caller]
    fn jobs(&self) -> Vec<(f64, f64)> {
        let round = |time: f64| (time * 1e6).round() / 1e6;
        self.read().jobs().map(|job| (round(job.arrival), round(job.size))).collect()
    }

    #[track_caller]
    fn sizes(&self) -> Vec<f64> {
        self.jobs().into_iter().map(|(_, size)| size).collect()
    }

    #[track_caller]
    fn skipped(&self) -> Vec<(&'static str, u64, u64)> {
        self.read().skipped().iter().map(|s| (s.reason, s.rows, s.first_line)).collect()
    }

    #[track_caller]
    fn fails_with(&self, parts: &[&str]) {
        let text = String::from_utf8_lossy(&self.bytes[..self.bytes.len().min(200)]);
        let error = self.try_read().map_or_else(|e| e.to_string(), |_| "no error".to_owned());
        assert!(parts.iter().all(|part| error.contains(part)), "{parts:?}: {error}, in {text:?}");
    }

    #[track_caller]
    fn warns_of(&self, parts: &[&str]) {
        let warnings = self.read().warnings().join("\n");
        assert!(parts.iter().all(|part| warnings.contains(part)), "{parts:?}: {warnings:?}");
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    std::io::Write::write_all(&mut packer, bytes).unwrap();
    packer.finish().unwrap()
}

fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}
