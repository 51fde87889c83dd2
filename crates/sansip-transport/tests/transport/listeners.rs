//! Which of our addresses a message uses.

use sansip_message::{Host, Via};
use sansip_transport::{Config, Error};

use crate::rig::*;

#[test]
fn a_datagram_needs_a_udp_listener_on_its_address() {
    let mut rig = Rig::new(server());
    for local in ["192.0.2.1:5061", "192.0.2.2:5060", "[2001:db8::1]:5060"] {
        assert_eq!(rig.layer.arrival(address(local), address("192.0.2.4:5060")), None);
    }
}

#[test]
fn a_wildcard_listener_names_the_address_that_the_peer_used() {
    let mut rig = Rig::new(config(&["udp 0.0.0.0:5060"]));
    for local in ["192.0.2.1:5060", "10.0.0.5:5060", "192.0.2.1:5060"] {
        let flow = rig.layer.arrival(address(local), address("192.0.2.4:5060")).unwrap();
        assert_eq!(rig.layer.local(flow), address(local));
        assert_eq!(rig.contact(flow, false), format!("<sip:ann@{local}>"));
    }
}

#[test]
fn a_wildcard_listener_asks_once_which_address_reaches_a_peer() {
    let mut rig = Rig::new(config(&["udp 0.0.0.0:5080"]));
    let flow = rig.open("sip:10.9.9.9", &["source for 10.9.9.9 10.0.0.5"]).unwrap();
    assert_eq!(rig.via(flow), "SIP/2.0/UDP 10.0.0.5:5080;rport");
    assert_eq!(rig.open("sip:10.9.9.9", &[]), Ok(flow));
    assert_eq!(rig.asked, NOTHING);
    assert_eq!(rig.locate("sip:192.0.2.4", &[]), Err(Error::Unreachable));
}

#[test]
fn among_several_listeners_the_route_chooses() {
    let mut rig =
        Rig::new(config(&["udp 127.0.0.1:5060", "udp 192.0.2.1:5062", "udp 10.0.0.5:5064"]));
    for (remote, source, local) in [
        ("10.9.9.9", "10.0.0.5", "10.0.0.5:5064"),
        ("127.0.0.2", "127.0.0.1", "127.0.0.1:5060"),
        ("172.16.0.9", "172.16.0.1", "192.0.2.1:5062"),
    ] {
        let route = format!("source for {remote} {source}");
        let flow = rig.open(&format!("sip:{remote}"), &[&route]).unwrap();
        assert_eq!(rig.layer.local(flow), address(local));
    }
}

#[test]
fn local_addresses_are_limited() {
    let mut rig = Rig::new(config(&["udp 0.0.0.0:5060"]).max_local_addresses(1));
    let mut arrives = |local| rig.layer.arrival(address(local), address("192.0.2.4:1")).is_some();
    assert_eq!(
        ["10.0.0.1:5060", "10.0.0.2:5060", "10.0.0.1:5060"].map(&mut arrives),
        [true, false, true]
    );
}

#[test]
fn an_advertised_address_replaces_ours_in_via_and_contact_only() {
    let behind_nat = listener("udp 10.0.0.5:5060").advertise("2001:db8::9", Some(6000)).unwrap();
    let mut rig = Rig::new(Config::default().listen(behind_nat));
    let flow = rig.open("sip:192.0.2.4", &[]).unwrap();
    assert_eq!(rig.via(flow), "SIP/2.0/UDP [2001:db8::9]:6000;rport");
    assert_eq!(rig.contact(flow, false), "<sip:ann@[2001:db8::9]:6000>");
    assert_eq!(rig.layer.host(flow), Host::Ip("2001:db8::9".parse().unwrap()));
    assert_eq!(rig.layer.local(flow), address("10.0.0.5:5060"));
}

#[test]
fn an_advertised_host_cannot_become_more_than_a_host() {
    for host in ["", "a\r\nX: y", "a;maddr=b", "a:5060", "a>", "a b"] {
        assert_eq!(listener("udp 10.0.0.5:5060").advertise(host, None), Err(Error::InvalidHost));
    }
    assert_eq!(listener("udp 10.0.0.5:5060").advertise("a", Some(0)), Err(Error::InvalidAddress));
}

#[test]
fn udp_needs_a_listener_in_the_family() {
    assert_eq!(Rig::new(server()).locate("sip:[2001:db8::4]", &[]), Err(Error::NoListener));
    assert_eq!(Rig::new(config(&[])).locate("sip:example.com:5060", &[]), Err(Error::NoListener));
}

#[test]
fn with_only_tcp_listeners_tcp_is_the_default() {
    let mut rig = Rig::new(config(&["tcp 192.0.2.1:5060"]));
    assert_eq!(rig.locate("sip:192.0.2.4", &[]).unwrap(), "TCP 192.0.2.4:5060");
}

#[test]
fn tcp_without_a_listener_gives_the_udp_contact_but_tls_never_does() {
    let mut rig = Rig::new(config(&["udp 192.0.2.1:5080"]));
    let tcp = rig.open("sip:192.0.2.4;transport=tcp", &[]).unwrap();
    assert_eq!(rig.via(tcp), "SIP/2.0/TCP 192.0.2.1:9;rport");
    assert_eq!(rig.contact(tcp, false), "<sip:ann@192.0.2.1:5080>");
    assert!(rig.layer.is_own_via(Via::parse(rig.via(tcp).as_bytes()).unwrap()));
    let tls = rig.open("sip:192.0.2.4;transport=tls", &[]).unwrap();
    assert_eq!(rig.contact(tls, false), "<sip:ann@192.0.2.1:9;transport=tls>");
}

#[test]
fn dialling_out_does_not_bind_to_the_loopback_of_another_transport() {
    let mut rig = Rig::new(config(&["udp 127.0.0.1:5060"]));
    rig.open("sips:192.0.2.4", &["source for 192.0.2.4 192.0.2.1"]).unwrap();
    assert_eq!(rig.output(), ["connect opened#0 TLS 192.0.2.1:0 > 192.0.2.4:5061 as 192.0.2.4"]);
}

#[test]
fn a_websocket_client_has_an_invalid_host() {
    let mut rig = Rig::new(config(&[]));
    let flow =
        rig.open("sips:edge.example.com;transport=ws", &["A edge.example.com 192.0.2.4"]).unwrap();
    assert_eq!(
        rig.output(),
        ["connect opened#0 WSS 0.0.0.0:0 > 192.0.2.4:443 as edge.example.com"]
    );
    let Host::Name(name) = rig.layer.host(flow) else { panic!("a name") };
    assert!(name.ends_with(".invalid"));
    assert_eq!(rig.contact(flow, false), format!("<sip:ann@{name}:9;transport=ws>"));
    assert!(rig.layer.is_own_via(Via::parse(rig.via(flow).as_bytes()).unwrap()));
}
