//! The log of a server, on standard error.

use std::io::{IsTerminal, stderr};

use tracing::level_filters::LevelFilter;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Log")]
pub(crate) struct LogFlags {
    /// The least that is logged: off, error, warn, info or debug
    #[arg(long, env = "SIZEWISE_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    log_level: LevelFilter,
    /// Lines for people, or one JSON object a line
    #[arg(long, env = "SIZEWISE_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    log_format: Format,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

impl LogFlags {
    pub(crate) fn start(&self) {
        // Its own errors would go to the same closed stream, with a panic.
        let log = tracing_subscriber::fmt().log_internal_errors(false).with_writer(stderr);
        let log = log.with_max_level(self.log_level).with_target(false);
        match self.log_format {
            Format::Text if stderr().is_terminal() => log.init(),
            Format::Text => log.with_ansi(false).init(),
            Format::Json => log.json().flatten_event(true).init(),
        }
    }
}
