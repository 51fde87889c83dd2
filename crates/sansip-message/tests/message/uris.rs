//! URIs: reading, comparing and building (§19.1).

use sansip_message::{Cause, Host, Uri, UriBuf};

use crate::{changed, parsed};

fn uri(text: &str) -> Uri<'_> {
    Uri::parse(text.as_bytes()).unwrap()
}

fn typed(text: &str) -> UriBuf {
    text.parse().unwrap()
}

#[test]
fn a_sip_uri_has_every_component() {
    let uri = uri("SIPS:a%40b;d=1?:pw@[2001:db8::7]:5061;%6Cr;Transport=tcp?s=a%20b&body=");
    assert!(uri.is_sip() && uri.is_sips() && uri.scheme() == "SIPS");
    assert_eq!((uri.user(), uri.password()), (Some("a%40b;d=1?".into()), Some("pw".into())));
    assert_eq!(*uri.unescaped_user().unwrap(), *b"a@b;d=1?");
    assert_eq!((uri.host().unwrap().to_string(), uri.port()), ("[2001:db8::7]".into(), Some(5061)));
    assert_eq!(
        (uri.params().get("lr"), uri.params().get("transport")),
        (Some("".into()), Some("tcp".into()))
    );
    let headers: Vec<_> = uri.headers().map(|(name, value)| [name, value].join(&b'|')).collect();
    assert_eq!(headers, [&b"s|a b"[..], b"body|"]);
}

#[test]
fn a_plus_a_raw_hash_and_a_one_label_host_are_taken() {
    assert_eq!(uri("sip:+5550100@media-box").host(), Some(Host::Name("media-box")));
    assert_eq!(uri("sip:desk#7@192.000.002.008").host().unwrap().to_string(), "192.0.2.8");
    assert_eq!(typed("sip:+5550100@media-box").to_string(), "sip:+5550100@media-box");
}

#[test]
fn other_schemes_parse_anywhere_and_stay_opaque() {
    for text in ["tel:+15550100;ext=1", "urn:service:sos", "http://example.com/?a@b"] {
        let message =
            parsed(changed("sip:bob@example.com", text).replace("sip:ann@example.com", text));
        for found in [message.uri().unwrap(), message.from().uri()] {
            assert_eq!(
                (found.to_string(), found.host(), found.is_sip()),
                (text.into(), None, false)
            );
        }
        assert_eq!(
            typed(text).as_uri().to_address_uri().with_port(1).with_sips(true).to_string(),
            text
        );
    }
    let tel = uri("tel:+15550100;ext=1");
    assert_eq!((tel.user(), tel.params().get("ext")), (Some("+15550100".into()), Some("1".into())));
    assert_eq!(uri("urn:service:sos").user(), None);
}

#[test]
fn a_malformed_uri_says_why() {
    for (text, cause) in [
        ("bob@example.com", Cause::Scheme),
        ("sip:", Cause::Host),
        ("tel:", Cause::Empty),
        ("sip:@h", Cause::EmptyUser),
        ("sip:a@b@c", Cause::Host),
        ("sip:h%41", Cause::Host),
        ("sip:[::g]", Cause::Host),
        ("sip:h:", Cause::Port),
        ("sip:h:5060x", Cause::Port),
        ("sip:h:65536", Cause::Port),
    ] {
        assert_eq!(
            (Uri::parse(text.as_bytes()).err(), text.parse::<UriBuf>().err()),
            (Some(cause), Some(cause)),
            "{text}"
        );
    }
    for (text, cause) in [
        ("sip:192.0.2.256", Cause::Host),
        ("sip:a..b", Cause::Host),
        ("sip:-a", Cause::Host),
        ("sip:h;lr;LR", Cause::RepeatedParameter),
        ("sip:h;=1", Cause::Parameter),
        ("sip:h;a\r\nTo: x", Cause::ControlCharacter),
    ] {
        assert_eq!(text.parse::<UriBuf>(), Err(cause), "{text}");
    }
}

#[test]
fn equivalence_ignores_what_the_rfcs_ignore() {
    for (a, b) in [
        ("sip:%61nn@example.com;transport=TCP", "SIP:ann@EXAMPLE.com;Transport=tcp"),
        ("sip:ann@h", "sip:ann@h;other=5;lr"),
        ("sip:h;ttl=1;method=BYE?a=1&s=x%20y", "sip:h;method=BYE;ttl=1?Subject=x%20y&a=%31"),
        ("sip:a%3bb@h", "sip:a%3Bb@h"),
        ("sip:*55#@h", "sip:*55%23@h"),
        ("sip:[2001:db8::9:1];maddr=[::1]", "sip:[2001:DB8:0:0:0:0:9:01];maddr=[0::1]"),
        ("sip:[::ffff:192.0.2.128]", "sip:[::ffff:c000:280]"),
        ("tel:+1-555-0100;ext=1;isub=A", "TEL:+1(555)0100;ISUB=a;ext=1"),
        ("tel:7042;phone-context=+1-555", "tel:70.42;phone-context=+1555"),
        ("URN:service:sos", "urn:service:sos"),
    ] {
        assert!(uri(a).equivalent(uri(b)) && uri(b).equivalent(uri(a)), "{a} {b}");
    }
}

