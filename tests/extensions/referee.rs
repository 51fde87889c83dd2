//! Bob transfers Alice: RFC 3515, with RFC 6665 and RFC 5057.

use sansip::{EndReason, Status, TransferId};

use crate::*;

const TO_CAROL: &str = "Refer-To: <sip:carol@192.0.2.3>";

/// Alice in a call with Bob, and Carol beside them.
struct Scene {
    sim: Sim,
    alice: Alice,
    bob: Peer,
    carol: Peer,
    dialog: Packet,
}

impl Scene {
    fn new() -> Self {
        let (sim, alice, bob) = transferring();
        let (carol, dialog) = (sim.peer("carol"), call_in(&alice, &bob, ""));
        Self { sim, alice, bob, carol, dialog }
    }

    /// Bob's REFER waits for Alice's decision.
    fn refer(&self, headers: &str) -> (TransferId, Invite) {
        self.bob.request_in(&self.dialog, "REFER", headers, "");
        self.bob.expect_nothing();
        let (id, target) =
            take!(self.alice, TransferRequested { transfer, target } => (transfer, target));
        (id, Invite::to(target).offer(sdp("alice", 1)))
    }

    /// Alice follows a REFER. Gives her first NOTIFY and her INVITE, both unanswered.
    fn follow(&self, headers: &str) -> (Packet, Packet) {
        let (transfer, invite) = self.refer(headers);
        self.alice.must(|cx| cx.follow_transfer(transfer, invite));
        self.bob.expect("202 REFER");
        (self.bob.expect("NOTIFY"), self.carol.expect("INVITE"))
    }

    /// Carol rings, and Bob has taken both reports. Gives the INVITE.
    fn ringing(&self, headers: &str) -> Packet {
        let (notify, invite) = self.follow(headers);
        self.bob.respond(&notify, "200", "", "");
        self.carol.respond(&invite, "180", "", "");
        assert_eq!(body(&accept(&self.bob, "NOTIFY")), "SIP/2.0 180 Ringing\r\n");
        invite
    }

    fn carol_answers(&self, invite: &Packet) {
        self.carol.respond(invite, "200", "", &sdp("carol", 1));
        self.carol.expect("ACK");
    }

    fn bob_hangs_up(&self) {
        self.bob.request_in(&self.dialog, "BYE", "", "");
        self.bob.expect("200 BYE");
    }
}

fn report(notify: &Packet) -> [String; 2] {
    [field(notify, "Subscription-State"), body(notify)]
}

#[test]
fn blind_transferee_calls_the_target_and_reports_each_step() {
    let scene = Scene::new();
    let invite = scene.ringing("r: <sip:carol@192.0.2.3>\nb: <sip:bob@192.0.2.2>");
    assert_eq!(uri(&invite), "sip:carol@192.0.2.3");
    assert_eq!(field(&invite, "Referred-By"), "<sip:bob@192.0.2.2>");
    scene.carol_answers(&invite);
    let last = accept(&scene.bob, "NOTIFY");
    assert_eq!(report(&last), ["terminated;reason=noresource", "SIP/2.0 200 OK\r\n"]);
    scene.bob_hangs_up();

    let notifies = scene.alice.packets("NOTIFY");
    assert_eq!(report(&notifies[0]), ["active;expires=300", "SIP/2.0 100 Trying\r\n"]);
    assert_eq!(field(&notifies[1], "Subscription-State"), "active;expires=299");
    for notify in notifies {
        assert_eq!(
            [field(&notify, "Event"), field(&notify, "c")],
            ["refer;id=2", "message/sipfrag"]
        );
        assert_eq!(
            (notify.call_id(), notify.from_tag()),
            (scene.dialog.call_id(), scene.dialog.to_tag())
        );
    }
    insta::assert_snapshot!(finished_ladder(&scene.sim));
}

#[test]
fn attended_transferee_moves_replaces_from_the_uri_into_its_invite() {
    let scene = Scene::new();
    let target =
        "sip:carol@192.0.2.3?Replaces=c%40h%3Bto-tag%3Dcarol%3Bfrom-tag%3Db&Require=replaces";
    let (notify, invite) = scene.follow(&format!("Refer-To: <{target}>"));
    assert_eq!(
        [uri(&invite), field(&invite, "To")],
        ["sip:carol@192.0.2.3", "<sip:carol@192.0.2.3>"]
    );
    assert_eq!(field(&invite, "Replaces"), "c@h;to-tag=carol;from-tag=b");
    assert_eq!(field(&invite, "Require"), "replaces");
    scene.bob.respond(&notify, "200", "", "");
    scene.carol_answers(&invite);
    accept(&scene.bob, "NOTIFY");
    scene.bob_hangs_up();
    insta::assert_snapshot!(finished_ladder(&scene.sim));
}

#[test]
fn transfer_that_is_refused_or_never_decided_places_no_call() {
    let scene = Scene::new();
    let (transfer, _) = scene.refer(TO_CAROL);
    scene.alice.must(|cx| cx.refuse_transfer(transfer, Status::DECLINE));
    let declined = scene.bob.expect("603 REFER");
    _ = scene.refer(TO_CAROL);
    assert!(gap(&declined, &scene.bob.wait_for("5xx REFER")) < 32);
    scene.bob.expect_nothing();
    scene.carol.expect_nothing();
    assert_eq!(scene.alice.ended(), []);
    scene.sim.finish();
}

