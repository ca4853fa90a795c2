//! `run.json`: the one shape that every command prints and saves.
//!
//! Saved runs must open for ever. So every field has a default, unknown fields are ignored, and
//! [`FORMAT`] rises only for a change that an older reader would misread.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Advice, Host, Measured, Simulated, Theory};

/// The format that this version writes, and the newest that it reads.
pub const FORMAT: u64 = 1;

/// One run of a command.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Run {
    /// The format of the file.
    pub format: u64,
    /// The version of sizewise that made it.
    pub version: String,
    /// The subcommand, such as `compare`.
    pub command: String,
    /// The command line after the program's name, with no secrets.
    pub arguments: Vec<String>,
    /// When it started, in RFC 3339.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub started: Option<String>,
    /// The workload and the farm, in a line for people.
    pub description: String,
    /// The seed of every random draw.
    pub seed: u64,
    /// The settings in force, defaults included, by the names of their flags.
    pub settings: serde_json::Map<String, Value>,
    /// Which share of the workload this generator sent, if there were several.
    pub shard: Option<Shard>,
    /// Whether it was stopped before its last job.
    pub partial: bool,
    /// What a reader of the figures should know, a sentence each.
    pub warnings: Vec<String>,
    /// The real workers, if they were measured.
    pub hosts: Vec<Host>,
    /// What `advise` concluded.
    pub advice: Option<Advice>,
    /// A result for each policy, and in a sweep for each policy at each point.
    pub results: Vec<PolicyResult>,
}

/// One of several generators that share a workload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    /// Which one, from 0.
    pub index: u64,
    /// Of how many.
    pub count: u64,
}

/// What became of one policy. A part that the command does not produce is `None`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PolicyResult {
    /// The policy, as given to `--policy`.
    pub policy: String,
    /// The saved run that it comes from, where several are compared.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<String>,
    /// Its place in a sweep.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub point: Option<Point>,
    /// The name of its folder beside `run.json`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub folder: Option<String>,
    /// The fewest workers that meet the target of `advise`, if any number tried does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fewest_workers: Option<u64>,
    /// The steady state, from the formulas.
    pub theory: Option<Theory>,
    /// These very jobs on an ideal farm.
    pub simulated: Option<Simulated>,
    /// These very jobs over real HTTP.
    pub measured: Option<Measured>,
}

/// One value of a swept parameter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    /// Its name, such as `load`.
    pub parameter: String,
    /// Its value.
    pub value: f64,
}

impl PolicyResult {
    /// A result with no parts yet.
    pub fn new(policy: impl Into<String>) -> Self {
        Self { policy: policy.into(), ..Self::default() }
    }
}

/// Why some text is not a run that this version can read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FormatError {
    /// It is not JSON, or not of the right shape.
    #[error("is damaged or is not a run of sizewise: {0}")]
    Malformed(#[from] serde_json::Error),
    /// A field has the wrong type.
    #[error("is damaged at {0}")]
    Field(#[from] serde_path_to_error::Error<serde_json::Error>),
    /// It is JSON, but of something else.
    #[error(
        "is not a run of sizewise: it needs a whole number as \"format\" and a list as \"results\""
    )]
    Foreign,
    /// Its bytes are not text in an encoding that can be told.
    #[error(
        "is not text in UTF-8, or in UTF-16 with a byte-order mark\n  give a run.json, saved as UTF-8"
    )]
    Encoding,
    /// A newer version wrote it.
    #[error("is in format {0}, and this version reads formats up to {FORMAT}\n  upgrade sizewise")]
    Newer(u64),
}

impl Run {
    /// An empty run of `command`, in this version's format.
    pub fn new(command: impl Into<String>, seed: u64) -> Self {
        let version = env!("CARGO_PKG_VERSION").to_owned();
        Self { format: FORMAT, version, command: command.into(), seed, ..Self::default() }
    }

    /// Notes that the run starts now. A run of formulas or simulations alone has no need to, and
    /// then the same command prints the same bytes.
    pub fn start_clock(&mut self) {
        self.started = Some(jiff::Timestamp::now().strftime("%Y-%m-%dT%H:%M:%SZ").to_string());
    }

    /// Records the command line, less tokens, header values and the passwords of URLs: a run is
    /// made to be passed around.
    pub fn set_arguments(&mut self, arguments: impl IntoIterator<Item = String>) {
        self.arguments = crate::secrets::hide(arguments);
    }

    /// Records the setting of the flag `name`.
    pub fn set(&mut self, name: &str, value: impl Serialize) {
        self.settings.insert(name.to_owned(), serde_json::to_value(value).unwrap_or_default());
    }

    /// The parameter that the run sweeps, if it does.
    pub fn swept(&self) -> Option<&str> {
        self.results.iter().find_map(|result| Some(result.point.as_ref()?.parameter.as_str()))
    }

    /// The text of `run.json` and of `--json`.
    pub fn to_json(&self) -> String {
        // Serialising fails only on a map whose keys are not text, and there is none.
        fold_leaves(&serde_json::to_string_pretty(self).unwrap_or_default())
    }

    /// Reads a run of this or any older format.
    pub fn from_json(text: &str) -> Result<Self, FormatError> {
        let mut value: Value = serde_json::from_str(text.trim_start_matches('\u{feff}'))?;
        match value["format"].as_u64() {
            Some(format) if format > FORMAT => return Err(FormatError::Newer(format)),
            Some(_) if value["results"].is_array() => drop_nulls(&mut value["results"]),
            _ => return Err(FormatError::Foreign),
        }
        Ok(serde_path_to_error::deserialize(value)?)
    }
}

/// Puts each list and object that holds no other on one line, which makes a run a fifth as long.
fn fold_leaves(pretty: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    let mut innermost: Option<usize> = None;
    for line in pretty.lines() {
        let closes = line.trim_start().starts_with([']', '}']);
        match innermost.take_if(|_| closes).filter(|&start| start > 0) {
            Some(start) => {
                let items = lines.split_off(start + 1);
                let items = Vec::from_iter(items.iter().map(|item| item.trim_start()));
                lines[start].extend([items.join(" ").as_str(), line.trim_start()]);
            }
            None => lines.push(line.to_owned()),
        }
        if line.ends_with(['[', '{']) {
            innermost = Some(lines.len() - 1);
        }
    }
    lines.join("\n")
}

/// A number that is not finite is written as `null`, and must not make its whole run unreadable.
/// So a `null` field reads as a missing one, and a list loses its `null`s and the points with one.
fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            fields.retain(|_, field| !field.is_null());
            fields.values_mut().for_each(drop_nulls);
        }
        Value::Array(items) => {
            let has_null =
                |item: &Value| item.as_array().is_some_and(|it| it.contains(&Value::Null));
            items.retain(|item| !item.is_null() && !has_null(item));
            items.iter_mut().for_each(drop_nulls);
        }
        _ => {}
    }
}
