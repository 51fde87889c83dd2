//! The parts of a body beside the SDP: RFC 5621, RFC 6442.

use sansip::b2bua::BodyPolicy;
use sansip_sim::{Packet, Peer};

use crate::flow::{at_each_pace, sdp, set_up};

const HEADERS: &str = "Geolocation: <cid:here%40there>, <https://lis.example/1>\n\
    Geolocation-Routing: yes\nContent-Type: multipart/mixed;boundary=b";
const LOCATION: &str =
    "Content-Type: application/pidf+xml\nContent-ID: <here@there>\n\n<presence/>";
const ISUP: &str =
    "Content-Type: application/isup\nContent-Disposition: signal;handling=optional\n\nIAM";

fn with_parts(peer: &Peer, version: u32) -> String {
    let sdp = format!("Content-Type: application/sdp\n\n{}", sdp(peer, version).replace('\r', ""));
    [&sdp, LOCATION, ISUP].map(|part| format!("--b\n{part}\n")).concat() + "--b--"
}

fn types(packet: &Packet) -> Vec<String> {
    let content = packet.content().unwrap();
    let parts: Vec<_> = content.parts().map_or(vec![content], Iterator::collect);
    parts.iter().map(|part| part.to_body().content_type().replace("application/", "")).collect()
}

#[test]
fn location_crosses_by_default_in_an_invite_a_response_and_a_re_invite() {
    at_each_pace(|flow| {
        let (alice, bob) = (&flow.alice, &flow.bob);
        flow.dial_with(HEADERS, &with_parts(alice, 1));
        let invite = bob.expect("INVITE");
        assert_eq!(invite.fields("Geolocation"), ["<cid:here%40there>", "<https://lis.example/1>"]);
        assert_eq!(invite.field("Geolocation-Routing").unwrap(), "yes");
        assert!(invite.text().contains("Content-ID: <here@there>\r\n\r\n<presence/>\r\n--"));
        bob.respond(&invite, "200", HEADERS, &with_parts(bob, 1));
        let ok = alice.wait_for("200");
        alice.ack(&ok, "", "");
        alice.request_in(&ok, "INVITE", HEADERS, &with_parts(alice, 2));
        for message in [invite, ok, bob.wait_for("INVITE")] {
            assert_eq!(types(&message), ["sdp", "pidf+xml"]);
        }
    });
}

#[test]
fn policy_decides_and_no_header_points_at_a_part_that_stays_behind() {
    let policy = || BodyPolicy::default().pass("application/*").block("application/pidf+xml");
    set_up(
        |config| config,
        |b2bua| b2bua.bodies(policy()),
        |flow| {
            flow.dial_with(HEADERS, &with_parts(&flow.alice, 1));
            let invite = flow.bob.expect("INVITE");
            assert_eq!(types(&invite), ["sdp", "isup"]);
            assert_eq!(invite.fields("Geolocation"), ["<https://lis.example/1>"]);
            let up = flow.answer(&flow.bob, invite, "");
            flow.alice.request_in(&up.ok, "BYE", "Content-Type: application/isup", "REL");
            assert_eq!(flow.bob.expect("BYE").body(), b"REL");
        },
    );
}

#[test]
fn callee_that_takes_only_sdp_gets_the_call_without_the_location() {
    at_each_pace(|flow| {
        flow.dial_with(HEADERS, &with_parts(&flow.alice, 1));
        flow.bob.respond(&flow.bob.expect("INVITE"), "415", "Accept: application/sdp", "");
        let invite = flow.bob.wait_for("INVITE");
        assert_eq!(types(&invite), ["sdp"]);
        assert_eq!(invite.fields("Geolocation"), ["<https://lis.example/1>"]);
    });
}

#[test]
fn bye_with_a_body_that_we_do_not_accept_ends_both_legs() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        flow.alice.request_in(&up.ok, "BYE", "Content-Type: application/isup", "REL");
        flow.alice.expect("200 BYE");
        assert_eq!(flow.bob.expect("BYE").body(), b"");
    });
}
