//! Each invariant is tripped by a peer or an application that is wrong on purpose.

use std::time::Duration;

use sansip_endpoint::{Application, Config, Context, Event, Registration};
use sansip_message::UriBuf;
use sansip_sim::{Host, Invariant, Manual, Packet, Peer, Sim, sdp};

use crate::{connect, invite, manuals, seconds};

fn broken(sim: &Sim) -> Invariant {
    sim.try_finish().unwrap_err().invariant()
}

fn judged_peer() -> (Sim, Host<Manual>, Peer) {
    let sim = Sim::new(3);
    sim.defer_failures();
    let ([host], peer) = (manuals(&sim, ["host"]), sim.peer("peer"));
    peer.check_invariants();
    (sim, host, peer)
}

/// The peer has called, and has the 200.
fn answered(sim: &Sim, host: &Host<Manual>, peer: &Peer) -> Packet {
    peer.request(host, "INVITE", "", &sdp("peer", 1));
    sim.settle();
    host.answer(sdp("host", 1));
    peer.wait_for("200 INVITE")
}

#[test]
fn malformed_message_is_caught() {
    let (sim, host, peer) = judged_peer();
    peer.send(&host, "OPTIONS sip:host@192.0.2.1 SIP/2.0");
    assert_eq!(broken(&sim), Invariant::Parses);
}

#[test]
fn peer_is_judged_only_on_request() {
    let sim = Sim::new(0);
    let ([host], peer) = (manuals(&sim, ["host"]), sim.peer("peer"));
    peer.send(&host, "OPTIONS sip:host@192.0.2.1 SIP/2.0");
    assert!(sim.try_finish().is_ok());
}

#[test]
fn missing_ack_is_caught() {
    let (sim, host, peer) = judged_peer();
    answered(&sim, &host, &peer);
    assert_eq!(broken(&sim), Invariant::Acknowledged);
}

#[test]
fn missing_ack_for_a_repeated_ok_is_caught() {
    let (sim, host, peer) = judged_peer();
    sim.drop("ACK");
    peer.ack(&answered(&sim, &host, &peer), "", "");
    peer.expect("200 INVITE");
    assert_eq!(broken(&sim), Invariant::Acknowledged);
}

#[test]
fn cseq_that_stands_still_or_falls_is_caught() {
    for cseq in ["CSeq: 5 INFO", "CSeq: 4 INFO"] {
        let (sim, host, peer) = judged_peer();
        let ok = answered(&sim, &host, &peer);
        peer.ack(&ok, "", "");
        peer.request_in(&ok, "INFO", "CSeq: 5 INFO", "");
        peer.request_in(&ok, "INFO", cseq, "");
        assert_eq!(broken(&sim), Invariant::CSeqRises);
    }
}

#[test]
fn cancel_before_a_provisional_response_is_caught() {
    let (sim, host, peer) = judged_peer();
    peer.cancel(&peer.request(&host, "INVITE", "", ""), "");
    assert_eq!(broken(&sim), Invariant::CancelWaits);
}

#[test]
fn bye_from_a_callee_before_the_ack_is_caught() {
    for status in ["180", "200"] {
        let (sim, host, peer) = judged_peer();
        host.dial(invite(peer.uri()));
        let invite = peer.expect("INVITE");
        peer.respond(&invite, status, "", &sdp("peer", 1));
        peer.request_in(&invite, "BYE", "", "");
        assert_eq!(broken(&sim), Invariant::ByeWaits, "after {status}");
    }
}

/// Sets a timer that is due at once, each time that it fires.
struct Spinner;

impl Application for Spinner {
    type Timer = ();
    type Output = ();
    type Input = ();

    fn start(&mut self, cx: &mut Context<'_, Self>) {
        self.timer((), cx);
    }

    fn event(&mut self, _: Event, _: &mut Context<'_, Self>) {}

    fn timer(&mut self, (): (), cx: &mut Context<'_, Self>) {
        cx.set_timer(Duration::ZERO, ());
    }
}

#[test]
fn deadline_that_stays_due_is_caught() {
    let sim = Sim::new(0);
    sim.host("spinner", Config::default(), Spinner);
    assert_eq!(broken(&sim), Invariant::Progress);
}

/// Registers, and ignores the request to stop.
struct Stubborn(UriBuf);

impl Application for Stubborn {
    type Timer = ();
    type Output = ();
    type Input = ();

    fn start(&mut self, cx: &mut Context<'_, Self>) {
        cx.register(Registration::new(self.0.clone())).unwrap();
    }

