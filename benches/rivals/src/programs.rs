//! Finds or builds the programs that are measured.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result};

use crate::process::Run;

pub const SANSIP_BIN: &str = "SANSIP_BIN";
const SOFIA: &str = "sofia-sip-ua";

/// A program with its arguments, under the name that the tables give it.
pub struct Contender {
    pub name: &'static str,
    pub command: Vec<OsString>,
}

impl Contender {
    pub fn new(name: &'static str, program: PathBuf) -> Self {
        Self { name, command: vec![program.into()] }
    }

    /// This program, in one of its hidden roles.
    pub fn role(name: &'static str, role: &str, stack: &str) -> Result<Self> {
        Ok(Self::new(name, env::current_exe()?).args([role, stack]))
    }

    pub fn args(mut self, arguments: impl IntoIterator<Item: Into<OsString>>) -> Self {
        self.command.extend(arguments.into_iter().map(Into::into));
        self
    }
}

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

/// A place in the target folder for a compiled program, a profile or a log.
pub fn scratch(name: &str) -> Result<PathBuf> {
    let folder = env::current_exe()?.with_file_name("scratch");
    fs::create_dir_all(&folder)?;
    Ok(folder.join(name))
}

/// The release build of the command line.
pub fn sansip() -> Result<PathBuf> {
    if let Some(path) = env::var_os(SANSIP_BIN) {
        return fs::canonicalize(&path)
            .with_context(|| format!("{SANSIP_BIN} is {}", path.display()));
    }
    let target = repository().join("target");
    Command::new("cargo")
        .args(["build", "--release", "--package", "sansip-cli", "--target-dir"])
        .arg(&target)
        .current_dir(repository())
        .run()?;
    Ok(target.join("release/sansip"))
}

/// Compiles `c/NAME.c`.
pub fn compile(name: &str, flags: &str) -> Result<PathBuf> {
    let program = scratch(name)?;
    Command::new("cc")
        .args(["-O2", "-Wall", "-Wextra", "-o"])
        .arg(&program)
        .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("c/{name}.c")))
        .args(flags.split_whitespace())
        .run()?;
    Ok(program)
}

/// Compiles `c/NAME.c`, and links it with the system's Sofia-SIP.
pub fn compile_with_sofia(name: &str) -> Result<PathBuf> {
    let flags = Command::new("pkg-config").args(["--cflags", "--libs", SOFIA]).read();
    compile(name, &flags.context("cannot find Sofia-SIP; install libsofia-sip-ua-dev")?)
}