#[test]
fn refer_needs_one_refer_to_with_a_uri_that_can_be_called() {
    let Scene { sim, alice, bob, dialog, .. } = Scene::new();
    for (headers, status) in [
        ("", "400"),
        ("Refer-To: <sip:a@h>\nRefer-To: <sip:b@h>", "400"),
        ("Refer-To: <sip:a@h>, <sip:b@h>", "400"),
        ("Refer-To: <sip:a@h", "400"),
        ("Refer-To: <http://example.com/>", "403"),
    ] {
        bob.request_in(&dialog, "REFER", headers, "");
        bob.expect(status);
        assert_eq!(alice.event_names(), ["Refused"]);
    }
    bob.request(&alice, "REFER", TO_CAROL, "");
    bob.expect("403");
    sim.finish();
}

#[test]
fn one_notify_is_in_flight_and_the_next_has_the_latest_news() {
    let scene = Scene::new();
    let (first, invite) = scene.follow(TO_CAROL);
    scene.carol.respond(&invite, "180", "", "");
    scene.carol.respond(&invite, "486", "", "");
    scene.bob.expect_nothing();
    scene.bob.respond(&first, "200", "", "");
    let last = accept(&scene.bob, "NOTIFY");
    assert_eq!(report(&last), ["terminated;reason=noresource", "SIP/2.0 486 Busy Here\r\n"]);
    scene.bob.expect_nothing();
    scene.sim.finish();
}

#[test]
fn second_refer_is_reported_under_its_own_number() {
    let scene = Scene::new();
    scene.ringing(TO_CAROL);
    assert_eq!(field(&scene.follow(TO_CAROL).0, "Event"), "refer;id=3");
    scene.sim.finish();
}

#[test]
fn reports_go_on_after_the_bye() {
    let scene = Scene::new();
    let invite = scene.ringing(TO_CAROL);
    scene.bob_hangs_up();
    scene.carol_answers(&invite);
    assert_eq!(body(&accept(&scene.bob, "NOTIFY")), "SIP/2.0 200 OK\r\n");
    scene.sim.settle();
    assert_eq!(
        (scene.alice.ended(), scene.alice.gauges().dialogs),
        (vec![EndReason::PeerHungUp], 1)
    );
    scene.sim.finish();
}

#[test]
fn subscribe_refreshes_or_ends_the_reports_and_never_the_call() {
    let scene = Scene::new();
    let (invite, bob) = (scene.ringing(TO_CAROL), &scene.bob);
    for (asked, granted, state) in [
        (9000, "300", "active;expires=300"),
        (60, "60", "active;expires=60"),
        (0, "0", "terminated;reason=timeout"),
    ] {
        bob.request_in(&scene.dialog, "SUBSCRIBE", &format!("o: refer;id=2\nExpires: {asked}"), "");
        assert_eq!(field(&bob.expect("200 SUBSCRIBE"), "Expires"), granted);
        assert_eq!(report(&accept(bob, "NOTIFY")), [state, "SIP/2.0 180 Ringing\r\n"]);
    }
    scene.carol_answers(&invite);
    bob.expect_nothing();
    scene.sim.finish();
}

#[test]
fn subscribe_without_a_refer_gets_403_and_to_another_package_489() {
    let Scene { sim, alice, bob, dialog, .. } = Scene::new();
    for (event, status) in [("Event: refer", "403"), ("Event: presence", "489"), ("", "489")] {
        bob.request_in(&dialog, "SUBSCRIBE", event, "");
        bob.expect(status);
        bob.request(&alice, "SUBSCRIBE", event, "");
        bob.expect(status);
    }
    sim.finish();
}

#[test]
fn subscription_outlasts_the_expires_of_the_invite() {
    let scene = Scene::new();
    let (transfer, invite) = scene.refer(TO_CAROL);
    scene.alice.must(|cx| cx.follow_transfer(transfer, invite.expires(seconds(600))));
    assert_eq!(field(&scene.bob.wait_for("NOTIFY"), "Subscription-State"), "active;expires=900");
    scene.sim.finish();
}

#[test]
fn subscription_that_runs_out_says_so() {
    let scene = Scene::new();
    let (transfer, _) = scene.refer(TO_CAROL);
    scene.alice.must(|cx| cx.accept_transfer(transfer));
    scene.bob.expect("202");
    let (first, last) = (accept(&scene.bob, "NOTIFY"), accept(&scene.bob, "NOTIFY"));
    assert_eq!(gap(&first, &last), 300);
    assert_eq!(field(&last, "Subscription-State"), "terminated;reason=timeout");
    scene.sim.finish();
}

#[test]
fn failed_notify_ends_the_transaction_or_the_subscription_and_never_the_call() {
    let transaction = [400, 500].map(|code| (Some(code), true, true));
    let usage = [405, 480, 481, 489, 501].map(|code| (Some(code), false, true));
    let target = [404, 410, 416, 482, 483, 484, 485, 604].map(|code| (Some(code), false, true));
    let timeout = [(None, false, true)];
    for (code, reports, stands) in [&transaction[..], &usage, &target, &timeout].concat() {
        let scene = Scene::new();
        let (notify, invite) = scene.follow(TO_CAROL);
        scene.carol.respond(&invite, "100", "", "");
        code.map(|code| scene.bob.respond(&notify, &code.to_string(), "", ""));
        scene.sim.advance(seconds(33));
        scene.carol_answers(&invite);
        assert_eq!(scene.alice.last("NOTIFY").cseq() != notify.cseq(), reports, "{code:?}");
        assert_eq!(scene.alice.ended().is_empty(), stands, "{code:?}");
        scene.sim.finish();
    }
}