#[test]
fn equivalence_keeps_what_the_rfcs_keep() {
    let differing =
        ["sips:ann@h", "sip:ANN@h", "sip:h", "sip:ann:@h", "sip:ann@h:5060", "sip:ann@h?s=x"];
    let params = ["transport=udp", "user=ip", "ttl=1", "method=INVITE", "maddr=h"]
        .map(|p| format!("sip:ann@h;{p}"));
    let pairs = differing
        .into_iter()
        .chain(params.iter().map(String::as_str))
        .map(|other| ("sip:ann@h", other));
    for (a, b) in pairs.chain([
        ("sip:h;x=on", "sip:h;x=off"),
        ("sip:a;b@h", "sip:a%3Bb@h"),
        ("sip:h?i=a", "sip:h?i=A"),
        ("tel:+15550100", "tel:15550100"),
        ("tel:+15550100", "tel:+15550100;x"),
        ("tel:1;phone-context=a-b.test", "tel:1;phone-context=ab.test"),
    ]) {
        assert!(!uri(a).equivalent(uri(b)) && !uri(b).equivalent(uri(a)), "{a} {b}");
    }
}

#[test]
fn a_typed_hash_is_escaped_unless_the_switch_sends_it_raw() {
    let dialled = typed(" sip:*55#@example.com ");
    assert_eq!(dialled.to_string(), "sip:*55%23@example.com");
    let raw = dialled.with_raw_hash();
    assert_eq!(raw.to_string(), "sip:*55#@example.com");
    assert_eq!(raw.as_uri().host(), Some(Host::Name("example.com")));
    assert_eq!(
        typed("sip:100%é %41@h;a b=<?x").to_string(),
        "sip:100%25%C3%A9%20%41@h;a%20b=%3C?x="
    );
}

#[test]
fn the_builder_replaces_one_component_at_a_time() {
    let built =
        typed("sip:old:pw@h:1;a=1;b?x=1").with_user("j@s0n%").with_port(None).with_sips(true);
    let built = built.with_param("A", Some("x;y")).without_param("b").with_header("s", "a&b=c");
    let built = built.with_host(Host::parse("::1").unwrap());
    assert_eq!(built.to_string(), "sips:j%40s0n%25@[::1];A=x%3By?x=1&s=a%26b%3Dc");
    assert_eq!(built.with_user("").as_uri().user(), None);
}

#[test]
fn removing_the_user_never_moves_the_host() {
    let built = uri("sip:ann@good.test;a=%41@bad.test?b=@").to_buf().with_user("");
    assert_eq!(built.to_string(), "sip:good.test;a=%41%40bad.test?b=%40");
    assert_eq!(Uri::parse(built.as_bytes()).unwrap().host(), Some(Host::Name("good.test")));
}

#[test]
fn an_oversized_user_never_becomes_the_host() {
    let built = UriBuf::sip(Host::Name("example.com")).with_user("x".repeat(70_000)).with_port(1);
    assert_eq!(built.as_uri().host(), Some(Host::Name("")));
    assert_eq!(Uri::parse(built.as_bytes()), Err(Cause::TooLong));
}

#[test]
fn each_context_keeps_what_table_1_allows() {
    let full = typed("sip:a:p@h:1;user=ip;method=BYE;maddr=m;ttl=1;transport=tcp;lr;x?s=1");
    assert_eq!(
        full.as_uri().to_request_uri().to_string(),
        "sip:a:p@h:1;user=ip;maddr=m;ttl=1;transport=tcp;lr;x"
    );
    assert_eq!(full.as_uri().to_address_uri().to_string(), "sip:a:p@h;user=ip;x");
}

#[test]
fn a_tel_uri_becomes_a_folded_and_ordered_user() {
    let sip = |text| uri(text).tel_to_sip(Host::Name("gw.test")).map(|sip| sip.to_string());
    let expected = "sip:+1-555%23;isub=1;postd=pp2;a=%3A;tsp=b@gw.test;user=phone";
    assert_eq!(sip("tel:+1-555#;TSP=B;a=:;POSTD=PP2;isub=1").unwrap(), expected);
    assert_eq!(sip("sip:h"), None);
}
