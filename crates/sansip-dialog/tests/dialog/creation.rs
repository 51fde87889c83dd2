//! RFC 3261 §12.1 and §13.2.2.4.

use sansip_dialog::Dialog;
use sansip_message::Text;

use crate::{address, bye, callee, caller, changed, half, parse, request, response, uri, way};

const ANN: &str = "Contact: <sip:ann@192.0.2.1;ob>;expires=5\r\n";
const BOB: &str = "Contact: <sip:bob@192.0.2.2>\r\n";
const RECORDED: &str =
    "Record-Route: <sip:p1;lr;x=1>;y=\"a,b\", <sip:p2;lr>\r\nRecord-Route: <sip:p3;lr>\r\n";

fn is(dialog: &Dialog, id: [&str; 3]) -> bool {
    let [call_id, local, remote] = id.map(|text| Text::new(text.as_bytes()));
    dialog.is(call_id, local, remote)
}

#[test]
fn callee_takes_its_dialog_from_the_request_with_the_routes_in_order() {
    let expected = [
        "BYE sip:ann@192.0.2.1;ob SIP/2.0",
        "Route: <sip:p1;lr;x=1>;y=\"a,b\"",
        "Route: <sip:p2;lr>",
        "Route: <sip:p3;lr>",
        "From: Bob <sip:bob@example.com>;tag=b",
        "To: Ann <sip:ann@example.com>;tag=a",
        "Call-ID: call",
        "CSeq: 1 BYE",
    ];
    assert_eq!(bye(&callee(&format!("{RECORDED}{ANN}"))), expected);
}

#[test]
fn caller_takes_its_dialog_from_the_response_with_the_route_values_reversed() {
    let expected = [
        "BYE sip:bob@192.0.2.2 SIP/2.0",
        "Route: <sip:p3;lr>",
        "Route: <sip:p2;lr>",
        "Route: <sip:p1;lr;x=1>;y=\"a,b\"",
        "From: Ann <sip:ann@example.com>;tag=a",
        "To: Bob <sip:bob@example.com>;tag=b",
        "Call-ID: call",
        "CSeq: 8 BYE",
    ];
    assert_eq!(bye(&caller(&response(200, &format!("{RECORDED}{BOB}")))), expected);
}

#[test]
fn empty_route_set_overrides_the_preloaded_route() {
    assert_eq!(way(&half("sip:bob@b", &["<sip:p;lr>"])), ["sip:bob@b", "<sip:p;lr>"]);
    assert_eq!(way(&caller(&response(200, BOB))), ["sip:bob@192.0.2.2"]);
}

#[test]
fn dialog_shows_its_state() {
    let dialog = callee(ANN);
    let id = [dialog.call_id(), dialog.local_tag(), dialog.remote_tag()];
    assert_eq!(id.map(|text| text.to_string_lossy()), ["call", "b", "a"]);
    assert_eq!(dialog.local().unwrap().uri().to_string(), "sip:bob@example.com");
    assert_eq!(dialog.remote().unwrap().uri().to_string(), "sip:ann@example.com");
    assert_eq!(dialog.target().unwrap().to_string(), "sip:ann@192.0.2.1;ob");
    assert!(format!("{dialog:?}").contains("remote_sequence: Some(7)"));
}

#[test]
fn dialog_id_is_the_exact_call_id_and_both_tags_in_any_case() {
    let dialog = callee(ANN);
    assert!(is(&dialog, ["call", "b", "a"]) && is(&dialog, ["call", "B", "A"]));
    for other in [["CALL", "b", "a"], ["call", "x", "a"], ["call", "b", ""], ["call", "a", "b"]] {
        assert!(!is(&dialog, other), "{other:?}");
    }
}

#[test]
fn missing_tag_is_null_and_is_left_out_of_requests() {
    let old_caller = changed(&request("INVITE", ANN), ";tag=a", "");
    let dialog = Dialog::accepting(&parse(&old_caller), b"b", false);
    assert!(is(&dialog, ["call", "b", ""]));
    assert_eq!(bye(&dialog)[2], "To: Ann <sip:ann@example.com>");

    let dialog = caller(&changed(&response(200, BOB), ";tag=b", ""));
    assert!(is(&dialog, ["call", "a", ""]));
    assert_eq!(bye(&dialog)[2], "To: Bob <sip:bob@example.com>");

    let untagged =
        Dialog::outgoing(b"1", (address("<sip:a@a>"), b""), address("<sip:b@b>"), uri("sip:b"), []);
    assert_eq!(bye(&untagged)[1], "From: <sip:a@a>");
}

#[test]
fn revived_dialog_writes_its_tag_once() {
    let again = changed(&request("INVITE", ANN), "bob@example.com>", "bob@example.com>;tag=b");
    let dialog = Dialog::accepting(&parse(&again), b"b", false);
    assert_eq!(bye(&dialog)[1], "From: Bob <sip:bob@example.com>;tag=b");
}

