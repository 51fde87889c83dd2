//! One INVITE, many dialogs: RFC 3261 §12.3, §13.2.2 and §15.

use sansip_endpoint::{DropReason, ForkId};

use crate::*;

/// Two of Bob's phones ring, each with its own early answer. He gets the messages of both.
fn two_ringing(invite: Invite) -> (Sim, Alice, Packet, [(Peer, ForkId); 2]) {
    let (sim, alice, bob) = stage(config());
    alice.dial(invite);
    let invite = bob.expect("INVITE");
    let forks = ["desk", "mobile"].map(|name| {
        let phone = bob.tagged(name);
        phone.respond(&invite, "183", "", &sdp(name, 1));
        sim.settle();
        let [Event::AnswerReceived { fork, description, .. }, Event::Progress { .. }] =
            &alice.events()[..]
        else {
            panic!("no early answer from {name}");
        };
        assert_eq!(description.as_bytes(), sdp(name, 1).as_bytes());
        (phone, *fork)
    });
    assert_ne!(forks[0].1, forks[1].1);
    (sim, alice, invite, forks)
}

fn to_bob() -> Invite {
    offer_to("sip:bob@192.0.2.2")
}

/// The method, the To tag and the user of the Request-URI.
fn addressee(request: &Packet) -> String {
    let (tag, user) = (request.to_tag().unwrap(), request.uri().unwrap().user().unwrap());
    format!("{} {tag} {user}", request.method())
}

#[test]
fn each_tag_is_an_early_dialog_with_its_own_answer_and_the_winners_holds() {
    let (sim, alice, invite, [(desk, _), _]) = two_ringing(to_bob());
    assert_eq!(alice.gauges().dialogs, 2);

    assert_eq!(addressee(&answer(&desk, &invite, "")), "ACK desk desk");
    assert_eq!(answers(&alice), [sdp("desk", 1)]);
    sim.finish();
}

#[test]
fn second_2xx_gets_ack_then_bye_and_every_copy_its_own_ack() {
    let (sim, alice, invite, [(desk, _), (mobile, _)]) = two_ringing(to_bob());
    let first = answer(&desk, &invite, "");
    alice.events();
    let second = answer(&mobile, &invite, "");

    assert_eq!(addressee(&second), "ACK mobile mobile");
    assert_eq!(addressee(&accept(&mobile, "BYE")), "BYE mobile mobile");
    for (phone, ack) in [(&desk, &first), (&mobile, &second)].repeat(2) {
        assert_eq!(answer(phone, &invite, "").text(), ack.text());
    }
    desk.expect_nothing();
    assert_eq!(alice.events().len(), 0);
    sim.finish();
}

#[test]
fn ok_with_a_new_tag_makes_a_dialog_of_its_own() {
    let (sim, alice, invite, [(desk, _), _]) = two_ringing(to_bob());
    let voicemail = desk.tagged("voicemail");
    let ack = answer(&voicemail, &invite, "Record-Route: <sip:192.0.2.2;lr>");
    alice.hang_up();
    let bye = accept(&voicemail, "BYE");
    desk.expect_nothing();

    assert_eq!([&ack, &bye].map(addressee), ["ACK voicemail voicemail", "BYE voicemail voicemail"]);
    assert_eq!(bye.fields("Route"), ["<sip:192.0.2.2;lr>"]);
    assert_eq!(answers(&alice), [sdp("bob", 1)]);
    sim.finish();
}

#[test]
fn route_set_and_target_are_recomputed_from_the_2xx() {
    let (sim, alice, bob) = stage(config());
    let invite = call(&alice, &bob);
    bob.respond(&invite, "180", "Record-Route: <sip:early@192.0.2.2;lr>", "");
    sim.settle();
    send_info(&alice);
    let info = accept(&bob, "INFO");
    let ack = answer(&bob, &invite, "Record-Route: <sip:late@192.0.2.2;lr>\nm: <sip:new@host>");
    alice.hang_up();

    assert_eq!(info.fields("Route"), ["<sip:early@192.0.2.2;lr>"]);
    assert_eq!(ack.fields("Route"), ["<sip:late@192.0.2.2;lr>"]);
    assert_eq!(request_uri(&ack), "sip:new@host");
    assert_eq!(field(&accept(&bob, "BYE"), "CSeq"), "3 BYE");
    sim.finish();
}

#[test]
fn prack_goes_to_the_fork_that_asked_for_it() {
    let (sim, _alice, invite, [_, (mobile, _)]) = two_ringing(to_bob());
    mobile.respond(&invite, "180", "Require: 100rel\nRSeq: 9", "");
    let prack = accept(&mobile, "PRACK");

    assert_eq!([addressee(&prack), field(&prack, "RAck")], ["PRACK mobile mobile", "9 1 INVITE"]);
    sim.finish();
}

