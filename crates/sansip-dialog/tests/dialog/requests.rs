//! RFC 3261 §12.2.

use sansip_dialog::Dialog;

use crate::{callee, caller, changed, half, parse, request, response, uri, way};

fn routed(routes: &str) -> Dialog {
    callee(&format!("Record-Route: {routes}\r\nContact: <sip:user@remote>\r\n"))
}

fn next_hop(dialog: &Dialog) -> (String, bool) {
    let routing = dialog.routing(None).unwrap();
    (routing.next_hop().to_string(), routing.has_route())
}

fn takes(dialog: &mut Dialog, number: u32) -> bool {
    let info = changed(&request("INFO", ""), ": 7", &format!(": {number}"));
    dialog.receive(&parse(&info)).is_ok()
}

#[test]
fn without_routes_the_request_goes_to_the_target() {
    let dialog = callee("Contact: <sip:user@remote>\r\n");
    assert_eq!(way(&dialog), ["sip:user@remote"]);
    assert_eq!(next_hop(&dialog), ("sip:user@remote".into(), false));
}

#[test]
fn loose_router_gets_the_packet_and_the_target_stays_in_the_request_uri() {
    for first in ["<sip:p1;lr>", "<sip:p1;LR=on>", "sip:p1;lr"] {
        let dialog = routed(&format!("{first}, <sip:p2>"));
        assert_eq!(way(&dialog), ["sip:user@remote", first, "<sip:p2>"]);
        assert!(matches!(next_hop(&dialog), (hop, true) if hop.starts_with("sip:p1")));
    }
}

#[test]
fn strict_router_takes_the_request_uri_and_the_target_becomes_the_last_route() {
    let dialog = routed("<sip:p1>,<sip:p2>,<sip:p3;lr>,<sip:p4>");
    assert_eq!(
        way(&dialog),
        ["sip:p1", "<sip:p2>", "<sip:p3;lr>", "<sip:p4>", "<sip:user@remote>"]
    );
    assert_eq!(next_hop(&dialog), ("sip:p1".into(), true));
}

#[test]
fn what_a_request_uri_may_not_hold_is_stripped_from_strict_router_and_target() {
    let dialog = callee("Record-Route: <sip:p1;method=BYE;x?a=b>\r\nContact: <sip:r;y?c=d>\r\n");
    assert_eq!(way(&dialog), ["sip:p1;x", "<sip:r;y>"]);
}

#[test]
fn folded_route_stays_one_route() {
    let way = way(&routed("<sip:p1;lr>\r\n ;x=1, <sip:p2;lr>"));
    let way = Vec::from_iter(way.iter().map(|value| value.replace(' ', "")));
    assert_eq!(way, ["sip:user@remote", "<sip:p1;lr>;x=1", "<sip:p2;lr>"]);
}

#[test]
fn redirected_request_keeps_the_route_set() {
    let dialog = routed("<sip:p1;lr>");
    let routing = dialog.routing(Some(uri("sip:elsewhere"))).unwrap();
    let uris = [routing.target(), routing.request_uri(), routing.next_hop()];
    assert_eq!(uris.map(|uri| uri.to_string()), ["sip:elsewhere", "sip:elsewhere", "sip:p1;lr"]);
}

#[test]
fn target_refresh_replaces_the_target_and_never_the_route_set() {
    let headers = "Record-Route: <sip:p9;lr>\r\nContact: <sip:new>\r\n";
    for refresh in [request("INVITE", headers), response(200, headers)] {
        let mut dialog = routed("<sip:p1;lr>, <sip:p2;lr>");
        dialog.next_sequence();
        dialog.refresh_target(&parse(&refresh));
        dialog.refresh_target(&parse(&request("UPDATE", "")));
        assert_eq!(way(&dialog), ["sip:new", "<sip:p1;lr>", "<sip:p2;lr>"]);
        assert_eq!((dialog.local_sequence(), takes(&mut dialog, 6)), (1, false));
    }
}

#[test]
fn local_sequence_rises_by_one_from_the_invites_or_from_empty() {
    for (mut dialog, latest) in
        [(caller(&response(200, "")), 7), (callee(""), 0), (half("sip:b", &[]), 0)]
    {
        assert_eq!((dialog.local_sequence(), dialog.upcoming_sequence()), (latest, latest + 1));
        assert_eq!([dialog.next_sequence(), dialog.next_sequence()], [latest + 1, latest + 2]);
    }
}

#[test]
fn response_cannot_take_the_local_sequence_back_or_up_to_2_to_the_31() {
    let mut half = half("sip:b", &[]);
    (0..9).for_each(|_| _ = half.next_sequence());
    let sent = half.routing(None).unwrap();
    assert_eq!(half.answered(&parse(&response(200, "")), &sent, false).local_sequence(), 9);
    let mut dialog = caller(&changed(&response(200, ""), ": 7", ": 4294967295"));
    assert_eq!(dialog.next_sequence(), 2_147_483_647);
}

#[test]
fn request_with_a_lower_cseq_is_out_of_order_and_gaps_are_allowed() {
    let mut dialog = callee("");
    let verdicts = [6, 8, 20, 19, 19, 20, 21].map(|number| takes(&mut dialog, number));
    assert_eq!(verdicts, [false, true, true, false, false, true, true]);
}

#[test]
fn callers_remote_sequence_is_empty_until_the_first_request() {
    assert!(takes(&mut caller(&response(200, "")), 0));
    let mut dialog = caller(&response(200, ""));
    assert_eq!([3, 2].map(|number| takes(&mut dialog, number)), [true, false]);
}
