//! Every released command and option is still understood.

use super::entries;
use crate::program::{Exit, run};

/// The parser reads what comes before `--help`, values included, and then runs nothing.
fn parse(command: &str, arguments: &str) -> Exit {
    run(&format!("{command} {arguments} --help"))
}

/// What a help text says about one option, on one line.
fn help_entry(help: &str, option: &str) -> Option<String> {
    let starts_entry = |line: &&str| line.starts_with("  -") || line.starts_with("      --");
    let names_it = |line: &&str| line.split_whitespace().take(2).any(|word| word == option);
    let mut lines = help.lines().skip_while(|line| !(starts_entry(line) && names_it(line)));
    let lines = [lines.next()?].into_iter().chain(lines.take_while(|line| !starts_entry(line)));
    Some(lines.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" "))
}

fn check(command: &str, line: &str) -> Result<(), String> {
    let (arguments, in_help) = line.split_once(" | ").unwrap_or((line, ""));
    let exit = parse(command, arguments);
    if exit.code != 0 {
        return Err(exit.err.lines().next().unwrap_or_default().into());
    }
    // A flag that took a value, even an optional one, would swallow the word after it.
    let is_flag = arguments.starts_with("--") && !arguments.contains(['=', ' ']);
    if is_flag && !parse(command, &format!("{arguments}=x")).err.contains("unexpected value") {
        return Err("it takes a value".into());
    }
    let option = arguments.split('=').next().unwrap();
    let is_in_help = || help_entry(&exit.out, option).is_some_and(|entry| entry.contains(in_help));
    match in_help.is_empty() || is_in_help() {
        true => Ok(()),
        false => Err(format!("its help lacks `{in_help}`")),
    }
}

#[test]
fn every_released_command_takes_its_released_options() {
    let mut broken = Vec::new();
    for (commands, line) in entries(include_str!("options.txt")) {
        for command in commands.split(' ') {
            broken.extend(check(command, line).err().map(|why| format!("{command} {line}: {why}")));
        }
    }
    assert!(broken.is_empty(), "released options have changed:\n{}", broken.join("\n"));
}

#[test]
fn help_and_version_keep_their_spellings() {
    for arguments in ["--help", "-h", "help", "help call", "call -h"] {
        assert!(run(arguments).succeeds().out.contains("Usage:"), "{arguments}");
    }
    for arguments in ["--version", "-V"] {
        assert_eq!(
            run(arguments).succeeds().out.trim(),
            concat!("sansip ", env!("CARGO_PKG_VERSION"))
        );
    }
}

/// If `--help` came to hide mistakes before it, the list would pass whatever it said.
#[test]
fn what_the_program_lacks_is_noticed() {
    for (command, line) in [
        ("no-such-command", "--json"),
        ("call", "--no-such-option"),
        ("call", "--json=x"),
        ("call", "--calls"),
        ("call", "--calls=1 --calls=2"),
        ("call", "--json | -q,"),
        ("call", "--user=ann | [env: SANSIP_PASSWORD]"),
        ("demo", "operand"),
        ("sim", "--scenario=no-such-value"),
        ("sim", "--explore cancel no-such-race"),
    ] {
        assert!(check(command, line).is_err(), "{command} {line}");
    }
}
