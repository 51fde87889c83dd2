//! RFC 3263: from a URI to destinations.

use sansip_message::Uri;
use sansip_transport::Error;

use crate::rig::*;

const ZONE: &[&str] = &[
    "NAPTR example.com 100 50 s SIP+D2U _sip._udp.example.com.",
    "NAPTR example.com 90 50 S sip+d2t _sip._tcp.school.example.",
    "NAPTR example.com 50 50 s SIPS+D2T _sips._tcp.example.com.",
    "NAPTR example.com 10 50 s SIP+D2S _sip._sctp.example.com.",
    "NAPTR example.com 10 50 u SIP+D2U other.example.com.",
    "SRV _sips._tcp.example.com 0 0 5071 a.example.com.",
    "SRV _sip._tcp.school.example 0 0 5070 a.example.com.",
    "SRV _sip._tcp.example.com 0 0 5080 b.example.com.",
    "SRV _sip._udp.example.com 20 0 5060 b.example.com.",
    "SRV _sip._udp.example.com 10 0 5060 A.example.com.",
    "A a.example.com 192.0.2.10",
    "A b.example.com 192.0.2.20",
    "A example.com 192.0.2.30",
    "AAAA example.com 2001:db8::30",
];

fn without(kind: &str) -> Vec<&'static str> {
    ZONE.iter().copied().filter(|line| !line.starts_with(kind)).collect()
}

#[test]
fn a_numeric_host_needs_no_look_up() {
    let mut rig = Rig::new(server());
    for (uri, expected) in [
        ("sip:bob@192.0.2.4", "UDP 192.0.2.4:5060"),
        ("sip:192.0.2.4:5070;lr;Transport=TCP", "TCP 192.0.2.4:5070"),
        ("sip:192.0.2.4;transport=tls", "TLS 192.0.2.4:5061"),
        ("sips:192.0.2.4", "TLS 192.0.2.4:5061"),
        ("sips:192.0.2.4;transport=tcp", "TLS 192.0.2.4:5061"),
        ("sip:192.0.2.4;transport=ws", "WS 192.0.2.4:80"),
        ("sips:192.0.2.4;transport=ws", "WSS 192.0.2.4:443"),
        ("sip:example.com:5070;maddr=192.0.2.5", "UDP 192.0.2.5:5070"),
        ("sip:[::ffff:192.0.2.4]", "UDP 192.0.2.4:5060"),
    ] {
        assert_eq!(rig.start(uri, 0).unwrap().map(list).unwrap(), expected, "{uri}");
    }
    assert_eq!(rig.output(), NOTHING);
}

#[test]
fn a_uri_that_leads_nowhere_fails_at_once_with_its_cause() {
    let mut rig = Rig::new(server());
    for (uri, error) in [
        ("tel:+15550100", Error::UnsupportedScheme),
        ("sip:192.0.2.4;transport=sctp", Error::UnsupportedTransport),
        ("sips:192.0.2.4;transport=udp", Error::InsecureTransport),
        ("sip:192.0.2.4;maddr=", Error::InvalidHost),
        (&format!("sip:{}com", "label.".repeat(50)), Error::InvalidHost),
        ("sip:0.0.0.0", Error::InvalidAddress),
        ("sip:255.255.255.255", Error::InvalidAddress),
        ("sip:example.com;maddr=239.255.255.1", Error::InvalidAddress),
        ("sip:192.0.2.4:0", Error::InvalidAddress),
        ("sip:abc.invalid;transport=ws", Error::NoSuchHost),
    ] {
        assert_eq!(rig.start(uri, 0), Err(error), "{uri}");
    }
    assert_eq!(rig.output(), NOTHING);
    rig.assert_empty();
}

#[test]
fn naptr_orders_the_transports_and_srv_the_hosts() {
    let mut rig = Rig::new(server());
    assert_eq!(
        rig.locate("sip:bob@Example.COM.", ZONE).unwrap(),
        "TLS 192.0.2.10:5071, TCP 192.0.2.10:5070, UDP 192.0.2.10:5060, UDP 192.0.2.20:5060"
    );
    assert_eq!(
        rig.asked,
        [
            "NAPTR example.com",
            "SRV _sips._tcp.example.com",
            "SRV _sip._tcp.school.example",
            "SRV _sip._udp.example.com",
            "A a.example.com",
            "A b.example.com"
        ]
    );
}

#[test]
fn transports_that_we_listen_on_come_first() {
    assert_eq!(
        Rig::new(config(&["udp 192.0.2.1:5060"])).locate("sip:example.com", ZONE).unwrap(),
        "UDP 192.0.2.10:5060, UDP 192.0.2.20:5060, TLS 192.0.2.10:5071, TCP 192.0.2.10:5070"
    );
}

#[test]
fn sips_never_falls_back_to_plaintext() {
    for (zone, expected) in [
        (ZONE.to_vec(), "TLS 192.0.2.10:5071"),
        (without("NAPTR example.com 50"), "TLS 192.0.2.10:5071"),
        (without("SRV _sips"), "TLS 192.0.2.30:5061"),
    ] {
        assert_eq!(Rig::new(server()).locate("sips:example.com", &zone).unwrap(), expected);

        let mut rig = Rig::new(server());
        let uri = Uri::parse(b"sip:example.com").unwrap();
        assert_eq!(rig.layer.locate(rig.now, uri, true, 7, &mut rig.actions), Ok(None));
        rig.serve(&zone);
        assert_eq!(rig.output(), [format!("7 located Ok({expected:?})")]);
    }
}

