//! `sansip b2bua --rtpengine` with the real relay, and RTP through it.

use std::net::SocketAddr;

use nix::sys::signal::Signal;
use serde_json::json;

use crate::harness::peer::{Peer, SDP};
use crate::harness::{
    Lab, Order, Phones, Redis, Rtp, Rtpengine, Sansip, description, free_port, ways_in,
};

const KEY: &str =
    "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:QUJDREVGR0hJSktMTU5PUFFSU1RVVldYWVowMTIz";

fn audio(rtp: &Rtp) -> String {
    format!("m=audio {} RTP/AVP 0", rtp.port())
}

fn with_video([sound, picture]: &[Rtp; 2]) -> String {
    description(1, &format!("{}|m=video {} RTP/AVP 0", audio(sound), picture.port()))
}

fn b2bua<'a>(lab: &'a Lab, relay: &Rtpengine<'_>, port: u16, options: &str) -> (Sansip<'a>, Peer) {
    let arguments =
        format!("b2bua --listen 127.0.0.1:{port} --rtpengine {} {options}", relay.address);
    let program = Sansip::serve(lab, &format!("b2bua-{}", free_port()), &arguments);
    (program, Peer::of(([127, 0, 0, 1], port).into()))
}

/// Each end, and where it has been told to send.
#[track_caller]
fn talk(lab: &Lab, (a, a_in): (&Rtp, SocketAddr), (b, b_in): (&Rtp, SocketAddr)) {
    a.reaches(lab, a_in, b, b_in);
    b.reaches(lab, b_in, a, a_in);
}

/// Alice makes an offer, and Bob answers. Gives where each is told to send.
fn exchange(
    (alice, offer): (&mut Peer, &str),
    (bob, answer): (&mut Peer, &str),
) -> [SocketAddr; 2] {
    alice.send("INVITE", SDP, offer);
    let invite = bob.expect("INVITE");
    bob.respond(&invite, "200 OK", SDP, answer);
    [ways_in(&alice.acknowledge())[0], ways_in(&invite)[0]]
}

fn refuse(alice: &mut Peer, offer: &str, bob: &mut Peer) {
    alice.send("INVITE", SDP, offer);
    let invite = bob.expect("INVITE");
    bob.respond(&invite, "488 Not Acceptable Here", "", "");
    alice.expect("SIP/2.0 488");
}

#[test]
#[ignore = "needs rtpengine"]
fn rtp_flows_through_rtpengine_until_the_call_ends() {
    let (lab, port) = (Lab::new(), free_port());
    let relay = Rtpengine::start(&lab);
    let (mut alices, mut bobs) = (Rtp::new("alice"), Rtp::new("bob"));
    let [mut alice, mut bob] = [&alices, &bobs].map(|rtp| Phones::start(&lab, rtp.port()));
    let (mut program, _) = b2bua(&lab, &relay, port, &format!("--next-hop {}", bob.address));
    let way_in = |end: &Phones<'_>| {
        format!("{}:{}", relay.interfaces[0], end.peer_rtp_port).parse().unwrap()
    };
    let dial = Order::Dial(([127, 0, 0, 1], port).into());

    alice.order(dial, [1], &mut bob);
    relay.lists("l16:");
    talk(&lab, (&alices, way_in(&alice)), (&bobs, way_in(&bob)));

    alices = Rtp::new("alice-moved");
    alice.order(Order::Reinvite(alices.port()), [1], &mut bob);
    // Bob goes first, so that rtpengine cannot have learnt the new port from a packet.
    talk(&lab, (&bobs, way_in(&bob)), (&alices, way_in(&alice)));

    bobs = Rtp::new("bob-moved");
    bob.order(Order::Reinvite(bobs.port()), [1], &mut alice);
    talk(&lab, (&alices, way_in(&alice)), (&bobs, way_in(&bob)));

    bob.order(Order::HangUp, [1], &mut alice);
    relay.lists("le");

    alice.order(dial, [2], &mut bob);
    relay.lists("l16:");
    program.stop();
    relay.lists("le");
    assert_eq!(program.errors(), "");
}

#[test]
#[ignore = "needs rtpengine"]
fn refused_offer_leaves_the_audio_as_it_was() {
    let (lab, mut bob) = (Lab::new(), Peer::new());
    let relay = Rtpengine::start(&lab);
    let (_program, mut alice) =
        b2bua(&lab, &relay, free_port(), &format!("--next-hop {}", bob.address));
    let (alices, bobs, elsewhere) = (Rtp::new("alice"), Rtp::new("bob"), Rtp::new("elsewhere"));
    let [offer, answer] = [&alices, &bobs].map(|rtp| description(1, &audio(rtp)));
    let [alice_in, bob_in] = exchange((&mut alice, &offer), (&mut bob, &answer));
    let port = alices.port();
    for (version, media) in (2..).zip([
        format!("m=audio {port} RTP/SAVP 0|{KEY}"),
        format!("m=image {} udptl t38", elsewhere.port()),
        "m=audio 0 RTP/AVP 0".into(),
        audio(&elsewhere),
    ]) {
        refuse(&mut alice, &description(version, &media), &mut bob);
        talk(&lab, (&bobs, bob_in), (&alices, alice_in));
    }
}

