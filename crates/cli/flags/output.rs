//! `--out` and `--json`, and the one way in which every command prints and saves its run.

use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;

use anyhow::Context;
use sizewise_record::{Error, Run, RunFolder};

/// Where a command's result goes.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct OutputFlags {
    /// Save run.json, report.html and the rest in this folder, which must be new or empty
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
    /// Print the result as JSON in place of the tables
    #[arg(long)]
    pub(crate) json: bool,
}

impl OutputFlags {
    /// Claims `--out`, or else a fresh folder under `./runs`: a measurement cannot be made again.
    pub(crate) fn always(&self, command: &str) -> Result<Output, Error> {
        let is_new = self.out.as_ref().is_none_or(|path| !path.exists());
        let folder = RunFolder::create(self.out.as_deref(), command)?;
        Ok(Output { folder: Some(folder), is_new, json: self.json })
    }

    /// Claims `--out` if it was given, for a command that gives the same result whenever it runs.
    pub(crate) fn if_asked(&self, command: &str) -> Result<Output, Error> {
        match self.out {
            Some(_) => self.always(command),
            None => Ok(Output { folder: None, is_new: false, json: self.json }),
        }
    }
}

/// A place for a result, claimed before the run so that a name in use costs no time.
#[derive(Debug)]
pub(crate) struct Output {
    folder: Option<RunFolder>,
    is_new: bool,
    json: bool,
}

impl Output {
    /// The run folder, if the run is to be saved.
    pub(crate) fn folder(&self) -> Option<&RunFolder> {
        self.folder.as_ref()
    }

    /// Saves `run` and prints it. Each is tried even if the other fails, so that it is not lost.
    pub(crate) fn publish(&self, run: &Run) -> anyhow::Result<()> {
        let mut run = run.clone();
        if run.arguments.is_empty() {
            let arguments = std::env::args_os().skip(1);
            run.set_arguments(arguments.map(|argument| argument.to_string_lossy().into_owned()));
        }
        let saved = self.folder.as_ref().map(|folder| {
            folder.save(&run)?;
            render(folder, &run)
        });
        let files = saved.iter().flatten().flatten();
        let printed = print(&run, self.json, &files.cloned().collect::<Vec<_>>());
        if saved.is_none() && run.swept().is_some() && !self.json {
            say("Add --out DIR to save this sweep as CSV, JSON and an SVG chart.");
        }
        saved.transpose()?;
        printed
    }
}

impl Drop for Output {
    /// A run that ended with nothing to save leaves no empty folder behind.
    fn drop(&mut self) {
        if let Some(folder) = self.folder.as_ref().filter(|_| self.is_new) {
            let _ = std::fs::remove_dir(folder.path());
        }
    }
}

/// Writes the page and the charts of `run` into `folder`, and gives their paths, the page first.
pub(crate) fn render(folder: &RunFolder, run: &Run) -> Result<Vec<PathBuf>, Error> {
    let files = sizewise_report::files(run).into_iter();
    files.map(|(name, contents)| folder.write(name, &contents)).collect()
}

/// Prints `run` and where its `files` are. With `json`, all but the run goes to standard error.
pub(crate) fn print(run: &Run, json: bool, files: &[PathBuf]) -> anyhow::Result<()> {
    let mut places = String::new();
    if let [page, rest @ ..] = files {
        if run.swept().is_some() {
            places.extend(rest.iter().map(|path| format!("Sweep: {}\n", path.display())));
        }
        places += &format!("Report: {}\n", page.display());
    }
    let text = if json {
        sizewise_report::warnings(run)
            .iter()
            .for_each(|warning| say(format_args!("warning: {warning}")));
        places.lines().for_each(say);
        run.to_json() + "\n"
    } else {
        sizewise_report::text(run) + if places.is_empty() { "" } else { "\n" } + &places
    };
    show(&text)
}

/// Writes a result to standard output.
pub(crate) fn show(text: &str) -> anyhow::Result<()> {
    match io::stdout().lock().write_all(text.as_bytes()) {
        // The reader, such as `head`, has all that it wants.
        Err(cause) if cause.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}

/// Writes a line to standard error. Unlike `eprintln!`, it does not panic once nobody reads that.
pub(crate) fn say(line: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{line}");
}
