//! Each test that the conformance pages name exists.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::{in_workspace, read};

/// The files below `folder` with that extension, but for build output and hidden folders.
fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
        let skipped = name.starts_with('.') || name == "target" || name == "node_modules";
        if entry.file_type().unwrap().is_dir() && !skipped {
            found.extend(files(&path, extension));
        } else if path.extension().is_some_and(|it| it == extension) {
            found.push(path);
        }
    }
    found
}

/// The functions in `source` that have a `#[test]` or `#[tokio::test]` among their attributes.
fn defined(source: &str) -> Vec<String> {
    let (mut names, mut is_test) = (Vec::new(), false);
    for line in source.lines().map(str::trim) {
        is_test |= line == "#[test]" || line.starts_with("#[tokio::test");
        let line = line.trim_start_matches("pub ").trim_start_matches("async ");
        if let Some((name, _)) = line.strip_prefix("fn ").and_then(|rest| rest.split_once('('))
            && std::mem::take(&mut is_test)
        {
            names.push(name.to_owned());
        }
    }
    names
}

/// What stands in backticks in the Test column of each table of `page`.
fn named(page: &str) -> Vec<String> {
    let (mut names, mut column) = (Vec::new(), None);
    for line in page.lines().map(|line| line.trim().replace("\\|", "")) {
        let mut cells = line.split('|').map(str::trim);
        match column {
            _ if !line.starts_with('|') => column = None,
            None => column = cells.position(|cell| cell == "Test"),
            Some(column) => {
                let cell = cells.nth(column).unwrap_or_else(|| panic!("no Test cell in {line}"));
                names.extend(cell.split('`').skip(1).step_by(2).map(str::to_owned));
            }
        }
    }
    names
}

fn missing(page: &str, tests: &BTreeSet<String>) -> Vec<String> {
    named(page).into_iter().filter(|name| !tests.contains(name)).collect()
}

#[test]
fn each_test_that_a_conformance_page_names_exists() {
    let sources = files(&in_workspace(""), "rs");
    let tests = sources.iter().flat_map(|path| defined(&read(path))).collect();
    let pages = files(&in_workspace("docs/conformance"), "md");
    assert!(pages.iter().all(|page| !named(&read(page)).is_empty()), "{pages:?}");

    let overview = Some(in_workspace("docs/conformance.md")).filter(|page| page.exists());
    for page in pages.into_iter().chain(overview) {
        assert_eq!(missing(&read(&page), &tests), [""; 0], "in {}", page.display());
    }
}

#[test]
fn name_of_a_plain_function_or_of_nothing_is_found_missing() {
    let source = "#[test]\n#[ignore = \"slow\"]\nfn real() {}\n\nfn helper() {}\n\
                  // #[test]\n// fn disabled() {}\n#[tokio::test]\nasync fn awaited() {}";
    let page = "Text with `code`.\n\n| Section | Rule | Test |\n|---|---|---|\n\
                | 1 | `a \\| b` | `real`, `helper`; and `awaited` |\n| 2 | c | `disabled` |\n\n\
                | Test | Race |\n|---|---|\n| `gone` | `d` |\n\n| Other |\n|---|\n| `e` |";
    assert_eq!(
        missing(page, &defined(source).into_iter().collect()),
        ["helper", "disabled", "gone"]
    );
}
