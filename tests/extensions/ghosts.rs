//! A call that one end has ended must end, and one that both want must stay up.

use sansip::transport::{Answer, Query};
use sansip::{EndReason, Failure, Method, Reply, Request, Status, Transfer, Transport};

use crate::*;

const YEARS: &str = "Session-Expires: 4000000000\nMin-SE: 4000000000";

#[test]
fn bye_ends_the_call_whatever_its_content() {
    let deep = (0..20).fold("x".to_owned(), |inner, n| {
        format!(
            "--{n}\r\nContent-Type: multipart/mixed;boundary={}\r\n\r\n{inner}\r\n--{n}--",
            n - 1
        )
    });
    for (headers, body) in [
        ("Content-Type: application/isup", "\x0c\x02"),
        ("Content-Type: application/x-www-form-urlencoded", "a=b"),
        ("", "no type"),
        ("Content-Type: application/sdp\nContent-Encoding: gzip", "x"),
        ("Content-Type: multipart/mixed;boundary=b", "broken"),
        ("Content-Type: multipart/mixed;boundary=19", &deep),
        ("Require: charging", ""),
    ] {
        let (sim, alice, bob) = plain();
        let invite = call_out(&alice, &bob, "");
        sim.drop("BYE");
        let bye = bob.request_in(&invite, "BYE", "", "").text();
        let ending = format!("{headers}\nContent-Length: {}\n\n", body.len());
        let ending = ending.trim_start().replace('\n', "\r\n") + body;
        bob.send_bytes(&alice, bye.replace("Content-Length: 0\r\n\r\n", &ending));
        bob.expect("200 BYE");
        assert_eq!(alice.ended(), [EndReason::PeerHungUp], "{headers}");
        sim.finish();
    }
}

#[test]
fn bye_whose_body_is_shorter_than_it_says_ends_the_call() {
    let (sim, alice, bob) = plain();
    let invite = call_out(&alice, &bob, "");
    sim.drop("BYE");
    let bye = bob.request_in(&invite, "BYE", "", "").text().replace("Length: 0", "Length: 9");
    bob.send_bytes(&alice, bye.replace(";tag=bob", ";tag=another"));
    bob.expect("400 BYE");
    bob.send_bytes(&alice, bye);
    bob.expect("200 BYE");
    assert_eq!(alice.ended(), [EndReason::PeerHungUp]);
    sim.finish();
}

#[test]
fn refreshes_that_a_proxy_may_have_refused_end_the_call() {
    for status in ["400", "403", "407", "477", "480", "500", "503", "504"] {
        let (sim, alice, proxy) = plain();
        let invite = call_out(&alice, &proxy, "");
        for _ in 0..2 {
            proxy.respond(&proxy.expect("INVITE"), status, "", "");
            proxy.expect("ACK");
        }
        assert_eq!(gap(&invite, &accept(&proxy, "BYE")), 1800, "{status}");
        assert_eq!(alice.ended(), [EndReason::SessionExpired]);
        sim.finish();
    }
}

#[test]
fn caller_cannot_make_the_interval_longer_than_two_hours() {
    let (sim, alice, bob) = plain();
    let ok = call_in(&alice, &bob, &format!("Supported: timer\n{YEARS}\n{ALLOWS_UPDATE}"));
    assert_eq!(field(&ok, "Session-Expires"), "7200;refresher=uas");
    let refresh = bob.expect("UPDATE");
    assert_eq!((gap(&ok, &refresh), field(&refresh, "Session-Expires")), (3600, "".into()));
    assert_eq!(gap(&refresh, &bob.wait_for("BYE")), 32);
    sim.finish();
}

#[test]
fn callee_cannot_make_the_interval_longer_than_two_hours() {
    for refresher in ["uac", "uas"] {
        let (sim, alice, bob) = plain();
        bob.respond(&dial(&alice, &bob), "422", "Min-SE: 4000000000", "");
        let invite = bob.wait_for("INVITE");
        assert_eq!([field(&invite, "Session-Expires"), field(&invite, "Min-SE")], ["", ""]);
        let headers = format!("Session-Expires: 4000000000;refresher={refresher}\n{ALLOWS_UPDATE}");
        bob.respond(&invite, "200", &headers, &sdp("bob", 1));
        assert_eq!(gap(&invite, &bob.wait_for("UPDATE")), 900);
        assert_eq!(gap(&invite, &bob.wait_for("BYE")), 932);
        sim.finish();
    }
}

#[test]
fn interval_below_90_s_is_refreshed_in_time() {
    let short = format!("Session-Expires: 40;refresher=uac\n{ALLOWS_UPDATE}");
    let (sim, alice, bob) = plain();
    let mut last = call_out(&alice, &bob, &short);
    for _ in 0..3 {
        let refresh = bob.expect("UPDATE");
        assert_eq!(gap(&last, &refresh), 20);
        assert_eq!(field(&refresh, "Session-Expires"), "90;refresher=uac");
        last = bob.respond(&refresh, "200", &short, "");
    }
    sim.finish();
}

