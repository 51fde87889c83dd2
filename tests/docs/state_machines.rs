//! `docs/state-machines.md` against the diagrams that the crates' unit tests draw.

use std::fs;
use std::path::PathBuf;

use crate::{in_workspace, read};

const SNAPSHOTS: [&str; 3] = [
    "crates/sansip-transaction/src/snapshots",
    "crates/sansip-dialog/src/machines/snapshots",
    "crates/sansip-b2bua/src/bridge/snapshots",
];

/// Each snapshot, without insta's front matter.
fn drawn() -> Vec<(PathBuf, String)> {
    let files =
        SNAPSHOTS.into_iter().flat_map(|folder| fs::read_dir(in_workspace(folder)).unwrap());
    files
        .map(|file| file.unwrap().path())
        .filter(|path| path.extension().is_some_and(|extension| extension == "snap"))
        .map(|path| {
            let diagram = read(&path).split_once("\n---\n").unwrap().1.trim().to_owned();
            (path, diagram)
        })
        .collect()
}

#[test]
fn page_shows_exactly_the_diagrams_that_the_machines_draw() {
    let page = read(&in_workspace("docs/state-machines.md"));
    let blocks = page.split("```mermaid\n").skip(1);
    let shown = Vec::from_iter(blocks.map(|block| block.split_once("\n```").unwrap().0));

    let drawn = drawn();
    for (path, diagram) in &drawn {
        assert!(shown.contains(&diagram.as_str()), "copy {} into the page", path.display());
    }
    assert_eq!(
        (drawn.len(), shown.len()),
        (16, 16),
        "four of transactions, eleven of a dialog, and the relay"
    );
}
