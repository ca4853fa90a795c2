//! What a caller may say about a trace.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::Millis;

/// Where a trace comes from.
#[non_exhaustive]
pub enum Source<'a> {
    /// A file, or standard input if the path is `-`.
    Path(&'a Path),
    /// Any stream, and its name for messages.
    Reader(&'a str, Box<dyn Read + 'a>),
}

impl<'a> Source<'a> {
    /// A trace held in memory.
    pub fn bytes(name: &'a str, bytes: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        Self::Reader(name, Box::new(bytes.as_ref()))
    }
}

impl<'a> From<&'a Path> for Source<'a> {
    fn from(path: &'a Path) -> Self {
        Self::Path(path)
    }
}

impl<'a> From<&'a PathBuf> for Source<'a> {
    fn from(path: &'a PathBuf) -> Self {
        Self::Path(path)
    }
}

/// The layout of a trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A delimited table.
    Table,
    /// The Standard Workload Format.
    Swf,
}

/// How to read a trace. Whatever is `None` is found from the file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TraceOptions {
    /// The column of arrival times.
    pub arrival_column: Option<String>,
    /// The column of declared sizes.
    pub size_column: Option<String>,
    /// The time that a plain 1 in the arrival column stands for.
    pub arrival_unit: Option<Millis>,
    /// The work that one unit of size stands for.
    pub size_unit: Option<Millis>,
}