#[test]
fn without_naptr_each_transport_has_its_srv_query() {
    assert_eq!(
        Rig::new(server()).locate("sip:example.com", &without("NAPTR")).unwrap(),
        "UDP 192.0.2.10:5060, UDP 192.0.2.20:5060, TCP 192.0.2.20:5080"
    );
}

#[test]
fn a_transport_parameter_skips_naptr_and_a_port_skips_srv() {
    let mut rig = Rig::new(server());
    assert_eq!(rig.locate("sip:example.com;transport=tcp", ZONE).unwrap(), "TCP 192.0.2.20:5080");
    assert_eq!(rig.asked, ["SRV _sip._tcp.example.com", "A b.example.com"]);
    assert_eq!(rig.locate("sip:example.com:5060", ZONE).unwrap(), "UDP 192.0.2.30:5060");
    assert_eq!(rig.asked, ["A example.com"]);
}

#[test]
fn without_srv_the_domain_itself_is_used() {
    let locate = |uri| Rig::new(server()).locate(uri, &without("SRV"));
    assert_eq!(locate("sip:a.example.com").unwrap(), "UDP 192.0.2.10:5060");
    assert_eq!(locate("sip:example.com").unwrap(), "TLS 192.0.2.30:5061");
    assert_eq!(locate("sip:nowhere.example.com"), Err(Error::NoSuchHost));
}

#[test]
fn an_srv_target_of_root_means_that_there_is_no_service() {
    let zone = ["SRV _sip._udp.example.com 0 0 0 .", "A example.com 192.0.2.30"];
    assert_eq!(Rig::new(server()).locate("sip:example.com", &zone), Err(Error::NoSuchHost));
}

#[test]
fn an_srv_target_without_an_address_is_skipped() {
    let found = Rig::new(server()).locate("sip:example.com;transport=udp", &without("A a."));
    assert_eq!(found.unwrap(), "UDP 192.0.2.20:5060");
}

#[test]
fn families_follow_the_order_of_the_listeners() {
    let mut rig = Rig::new(config(&["udp [2001:db8::1]:5060", "udp 192.0.2.1:5060"]));
    let found = rig.locate("sip:example.com:5070", ZONE);
    assert_eq!(found.unwrap(), "UDP [2001:db8::30]:5070, UDP 192.0.2.30:5070");
}

#[test]
fn localhost_is_asked_for_its_address_only() {
    let mut rig = Rig::new(config(&["udp 127.0.0.1:5080"]));
    let found = rig.locate("sip:localhost", &["A localhost 127.0.0.1"]);
    assert_eq!(found.unwrap(), "UDP 127.0.0.1:5060");
    assert_eq!(rig.asked, ["A localhost"]);
}

#[test]
fn srv_weights_share_the_load_within_a_priority() {
    let zone = [
        "SRV _sip._udp.example.com 1 0 1 a.example.com",
        "SRV _sip._udp.example.com 1 30 2 a.example.com",
        "SRV _sip._udp.example.com 1 10 3 a.example.com",
        "SRV _sip._udp.example.com 2 65535 4 a.example.com",
        "A a.example.com 192.0.2.10",
    ];
    let (mut rig, mut first) = (Rig::new(server()), [0; 5]);
    for _ in 0..1000 {
        let found = rig.destinations("sip:example.com;transport=udp", &zone).unwrap();
        let ports: Vec<_> = found.map(|destination| destination.remote().port()).collect();
        assert_eq!((ports.len(), ports[3]), (4, 4));
        first[usize::from(ports[0])] += 1;
    }
    assert!(first[1] < 5 && (700..800).contains(&first[2]), "{first:?}");
}

#[test]
fn srv_records_of_weight_zero_share_evenly() {
    let zone = [
        "SRV _sip._udp.example.com 1 0 1 a.example.com",
        "SRV _sip._udp.example.com 1 0 2 a.example.com",
        "A a.example.com 192.0.2.10",
    ];
    let mut rig = Rig::new(server());
    let ones =
        (0..1000).filter(|_| rig.first("sip:example.com", &zone).remote().port() == 1).count();
    assert!((440..560).contains(&ones), "{ones}");
}

#[test]
fn destinations_are_distinct_and_limited() {
    let zone = ["A h 192.0.2.5", "A h 192.0.2.5", "A h 192.0.2.6", "A h 192.0.2.7"];
    let found = Rig::new(server().max_destinations(2)).locate("sip:h:5060", &zone);
    assert_eq!(found.unwrap(), "UDP 192.0.2.5:5060, UDP 192.0.2.6:5060");
}

#[test]
fn tls_verifies_the_host_of_the_uri_and_not_the_srv_target_or_maddr() {
    for (uri, expected) in [
        ("sips:bob@Example.com.", "192.0.2.10:5071 as example.com"),
        ("sips:example.com:5061;maddr=b.example.com", "192.0.2.20:5061 as example.com"),
        ("sips:[2001:db8::4];maddr=192.0.2.5", "192.0.2.5:5061 as 2001:db8::4"),
    ] {
        let mut rig = Rig::new(server());
        rig.open(uri, ZONE).unwrap();
        assert_eq!(rig.output(), [format!("connect opened#0 TLS 192.0.2.1:0 > {expected}")]);
    }
}
