//! `sansip sim`.

use crate::program::{file, run};

#[test]
fn seed_prints_the_same_bytes_every_time() {
    let once = |seed: u64| {
        let pcap = file("");
        let exit = run(&format!("sim --seed {seed} --pcap {}", pcap.path().display())).succeeds();
        (exit.out, std::fs::read(pcap.path()).unwrap())
    };
    let (ladder, capture) = once(7);
    assert!(ladder.contains("INVITE") && capture.windows(7).any(|text| text == b"SIP/2.0"));
    assert_ne!(ladder, once(8).0);
    assert_eq!((ladder, capture), once(7));
}

#[test]
fn range_counts_how_the_calls_ended() {
    let summary = run("sim --seeds 0..40 --json").succeeds().event("summary");
    assert_eq!((summary["seeds"].as_u64(), summary["failed"].as_u64()), (Some(40), Some(0)));
    assert!(summary["connected"].as_u64() > Some(40) && summary["ended"]["hung up"].is_u64());
}

#[test]
fn range_in_which_nothing_connects_fails() {
    let connected =
        |seed| sansip_sim::Scenario::from_seed(seed).run().result().unwrap().connected_ends();
    let seed = (0..100).find(|&seed| connected(seed) == 0).unwrap();
    run(&format!("sim --seeds {seed}..{}", seed + 1)).is(1, "no call connected");
}

#[test]
fn mermaid_diagram_comes_alone() {
    let out = run("sim --seed 7 --mermaid").succeeds().out;
    assert!(out.starts_with("sequenceDiagram") && !out.contains("invariant"));
}

#[test]
fn mermaid_diagram_with_json_is_the_text_of_an_object() {
    let exit = run("sim --seed 7 --mermaid --json").succeeds();
    assert!(exit.event("ladder")["text"].as_str().unwrap().starts_with("sequenceDiagram"));
    assert_eq!((exit.objects().len(), exit.event("summary")["failed"].as_u64()), (2, Some(0)));
}

#[test]
fn seed_in_the_help_shows_a_call_that_connects() {
    let help = run("sim --help").succeeds().out;
    let example = help.lines().find_map(|line| line.strip_prefix("  sansip ")).unwrap();
    let summary = run(&format!("{example} --json")).succeeds().event("summary");
    assert_eq!(summary["seeds"], 1);
    assert_ne!(summary["connected"], 0, "choose another seed for the help and docs/testing.md");
}

#[test]
fn exploring_shows_no_progress_off_a_terminal() {
    let exit = run("sim --explore cancel --depth 1").succeeds();
    assert!(exit.out.contains("passes at depth 1") && exit.err.is_empty(), "{exit:?}");
}

#[test]
fn wrong_range_is_explained() {
    run("sim --seeds 5..5").is(2, "B must be above A");
    run("sim --seeds many").is(2, "such as 0..1000");
}
