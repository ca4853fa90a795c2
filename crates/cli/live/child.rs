//! A server that this program starts, and that cannot outlive it.
//!
//! The child's standard input is a pipe that only this process holds. The kernel closes it however
//! this process ends, even by SIGKILL, and the child then exits.

use std::net::SocketAddr;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use sizewise_wire::Bound;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{ChildStderr, ChildStdin, Command};
use tokio::task::JoinHandle;
use tokio::time::timeout;

/// Any free port on the loopback address.
pub(super) const FREE_PORT: &str = "127.0.0.1:0";
const START_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct Child {
    name: String,
    process: tokio::process::Child,
    _lifeline: Option<ChildStdin>,
    last_error: Option<JoinHandle<Option<String>>>,
}

impl Child {
    /// Starts this same program with `arguments`. Messages call it `name`.
    pub(super) fn start(name: String, arguments: &[String]) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(arguments).args([
            "--listen",
            FREE_PORT,
            "--log-level=error",
            "--exit-with-stdin",
        ]);
        // Settings meant for other servers would make the farm differ from the simulated one.
        for (variable, _) in std::env::vars_os() {
            if variable.as_encoded_bytes().starts_with(b"SIZEWISE_") {
                command.env_remove(variable);
            }
        }
        // In a group of its own it does not get the terminal's Ctrl-C, so its jobs can still end.
        command.process_group(0).kill_on_drop(true);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut process = command.spawn().with_context(|| format!("cannot start {name}"))?;
        let last_error = process.stderr.take().map(|log| tokio::spawn(last_error(log)));
        Ok(Self { name, _lifeline: process.stdin.take(), process, last_error })
    }

    /// Waits until it listens, and gives its job port and its admin port.
    pub(super) async fn addresses(&mut self) -> Result<(SocketAddr, Option<SocketAddr>)> {
        let output = self.process.stdout.take().context("its addresses were read before")?;
        let line = timeout(START_TIMEOUT, BufReader::new(output).lines().next_line()).await;
        let line = line.map_err(|_| anyhow!("{} did not start in {START_TIMEOUT:?}", self.name))?;
        match line?.map(|line| serde_json::from_str::<Bound>(&line)).transpose()? {
            Some(bound) => Ok((bound.listen, bound.admin)),
            None => {
                let last_words = self.last_words().await;
                Err(anyhow!("{} did not start{last_words}", self.name))
            }
        }
    }

    /// Ends it. If it had ended by itself, says how.
    pub(super) async fn stop(mut self) -> Option<String> {
        match self.process.try_wait() {
            Ok(Some(status)) => {
                let last_words = self.last_words().await;
                Some(format!("{} ended during the run ({status}){last_words}", self.name))
            }
            _ => self.process.kill().await.ok().and(None),
        }
    }

    async fn last_words(&mut self) -> String {
        let Some(reader) = self.last_error.take() else { return String::new() };
        reader.await.ok().flatten().map(|error| format!(": {error}")).unwrap_or_default()
    }
}

/// Reads a child's log to its end, so that it never blocks on it, and keeps its fatal error.
async fn last_error(log: ChildStderr) -> Option<String> {
    let (mut lines, mut error) = (BufReader::new(log).lines(), None);
    while let Ok(Some(line)) = lines.next_line().await {
        error = line.strip_prefix("error: ").map(str::to_owned).or(error);
    }
    error
}
