//! Where responses go, and what Via and Contact say.

use sansip_message::Via;
use sansip_transport::{Config, Error, Flow};

use crate::rig::*;

fn via(text: &str) -> Via<'_> {
    Via::parse(text.as_bytes()).unwrap()
}

/// The address and the top Via of the response to a datagram from `source`.
fn reply(config: Config, source: &str, top: &str) -> (String, String) {
    let local = config.listeners()[0].address();
    let mut rig = Rig::new(config);
    let arrival = rig.layer.arrival(local, address(source)).unwrap();
    let remote = rig.layer.reply_flow(arrival, via(top)).remote().to_string();
    (remote, written(|out| rig.layer.write_reply_via(arrival, via(top), out)))
}

#[track_caller]
fn assert_reply(top: &str, port: u16, expected: &str) {
    let got = reply(server(), "192.0.2.4:51000", &format!("SIP/2.0/UDP {top}"));
    assert_eq!(got, (format!("192.0.2.4:{port}"), format!("SIP/2.0/UDP {expected}")));
}

#[test]
fn without_rport_the_reply_goes_to_the_via_port() {
    assert_reply("192.0.2.4:5070;branch=z9hG4bK1", 5070, "192.0.2.4:5070;branch=z9hG4bK1");
    assert_reply("192.0.2.4", 5060, "192.0.2.4");
}

#[test]
fn a_name_or_another_address_gets_received() {
    assert_reply("pc.example.com:5070", 5070, "pc.example.com:5070;received=192.0.2.4");
    assert_reply("10.1.1.1;branch=b", 5060, "10.1.1.1;branch=b;received=192.0.2.4");
}

#[test]
fn rport_sends_the_reply_to_the_source_port_and_always_adds_received() {
    assert_reply(
        "10.1.1.1:4540;rport;branch=b",
        51000,
        "10.1.1.1:4540;rport=51000;branch=b;received=192.0.2.4",
    );
    assert_reply("192.0.2.4 ; RPort", 51000, "192.0.2.4;rport=51000;received=192.0.2.4");
    assert_reply("h;rport;branch=b;", 51000, "h;rport=51000;branch=b;received=192.0.2.4");
}

#[test]
fn forced_rport_acts_as_if_the_peer_had_asked() {
    let got = reply(server().force_rport(true), "192.0.2.4:51000", "SIP/2.0/UDP 10.1.1.1;branch=b");
    assert_eq!(got.0, "192.0.2.4:51000");
    assert_eq!(got.1, "SIP/2.0/UDP 10.1.1.1;branch=b;rport=51000;received=192.0.2.4");
}

#[test]
fn the_peer_cannot_aim_the_reply_at_another_host() {
    assert_reply("192.0.2.4;received=198.51.100.1;branch=b", 5060, "192.0.2.4;branch=b");
    assert_reply("192.0.2.4;maddr=198.51.100.1", 5060, "192.0.2.4;maddr=198.51.100.1");
    assert_reply(
        "h;received = 198.51.100.1;rport=7;rport",
        51000,
        "h;rport=51000;received=192.0.2.4",
    );
    assert_reply("192.0.2.4;rport=x", 51000, "192.0.2.4;rport=51000;received=192.0.2.4");
}

#[test]
fn parameters_that_only_look_like_ours_stay_as_they_came() {
    let top = r#"192.0.2.4;X="a\";rport;received=1";rports;Received-By=x"#;
    assert_reply(top, 5060, top);
}

#[test]
fn via_port_zero_is_answered_at_the_source_port() {
    assert_reply("192.0.2.4:0", 51000, "192.0.2.4:0");
}

#[test]
fn ipv6_received_has_no_brackets_and_the_reply_keeps_the_scope() {
    let got =
        reply(config(&["udp [fe80::1%3]:5060"]), "[fe80::4%3]:9", "SIP/2.0/UDP [2001:db8::7]");
    assert_eq!(got.0, "[fe80::4%3]:5060");
    assert_eq!(got.1, "SIP/2.0/UDP [2001:db8::7];received=fe80::4");
}

#[test]
fn the_reply_leaves_from_the_socket_that_got_the_request() {
    let mut rig = Rig::new(config(&["udp 192.0.2.1:5060", "udp 192.0.2.1:5070"]));
    let arrival = rig.layer.arrival(address("192.0.2.1:5070"), address("192.0.2.4:9988")).unwrap();
    rig.send(rig.layer.reply_flow(arrival, via("SIP/2.0/UDP 10.1.1.1;rport")), "200");
    assert_eq!(rig.output(), ["192.0.2.1:5070 > 192.0.2.4:9988 200"]);
}

