//! Copies each example and each page's code that takes calls to where `explored/` can include it.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// Code that has one of these takes calls.
const SIGNS: [&str; 3] = ["Event::Incoming", ".incoming()", "fn route("];

fn main() -> io::Result<()> {
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    let (mut files, mut names) = (vec![PathBuf::from("../README.md")], String::new());
    println!("cargo::rerun-if-changed=../README.md");
    for folder in ["../docs", "../crates/sansip/examples"] {
        println!("cargo::rerun-if-changed={folder}");
        for entry in fs::read_dir(folder)? {
            files.push(entry?.path());
        }
    }
    for file in files.iter().filter(|file| file.is_file()) {
        for (name, code) in programs(file, &fs::read_to_string(file)?) {
            fs::write(out.join(format!("{name}.rs")), &code)?;
            if SIGNS.iter().any(|sign| code.contains(sign)) {
                names += &format!("{name}\n");
            }
        }
    }
    fs::write(out.join("take_calls.txt"), names)
}

/// An example is named after its file. The README's blocks make one program, and a page's blocks
/// that take calls are numbered.
fn programs(file: &Path, text: &str) -> Vec<(String, String)> {
    let stem = file.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    if file.extension().is_some_and(|it| it == "rs") {
        let code = text.split_inclusive('\n').filter(|line| !line.starts_with("//!"));
        return vec![(format!("example_{stem}"), code.collect())];
    }
    let blocks = text.split("```rust").skip(1);
    let blocks = blocks.filter_map(|it| Some(it.split_once('\n')?.1.split_once("```")?.0));
    if stem == "readme" {
        return vec![(stem, blocks.collect())];
    }
    let blocks = blocks.filter(|code| SIGNS.iter().any(|sign| code.contains(sign)));
    (1..).zip(blocks).map(|(n, code)| (format!("{stem}_{n}"), code.to_owned())).collect()
}
