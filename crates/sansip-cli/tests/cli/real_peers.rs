//! Peers with the habits of real devices and carriers.

use crate::peer::{Peer, SDP, header, sdp};
use crate::program::{Program, run};

const MULTIPART: &str = "Geolocation: <cid:a@b>\r\nContent-Type: multipart/mixed;boundary=b\r\n";

fn with_part(media_type: &str) -> String {
    let part = format!("Content-Type: {media_type}\r\nContent-ID: <a@b>\r\n\r\nthe part");
    format!("--b\r\n{SDP}\r\n{}\r\n--b\r\n{part}\r\n--b--\r\n", sdp(9, "0"))
}

#[test]
fn call_without_a_session_fails_and_says_why() {
    let mut bob = Peer::new();
    let mut call = Program::start(&format!("call bob@{}", bob.address));
    let invite = bob.expect("INVITE");
    bob.respond(&invite, "200 OK", "", "");
    bob.accept("BYE");
    call.wait().is(1, "no session description");
}

#[test]
fn unusable_early_answer_is_cancelled() {
    let mut bob = Peer::new();
    let mut call = Program::start(&format!("call bob@{}", bob.address));
    let invite = bob.expect("INVITE");
    bob.respond(&invite, "180 Ringing", "", "");
    bob.respond(&invite, "183 Progress", SDP, &sdp(9, "18"));
    bob.accept("CANCEL");
    bob.respond(&invite, "487 Terminated", "", "");
    call.wait().is(1, "no codec in common");
}

#[test]
fn answer_takes_a_location_a_bare_key_and_a_hold_without_the_refused_video() {
    let (mut server, address) = Program::serve("answer");
    Peer::of(address).ask("INVITE", MULTIPART, &with_part("application/pidf+xml"), 200);
    let mut ann = Peer::of(address);
    ann.ask("INVITE", SDP, &(sdp(9, "0") + "m=video 11 RTP/AVP 31\r\n"), 200);
    ann.send("ACK", "", "");
    ann.ask("INFO", "Content-Type: application/dtmf\r\n", "11\r\n", 200);
    assert_eq!(server.event("request")["dtmf"], "#");
    assert!(ann.ask("INVITE", SDP, &(sdp(9, "0") + "a=sendonly\r\n"), 200).contains("a=recvonly"));
}

#[test]
fn b2bua_keeps_a_number_and_relays_a_message_and_the_bodies_that_it_is_told_to() {
    let mut carrier = Peer::new();
    let options = "--pass-body application/isup --block-body application/pidf+xml";
    let (_server, address) =
        Program::serve(&format!("b2bua --next-hop {} {options}", carrier.address));
    for (media_type, crosses) in [("application/isup", true), ("application/pidf+xml", false)] {
        let mut ann = Peer::of(address);
        ann.uri = "tel:+15550100".into();
        ann.send("INVITE", MULTIPART, &with_part(media_type));
        let invite =
            carrier.expect(&format!("INVITE sip:+15550100@{};user=phone ", carrier.address));
        assert_eq!(
            [invite.contains("the part"), invite.contains("cid:")],
            [crosses; 2],
            "{invite}"
        );
    }
    let mut ann = Peer::of(address);
    ann.send("MESSAGE", "Content-Type: text/plain\r\n", "Lunch?");
    assert!(carrier.accept("MESSAGE").ends_with("Lunch?"));
    ann.expect("SIP/2.0 200");
    run("b2bua --next-hop 127.0.0.1 --pass-body isup").is(2, "expected a media type");
}

#[test]
fn registration_behind_a_nat_is_corrected_unless_the_contact_is_kept() {
    for (option, registers) in [("", 2), ("--keep-contact", 1)] {
        let mut registrar = Peer::new();
        let mut program =
            Program::start(&format!("register ann@{} --once --json {option}", registrar.address));
        for _ in 0..registers {
            let register = registrar.expect("REGISTER");
            let contact = format!("Contact: {};expires=600\r\n", header(&register, "Contact"));
            let seen = register.replace(";rport", ";rport=40000;received=203.0.113.7");
            registrar.respond(&seen, "200 OK", &contact, "");
        }
        let nat = program.wait().succeeds().event("nat");
        assert_eq!(nat["public_address"], "203.0.113.7:40000");
        assert_eq!(nat["registered"], registers == 2);
    }
}

#[test]
fn transfer_without_a_subscription_is_done_with_its_202() {
    let mut bob = Peer::new();
    let options = "--transfer-to sip:carol@example.com --no-refer-sub";
    let mut call = Program::start(&format!("call bob@{} {options}", bob.address));
    bob.answer("0");
    let refer = bob.expect("REFER");
    assert_eq!(header(&refer, "Refer-Sub"), "false");
    bob.respond(&refer, "202 Accepted", "Refer-Sub: false\r\n", "");
    bob.accept("BYE");
    call.wait().succeeds();
}
