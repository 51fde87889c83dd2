//! RFC 3261 §17.1.3 and §17.2.3, with §9.2 and §8.2.2.2.

use sansip_message::Method;
use sansip_time::{Instant, Timing};
use sansip_transaction::{Delivery, Key, Match, ServerId};

use crate::rig::Way::Udp;
use crate::rig::{Client, Clocked, Server, changed, parse, request, response, to_tagged};

const BRANCH: &str = ";branch=z9hG4bKone";

/// A request as an RFC 2543 client sends it.
fn old(method: &str) -> String {
    changed(&request(method), BRANCH, "")
}

fn is_copy(original: &str, from: &str, to: &str) -> bool {
    let mut server = Server::taking(original, Udp, Timing::default());
    assert_eq!(server.copy(), Match::Absorbed);
    server.receive(&changed(original, from, to)) == Match::Absorbed
}

fn start(server: &mut Server, text: &str) -> ServerId {
    server.table.start(Instant::ZERO, Key::server(&parse(text)), Udp, "another")
}

#[test]
fn response_matches_by_top_branch_and_cseq_method_or_is_stray() {
    let (mut client, ringing) = (Client::new("INVITE", Udp), response(180, "INVITE"));
    let second = "Via: SIP/2.0/UDP b.example.com;branch=z9hG4bKtwo\r\nVia:";
    for (from, to) in [("one", "two"), (BRANCH, ""), ("7 INVITE", "7 CANCEL"), ("Via:", second)] {
        assert_eq!(client.receive(&changed(&ringing, from, to)), Delivery::Stray, "{to}");
    }
    for (from, to) in [("z9hG4bKone", "Z9HG4BKONE"), ("Via:", "v:"), ("tag=bob", "tag=cat")] {
        assert_eq!(client.receive(&changed(&ringing, from, to)), Delivery::Passed(client.id));
    }
}

#[test]
fn own_request_finds_its_transaction_but_is_no_response() {
    let mut client = Client::new("INVITE", Udp);
    assert_eq!(client.table.find(&parse(&request("INVITE"))), Some(client.id));
    assert_eq!(client.receive(&request("INVITE")), Delivery::Stray);
}

#[test]
fn request_with_the_cookie_matches_by_branch_sent_by_and_method_alone() {
    for method in ["INVITE", "BYE", "custom"] {
        let original = request(method);
        let others = [("one", "two"), ("pc.", "mac."), ("5062", "5063"), (":5062", "")];
        for (from, to) in others.into_iter().chain([(method, "CANCEL"), (method, "CUSTOM")]) {
            assert!(!is_copy(&original, from, to), "{from} to {to}");
        }
        let same = [("z9hG4bKone", "Z9HG4BKONE"), ("pc.", "PC."), ("call", "x"), (": 7", ": 8")];
        for (from, to) in same {
            assert!(is_copy(&original, from, to), "{from} to {to}");
        }
    }
}

#[test]
fn sent_by_addresses_compare_as_addresses() {
    let from = |host| changed(&request("BYE"), "pc.example.com", host);
    assert!(is_copy(&from("[2001:db8::1]"), "db8::1", "DB8:0::01"));
    assert!(!is_copy(&from("[2001:db8::1]"), "db8::1", "db8::2"));
    assert!(!is_copy(&from("192.0.2.1"), "2.1", "2.2"));
}

#[test]
fn fields_of_a_key_do_not_run_into_each_other() {
    assert!(!is_copy(
        &request("BYE"),
        "pc.example.com:5062;branch=z9hG4bKone",
        "c.example.com:5062;branch=z9hG4bKonep"
    ));
}

#[test]
fn request_without_the_cookie_matches_by_uri_tags_call_id_cseq_and_top_via() {
    let others = [
        ("bob@example.com SIP", "Bob@example.com SIP"),
        ("example.com SIP", "example.net SIP"),
        ("example.com SIP", "example.com:5060 SIP"),
        (" sip:bob", " sips:bob"),
        ("<sip:bob@example.com>", "<sip:bob@example.com>;tag=bob"),
        ("tag=ann", "tag=amy"),
        ("call", "CALL"),
        ("CSeq: 7", "CSeq: 8"),
        ("/UDP", "/TCP"),
        ("pc.", "mac."),
        ("5062", "5063"),
    ];
    let same =
        [("example.com SIP", "EXAMPLE.com SIP"), (" sip:bob", " sip:%62ob"), ("=ann", "=ANN")];
    // The cookie with nothing after it promises no uniqueness either.
    for branch in ["", ";branch=1", ";branch=long-enough", ";branch=z9hG4bK"] {
        for method in ["INVITE", "BYE"] {
            let original = changed(&request(method), BRANCH, branch);
            for (from, to) in others.into_iter().chain([(method, "INFO")]) {
                assert!(!is_copy(&original, from, to), "{branch}: {from} to {to}");
            }
            for (from, to) in same {
                assert!(is_copy(&original, from, to), "{branch}: {from} to {to}");
            }
        }
    }
}

#[test]
fn request_without_the_cookie_tells_uris_of_other_schemes_apart() {
    let original = changed(&old("INVITE"), " sip:bob@example.com", " tel:+15550100");
    assert!(!is_copy(&original, "0100", "0101"));
}

