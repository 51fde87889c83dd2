use std::path::PathBuf;

use serde_json::Value;

use crate::program::{Program, command};

fn is_allowed(outcome: &str, reply: &Value) -> bool {
    match (outcome, reply.as_u64()) {
        ("drop", reply) => reply.is_none(),
        // Whatever an application may say to a request that is in order.
        ("accept", reply) => matches!(reply, Some(200 | 404 | 486 | 488)),
        (status, reply) => reply == Some(status.parse().unwrap()),
    }
}

#[test]
#[ignore = "needs the messages of RFC 4475 and RFC 5118 in the folder that SANSIP_VECTORS names"]
fn every_torture_message_gets_an_allowed_reply() {
    let root =
        PathBuf::from(std::env::var_os("SANSIP_VECTORS").expect("SANSIP_VECTORS is not set"));
    for folder in ["rfc4475", "rfc5118"].map(|name| root.join(name)) {
        let expected = std::fs::read_to_string(folder.join("expected.tsv")).unwrap();
        let rows: Vec<Vec<_>> = expected.lines().skip(1).map(|l| l.split('\t').collect()).collect();
        let mut check = command("check --raw --json");
        check.args(rows.iter().map(|row| folder.join(row[0])));
        let found = Program::spawn(&mut check).wait().objects();
        assert!(!rows.is_empty() && found.len() == rows.len());

        for (row, found) in rows.iter().zip(found) {
            let [_, _, verdict, outcomes, ..] = row[..] else { panic!("{row:?}") };
            assert!(verdict == "either" || found["valid"] == (verdict == "valid"), "{found}");
            assert!(outcomes.split('|').any(|one| is_allowed(one, &found["reply"])), "{found}");
        }
    }
}
