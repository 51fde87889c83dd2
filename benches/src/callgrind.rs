//! Counting the instructions of this same program.

use std::error::Error;
use std::process::{self, Command};
use std::{env, fs};

/// The instructions of a run with these arguments: all of them, or with `from_start` off only
/// those within [`counted`].
pub fn instructions(arguments: &[&str], from_start: bool) -> Result<u64, Box<dyn Error>> {
    let program = env::current_exe()?;
    let profile = program.with_file_name(format!("callgrind.{}", process::id()));
    let run = Command::new("valgrind")
        .args(["--tool=callgrind", "--quiet"])
        .arg(format!("--instr-atstart={}", if from_start { "yes" } else { "no" }))
        .arg(format!("--callgrind-out-file={}", profile.display()))
        .arg(&program)
        .args(arguments)
        .status()
        .map_err(|error| format!("cannot run valgrind: {error}; install it"))?;
    let text =
        fs::read_to_string(&profile).and_then(|text| fs::remove_file(&profile).map(|()| text));
    if !run.success() {
        return Err(format!("{arguments:?} failed under valgrind: {run}").into());
    }
    let text = text?;
    let total = text.lines().find_map(|line| line.strip_prefix("totals:"));
    Ok(total.ok_or("callgrind wrote no total")?.trim().parse()?)
}

/// Under callgrind, counts from the start of `work` to its end. What comes before runs much faster.
pub fn counted(work: impl FnOnce()) -> Result<(), Box<dyn Error>> {
    let switch = |to: &str| {
        let control = Command::new("callgrind_control")
            .args([format!("--instr={to}"), process::id().to_string()])
            .output()?;
        Ok(control.status.success().then_some(()).ok_or("callgrind_control has failed")?)
    };
    switch("on")?;
    work();
    switch("off")
}