#[test]
fn ack_with_the_cookie_matches_its_invite_by_branch() {
    let (mut server, ack) = (Server::new("INVITE", Udp), to_tagged(&request("ACK"), "any"));
    server.respond(486).unwrap();
    assert_eq!(server.receive(&changed(&ack, "one", "two")), Match::Ack);
    assert_eq!(server.receive(&ack), Match::Absorbed);
    assert_eq!(Server::new("BYE", Udp).receive(&ack), Match::Ack);
}

#[test]
fn ack_without_the_cookie_matches_by_cseq_number_and_the_to_tag_of_the_response() {
    let ack = to_tagged(&old("ACK"), "bob");
    for invite in [old("INVITE"), to_tagged(&old("INVITE"), "bob")] {
        let mut server = Server::taking(&invite, Udp, Timing::default());
        server.respond(422).unwrap();
        for (from, to) in [("tag=bob", "tag=cat"), ("CSeq: 7", "CSeq: 8"), ("call", "x")] {
            assert_eq!(server.receive(&changed(&ack, from, to)), Match::Ack, "{to}");
        }
        assert!(server.table.awaits_ack(server.id));
        assert_eq!(server.receive(&changed(&ack, "=bob", "=BOB")), Match::Absorbed);
        assert!(!server.table.awaits_ack(server.id));
        assert_eq!(server.receive(&ack), Match::Absorbed);
    }
}

#[test]
fn ack_of_a_2xx_without_the_cookie_reaches_the_core() {
    let mut server = Server::taking(&old("INVITE"), Udp, Timing::default());
    server.respond(200).unwrap();
    assert_eq!(server.receive(&to_tagged(&old("ACK"), "bob")), Match::Ack);
}

#[test]
fn cancel_finds_its_target_by_the_same_rules_and_never_itself() {
    let methods = [Method::CANCEL, Method::ACK, Method::OPTIONS, Method::INVITE];
    for write in [request, old] {
        for method in ["INVITE", "OPTIONS"] {
            let mut server = Server::taking(&write(method), Udp, Timing::default());
            let cancel = write("CANCEL");
            start(&mut server, &cancel);
            assert_eq!(server.table.cancelled(&parse(&cancel), methods), Some(server.id));
            let foreign = changed(&cancel, "pc.", "mac.");
            assert_eq!(server.table.cancelled(&parse(&foreign), methods), None);
        }
    }
}

#[test]
fn request_that_came_by_another_way_is_merged_while_the_original_lives() {
    let (mut server, original) = (Server::new("INVITE", Udp), request("INVITE"));
    let is_merged = |server: &mut Server, text: &str| {
        let id = start(server, text);
        let merged = server.table.is_merged(id, &parse(text));
        server.table.remove(id);
        assert!(!server.table.is_merged(id, &parse(text)));
        merged
    };
    for _asked_twice in 0..2 {
        assert!(!server.table.is_merged(server.id, &parse(&original)));
    }
    let forked = changed(&original, "one", "two");
    for (from, to) in [("=ann", "=amy"), ("call", "x"), (": 7", ": 8"), ("INVITE", "INFO")] {
        assert!(!is_merged(&mut server, &changed(&forked, from, to)), "{to}");
    }
    assert!(is_merged(&mut server, &forked) && is_merged(&mut server, &forked));
    server.respond(486).unwrap();
    server.run_out();
    assert!(!is_merged(&mut server, &forked) && !is_merged(&mut server, &forked));
}

#[test]
fn newer_transaction_with_the_same_key_outlives_the_older() {
    let mut server = Server::new("INVITE", Udp);
    let newer = start(&mut server, &request("INVITE"));
    server.table.remove(server.id);
    assert_eq!(server.copy(), Match::Absorbed);
    server.table.remove(newer);
    assert!(matches!(server.copy(), Match::New(_)));
}

#[test]
fn every_byte_of_a_long_branch_counts_in_any_case() {
    let key = |branch: &[u8]| Key::client(branch, Method::BYE);
    for length in 1..300 {
        let usual = key(&vec![b'a'; length]);
        assert_eq!(key(&vec![b'A'; length]), usual);
        for position in [0, length / 2, length - 1] {
            let mut other = vec![b'a'; length];
            other[position] = b'b';
            assert_ne!(key(&other), usual, "{position} of {length}");
        }
    }
}

#[test]
fn start_of_a_request_finds_its_sender_once_it_reaches_past_the_via() {
    let (client, invite) = (Client::new("INVITE", Udp), request("INVITE"));
    let via_end = invite.find("From").unwrap();
    assert_eq!(client.table.find_sender(&invite.as_bytes()[..via_end]), Some(client.id));
    assert_eq!(client.table.find_sender(&invite.as_bytes()[..via_end - 1]), None);
    assert_eq!(client.table.find_sender(request("BYE").as_bytes()), None);
}

/// Snapshots store it.
#[test]
fn digest_of_a_key_never_changes() {
    let key = sansip_transaction::Key::client(b"z9hG4bKone", Method::INVITE);
    assert_eq!(key.to_bits(), 0x2071_82d7_31d0_38c2_daf0_8f63_9d18_e697);
}
