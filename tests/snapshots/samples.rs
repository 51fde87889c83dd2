//! Snapshots that released versions wrote. Every later release must open them, so they never change.

use std::fmt::Write;
use std::time::Duration;

use sansip_endpoint::{Action, Input, Instant, Outbox};
use sansip_message::Message;
use sansip_sim::Sim;

use crate::bridges::{Order, dialled};
use crate::{config, fresh, import};

macro_rules! samples {
    ($($name:literal),*) => { [$(($name, include_bytes!(concat!("v1/", $name, ".bin")).as_slice())),*] };
}

const ENDPOINTS: [(&str, &[u8]); 7] = samples![
    "calling",
    "ringing",
    "awaiting-ack",
    "established",
    "changing",
    "transferring",
    "registered"
];
const BRIDGES: [(&str, &[u8]); 2] = samples!["bridge-ringing", "bridge-established"];

/// What an endpoint sends if it is left alone for 5 s and then shut down, less what is random.
fn afterlife(bytes: &[u8]) -> String {
    let (mut endpoint, mut out, mut lines) = (fresh(config()), Outbox::new(), Vec::new());
    import(&mut endpoint, bytes).unwrap();
    let end = Instant::ZERO + Duration::from_secs(5);
    while let Some(now) = endpoint.next_deadline().filter(|&at| at < end) {
        endpoint.handle(now, Input::Deadline, &mut out);
    }
    endpoint.at(end, &mut out).shut_down();
    for action in out.actions() {
        let Action::SendDatagram { remote, bytes, .. } = action else { panic!("{action:?}") };
        let message = Message::parse(bytes).unwrap();
        let start = String::from_utf8_lossy(bytes).lines().next().unwrap().to_owned();
        let (id, method) = (message.call_id(), message.method());
        let tags = [message.from_tag(), message.to_tag()].map(Option::unwrap_or_default);
        lines.push(format!("  to {remote}: {start} ({method} {id} {} {})\n", tags[0], tags[1]));
    }
    lines.dedup();
    lines.concat()
}

#[test]
fn calls_and_registrations_of_version_1_go_on() {
    let mut text = String::new();
    for (name, bytes) in ENDPOINTS.into_iter().chain(BRIDGES) {
        write!(text, "{name}\n{}", afterlife(bytes)).unwrap();
    }
    insta::assert_snapshot!(text);
}

#[test]
fn bridges_of_version_1_have_both_their_legs() {
    for (name, bytes) in BRIDGES {
        let sim = Sim::new(1);
        let (middle, _) = dialled(&sim);
        middle.input(Order::Load(bytes.to_vec()));
        let legs = middle.application(|it| it.bridges().map(|id| it.legs(id).len()).sum::<usize>());
        assert_eq!(legs, 2, "{name}");
    }
}
