//! Display names, angle brackets and header parameters (§20.10).

use sansip_message::{Address, AddressBuf, Cause, HeaderName, Status, Writer};

use crate::{parsed, request};

fn address(text: &str) -> Address<'_> {
    Address::parse(text.as_bytes()).unwrap()
}

#[test]
fn a_display_name_is_read_in_every_form() {
    for (text, name) in [
        ("\"Ann\"<sip:a@h>", Some("Ann")),
        ("Ben<sip:a@h>", Some("Ben")),
        ("Ann\r\n  Reed <sip:a@h>", Some("Ann Reed")),
        (r#""<a> \"b\" \\" <sip:a@h>"#, Some(r#"<a> "b" \"#)),
        ("Reed, Ann (desk: 7) < sip:a@h >", Some("Reed, Ann (desk: 7)")),
        ("\"\" <sip:a@h>", None),
        ("sip:a@h", None),
    ] {
        let address = address(text);
        assert_eq!(
            (address.display_name().as_deref(), address.uri().as_bytes()),
            (name, &b"sip:a@h"[..])
        );
    }
}

#[test]
fn a_latin_1_name_parses_and_is_echoed_as_it_came() {
    let text = request("", "");
    let (before, after) = text.split_once("From: ").unwrap();
    let message = parsed([before.as_bytes(), b"From: \"Ren\xe9\" ", after.as_bytes()].concat());
    assert_eq!(message.from().display_name().unwrap(), "Ren\u{fffd}");
    let mut bytes = Vec::new();
    Writer::response(&mut bytes, Status::OK, None).copy(&message, HeaderName::FROM);
    assert!(bytes.ends_with(b"From: \"Ren\xe9\" <sip:ann@example.com>;tag=a1\r\n"));
}

#[test]
fn without_brackets_parameters_belong_to_the_header() {
    let bare = address("sip:a@h ; TAG = 1;+sip.instance=\"<urn:x;tag=2>\"");
    assert_eq!(
        (bare.uri().params().iter().count(), bare.params().iter().count(), bare.tag()),
        (0, 2, Some("1".into()))
    );
    let bracketed = address("<sip:a@h;tag=1>;i=<urn:x>;");
    assert_eq!(
        (
            bracketed.uri().params().iter().count(),
            bracketed.params().iter().count(),
            bracketed.tag()
        ),
        (1, 1, None)
    );
}

#[test]
fn q_and_expires_are_read_with_their_defaults() {
    let q = |value| address(&format!("<sip:h>;q={value}")).q();
    assert_eq!(["0", "0.05", "0.3333", "1.", "1.000"].map(q), [0, 50, 333, 1000, 1000].map(Some));
    assert_eq!(["1.1", "2", "x", "0.x", ""].map(q), [None; 5]);
    let expires = |value| address(&format!("<sip:h>{value}")).expires();
    let values = ["", ";expires=0", ";expires=soon", ";expires=99999999999"];
    assert_eq!(values.map(expires), [None, Some(0), Some(3600), Some(u32::MAX)]);
}

#[test]
fn a_name_is_quoted_unless_it_is_only_tokens() {
    let named = |name| AddressBuf::new("sip:h".parse().unwrap()).with_name(name).to_string();
    assert_eq!(named("Ann Reed"), "Ann Reed <sip:h>");
    assert_eq!(named("Reed, Ann"), "\"Reed, Ann\" <sip:h>");
    assert_eq!(named(r#"a"b\"#), r#""a\"b\\" <sip:h>"#);
    assert_eq!(named("Zoë\r\nTo: x"), "\"Zoë  To: x\" <sip:h>");
    assert_eq!(named(""), "<sip:h>");
}

#[test]
fn the_builder_replaces_parameters_and_follows_the_tag() {
    let built = address("sip:a@h;tag=1;q=1").to_buf().with_q(50).with_expires(9).with_name("A");
    let built = built.with_param("Tag", Some("2")).with_param("x", Some("a;b"));
    assert_eq!(built.to_string(), "A <sip:a@h>;q=0.05;expires=9;Tag=2;x=\"a;b\"");
    assert_eq!(built.as_address().tag().unwrap(), "2");
    assert_eq!(built.without_param("tag").as_address().tag(), None);
}

#[test]
fn a_typed_address_is_made_grammatical() {
    let typed = |text: &str| text.parse::<AddressBuf>().map(|address| address.to_string());
    assert_eq!(
        typed("Reed, Ann <sip:*5#@h>;x=a/b;y=\"z\"").unwrap(),
        "\"Reed, Ann\" <sip:*5%23@h>;x=\"a/b\";y=\"z\""
    );
    assert_eq!(typed("sip:a@h;transport=tcp").unwrap(), "<sip:a@h;transport=tcp>");
    assert_eq!(typed("Ann <sip:a@h"), Err(Cause::AngleBrackets));
    assert_eq!(typed("<sip:a@h>\r\nTo: x"), Err(Cause::ControlCharacter));
}

#[test]
fn display_name_however_badly_quoted_costs_no_message_whose_uri_is_plain() {
    for (name, read) in [
        (r#"""Lobby"""#, "Lobby"),
        (r#""Lobby"#, "Lobby"),
        (r#"Lobby""#, r#"Lobby""#),
        (r#""Ann" Reed"#, r#"Ann" Reed"#),
        (r#""Ann "the boss" Reed""#, r#"Ann "the boss" Reed"#),
        (r#""C:\""#, r"C:\"),
        ("<Lobby>", "<Lobby>"),
        ("Lobby <2>", "Lobby <2>"),
        ("Desk: 1, left", "Desk: 1, left"),
    ] {
        let from = format!("{name} <sip:70@example.com>;tag=1");
        let message = crate::parsed(crate::changed("<sip:ann@example.com>;tag=a1", &from));
        assert_eq!(message.from().uri().to_string(), "sip:70@example.com", "{from}");
        assert_eq!(message.from_tag().unwrap(), "1");
        assert_eq!(message.from().display_name().unwrap(), read);
    }
    let message = crate::parsed(crate::changed("From: ", r#"From: ""Lobby"" "#));
    assert_eq!(message.flaws().next().unwrap().line(), 3);
}

#[test]
fn address_with_two_uris_is_not_guessed_at() {
    for from in [r#"""<sip:a@h>"" <sip:b@h>"#, "<sip:a@h> <sip:b@h>", "sip:a@h, <sip:b@h>"] {
        assert!(sansip_message::Address::parse(from.as_bytes()).is_err(), "{from}");
    }
}

#[test]
fn first_of_a_repeated_parameter_counts_however_it_is_read() {
    for (first, second) in [("", "=2"), ("=", "=2"), ("=1", "=2"), ("=1", "")] {
        let twice = |name| format!(";{name}{first};{name}{second}");
        let via = twice("branch") + &twice("rport") + &twice("received").replace('=', "=192.0.2.");
        let text = crate::changed(";branch=z9hG4bK1", &via).replace(";tag=a1", &twice("tag"));
        let (message, is_set) = (crate::parsed(text), first == "=1");
        let (via, value) = (message.via(), is_set.then(|| "1".into()));
        assert_eq!((via.branch(), message.from_tag()), (value, value), "{first} {second}");
        assert_eq!(via.params().get("branch").filter(|it| !it.is_empty()), value);
        assert_eq!(message.from().to_buf().with_name("Ann").as_address().tag(), value);
        assert_eq!(via.rport(), Some(is_set.then_some(1)));
        assert_eq!(via.received(), is_set.then(|| [192, 0, 2, 1].into()));
    }
}
