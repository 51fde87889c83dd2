use std::net::{SocketAddr, UdpSocket};

use crate::peer::{Peer, SDP, header, sdp, socket};
use crate::program::Program;

const TEXT: &str = "Content-Type: text/plain\r\n";

#[test]
fn a_call_rings_is_answered_and_is_forgotten() {
    let (mut server, address) = Program::serve("answer --t1 20ms --stats-every 50ms");
    let mut peer = Peer::of(address);
    peer.send("INVITE", SDP, &(sdp(9, "18 8 96") + "a=rtpmap:96 telephone-event/8000\r\n"));
    peer.expect("SIP/2.0 180");
    assert!(peer.expect("SIP/2.0 200").contains("RTP/AVP 8 96\r\n"));
    // With no ACK, it hangs up by itself.
    peer.accept("BYE");
    assert_eq!(server.event("ended")["error"], "the peer never sent its ACK");
    while server.event("stats")["gauges"]["dialogs"] != 0 {}
}

#[test]
fn an_offer_with_nothing_in_common_gets_488_and_the_cause() {
    let (_server, address) = Program::serve("answer");
    let refusal = Peer::of(address).ask("INVITE", SDP, &sdp(9, "18"), 488);
    assert!(header(&refusal, "Warning").starts_with("305 "));
}

#[test]
fn a_hold_is_accepted_and_a_bad_offer_leaves_the_call_up() {
    let (_server, address) = Program::serve("answer");
    let mut peer = Peer::of(address);
    peer.call(9);
    assert!(peer.ask("INVITE", SDP, &(sdp(9, "0") + "a=sendonly\r\n"), 200).contains("a=recvonly"));
    peer.send("ACK", "", "");
    peer.ask("UPDATE", SDP, &sdp(9, "18"), 488);
    peer.ask("BYE", "", "", 200);
}

#[test]
fn an_unusable_answer_to_a_late_offer_makes_it_hang_up() {
    let (_server, address) = Program::serve("answer");
    let mut peer = Peer::of(address);
    assert!(peer.ask("INVITE", "", "", 200).contains("RTP/AVP 0 8 101\r\n"));
    peer.send("ACK", SDP, &sdp(9, "18"));
    peer.accept("BYE");
}

#[test]
fn options_gets_the_status_of_an_invite_and_the_capabilities() {
    let (_server, address) = Program::serve("answer");
    let mut peer = Peer::of(address);
    peer.uri = "tel:+15550100".into();
    let ok = peer.ask("OPTIONS", "", "", 200);
    assert!(ok.contains("m=audio 0 RTP/AVP 0 8 101\r\n") && header(&ok, "Allow").contains("INFO"));
    assert!(!peer.ask("OPTIONS", "Accept: text/plain\r\n", "", 200).contains("v=0"));

    let (_server, address) = Program::serve("answer --reject 486 --header 'Retry-After:_7'");
    for method in ["OPTIONS", "INVITE"] {
        assert_eq!(header(&Peer::of(address).ask(method, "", "", 486), "Retry-After"), "7");
    }
}

#[test]
fn keys_and_messages_are_reported() {
    let (mut server, address) = Program::serve("answer");
    let mut peer = Peer::of(address);
    peer.call(9);
    let relay = "Content-Type: application/dtmf-relay\r\n";
    peer.ask("INFO", relay, "Signal= 11\r\nDuration= 160\r\n", 200);
    let key = server.event("request");
    assert_eq!((key["dtmf"].as_str(), key["duration_ms"].as_u64()), (Some("#"), Some(160)));
    Peer::of(address).ask("MESSAGE", TEXT, "hello", 200);
    assert_eq!(server.event("request")["text"], "hello");
    peer.ask("INFO", relay, "Signal=Q\r\n", 400);
    assert_eq!(header(&peer.ask("MESSAGE", SDP, "v=0", 415), "Accept"), "text/plain");
}

#[test]
fn a_peers_control_characters_are_escaped() {
    let mut server = Program::start("answer --listen udp:127.0.0.1:0");
    let address = server.line().unwrap().strip_prefix("listening on udp:").unwrap().parse();
    Peer::of(address.unwrap()).ask("MESSAGE", TEXT, "\x1b[2J\r\nnext", 200);
    assert!(server.line().unwrap().ends_with(r"got 200 OK: \u{1b}[2J\r\nnext"));
}

#[test]
fn its_sdp_names_what_is_advertised() {
    for host in ["127.0.0.7", "pbx.invalid"] {
        let (_server, address) = Program::serve(&format!("answer --advertise {host}:5999"));
        let ok = Peer::of(address).call(9);
        assert!(ok.contains(&format!("c=IN IP4 {host}\r\n")), "{ok}");
        assert!(header(&ok, "Contact").contains(&format!("{host}:5999")));
    }
}

#[test]
fn transfers_are_off_by_default() {
    let (_server, address) = Program::serve("answer");
    let mut peer = Peer::of(address);
    peer.call(9);
    peer.ask("REFER", &format!("Refer-To: <sip:{}>\r\n", peer.address), "", 405);
}

#[test]
fn a_call_is_replaced_when_transfers_are_accepted() {
    let (mut server, address) = Program::serve("answer --accept-transfers");
    let mut first = Peer::of(address);
    let ok = first.call(9);
    let tag = header(&ok, "To").split_once(";tag=").unwrap().1;
    let replaces = format!("{SDP}Replaces: {};to-tag={tag};from-tag=a\r\n", first.address);
    let mut second = Peer::of(address);
    second.ask("INVITE", &replaces, &sdp(9, "0"), 200);
    second.send("ACK", "", "");
    first.accept("BYE");
    assert_eq!(server.event("replacing")["replaces"], 1);
}

#[test]
fn rtp_is_echoed_to_the_peer_of_a_call_and_to_nobody_else() {
    let (mut server, address) = Program::serve("answer --echo");
    let [(named, at), (behind_nat, _), (stranger, _)] = [socket(), socket(), socket()];
    let ok = Peer::of(address).call(at.port());
    let port = ok.split_once("m=audio ").unwrap().1.split_once(' ').unwrap().0;
    let echo = SocketAddr::new(address.ip(), port.parse().unwrap());
    let packet = *b"\x80\x00\x00\x01\x00\x00\x00\xa0ssrc sound";
    let is_echoed = |socket: &UdpSocket| {
        let mut back = [0; 64];
        socket.send_to(&packet, echo).unwrap();
        socket.recv(&mut back).is_ok_and(|length| back[..length] == packet)
    };
    server.event("answered");
    assert!(is_echoed(&named));

    stranger.send_to(&packet, echo).unwrap();
    assert!(is_echoed(&named));
    stranger.set_nonblocking(true).unwrap();
    assert!(stranger.recv(&mut [0; 64]).is_err());

    Peer::of(address).call(9);
    server.event("answered");
    assert!(is_echoed(&behind_nat));
}
