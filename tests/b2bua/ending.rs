//! When one leg ends so does the other, and the record says how.

use sansip::EndReason;
use sansip::b2bua::Party;

use crate::flow::{ABLE, Answer, Order, at_each_pace, sdp, seconds};

#[test]
fn bye_crosses_from_either_side_with_its_reason() {
    for party in [Party::Caller, Party::Callee] {
        at_each_pace(|flow| {
            let up = flow.connect("", "");
            flow.sim.advance(seconds(60));
            let (from, dialog, to) = match party {
                Party::Caller => (&flow.alice, &up.ok, &flow.bob),
                _ => (&flow.bob, &up.invite, &flow.alice),
            };
            from.request_in(dialog, "BYE", "Reason: Q.850;cause=16", "");
            from.expect("200 BYE");
            assert_eq!(to.expect("BYE").field("Reason").unwrap(), "Q.850;cause=16");

            let record = flow.record();
            assert_eq!(flow.outcome(), (200, party, EndReason::PeerHungUp));
            assert_eq!(record.setup().as_millis(), 20 + 3 * flow.pace.as_millis());
            assert_eq!(record.duration().unwrap().as_millis(), 60_220);
            assert_eq!(record.call_id(), "tag-a-1");
            assert_eq!(record.from().to_string(), "sip:alice@10.0.0.1");
            assert_eq!(record.to().to_string(), "sip:100@192.0.2.2");
            assert_eq!(record.target(), Some(&flow.bob.uri()));
        });
    }
}

#[test]
fn cancel_reaches_every_target_once_it_has_responded() {
    at_each_pace(|flow| {
        flow.route_to_both();
        let invite = flow.dial("");
        flow.bob.respond(&flow.bob.expect("INVITE"), "180", "", "");
        let carols = flow.carol.expect("INVITE");
        flow.alice.wait_for("180");
        flow.alice.cancel(&invite, "Reason: SIP;cause=200");
        flow.rejected("487");
        assert_eq!(flow.bob.expect("CANCEL").field("Reason").unwrap(), "SIP;cause=200");
        flow.carol.expect_nothing();
        flow.carol.respond(&carols, "100", "", "");
        flow.carol.expect("CANCEL");
        assert_eq!(flow.outcome(), (487, Party::Caller, EndReason::Cancelled));
    });
}

#[test]
fn caller_that_never_acknowledges_ends_the_callees_leg() {
    at_each_pace(|flow| {
        flow.dial("");
        flow.bob.respond(&flow.bob.expect("INVITE"), "200", "", &sdp(&flow.bob, 1));
        flow.bob.wait_for("BYE");
        assert_eq!(flow.outcome(), (200, Party::Caller, EndReason::NoAck));
    });
}

#[test]
fn invite_that_expires_is_recorded_with_the_status_that_it_got() {
    at_each_pace(|flow| {
        flow.dial("Expires: 5");
        flow.bob.respond(&flow.bob.expect("INVITE"), "180", "", "");
        flow.rejected("487");
        flow.bob.expect("CANCEL");
        assert_eq!(flow.record().status().code(), 487);
    });
}

#[test]
fn call_whose_200_never_left_is_not_recorded_as_answered() {
    for (party, status) in [(Party::Caller, 487), (Party::Callee, 480)] {
        at_each_pace(|flow| {
            let invite = flow.dial(ABLE);
            let bobs = flow.bob.expect("INVITE");
            flow.bob.respond(&bobs, "183", "", &sdp(&flow.bob, 1));
            // Our 200 waits for the PRACK.
            flow.bob.respond(&bobs, "200", "", &sdp(&flow.bob, 1));
            flow.settle();
            match party {
                Party::Caller => flow.alice.cancel(&invite, ""),
                _ => flow.bob.request_in(&bobs, "BYE", "", ""),
            };
            flow.rejected(&status.to_string());
            let record = flow.record();
            assert_eq!(
                (record.status().code(), record.ended_by(), record.duration()),
                (status, party, None)
            );
        });
    }
}

#[test]
fn logic_ends_both_legs() {
    at_each_pace(|flow| {
        flow.connect("", "");
        flow.b2bua.input(Order::Now(Answer::End(flow.desk(|desk| desk.calls[0].bridge()))));
        flow.alice.expect("BYE");
        flow.bob.expect("BYE");
        assert_eq!(flow.outcome(), (200, Party::B2bua, EndReason::HungUp));
    });
}

#[test]
fn shutdown_ends_every_leg_and_is_nobodys_fault() {
    at_each_pace(|flow| {
        flow.connect("", "");
        for call in 0..8 {
            flow.dial(&format!("Subject: {call}"));
            flow.bob.respond(&flow.bob.expect("INVITE"), "180", "", "");
        }
        flow.settle();
        flow.b2bua.stop();
        let count = |peer, label| flow.told(peer).iter().filter(|&told| told == label).count();
        assert_eq!([count(&flow.alice, "BYE"), count(&flow.alice, "503 INVITE")], [1, 8]);
        assert_eq!([count(&flow.bob, "BYE"), count(&flow.bob, "CANCEL")], [1, 8]);
        for record in flow.desk(|desk| desk.records.clone()) {
            assert_eq!((record.ended_by(), record.reason()), (Party::B2bua, EndReason::ShutDown));
        }
    });
}
