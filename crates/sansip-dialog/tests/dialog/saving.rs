//! What is saved is restored as it was.

use std::time::Duration;

use sansip_dialog::Carrier::{Invite, Prack, Provisional, Reliable, Update};
use sansip_dialog::SessionInput::{Ack, Bye, HangUp, Success};
use sansip_dialog::{Dialog, Negotiation, ReliableReceiver, ReliableSender, Role, Session};
use sansip_dialog::{SessionTimer, Side, TimerPolicy, snapshot as saved};
use sansip_message::Status;
use sansip_time::snapshot::Moment;
use sansip_time::{Instant, Timing};

use crate::{caller, changed, parse, request, response};

fn moment(seconds: u64) -> Moment {
    Moment::new(Instant::from_millis(seconds * 1000), Duration::ZERO)
}

#[test]
fn dialog_is_the_same_but_for_the_numbers_that_it_skips() {
    let routed = "Record-Route: <sip:p;lr>, <sip:q;lr>\r\nContact: <sip:bob@192.0.2.2>\r\n";
    let secure = changed(&request("INVITE", routed), " sip:bob", " sips:bob");
    for dialog in [caller(&response(200, routed)), Dialog::accepting(&parse(&secure), b"b", true)] {
        let saved = saved::Dialog::of(&dialog);
        assert_eq!(saved.restore(0), Some(dialog.clone()));
        assert_eq!(saved.restore(5).unwrap().upcoming_sequence(), dialog.upcoming_sequence() + 5);
    }
}

#[test]
fn session_is_the_same_in_each_phase_and_each_exchange() {
    let mut receiver = ReliableReceiver::default();
    receiver.receive(&parse(&response(180, "Require: 100rel\r\nRSeq: 9\r\n")));
    let phases = [&[][..], &[Success], &[Success, Ack], &[Success, HangUp], &[Bye]];
    for (role, by, other) in
        [(Role::Caller, Side::Local, Side::Remote), (Role::Callee, Side::Remote, Side::Local)]
    {
        let exchanges = [
            vec![],
            vec![(by, Invite, false)],
            vec![(by, Invite, true)],
            vec![(by, Update, true)],
            vec![(by, Invite, false), (other, Reliable, true)],
            vec![(by, Invite, true), (other, Reliable, true), (by, Prack, true)],
            vec![(by, Invite, true), (other, Provisional, true)],
        ];
        for (inputs, exchange) in phases.iter().cycle().zip(exchanges) {
            let (mut session, mut negotiation) = (Session::new(role), Negotiation::default());
            inputs.iter().for_each(|&input| _ = session.step(input));
            exchange
                .into_iter()
                .for_each(|(by, carrier, sdp)| _ = negotiation.step(by, carrier, sdp));
            let restored = saved::Session::of(session, negotiation, receiver).restore();
            assert_eq!(restored, Some((session, negotiation, receiver)));
        }
    }
}

#[test]
fn reliable_response_is_sent_again_on_the_new_clock() {
    let mut sender = ReliableSender::new(7, 1);
    sender.sent(Instant::ZERO, &Timing::default(), (Status::RINGING, b"180"), true);
    let mut restored = saved::ReliableSender::of(&sender, moment(0)).restore(moment(9)).unwrap();
    assert!(restored.blocks_success());
    let due = Instant::from_millis(9_500);
    assert_eq!(restored.deadline(), Some(due));
    let (_, status, response) = restored.poll(due, &Timing::default()).unwrap();
    assert_eq!((status, response), (Status::RINGING, &b"180"[..]));
}

#[test]
fn session_timer_keeps_its_refresher_and_its_time_to_run() {
    for refresher in ["uac", "uas"] {
        let ok = response(200, &format!("Session-Expires: 600;refresher={refresher}\r\n"));
        let from = |seconds: u64| {
            let now = Instant::from_millis(seconds * 1000);
            SessionTimer::answered(now, TimerPolicy::default().request(), &parse(&ok))
        };
        assert_eq!(saved::SessionTimer::of(from(10), moment(20)).restore(moment(50)), from(40));
        assert_eq!(saved::TimerRequest::of(from(0).request()).restore(), from(0).request());
    }
}
