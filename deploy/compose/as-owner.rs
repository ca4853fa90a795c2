//! `as-owner PROGRAM [ARGUMENT]...` starts the comparison of docker-compose.yml.
//!
//! The comparison writes into a folder of the host, whose owner must be able to delete what it
//! leaves. Compose cannot tell a container who that is. So this starts as root, reads the admin
//! token, and then becomes PROGRAM, as the owner of the working directory.
//!
//! It is no part of the Cargo workspace, so that `cargo install` finds a single binary there.

#![forbid(unsafe_code)]

use std::convert::Infallible;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitCode};
use std::{env, fs};

const TOKEN_FILE: &str = "SIZEWISE_ADMIN_TOKEN_FILE";

fn main() -> ExitCode {
    let Err(message) = become_program();
    eprintln!("error: {message}");
    ExitCode::FAILURE
}

fn become_program() -> Result<Infallible, String> {
    let mut arguments = env::args_os().skip(1);
    let program = arguments.next().ok_or("usage: as-owner PROGRAM [ARGUMENT]...")?;
    let mut command = Command::new(&program);

    if let Ok(path) = env::var(TOKEN_FILE) {
        let token = fs::read_to_string(&path)
            .map_err(|error| format!("cannot read the token file {path}: {error}"))?;
        command.env_remove(TOKEN_FILE).env("SIZEWISE_ADMIN_TOKEN", token.trim());
        // Whoever can read a container's log can read the token's volume too.
        if let Ok(dashboard) = env::var("DASHBOARD_URL") {
            eprintln!("Dashboard: {dashboard}#token={}", token.trim());
        }
    }

    let folder = fs::metadata(".").map_err(|error| format!("cannot see this folder: {error}"))?;
    let (user, group) = (folder.uid(), folder.gid());
    let error = command.args(arguments).uid(user).gid(group).exec();
    Err(format!("cannot run {} as {user}:{group}: {error}", program.display()))
}
