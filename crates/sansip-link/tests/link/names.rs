//! The hosts file and resolv.conf.

use sansip_link::Hosts;
use sansip_transport::{Answer, Query};

#[test]
fn hosts_file_answers_for_its_names_and_leaves_the_rest() {
    let hosts = Hosts::parse(
        "# 192.0.2.9 pbx\nnonsense pbx\n192.0.2.1\tgate PBX. # other\n2001:db8::1 pbx",
    );
    let addresses = |query| match hosts.answer(&query)? {
        Answer::Addresses { records, .. } => Some(format!("{records:?}")),
        _ => Some("none".into()),
    };
    assert_eq!(addresses(Query::A("pbx".into())).unwrap(), "[192.0.2.1]");
    assert_eq!(addresses(Query::Aaaa("pbx".into())).unwrap(), "[2001:db8::1]");
    assert_eq!(addresses(Query::Aaaa("a.localhost".into())).unwrap(), "[::1]");
    assert_eq!(addresses(Query::Srv("_sip._udp.gate".into())).unwrap(), "none");
    assert_eq!(addresses(Query::A("x7.invalid".into())).unwrap(), "none");
    assert_eq!(addresses(Query::A("other".into())), None);
}

#[cfg(feature = "dns")]
#[test]
fn only_a_short_name_tries_the_search_domains() {
    use sansip_link::{Outcome, Resolver};

    let resolver = Resolver::from_resolv_conf(b"nameserver 192.0.2.53\nsearch one.test two.test\n");
    assert_eq!(resolver.servers(), ["192.0.2.53:53".parse().unwrap()]);
    for (name, tried) in [
        ("pbx", &["\x03pbx\x03one\x04test\0", "\x03pbx\x03two\x04test\0", "\x03pbx\0"][..]),
        ("pbx.test", &["\x03pbx\x04test\0"]),
    ] {
        let mut lookup = resolver.lookup(&Query::A(name.into())).unwrap();
        for (index, name) in tried.iter().enumerate() {
            let mut message = lookup.request().to_vec();
            assert!(message[12..].starts_with(name.as_bytes()), "{message:?}");
            assert_eq!(lookup.receive(&message), Outcome::Unrelated);
            // RFC 1035 §4.1.1: a response, with the code for a name error.
            message[2..4].copy_from_slice(&[0x81, 0x83]);
            assert_eq!(lookup.receive(&message) == Outcome::NextName, index + 1 < tried.len());
        }
    }
}