    fn event(&mut self, _: Event, _: &mut Context<'_, Self>) {}

    fn stop(&mut self, _: &mut Context<'_, Self>) {}
}

#[test]
fn what_is_left_at_the_finish_is_caught() {
    let sim = Sim::new(0);
    sim.host("stubborn", Config::default(), Stubborn(sim.proxy("registrar").uri()));
    let failure = sim.try_finish().unwrap_err();
    assert_eq!(failure.invariant(), Invariant::NothingLeft);
    assert!(failure.detail().contains("registrations: 1"));
}

#[test]
fn lost_bye_leaves_a_ghost_unless_there_is_a_session_timer() {
    for timers in [false, true] {
        let sim = Sim::new(0);
        sim.defer_failures();
        let config = || Config::default().session_timers(timers);
        let (alice, bob) = (sim.manual("alice", config()), sim.manual("bob", config()));
        connect(&sim, &alice, &bob, bob.uri());
        sim.drop_all("BYE");
        alice.hang_up();
        sim.advance(seconds(1800));
        sim.expect_no_ghosts();
        let verdict = sim.try_finish().err().map(|failure| failure.invariant());
        assert_eq!(verdict, (!timers).then_some(Invariant::NoGhost));
    }
}

#[test]
fn report_has_the_ladder_the_rule_and_the_seed() {
    let sim = Sim::new(42);
    sim.defer_failures();
    let [alice, bob] = manuals(&sim, ["alice", "bob"]);
    let watched = bob.clone();
    sim.invariant("bob is left in peace", move || match watched.gauges().calls {
        0 => Ok(()),
        _ => Err("bob has a call".to_owned()),
    });
    sim.drop("INVITE");
    alice.dial(invite(bob.uri()));
    sim.advance(seconds(60));
    insta::assert_snapshot!(sim.try_finish().unwrap_err());
}

#[test]
#[should_panic(expected = "broken: all that is sent parses")]
fn broken_invariant_panics_at_once_by_default() {
    let sim = Sim::new(0);
    let peer = sim.peer("peer");
    peer.check_invariants();
    peer.send_bytes(&peer, "hello");
}

#[test]
fn no_ack_is_demanded_for_a_reinvite_that_was_given_up_after_the_bye() {
    let sim = Sim::new(0);
    let (alice, bob) = (sim.manual("alice", Config::default()), sim.peer("bob"));
    alice.dial(invite(bob.uri()));
    bob.respond(&bob.expect("INVITE"), "200", "", &sdp("bob", 1));
    bob.expect("ACK");
    alice.change(sansip_endpoint::Change::offer(sdp("alice", 2)));
    let reinvite = bob.expect("INVITE");
    bob.respond(&reinvite, "100", "", "");
    sim.settle();
    alice.hang_up();
    sim.advance(crate::seconds(40));
    bob.respond(&reinvite, "200", "", &sdp("bob", 2));
    sim.try_finish().unwrap();
    assert_eq!(alice.packets("ACK").len(), 1);
}

#[test]
fn digest_or_secret_that_is_sent_towards_an_intruder_is_caught_even_if_it_is_lost() {
    for (headers, body) in
        [("Authorization: Digest a=b", ""), ("Proxy-Authorization: x", ""), ("", "PIN 4711")]
    {
        let (sim, host, peer) = judged_peer();
        let intruder = sim.intruder("mallory");
        intruder.must_not_learn("4711");
        sim.drop_all("*");
        peer.request(&host, "MESSAGE", headers, body);
        peer.request(&intruder, "MESSAGE", "", "");
        assert!(sim.try_finish().is_ok());
        peer.request(&intruder, "MESSAGE", headers, body);
        assert_eq!(broken(&sim), Invariant::Secrecy);
    }
}

#[test]
fn intruder_gets_a_digest_from_a_host_that_trusts_too_much() {
    let credentials = sansip_endpoint::Credentials::new("host", "secret");
    let for_callers = Config::default().credentials(credentials.clone().for_callers());
    for config in [for_callers, Config::default().credentials(credentials).trust_redirects(true)] {
        let leaks = |seed| {
            let sim = Sim::new(seed);
            sim.defer_failures();
            let (host, proxy) = (sim.manual("host", config.clone()), sim.proxy("proxy"));
            let intruder = sim.intruder("mallory");
            proxy.redirect("bob", [intruder.uri()]);
            host.dial(sansip_endpoint::Invite::to(proxy.uri_of("bob")).offer(sdp("host", 1)));
            intruder.attack(&host);
            sim.settle();
            for event in host.events() {
                if let Event::Incoming { fork, .. } = event {
                    _ = host.act(|cx| cx.answer(fork, sdp("host", 1)));
                }
            }
            sim.try_finish().is_err_and(|failure| failure.invariant() == Invariant::Secrecy)
        };
        assert!((0..20).any(leaks));
    }
}

/// The 100 Trying of a re-INVITE comes after our BYE, and its 200 after the transaction has ended.
#[test]
fn ok_that_comes_33_s_after_the_bye_is_owed_no_ack() {
    let sim = Sim::new(0);
    let (alice, bob) = (sim.manual("alice", Config::default()), sim.peer("bob"));
    alice.dial(sansip_endpoint::Invite::to(bob.uri()).offer(sdp("alice", 1)));
    bob.respond(&bob.expect("INVITE"), "200 OK", "", &sdp("bob", 1));
    bob.expect("ACK");
    alice.change(sansip_endpoint::Change::offer(sdp("alice", 2)));
    alice.hang_up();
    let reinvite = bob.expect("INVITE");
    bob.respond(&reinvite, "100 Trying", "", "");
    bob.respond(&bob.expect("BYE"), "200 OK", "", "");
    sim.advance(Duration::from_secs(33));
    bob.respond(&reinvite, "200 OK", "", &sdp("bob", 2));
    assert_eq!(sim.finish().connected_ends(), 1);
}
