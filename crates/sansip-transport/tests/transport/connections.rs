//! Opening, reusing, holding and closing connections.

use sansip_transport::{Error, Input};

use crate::rig::*;

const TCP: &str = "sip:192.0.2.4;transport=tcp";
const IDLE: u64 = 15 * 60;

#[test]
fn sending_may_follow_connecting_at_once_and_the_connection_is_shared() {
    let mut rig = Rig::new(server());
    let flow = rig.open(TCP, &[]).unwrap();
    rig.send(flow, "INVITE");
    assert_eq!(rig.open(TCP, &[]), Ok(flow));
    assert_eq!(
        rig.output(),
        ["connect opened#0 TCP 192.0.2.1:0 > 192.0.2.4:5060 as 192.0.2.4", "opened#0 > INVITE"]
    );

    let local = address("192.0.2.1:40000");
    rig.input(Input::Connected { connection: flow.connection().unwrap(), local });
    assert_eq!(rig.layer.local(flow), local);
    assert_eq!(rig.via(flow), "SIP/2.0/TCP 192.0.2.1:5060;rport");
}

#[test]
fn tls_is_shared_only_for_the_same_identity_and_tcp_for_any() {
    let zone = ["A example.com 192.0.2.4", "A example.net 192.0.2.4"];
    for (scheme, shared) in [("sips", false), ("sip", true)] {
        let mut rig = Rig::new(server());
        let [com, net, com_again] = ["example.com", "example.net", "EXAMPLE.com."].map(|host| {
            rig.output();
            rig.open(&format!("{scheme}:{host}:5061;transport=tcp"), &zone).unwrap()
        });
        assert_eq!((com == net, com == com_again), (shared, true));
    }
}

#[test]
fn an_accepted_connection_is_reused_for_its_source_unless_it_is_tls() {
    for (transport, reused) in [("tcp", true), ("ws", true), ("tls", false), ("wss", false)] {
        let mut rig = Rig::new(server());
        let arrival = rig.request_from(&format!("{transport} 192.0.2.9:41000"));
        let flow = rig.open(&format!("sip:192.0.2.9:41000;transport={transport}"), &[]).unwrap();
        assert_eq!(flow == arrival, reused, "{transport}");
    }
}

#[test]
fn of_two_connections_with_one_address_the_newest_open_one_is_reused() {
    let mut rig = Rig::new(server());
    let (ours, theirs) = (rig.connected(), rig.request_from("tcp 192.0.2.4:5060"));
    assert_eq!(rig.open(TCP, &[]), Ok(theirs));
    rig.lose(theirs, None);
    assert_eq!(rig.open(TCP, &[]), Ok(ours));
}

#[test]
fn a_request_can_be_tied_to_the_connection_that_the_peer_opened() {
    let mut rig = Rig::new(server());
    let arrival = rig.request_from("tls 192.0.2.9:41000");
    rig.send(arrival, "BYE");
    assert_eq!(rig.output(), ["accepted#0 > BYE"]);
    assert_eq!(rig.via(arrival), "SIP/2.0/TLS 192.0.2.1:5061;rport");
}

#[test]
fn each_holder_hears_once_of_a_failure_and_nothing_is_left() {
    let mut rig = Rig::new(server());
    let flow = rig.open(TCP, &[]).unwrap();
    rig.output();
    [3, 1, 3, 2].into_iter().for_each(|waiter| rig.layer.hold(flow, waiter));
    rig.layer.release(flow, 2);
    rig.lose(flow, Some(Error::Refused));
    rig.lose(flow, None);
    rig.send(flow, "CANCEL");
    assert_eq!(rig.output(), ["1 broken Refused", "3 broken Refused"]);
    assert!(!rig.layer.is_open(flow));
    rig.assert_empty();
    assert_ne!(rig.open(TCP, &[]).unwrap().connection(), flow.connection());
}

#[test]
fn holding_a_closed_connection_breaks_at_the_next_deadline() {
    let mut rig = Rig::new(server());
    let flow = rig.connected();
    rig.lose(flow, None);
    [1, 1, 2].into_iter().for_each(|waiter| rig.layer.hold(flow, waiter));
    rig.layer.release(flow, 2);
    rig.wait(0);
    assert_eq!(rig.output(), ["1 broken Closed"]);
    rig.assert_empty();
}

#[test]
fn udp_is_always_open_and_keeps_no_state() {
    let mut rig = Rig::new(server());
    let flow = rig.open("sip:192.0.2.4", &[]).unwrap();
    rig.layer.hold(flow, 1);
    rig.layer.close(rig.now, flow, &mut rig.actions, &mut rig.notices);
    assert!(rig.layer.is_open(flow));
    assert_eq!(rig.output(), NOTHING);
    rig.assert_empty();
}

