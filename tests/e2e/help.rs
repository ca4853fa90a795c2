//! What the binary says about itself: help, version, completions and man pages.

use crate::harness::sizewise;

/// The commands that `--help` lists.
fn commands() -> Vec<String> {
    let help = sizewise("--help").succeeds().stdout;
    let (_, list) = help.split_once("Commands:\n").unwrap();
    let names: Vec<_> = (list.lines().take_while(|line| !line.is_empty()))
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|name| !["", "help"].contains(name))
        .map(str::to_owned)
        .collect();
    assert!(names.contains(&"compare".to_owned()), "{names:?}");
    names
}

#[test]
fn every_help_has_examples_whose_flags_exist() {
    for command in commands().into_iter().chain([String::new()]) {
        for flag in ["-h", "--help"] {
            let help = sizewise(&format!("{command} {flag}")).succeeds().stdout;
            let (_, examples) = help.split_once("\nExamples:\n").unwrap_or_default();
            assert!(examples.contains(&format!("sizewise {command}")), "{command} has no example");
        }
        let help = sizewise(&format!("{command} --help")).succeeds().stdout;
        let (flags, examples) = help.split_once("\nExamples:\n").unwrap();
        let start = format!("sizewise {command} ");
        let calls = examples.lines().filter_map(|line| line.trim().strip_prefix(&start));
        let words = calls.flat_map(|call| call.split(' ').take_while(|word| *word != "|"));
        for used in words.filter(|word| word.starts_with("--")) {
            let is_listed = flags.split([' ', '\n', ',', ']']).any(|word| word == used);
            assert!(is_listed, "an example of {command} uses {used}, which it does not have");
        }
    }
}

#[test]
fn a_negative_number_or_a_bad_address_is_refused_under_the_name_of_its_flag() {
    for (command, words) in [
        ("work --speed -1", "--speed is -1"),
        ("dispatch --slots -1", "for '--slots"),
        ("simulate --jobs -5", "for '--jobs"),
        ("compare --workers -1", "for '--workers"),
        ("work --listen 8000", "an IP address and a port"),
        ("dispatch --admin localhost:8081", "an IP address and a port"),
    ] {
        sizewise(command).refused(words);
    }
}

#[test]
fn the_version_is_the_packages() {
    let expected = format!("sizewise {}\n", env!("CARGO_PKG_VERSION"));
    assert_eq!(sizewise("--version").succeeds().stdout, expected);
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = sizewise(&format!("completions {shell}")).succeeds().stdout;
        assert!(script.contains("dispatch") && script.contains("round-trip"), "{shell}");
    }
    sizewise("completions csh").refused("bash");
}

#[test]
fn every_command_has_a_man_page_with_its_examples() {
    let written = sizewise("manual --out man/man1").succeeds();
    assert_eq!(written.read("man/man1/sizewise.1"), sizewise("manual").succeeds().stdout);
    for command in commands() {
        let page = written.read(&format!("man/man1/sizewise-{command}.1"));
        let (_, examples) = page.split_once(".SH EXAMPLES\n").unwrap();
        assert!(examples.contains(&format!("sizewise {command}")), "{page}");
    }
}

#[test]
fn man_pages_that_cannot_be_written_are_an_error() {
    sizewise("manual --out taken").file("taken", "").refused("cannot write the pages into taken");
}