#[test]
fn target_is_the_first_sip_contact_or_else_the_address_that_is_known() {
    assert_eq!(way(&callee("Contact: <tel:+15550100>, <sip:a@h1>, <sip:a@h2>\r\n")), ["sip:a@h1"]);
    assert_eq!(way(&callee("")), ["sip:ann@example.com"]);
    assert_eq!(way(&caller(&response(180, "Contact: *\r\n"))), ["sip:bob@example.com"]);
}

#[test]
fn each_fork_has_a_dialog_of_its_own() {
    let other = changed(&response(180, "Contact: <sip:cat@192.0.2.3>\r\n"), "tag=b", "tag=c");
    let (mut first, second) = (caller(&response(180, BOB)), caller(&other));
    assert!(first.has_remote_tag(Text::new(b"b")) && !second.has_remote_tag(Text::new(b"b")));
    assert_eq!((first.next_sequence(), second.local_sequence()), (8, 7));
    assert_eq!(way(&second), ["sip:cat@192.0.2.3"]);
}

#[test]
fn success_recomputes_route_set_and_target_of_an_early_dialog_but_no_sequence_number() {
    let early = format!("Record-Route: <sip:p1;lr>\r\n{BOB}");
    let rows: [(&str, &[&str]); 5] = [
        (&early, &["sip:bob@192.0.2.2", "<sip:p1;lr>"]),
        ("Record-Route: <sip:p1;lr>\r\nContact: <sip:new>\r\n", &["sip:new", "<sip:p1;lr>"]),
        (
            "Record-Route: <sip:p1;lr>,<sip:p2;lr>\r\n",
            &["sip:bob@192.0.2.2", "<sip:p2;lr>", "<sip:p1;lr>"],
        ),
        ("Contact: <sip:new>\r\n", &["sip:new"]),
        (BOB, &["sip:bob@192.0.2.2"]),
    ];
    for (headers, expected) in rows {
        let mut dialog = caller(&response(183, &early));
        dialog.next_sequence();
        dialog.receive(&parse(&request("UPDATE", ""))).unwrap();
        dialog.confirm(&parse(&response(200, headers)));
        assert_eq!(way(&dialog), expected);
        assert_eq!(dialog.local_sequence(), 8);
        assert!(dialog.receive(&parse(&changed(&request("INFO", ""), ": 7", ": 6"))).is_err());
    }
}

#[test]
fn secure_flag_needs_both_tls_and_a_sips_request_uri() {
    for (target, over_tls) in
        [("sips:b", true), ("sips:b", false), ("sip:b", true), ("sip:b", false)]
    {
        let secure = over_tls && target == "sips:b";
        let invite =
            changed(&request("INVITE", ANN), " sip:bob@example.com", &format!(" {target}"));
        let half = half(target, &[]);
        let sent = half.routing(None).unwrap();
        let callee = Dialog::accepting(&parse(&invite), b"b", over_tls);
        for mut dialog in [callee, half.answered(&parse(&response(200, BOB)), &sent, over_tls)] {
            dialog.refresh_target(&parse(&request("UPDATE", "Contact: <sip:new>\r\n")));
            let routing = dialog.routing(None).unwrap();
            assert_eq!((dialog.is_secure(), routing.needs_tls()), (secure, secure));
            assert_eq!(dialog.wants_sips_contact(), target == "sips:b");
            assert_eq!(routing.wants_sips_contact(), target == "sips:b");
        }
    }
}

#[test]
fn callees_contact_is_sips_after_a_sips_top_record_route_or_without_one_a_sips_contact() {
    let rows = [
        ("Record-Route: <sips:p1;lr>, <sip:p2;lr>\r\nContact: <sip:a>\r\n", true),
        ("Record-Route: <sip:p1;lr>, <sips:p2;lr>\r\nContact: <sips:a>\r\n", false),
        ("Contact: <sips:a>\r\n", true),
        ("Contact: <sip:a>\r\n", false),
    ];
    for (headers, sips) in rows {
        assert_eq!(callee(headers).wants_sips_contact(), sips, "{headers}");
    }
}

#[test]
fn callers_contact_is_sips_for_a_sips_target_or_top_route() {
    let rows = [
        ("sips:b", "<sip:p;lr>", true, true),
        ("sip:b", "<sips:p;lr>", true, false),
        ("sip:b", "<sip:p;lr>", false, false),
    ];
    for (target, route, sips, tls_whatever_the_hop) in rows {
        let half = half(target, &[route]);
        let routing = half.routing(None).unwrap();
        assert_eq!(
            (routing.wants_sips_contact(), routing.needs_tls()),
            (sips, tls_whatever_the_hop)
        );
    }
}

#[test]
fn contact_takes_our_user_part_only_if_it_is_plain() {
    for (to, user) in [("sip:+b.1@", Some(&b"+b.1"[..])), ("sip:b#1@", None), ("sip:", None)] {
        let invite = changed(&request("INVITE", ANN), "<sip:bob@", &format!("<{to}"));
        assert_eq!(Dialog::accepting(&parse(&invite), b"b", false).local_user(), user);
    }
    assert_eq!(half("sip:b", &[]).local_user(), Some(&b"ann"[..]));
}