#[test]
fn connecting_times_out_however_much_is_sent() {
    let mut rig = Rig::new(server());
    let flow = rig.open(TCP, &[]).unwrap();
    rig.layer.hold(flow, 1);
    rig.wait(9);
    rig.output();
    rig.send(flow, "INVITE");
    rig.wait(1);
    rig.input(Input::Connected {
        connection: flow.connection().unwrap(),
        local: address("192.0.2.1:1"),
    });
    assert_eq!(rig.output(), ["opened#0 > INVITE", "close opened#0", "1 broken TimedOut"]);
    rig.assert_empty();
}

#[test]
fn idleness_counts_from_the_last_traffic_either_way() {
    let mut rig = Rig::new(server());
    let flow = rig.connected();
    rig.wait(IDLE - 1);
    rig.send(flow, "BYE");
    rig.wait(IDLE - 1);
    rig.receive(flow, OPTIONS);
    rig.wait(IDLE - 1);
    assert_eq!(rig.output(), ["opened#0 > BYE", OPTIONS]);
    rig.wait(1);
    assert_eq!(rig.output(), ["close opened#0"]);
    rig.assert_empty();
}

#[test]
fn a_held_connection_needs_no_timer_and_is_idle_only_once_released() {
    let mut rig = Rig::new(server());
    let flow = rig.connected();
    rig.layer.hold(flow, 1);
    rig.wait(10 * IDLE);
    assert_eq!((rig.layer.connections(), rig.layer.next_deadline()), (1, None));
    rig.send(flow, "BYE");
    rig.layer.release(flow, 1);
    rig.wait(IDLE - 1);
    assert_eq!(rig.output(), ["opened#0 > BYE"]);
    rig.wait(1);
    assert_eq!(rig.output(), ["close opened#0"]);
}

#[test]
fn a_request_over_1300_bytes_moves_to_tcp_unless_told_to_stay() {
    let mut rig = Rig::new(server());
    let udp = rig.first("sip:192.0.2.4:5070", &[]);
    assert_eq!(rig.layer.for_size(&udp, 1300), None);
    let tcp = rig.layer.for_size(&udp, 1301).unwrap();
    assert_eq!(rig.layer.for_size(&tcp, 1301), None);
    let flow = rig.layer.open(rig.now, &tcp, &mut rig.actions).unwrap();
    assert_eq!(rig.output(), ["connect opened#0 TCP 192.0.2.1:0 > 192.0.2.4:5070 as 192.0.2.4"]);
    assert_eq!(rig.via(flow), "SIP/2.0/TCP 192.0.2.1:5060;rport");

    let mut rig = Rig::new(server().stay_on_udp(true));
    let udp = rig.first("sip:192.0.2.4", &[]);
    assert_eq!(rig.layer.for_size(&udp, 60_000), None);
}

#[test]
fn connections_are_limited_in_all_and_closing_one_makes_room() {
    let mut rig = Rig::new(server().max_connections(1));
    let first = rig.request_from("tcp 192.0.2.8:1");
    rig.accept("tcp 192.0.2.9:1");
    assert_eq!(rig.open(TCP, &[]), Err(Error::TooManyConnections));
    assert_eq!(rig.output(), ["close accepted#1", "refused 192.0.2.9:1 TooManyConnections"]);
    rig.lose(first, None);
    assert!(rig.open(TCP, &[]).is_ok());
}

#[test]
fn connections_are_limited_for_each_ipv4_address_and_ipv6_network() {
    for [first, same, other] in [
        ["192.0.2.8:1", "192.0.2.8:2", "192.0.2.9:1"],
        ["[2001:db8:0:1::1]:1", "[2001:db8:0:1::2]:1", "[2001:db8:0:2::1]:1"],
    ] {
        let config = config(&["tcp 0.0.0.0:5060", "tcp [::]:5060"]);
        let mut rig = Rig::new(config.max_connections_per_address(1));
        let flow = rig.request_from(&format!("tcp {first}"));
        rig.accept(&format!("tcp {same}"));
        rig.accept(&format!("tcp {other}"));
        rig.lose(flow, None);
        rig.accept(&format!("tcp {same}"));
        assert_eq!(
            rig.output(),
            ["close accepted#1", &format!("refused {same} TooManyConnectionsWithAddress")]
        );
    }
}

#[test]
fn a_connection_without_a_listener_is_closed() {
    let mut rig = Rig::new(config(&["udp 192.0.2.1:5060"]));
    rig.accept("tcp 192.0.2.9:1");
    assert_eq!(rig.output(), ["close accepted#0", "refused 192.0.2.9:1 NoListener"]);
}

#[test]
fn dropping_a_drain_empties_the_actions() {
    let mut rig = Rig::new(server());
    let flow = rig.connected();
    rig.send(flow, "one");
    rig.send(flow, "two");
    assert!(rig.actions.drain().next().is_some());
    rig.send(flow, "three");
    assert_eq!(rig.output(), ["opened#0 > three"]);
}
