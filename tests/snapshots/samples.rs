//! Snapshots that released versions wrote. Every later release must open them, so they never change.

use std::fmt::Write;
use std::time::Duration;

use sansip_endpoint::{Action, Credentials, Input, Instant, Outbox};
use sansip_message::Message;
use sansip_sim::{Sim, sdp};

use crate::bridges::{Order, dialled};
use crate::{config, fresh, import, restart_from};

macro_rules! samples {
    ($version:literal: $($name:literal),*) => {
        [$(($name, include_bytes!(concat!($version, "/", $name, ".bin")).as_slice())),*]
    };
}

const ENDPOINTS: [(&str, &[u8]); 7] = samples![
    "v1": "calling",
    "ringing",
    "awaiting-ack",
    "established",
    "changing",
    "transferring",
    "registered"
];
const BRIDGES: [(&str, &[u8]); 2] = samples!["v1": "bridge-ringing", "bridge-established"];
const BRIDGES_2: [(&str, &[u8]); 2] = samples!["v2": "bridge-ringing", "bridge-established"];

/// Established calls of Alice's with a password. Her server is at 192.0.2.2, a stranger at .3.
const WITH_CREDENTIALS: [[(&str, &[u8]); 5]; 2] = [
    samples!["v1": "challenged", "behind-proxy", "called-by-proxy", "redirected", "called-by-stranger"],
    samples!["v2": "challenged", "behind-proxy", "called-by-proxy", "redirected", "called-by-stranger"],
];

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
fn bridges_of_each_version_have_both_their_legs() {
    for (name, bytes) in BRIDGES.into_iter().chain(BRIDGES_2) {
        let sim = Sim::new(1);
        let (middle, _) = dialled(&sim);
        middle.input(Order::Load(bytes.to_vec()));
        let legs = middle.application(|it| it.bridges().map(|id| it.legs(id).len()).sum::<usize>());
        assert_eq!(legs, 2, "{name}");
    }
}

#[test]
fn call_of_each_version_answers_its_own_servers_challenge_and_no_strangers() {
    for (name, bytes) in WITH_CREDENTIALS.into_iter().flatten() {
        let (sim, config) =
            (Sim::new(1), config().credentials(Credentials::new("alice", "secret")));
        let has_proxy = !matches!(name, "challenged" | "redirected");
        let proxy = has_proxy.then(|| "sip:192.0.2.2".parse().unwrap());
        let alice = sim.manual("alice", proxy.into_iter().fold(config, |it, uri| it.proxy(uri)));
        let (server, stranger) = (sim.peer("server"), sim.peer("stranger"));
        restart_from(&alice, bytes, Duration::ZERO);
        let call = alice.endpoint(|endpoint| endpoint.calls().next()).unwrap();
        alice.must(|cx| cx.hang_up(call));

        let is_own = !matches!(name, "redirected" | "called-by-stranger");
        let peer = if is_own { server } else { stranger };
        let challenge = r#"Proxy-Authenticate: Digest realm="provider", nonce="2""#;
        peer.respond(&peer.expect("BYE"), "407", challenge, "");
        sim.settle();
        let byes = peer.received("BYE");
        assert_eq!(byes.len(), 1 + usize::from(is_own), "{name}");
        assert_eq!(byes.last().unwrap().text().contains("Authorization"), is_own, "{name}");
        sim.finish();
    }
}

#[test]
fn registration_of_version_2_still_knows_a_call_from_its_registrar() {
    let (sim, config) = (Sim::new(1), config().credentials(Credentials::new("alice", "secret")));
    let (alice, registrar) = (sim.manual("alice", config), sim.peer("registrar"));
    restart_from(&alice, include_bytes!("v2/registered.bin"), Duration::ZERO);
    registrar.request(&alice, "INVITE", "", &sdp("bob", 1));
    sim.settle();
    assert!(alice.take(|event| match event {
        sansip_endpoint::Event::Incoming { source, .. } => Some(source.is_own_server()),
        _ => None,
    }));
}

#[test]
fn record_of_a_bridge_of_version_2_names_who_called_and_who_answered() {
    let sim = Sim::new(1);
    let (middle, _) = dialled(&sim);
    middle.input(Order::Load(BRIDGES_2[1].1.to_vec()));
    sim.finish();
    let records = middle.application(|b2bua| b2bua.logic().records.clone());
    let record = records.iter().find(|record| record.user() == Some("alice")).unwrap();
    assert_eq!(record.source().unwrap().1.to_string(), "192.0.2.2:5060");
    assert_eq!(record.target().unwrap().to_string(), "sip:carol@192.0.2.4");
    assert_eq!(record.redirected_from().unwrap().to_string(), "sip:bob@192.0.2.3");
}
