//! Who may connect, how often, and how much of us they may hold.

use sansip_transport::{ConnectionId, Input, Network};

use crate::rig::{NOTHING, OPTIONS, Rig, server};

fn network(text: &str) -> Network {
    text.parse().unwrap()
}

/// Accepts a connection, and gives the cause if it is refused.
fn refusal(rig: &mut Rig, from: &str) -> Option<String> {
    rig.accept(&format!("tcp {from}"));
    rig.output().last().map(|line| line.rsplit(' ').next().unwrap().to_owned())
}

/// Sends so many bytes of a message that never ends, and says whether its connection stays.
fn dribble(rig: &mut Rig, connection: ConnectionId, length: usize) -> bool {
    let start = format!("{:x<length$}", "OPTIONS sip:a@example.com SIP/2.0\r\nSubject: ");
    rig.input(Input::Received { connection, bytes: start.as_bytes() });
    rig.output().is_empty()
}

#[test]
fn network_holds_its_addresses_in_either_notation() {
    for (text, inside, outside) in [
        ("192.0.2.77/24", "192.0.2.255", "192.0.3.0"),
        ("192.0.2.1", "::ffff:192.0.2.1", "192.0.2.0"),
        ("::ffff:192.0.2.0/120", "192.0.2.9", "192.0.3.9"),
        ("0.0.0.0/0", "255.255.255.255", "::1"),
        ("::/0", "2001:db8::1", "192.0.2.1"),
        ("2001:db8::/127", "2001:db8::1", "2001:db8::2"),
    ] {
        assert!(network(text).contains(inside.parse().unwrap()), "{text}");
        assert!(!network(text).contains(outside.parse().unwrap()), "{text}");
        assert_eq!(network(&network(text).to_string()), network(text));
    }
    for text in ["", "/8", "192.0.2.0/33", "::/129", "192.0.2/24", "example.com", "::1/", "::/-1"] {
        assert!(text.parse::<Network>().is_err(), "{text}");
    }
}

#[test]
fn connection_from_outside_the_allowed_networks_is_closed_and_leaves_nothing() {
    let mut rig = Rig::new(server().allow_source(network("192.0.2.0/24")));
    assert_eq!(refusal(&mut rig, "198.51.100.1:1").unwrap(), "NotAllowed");
    rig.assert_empty();
    assert_eq!(refusal(&mut rig, "192.0.2.9:1"), None);
}

#[test]
fn server_that_we_have_located_may_connect_although_it_is_not_allowed() {
    let mut rig = Rig::new(server().allow_source(network("192.0.2.0/24")));
    rig.first("sip:198.51.100.1", &[]);
    assert_eq!(refusal(&mut rig, "198.51.100.1:1"), None);
    assert_eq!(refusal(&mut rig, "198.51.100.2:1").unwrap(), "NotAllowed");
}

#[test]
fn source_that_connects_too_often_waits_and_no_other_does() {
    let mut rig = Rig::new(server().max_rate_per_address(2));
    let refused = (1..=5).filter_map(|port| refusal(&mut rig, &format!("192.0.2.9:{port}")));
    assert_eq!(refused.collect::<Vec<_>>(), ["TooOften"; 3]);
    assert_eq!(refusal(&mut rig, "192.0.2.10:1"), None);
    rig.wait(1);
    assert_eq!(refusal(&mut rig, "192.0.2.9:6"), None);
}

#[test]
fn one_source_leaves_connections_for_others_and_all_leave_some_for_us() {
    let mut rig = Rig::new(server().max_connections(64));
    let taken = (1..=64).filter(|port| refusal(&mut rig, &format!("192.0.2.9:{port}")).is_none());
    assert_eq!(taken.count(), 57);
    let others = (10..20).filter(|host| refusal(&mut rig, &format!("192.0.2.{host}:1")).is_none());
    assert_eq!(others.count(), 3);
    rig.connected();
    assert_eq!(rig.layer.connections(), 61);
}

#[test]
fn addresses_of_one_ipv6_prefix_of_64_bits_are_one_source() {
    let config = crate::rig::config(&["tcp [2001:db8::1]:5060"]);
    let mut rig = Rig::new(config.max_connections_per_address(1));
    assert_eq!(refusal(&mut rig, "[2001:db8:0:1::1]:1"), None);
    assert!(refusal(&mut rig, "[2001:db8:0:1:ffff::2]:1").is_some());
    assert_eq!(refusal(&mut rig, "[2001:db8:0:2::1]:1"), None);
}

#[test]
fn half_sent_messages_stop_at_their_budget_and_leave_room_for_another_source() {
    let mut rig = Rig::new(server().max_unfinished_bytes(100_000));
    let hoard = (1..=50).map(|port| rig.accept(&format!("tcp 192.0.2.9:{port}")));
    let hoard = hoard.collect::<Vec<_>>();
    assert_eq!(hoard.iter().filter(|&&it| dribble(&mut rig, it, 10_000)).count(), 9);

    let other = rig.accept("tcp 192.0.2.10:1");
    assert!(dribble(&mut rig, other, 5000));
    // A whole message takes none of the budget.
    rig.request_from("tcp 192.0.2.9:51");
}

#[test]
fn message_that_is_finished_or_abandoned_gives_its_bytes_back() {
    let mut rig = Rig::new(server().max_unfinished_bytes(12_000));
    for port in 1..=4 {
        let connection = rig.accept(&format!("tcp 192.0.2.9:{port}"));
        assert!(dribble(&mut rig, connection, 10_000));
        if port % 2 == 0 {
            rig.input(Input::Closed { connection, error: None });
            assert_eq!(rig.output(), NOTHING);
        } else {
            let end = &OPTIONS[OPTIONS.find("\r\n").unwrap()..];
            rig.input(Input::Received { connection, bytes: end.as_bytes() });
            assert_eq!(rig.output().len(), 1);
        }
    }
}