#[test]
fn ok_without_the_first_answer_or_offer_gets_ack_and_bye() {
    for offer in [Some(sdp("alice", 1)), None] {
        let (sim, alice, bob) = plain();
        alice.dial(offer.into_iter().fold(Invite::to(bob.uri()), Invite::offer));
        bob.respond(&bob.expect("INVITE"), "200", "", "");
        bob.expect("ACK");
        accept(&bob, "BYE");
        assert_eq!(alice.event_names(), ["Ended"]);
        assert_eq!(
            (alice.ended(), alice.counters().calls_answered),
            (vec![EndReason::NoSession], 0)
        );
        sim.finish();
    }
}

#[test]
fn ack_or_prack_without_the_first_answer_ends_the_call() {
    let (sim, alice, bob) = plain();
    bob.request(&alice, "INVITE", "", "");
    bob.expect_nothing();
    alice.answer(sdp("alice", 1));
    bob.ack(&bob.expect("200"), "", "");
    accept(&bob, "BYE");
    assert_eq!(alice.event_names(), ["Incoming", "Ended"]);

    bob.request(&alice, "INVITE", "Supported: 100rel", "");
    bob.expect_nothing();
    alice.progress(Reply::new(Status::SESSION_PROGRESS).sdp(sdp("alice", 2)));
    prack(&bob, &bob.expect("183"), "");
    bob.expect("200 PRACK");
    acknowledge(&bob, "488 INVITE");
    assert_eq!(alice.ended(), [EndReason::NoSession; 2]);
    sim.finish();
}

/// Bob answers from a name that DNS fails for. Gives his 200.
fn answer_from_a_failing_name(sim: &Sim, alice: &Alice, bob: &Peer) -> Packet {
    sim.dns(Query::A("pbx.example".into()), Answer::Failed);
    let ok =
        bob.respond(&dial(alice, bob), "200", "Contact: <sip:pbx.example:5060>", &sdp("bob", 1));
    bob.expect_nothing();
    ok
}

#[test]
fn ack_whose_look_up_fails_is_tried_again_with_each_retransmitted_2xx() {
    let (sim, alice, bob) = plain();
    let ok = answer_from_a_failing_name(&sim, &alice, &bob);
    bob.resend(&ok);
    bob.expect_nothing();
    assert_eq!(alice.queries().len(), 2);
    sim.dns_addresses("pbx.example", [bob.address().ip()]);
    bob.resend(&ok);
    bob.expect("ACK");
    sim.advance(seconds(60));
    assert_eq!(alice.ended(), []);
    sim.finish();
}

#[test]
fn call_whose_ack_never_finds_a_way_ends_when_its_peer_gives_up() {
    let (sim, alice, bob) = plain();
    answer_from_a_failing_name(&sim, &alice, &bob);
    sim.advance(seconds(33));
    assert!(matches!(alice.ended()[..], [EndReason::DialogLost(Failure::Transport(_))]));
    sim.finish();
}

fn over_tcp() -> (Sim, Alice, Peer, Packet) {
    let (sim, alice, bob) = plain();
    let uri = bob.uri().with_param("transport", Some("tcp"));
    alice.dial(Invite::to(uri).offer(sdp("alice", 1)));
    let invite = bob.expect("INVITE");
    (sim, alice, bob.over(Transport::Tcp), invite)
}

#[test]
fn request_that_breaks_an_old_connection_goes_once_more_on_a_new_one() {
    for resets in [1, 2] {
        let (sim, alice, bob, invite) = over_tcp();
        bob.respond(&invite, "200", "Contact: <sip:192.0.2.2;transport=tcp>", &sdp("bob", 1));
        bob.expect("ACK");
        (0..resets).for_each(|_| sim.bounce("BYE"));
        alice.hang_up();
        sim.settle();
        let [lost, again] = &alice.packets("BYE")[..] else { panic!("{}", sim.ladder()) };
        assert_eq!(lost.text(), again.text());
        assert_ne!(lost.source(), again.source());
        assert_eq!(alice.counters().byes_unanswered, resets - 1);
        assert_eq!(bob.take_all().len() as u64, 2 - resets);
        sim.finish();
    }
}

#[test]
fn cancel_that_breaks_its_connection_goes_again() {
    let (sim, alice, bob, invite) = over_tcp();
    bob.respond(&invite, "180", "", "");
    bob.expect_nothing();
    sim.bounce("CANCEL");
    alice.hang_up();
    accept(&bob, "CANCEL");
    sim.finish();
}

#[test]
fn failure_that_may_be_about_a_requests_target_leaves_the_call_up() {
    for method in [Method::INFO, Method::MESSAGE, Method::OPTIONS] {
        let (sim, alice, bob) = plain();
        call_out(&alice, &bob, "");
        let call = alice.call();
        for status in ["404", "410", "416", "484", "502", "604"] {
            alice.must(|cx| cx.send_in(call, Request::new(method)));
            bob.respond(&bob.expect(method.as_str()), status, "", "");
            bob.expect_nothing();
        }
        assert_eq!(alice.ended(), []);
        sim.finish();
    }
}