#[test]
fn a_reply_uses_the_connection_of_its_request() {
    let mut rig = Rig::new(server());
    let arrival = rig.request_from("tls 192.0.2.9:41000");
    rig.send(rig.layer.reply_flow(arrival, via("SIP/2.0/TLS 192.0.2.9:5061")), "200");
    assert_eq!(rig.output(), ["accepted#0 > 200"]);
}

#[test]
fn replies_share_one_new_connection_to_the_via_port_once_theirs_has_closed() {
    for (transport, sent_by, port) in [("TCP", "10.1.1.1:5070", 5070), ("TLS", "h;rport", 5061)] {
        let mut rig = Rig::new(server());
        let arrival = rig.request_from(&format!("{transport} 192.0.2.9:41000"));
        let flow = rig.layer.reply_flow(arrival, via(&format!("SIP/2.0/{transport} {sent_by}")));
        rig.lose(arrival, None);
        rig.send(flow, "180");
        rig.send(flow, "200");
        let connect =
            format!("connect opened#0 {transport} 192.0.2.1:0 > 192.0.2.9:{port} as 192.0.2.9");
        assert_eq!(rig.output(), [&connect, "opened#0 > 180", "opened#0 > 200"]);

        rig.layer.hold(flow, 1);
        rig.wait(10);
        assert_eq!(rig.output(), ["close opened#0", "1 broken TimedOut"]);
    }
}

#[test]
fn a_websocket_is_not_reopened_for_a_reply() {
    let mut rig = Rig::new(server());
    let arrival = rig.request_from("ws 192.0.2.9:41000");
    let flow = rig.layer.reply_flow(arrival, via("SIP/2.0/WS abc.invalid"));
    rig.lose(arrival, None);
    assert_eq!(rig.layer.send(rig.now, flow, b"200", &mut rig.actions), Err(Error::Closed));
    assert_eq!(rig.output(), NOTHING);
}

#[test]
fn via_and_contact_name_the_listener_of_each_transport() {
    for (uri, sips, top, contact) in [
        ("sip:192.0.2.4", false, "UDP 192.0.2.1:5060", "<sip:ann@192.0.2.1:5060>"),
        (
            "sip:192.0.2.4;transport=tcp",
            false,
            "TCP 192.0.2.1:5060",
            "<sip:ann@192.0.2.1:5060;transport=tcp>",
        ),
        (
            "sip:192.0.2.4;transport=tls",
            false,
            "TLS 192.0.2.1:5061",
            "<sip:ann@192.0.2.1:5061;transport=tls>",
        ),
        ("sips:192.0.2.4", true, "TLS 192.0.2.1:5061", "<sips:ann@192.0.2.1:5061>"),
        (
            "sip:192.0.2.4;transport=ws",
            false,
            "WS 192.0.2.1:80",
            "<sip:ann@192.0.2.1:80;transport=ws>",
        ),
        (
            "sips:192.0.2.4;transport=ws",
            true,
            "WSS 192.0.2.1:443",
            "<sips:ann@192.0.2.1:443;transport=ws>",
        ),
    ] {
        let mut rig = Rig::new(server());
        let flow = rig.open(uri, &[]).unwrap();
        assert_eq!(rig.via(flow), format!("SIP/2.0/{top};rport"));
        assert_eq!(rig.contact(flow, sips), contact);
        assert!(rig.layer.is_own_via(via(&rig.via(flow))));
    }
}

#[test]
fn a_contact_without_a_user_has_no_at_sign() {
    let mut rig = Rig::new(config(&["udp [2001:db8::1]:5060"]));
    let flow = rig.open("sip:[2001:db8::4]", &[]).unwrap();
    for user in [None, Some(&b""[..])] {
        let contact = written(|out| rig.layer.write_contact(flow, user, false, out));
        assert_eq!(contact, "<sip:[2001:db8::1]:5060>");
    }
}

#[test]
fn only_our_sent_by_is_ours_however_it_is_spelt() {
    let named = listener("udp 10.0.0.5:5080").advertise("pbx.example.com", Some(5070)).unwrap();
    let rig = Rig::new(server().listen(listener("udp [2001:db8::1]:5060")).listen(named));
    let is_own = |top: &str| rig.layer.is_own_via(via(&format!("SIP/2.0/{top};branch=b")));
    for top in
        ["UDP 192.0.2.1", "tls 192.0.2.1", "UDP [2001:DB8:0::1]", "UDP PBX.example.com : 5070"]
    {
        assert!(is_own(top), "{top}");
    }
    for top in
        ["UDP 192.0.2.2:5060", "UDP 192.0.2.1:5070", "UDP pbx.example.com", "UDP 10.0.0.5:5080"]
    {
        assert!(!is_own(top), "{top}");
    }
}

#[test]
fn a_flow_is_small_enough_to_keep_in_every_transaction() {
    assert_eq!(size_of::<Option<Flow>>(), 32);
}
