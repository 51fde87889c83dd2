//! The layer's promises hold whatever the order of calls and inputs.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sansip_message::Via;
use sansip_transport::{Action, ConnectionId, Flow, Input, Notice, Query};

use crate::rig::*;

const URIS: [&str; 6] = [
    "sip:192.0.2.4",
    "sip:192.0.2.4;transport=tcp",
    "sips:example.com",
    "sip:example.com",
    "sip:a:80;transport=ws",
    "sip:broken",
];
const ZONE: &[&str] = &[
    "SRV _sip._tcp.example.com 0 1 5060 a",
    "SRV _sip._tcp.example.com 0 1 5070 a",
    "A a 192.0.2.4",
    "A example.com 192.0.2.4",
    "A broken fails",
    "source for 192.0.2.4 192.0.2.1",
];
const PIECES: [&str; 5] = [OPTIONS, "\r\n", "\r\n\r\n", "OPTIONS sip:", "\0\r\n\r\n"];

/// A driver and an endpoint that remember what they were promised.
#[derive(Default)]
struct World {
    flows: Vec<Flow>,
    queries: Vec<Query>,
    open: BTreeSet<ConnectionId>,
    ever: BTreeSet<ConnectionId>,
    searching: BTreeSet<u8>,
    holds: Vec<(u8, Flow)>,
    log: Vec<String>,
}

impl World {
    fn step(&mut self, rig: &mut Rig, waiter: u8, kind: u8, n: usize) {
        let flow = self.flows.get(n % self.flows.len().max(1)).copied();
        match (kind, flow, flow.and_then(Flow::connection)) {
            (0 | 1, ..) => match rig.start(URIS[n % URIS.len()], waiter) {
                Ok(None) => _ = self.searching.insert(waiter),
                Ok(Some(found)) => self.flows.extend(
                    found.filter_map(|to| rig.layer.open(rig.now, &to, &mut rig.actions).ok()),
                ),
                Err(_) => {}
            },
            (2 | 3, ..) if !self.queries.is_empty() => {
                let query = self.queries.remove(n % self.queries.len());
                rig.input(Input::Resolved { answer: answer(ZONE, &query), query });
            }
            (4, ..) => {
                let connection = rig.accept(&format!("tcp 192.0.2.4:{}", 5060 + n % 2));
                self.open.insert(connection);
                rig.input(Input::Received { connection, bytes: OPTIONS.as_bytes() });
            }
            (5, ..) => rig.wait([1, 6, 40, 130, 1000][n % 5]),
            (6, Some(flow), _) => rig.send(flow, "x"),
            (7, Some(flow), _) => {
                self.holds.push((waiter, flow));
                match n % 2 {
                    0 => rig.layer.hold(flow, waiter),
                    _ => rig.layer.keep_alive(rig.now, flow, waiter),
                }
            }
            (8, ..) if !self.holds.is_empty() => {
                let (waiter, flow) = self.holds.remove(n % self.holds.len());
                rig.layer.release(flow, waiter);
            }
            (9, _, Some(connection)) => {
                rig.input(Input::Connected { connection, local: address("192.0.2.1:1") });
            }
            (10, Some(flow), Some(_)) => rig.receive(flow, PIECES[n % PIECES.len()]),
            (11, Some(flow), Some(connection)) => {
                self.open.remove(&connection);
                rig.lose(flow, None);
            }
            _ => {}
        }
        self.observe(rig);
    }

    fn observe(&mut self, rig: &mut Rig) {
        for action in rig.actions.clone().drain() {
            match action {
                Action::Connect { connection, .. } => {
                    assert!(self.ever.insert(connection) && self.open.insert(connection));
                }
                Action::Send { connection, .. } => assert!(self.open.contains(&connection)),
                Action::Close { connection } => assert!(self.open.remove(&connection)),
                Action::Resolve { query } => self.queries.push(query),
                Action::SendDatagram { local, .. } => assert!(!local.ip().is_unspecified()),
            }
        }
        for notice in &rig.notices {
            match *notice {
                Notice::Located { waiter, .. } => assert!(self.searching.remove(&waiter)),
                Notice::Broken { waiter, .. } => {
                    let held = self.holds.iter().position(|hold| hold.0 == waiter);
                    self.holds.remove(held.expect("only a holder is told, and only once"));
                }
                Notice::Message { flow, .. } => {
                    self.flows
                        .push(rig.layer.reply_flow(flow, Via::parse(b"SIP/2.0/TCP h").unwrap()));
                }
                _ => {}
            }
        }
        assert_eq!(rig.layer.connections(), self.open.len());
        assert!(self.open.len() <= 3);
        self.log.extend(rig.output());
    }
}

fn run(steps: &[(u8, usize)]) -> Vec<String> {
    let config = config(&["udp 0.0.0.0:5060", "tcp 192.0.2.1:5060"]);
    let mut rig = Rig::new(config.max_connections(3).max_lookups(3).max_dns_entries(6));
    let mut world = World::default();
    for (waiter, &(kind, n)) in (0..).zip(steps) {
        world.step(&mut rig, waiter, kind, n);
    }
    for (waiter, flow) in std::mem::take(&mut world.holds) {
        rig.layer.release(flow, waiter);
    }
    rig.wait(1000);
    world.observe(&mut rig);
    assert!(world.searching.is_empty());
    rig.assert_empty();
    world.log
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 512, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_waiter_hears_once_nothing_leaks_and_runs_repeat(steps in prop::collection::vec((0..12u8, 0..210usize), 0..120)) {
        prop_assert_eq!(run(&steps), run(&steps));
    }
}