#[test]
fn call_with_a_location_is_taken() {
    let (sim, alice, bob) = plain();
    let body = format!(
        "--b\nContent-Type: application/sdp\n\n{}\n--b\nContent-Type: application/pidf+xml\n\
         Content-ID: <here@bob>\n\n<presence/>\n--b--",
        sdp("bob", 1).replace('\r', "")
    );
    let headers = "Geolocation: <cid:here@bob>\nContent-Type: multipart/mixed;boundary=b";
    bob.request(&alice, "INVITE", headers, &body);
    bob.expect_nothing();
    assert!(take!(alice, Incoming { invite } => invite.session_description().is_some()));
    sim.finish();
}

#[test]
fn options_has_a_contact() {
    let (sim, alice, bob) = plain();
    let options = Request::new(Method::OPTIONS).to(bob.uri());
    alice.must(|cx| cx.send(options));
    assert_eq!(field(&accept(&bob, "OPTIONS"), "Contact"), "<sip:alice@192.0.2.1:5060>");
    sim.finish();
}

#[test]
fn refer_without_a_subscription_ends_with_its_202_if_the_peer_agrees() {
    for (granted, events) in [("Refer-Sub: false", "TransferEnded"), ("", "TransferProgress")] {
        let (sim, alice, bob) = transferring();
        call_out(&alice, &bob, "");
        let (call, transfer) = (alice.call(), Transfer::to("sip:c@example.com".parse().unwrap()));
        alice.must(|cx| cx.transfer(call, transfer.without_subscription()));
        let refer = bob.expect("REFER");
        assert_eq!(field(&refer, "Refer-Sub"), "false");
        bob.respond(&refer, "202", granted, "");
        bob.expect_nothing();
        assert_eq!(alice.event_names(), [events]);
        sim.finish();
    }
}

#[test]
fn refer_that_asks_for_no_subscription_gets_no_notify() {
    let (sim, alice, bob) = transferring();
    let (invite, carol) = (call_out(&alice, &bob, ""), sim.peer("carol"));
    let headers = format!("Refer-To: <{}>\nRefer-Sub: false\nRequire: norefersub", carol.uri());
    bob.request_in(&invite, "REFER", &headers, "");
    bob.expect_nothing();
    let (transfer, target) =
        take!(alice, TransferRequested { transfer, target } => (transfer, target));
    alice.must(|cx| cx.follow_transfer(transfer, Invite::to(target).offer(sdp("alice", 2))));
    assert_eq!(field(&bob.expect("202"), "Refer-Sub"), "false");
    carol.respond(&carol.expect("INVITE"), "200", "", &sdp("carol", 1));
    carol.expect("ACK");
    bob.expect_nothing();
    sim.finish();
}

#[test]
fn bye_outlasts_a_short_failure_of_dns() {
    for (outage, arrives) in [(10, true), (20, false)] {
        let (sim, alice, bob) = plain();
        let (name, records) = (Query::A("pbx.example".into()), vec![bob.address().ip()]);
        sim.dns(name.clone(), Answer::Addresses { records, ttl: seconds(1) });
        call_out(&alice, &bob, "Contact: <sip:pbx.example:5060>");
        sim.advance(seconds(2));
        sim.dns(name, Answer::Failed);
        alice.hang_up();
        sim.advance(seconds(outage));
        sim.dns_addresses("pbx.example", [bob.address().ip()]);
        sim.advance(seconds(6));
        assert_eq!(!bob.received("BYE").is_empty(), arrives);
        sim.finish();
    }
}

#[test]
fn request_of_a_peer_whose_refreshes_fail_shows_that_it_is_there() {
    let (sim, alice, bob) = pair(Config::default().allow(Method::INFO));
    let invite = call_out(&alice, &bob, "");
    for _ in 0..2 {
        bob.respond(&bob.expect("INVITE"), "500", "", "");
        bob.expect("ACK");
    }
    let info = bob.request_in(&invite, "INFO", "", "");
    assert_eq!(gap(&info, &bob.wait_for("INVITE")), 900);
    assert_eq!(alice.ended(), []);
    sim.finish();
}

#[test]
fn cancel_whose_body_is_shorter_than_it_says_ends_the_call() {
    let cut_short = |packet: Packet| packet.text().replace("Length: 0", "Length: 9");
    let (sim, alice, bob) = plain();
    let invite = ring_in(&alice, &bob, "");
    sim.drop("CANCEL");
    bob.send_bytes(&alice, cut_short(bob.cancel(&invite, "")));
    bob.expect("200 CANCEL");
    acknowledge(&bob, "487");
    assert_eq!(alice.ended(), [EndReason::Cancelled]);
    sim.finish();
}
