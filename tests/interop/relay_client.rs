//! The library's rtpengine client with the real relay. SIP runs in the simulator, and RTP does not.

use std::cell::Cell;
use std::net::UdpSocket;
use std::rc::Rc;
use std::time::Duration;

use sansip::b2bua::rtpengine::{Client, Output, Side, Sides};
use sansip::b2bua::{B2bua, BridgeId, Control, Incoming, Logic, Rewrite, Route, configure};
use sansip::{Config, UriBuf};
use sansip_sim::{Host, Sim};

use crate::harness::{Lab, Rtp, Rtpengine, description, ways_in};

struct Gateway {
    next_hop: UriBuf,
    sides: Sides,
    relay: Client,
}

impl Gateway {
    fn follow_relay(&mut self, cx: &mut Control<'_, Self>) {
        while let Some(output) = self.relay.next_output() {
            match output {
                Output::Send(datagram) => cx.emit(datagram),
                Output::Rewritten(id, sdp) => cx.rewritten(id, Ok(sdp.unwrap())),
                Output::Renegotiate(bridge) => cx.renegotiate(bridge),
            }
        }
    }
}

impl Logic for Gateway {
    type Timer = ();
    type Output = Vec<u8>;
    type Input = Vec<u8>;

    fn route(&mut self, call: Incoming, cx: &mut Control<'_, Self>) {
        cx.route(call.bridge(), Route::to(self.next_hop.clone()));
    }

    fn rewrite(&mut self, rewrite: Rewrite, cx: &mut Control<'_, Self>) {
        self.relay.rewrite(cx.now(), rewrite, &self.sides);
        self.follow_relay(cx);
    }

    fn offer_failed(&mut self, bridge: BridgeId, branch: u32, cx: &mut Control<'_, Self>) {
        self.relay.offer_failed(cx.now(), bridge, branch);
        self.follow_relay(cx);
    }

    fn release(&mut self, bridge: BridgeId, cx: &mut Control<'_, Self>) {
        self.relay.release(cx.now(), bridge);
        self.follow_relay(cx);
    }

    fn input(&mut self, datagram: Vec<u8>, cx: &mut Control<'_, Self>) {
        self.relay.receive(cx.now(), &datagram);
        self.follow_relay(cx);
    }
}

fn gateway(
    sim: &Sim,
    name: &str,
    relay: &Rtpengine<'_>,
    next_hop: UriBuf,
    sides: Sides,
    changes_key: Rc<Cell<bool>>,
) -> Host<B2bua<Gateway>> {
    let logic = Gateway { next_hop, sides, relay: Client::new(getrandom::u64().unwrap()) };
    let host = sim.host(name, configure(Config::default()), B2bua::new(logic));
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.connect(relay.address).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    host.outside(Duration::from_millis(1), move |request| {
        let mut buffer = vec![0; 65_535];
        socket.send(&request).unwrap();
        let length = socket.recv(&mut buffer).unwrap();
        let reply = String::from_utf8(buffer[..length].to_vec()).unwrap();
        let other_keys = reply.split("inline:").enumerate().map(|(index, rest)| match index {
            0 => rest.to_owned(),
            _ => format!("AAAAAAAA{}", &rest[8..]),
        });
        let is_changed = reply.contains("inline:") && changes_key.take();
        Some(if is_changed { other_keys.collect::<Vec<_>>().join("inline:") } else { reply }.into())
    });
    host
}

/// One gateway turns Alice's plain RTP into `secure`, and the next turns that back for Bob. So the
/// relay does ICE, DTLS and SRTP with itself. Gives the offer between the two.
///
/// Then an offer is refused. With `gets_new_keys`, the relay seems to have other keys on its way back,
/// and a new exchange follows.
fn call_through(secure: Side, gets_new_keys: bool) -> String {
    let (lab, sim) = (Lab::new(), Sim::new(0));
    let relay = Rtpengine::start(&lab);
    let (alice, bob) = (sim.peer("alice"), sim.peer("bob"));
    let (inside, outside) = (Side::rtp().interface("inside"), secure.interface("outside"));
    let second = gateway(
        &sim,
        "second",
        &relay,
        bob.uri(),
        Sides::new(outside.clone(), inside.clone()),
        Rc::default(),
    );
    let changes_key = Rc::new(Cell::new(false));
    let first = gateway(
        &sim,
        "first",
        &relay,
        second.uri(),
        Sides::new(inside, outside),
        changes_key.clone(),
    );
    let (alices, bobs) = (Rtp::new("alice"), Rtp::new("bob"));
    let plain =
        |rtp: &Rtp, version| description(version, &format!("m=audio {} RTP/AVP 0", rtp.port()));
    let talk = |to_alice: &str, to_bob: &str| {
        for text in [to_alice, to_bob] {
            assert!(
                text.contains(" RTP/AVP 0")
                    && !text.contains("a=ice")
                    && !text.contains("a=crypto")
            );
            assert_eq!(ways_in(text)[0].ip().to_string(), relay.interfaces[0]);
        }
        let [alice_in, bob_in] = [to_alice, to_bob].map(|text| ways_in(text)[0]);
        alices.reaches(&lab, alice_in, &bobs, bob_in);
        bobs.reaches(&lab, bob_in, &alices, alice_in);
    };

    alice.request(&first, "INVITE", "", &plain(&alices, 1));
    let invite = bob.wait_for("INVITE");
    bob.respond(&invite, "200", "", &plain(&bobs, 1));
    let ok = alice.wait_for("200 INVITE");
    alice.ack(&ok, "", "");
    talk(&ok.text(), &invite.text());
    let between = first.packets("INVITE")[0].text();
    assert_eq!(ways_in(&between)[0].ip().to_string(), relay.interfaces[1]);

    bob.wait_for("ACK");
    alice.request_in(&ok, "INVITE", "", &description(2, "m=audio 0 RTP/AVP 0"));
    bob.respond(&bob.wait_for("INVITE"), "488", "", "");
    changes_key.set(gets_new_keys);
    alice.ack(&alice.wait_for("488"), "", "");
    sim.advance(Duration::from_millis(300));
    assert_eq!(alice.received("INVITE").len(), usize::from(gets_new_keys));
    if gets_new_keys {
        alice.respond(&alice.wait_for("INVITE"), "200", "", &plain(&alices, 3));
        let invite = bob.wait_for("INVITE");
        bob.respond(&invite, "200", "", &plain(&bobs, 1));
        talk(&alice.wait_for("ACK").text(), &invite.text());
    } else {
        talk(&ok.text(), &invite.text());
    }

    sim.finish();
    relay.lists("le");
    between
}

#[test]
#[ignore = "needs rtpengine"]
fn rtp_crosses_to_webrtc_and_back_between_two_interfaces() {
    let offer = call_through(Side::webrtc(), false);
    for line in [" UDP/TLS/RTP/SAVPF 0", "a=ice-ufrag:", "a=fingerprint:", "a=rtcp-mux", "a=mid:"] {
        assert!(offer.contains(line) && !offer.contains("a=crypto"), "{line}: {offer}");
    }
}

#[test]
#[ignore = "needs rtpengine"]
fn rtp_crosses_to_sdes_and_back_between_two_interfaces() {
    let offer = call_through(Side::sdes(), false);
    assert!(
        offer.contains(" RTP/SAVP 0")
            && offer.contains("a=crypto:")
            && !offer.contains("a=fingerprint")
    );
}

#[test]
#[ignore = "needs rtpengine"]
fn new_key_after_a_refused_offer_brings_a_new_exchange() {
    assert!(call_through(Side::sdes(), true).contains("a=crypto"));
}