#[test]
fn failure_ends_every_early_dialog_also_when_the_invite_goes_on() {
    for (response, events) in
        [("486", &["Ended"][..]), ("302", &["Retry", "ForkEnded", "ForkEnded"])]
    {
        let (sim, alice, invite, [(desk, _), (mobile, _)]) = two_ringing(to_bob());
        fail(&desk, &invite, response, "Contact: <sip:other@192.0.2.2>");
        assert_eq!(alice.event_names(), events);
        assert_eq!(alice.gauges().dialogs, 0);

        mobile.request_in(&invite, "UPDATE", "", "");
        mobile.wait_for("481 UPDATE");
        sim.finish();
        assert_eq!(alice.packets("BYE").len(), 0);
    }
}

#[test]
fn early_dialog_ends_64_t1_after_the_first_2xx() {
    for invite in [to_bob(), to_bob().keep_forks()] {
        let (sim, alice, invite, [(desk, _), (_, mobile)]) = two_ringing(invite);
        answer(&desk, &invite, "");
        sim.advance(seconds(31));
        assert_eq!(alice.gauges().dialogs, 2);
        sim.advance(seconds(1));
        assert_eq!(alice.gauges().dialogs, 1);

        let ended = alice.take(|event| match event {
            Event::ForkEnded { fork, reason, .. } => Some((fork, reason)),
            _ => None,
        });
        assert_eq!((ended, alice.sent().len()), ((mobile, EndReason::Outrun), 2));
        sim.finish();
    }
}

#[test]
fn bye_on_one_early_dialog_leaves_the_others() {
    let (sim, alice, invite, [(desk, fork), (mobile, _)]) = two_ringing(to_bob());
    alice.must(|cx| cx.hang_up(fork));
    assert_eq!(addressee(&accept(&desk, "BYE")), "BYE desk desk");
    answer(&mobile, &invite, "");

    assert_eq!(alice.event_names(), ["ForkEnded", "AnswerReceived", "Answered"]);
    sim.finish();
}

#[test]
fn kept_forks_all_answer_and_the_call_ends_with_the_last() {
    let (sim, alice, invite, [(desk, _), (mobile, _)]) = two_ringing(to_bob().keep_forks());
    answer(&desk, &invite, "");
    answer(&mobile, &invite, "");
    assert_eq!(alice.event_names(), ["AnswerReceived", "Answered"].repeat(2));
    for phone in [desk, mobile] {
        phone.request_in(&invite, "BYE", "", "");
        phone.expect("200 BYE");
    }

    assert_eq!(alice.event_names(), ["ForkEnded", "Ended"]);
    sim.finish();
}

#[test]
fn fork_that_answers_after_the_call_has_gone_gets_a_refusing_answer_and_a_bye() {
    let (sim, alice, bob) = stage(config());
    alice.dial(Invite::to(bob.uri()));
    let invite = bob.expect("INVITE");
    alice.hang_up();
    for name in ["desk", "mobile", "car"] {
        let ack = answer(&bob.tagged(name), &invite, "");
        let bye = accept(&bob, "BYE");
        sim.settle();

        assert!(body(&ack).contains("m=audio 0 "));
        assert_eq!(addressee(&bye), format!("BYE {name} {name}"));
        assert_same(&invite, &bye, &["From", "Call-ID"]);
        assert_eq!(alice.gauges().closing_calls, 0);
    }
    assert_eq!(alice.event_names(), ["Ended"]);
    sim.finish();
}

#[test]
fn forks_beyond_the_limit_are_dropped_but_one_of_them_can_still_answer() {
    let (sim, alice, bob) = stage(config().limits(|limits| limits.with_forks(2)));
    let invite = call(&alice, &bob);
    let phones = ["a", "b", "c", "d", "e"].map(|tag| bob.tagged(tag));
    for phone in &phones {
        phone.respond(&invite, "180", "", "");
    }
    sim.settle();
    assert_eq!(alice.gauges().dialogs, 2);
    for phone in phones.iter().rev() {
        phone.respond(&invite, "200", "", &sdp("bob", 1));
    }
    sim.settle();

    let dropped =
        |it: &Event| matches!(it, Event::Dropped { reason: DropReason::TooManyForks, .. });
    assert_eq!(alice.events().into_iter().filter(dropped).count(), 4);
    assert_eq!([alice.packets("ACK").len(), alice.packets("BYE").len()], [4, 3]);
    sim.finish();
}