#[test]
#[ignore = "needs rtpengine and Redis"]
fn refused_offer_after_a_restart_leaves_the_audio_of_a_second_branch_as_it_was() {
    let (lab, port, mut busy, mut bob) = (Lab::new(), free_port(), Peer::new(), Peer::new());
    let (relay, redis) = (Rtpengine::start(&lab), Redis::start(&lab));
    let options =
        format!("--next-hop {} --next-hop {} --store {}", busy.address, bob.address, redis.url());
    let (mut first, mut alice) = b2bua(&lab, &relay, port, &options);
    let (alices, bobs) = (Rtp::new("alice"), Rtp::new("bob"));
    alice.send("INVITE", SDP, &description(1, &audio(&alices)));
    let invite = busy.expect("INVITE");
    busy.respond(&invite, "486 Busy Here", "", "");
    let invite = bob.expect("INVITE");
    bob.respond(&invite, "200 OK", SDP, &description(1, &audio(&bobs)));
    let ok = alice.acknowledge();
    bob.expect("ACK");
    alice.ask("OPTIONS", "", "", 200);
    first.signal(Signal::SIGTERM);
    first.succeeds();

    let (mut second, _) = b2bua(&lab, &relay, port, &options);
    second.expect("restored", json!({ "calls": 1 }));
    refuse(&mut alice, &description(2, "m=audio 0 RTP/AVP 0"), &mut bob);
    talk(&lab, (&bobs, ways_in(&invite)[0]), (&alices, ways_in(&ok)[0]));
}

#[test]
#[ignore = "needs rtpengine"]
fn caller_hears_one_callee_at_a_time_and_a_loser_takes_no_stream_from_the_winner() {
    let (lab, mut callees) = (Lab::new(), [(); 3].map(|()| Peer::new()));
    let relay = Rtpengine::start(&lab);
    let hops = callees.each_ref().map(|callee| format!("--next-hop {}", callee.address)).join(" ");
    let (_program, mut alice) = b2bua(&lab, &relay, free_port(), &format!("--parallel {hops}"));
    let (alices, bobs) =
        (["alice", "alice-video"].map(Rtp::new), ["bob", "bob-video"].map(Rtp::new));
    let (carols, daves) = (Rtp::new("carol"), Rtp::new("dave"));
    alice.send("INVITE", SDP, &with_video(&alices));
    let invites = callees.each_mut().map(|callee| callee.expect("INVITE"));
    let [bob_in, carol_in, dave_in] = invites.each_ref().map(|invite| ways_in(invite));
    let [bob, carol, dave] = [(&bobs[0], bob_in[0]), (&carols, carol_in[0]), (&daves, dave_in[0])];
    let without_video = |rtp| description(1, &format!("{}|m=video 0 RTP/AVP 0", audio(rtp)));

    let answers = [with_video(&bobs), without_video(&carols), without_video(&daves)];
    for ((callee, invite), answer) in callees.iter().zip(&invites).zip(&answers) {
        callee.respond(invite, "183 Session Progress", SDP, answer);
        alice.expect("SIP/2.0 183");
    }
    alices[0].hears_only_the_first(&lab, &[dave, bob, carol]);
    callees[2].respond(&invites[2], "486 Busy Here", "", "");
    alices[0].hears_only_the_first(&lab, &[carol, bob, dave]);

    callees[0].respond(&invites[0], "200 OK", SDP, &answers[0]);
    let alice_in = ways_in(&alice.acknowledge());
    alices[0].hears_only_the_first(&lab, &[bob, carol, dave]);
    for stream in 0..2 {
        talk(&lab, (&alices[stream], alice_in[stream]), (&bobs[stream], bob_in[stream]));
    }
}

#[test]
#[ignore = "needs rtpengine"]
fn fork_behind_the_next_hop_that_declines_video_takes_none_from_the_winner() {
    let (lab, mut proxy) = (Lab::new(), Peer::new());
    let relay = Rtpengine::start(&lab);
    let (_program, mut alice) =
        b2bua(&lab, &relay, free_port(), &format!("--next-hop {}", proxy.address));
    let (alices, bobs) =
        (["alice", "alice-video"].map(Rtp::new), ["bob", "bob-video"].map(Rtp::new));
    alice.send("INVITE", SDP, &with_video(&alices));
    let invite = proxy.expect("INVITE");
    proxy.respond(&invite, "183 Session Progress", SDP, &with_video(&bobs));
    let carols = invite.replace("\r\nTo: ", "\r\nTo: <sip:carol@127.0.0.1>;tag=c\r\nX: ");
    let declining = description(1, "m=audio 9 RTP/AVP 0|m=video 0 RTP/AVP 0");
    proxy.respond(&carols, "183 Session Progress", SDP, &declining);
    proxy.respond(&invite, "200 OK", SDP, &with_video(&bobs));
    let (alice_in, bob_in) = (ways_in(&alice.acknowledge()), ways_in(&invite));
    for stream in 0..2 {
        talk(&lab, (&alices[stream], alice_in[stream]), (&bobs[stream], bob_in[stream]));
    }
}
