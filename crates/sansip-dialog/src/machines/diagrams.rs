//! The session's state diagram, drawn by giving it every input in every phase that it can reach.

extern crate std;

use std::collections::BTreeMap;
use std::prelude::rust_2024::*;
use std::{format, vec};

use crate::SessionInput::{Ack, AckTimeout, Bye, Failure, HangUp, Success};
use crate::{Role, Session};

#[test]
fn session() {
    // For each pair of phases, and each input with its duty, the roles that it was seen in.
    let mut arrows = BTreeMap::<_, BTreeMap<_, Vec<_>>>::new();
    for role in [Role::Caller, Role::Callee] {
        let (mut reached, mut done) = (vec![Session::new(role)], 0);
        while let Some(&session) = reached.get(done) {
            done += 1;
            for input in [Success, Failure, Ack, AckTimeout, Bye, HangUp] {
                let mut next = session;
                let duty = next.step(input).map(|duty| format!(" / {duty:?}")).unwrap_or_default();
                let arrow = format!("{:?} --> {:?}", session.phase(), next.phase());
                let labels = arrows.entry((session.phase() as u8, arrow)).or_default();
                labels.entry((format!("{input:?}"), duty)).or_default().push(role);
                if !reached.contains(&next) {
                    reached.push(next);
                }
            }
        }
    }
    let first = Session::new(Role::Caller).phase();
    let mut diagram = format!("stateDiagram-v2\n    [*] --> {first:?}");
    for ((_, arrow), labels) in arrows {
        let labels = labels.iter().map(|((input, duty), roles)| match roles[..] {
            [role] => format!("{input} ({role:?}){duty}"),
            _ => format!("{input}{duty}"),
        });
        diagram += &format!("\n    {arrow}: {}", Vec::from_iter(labels).join("<br>"));
    }
    insta::assert_snapshot!(diagram);
}
