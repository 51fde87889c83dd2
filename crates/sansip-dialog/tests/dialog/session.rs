//! RFC 3261 §13.3.1.4 and §15.

use sansip_dialog::Phase::{Accepted, Closing, Confirmed, Early, Ended};
use sansip_dialog::Role::{Callee, Caller};
use sansip_dialog::SessionInput::{Ack, AckTimeout, Bye, Failure, HangUp, Success};
use sansip_dialog::{Duty, Phase, Role, Session, SessionInput};

pub(crate) const INPUTS: [SessionInput; 6] = [Success, Failure, Ack, AckTimeout, Bye, HangUp];
const BYE: Option<Duty> = Some(Duty::SendBye);

fn session(role: Role, phase: Phase) -> Session {
    let inputs: &[_] = match phase {
        Early => &[],
        Accepted => &[Success],
        Confirmed => &[Success, Ack],
        Closing => &[Success, HangUp],
        _ => &[Failure],
    };
    let mut session = Session::new(role);
    inputs.iter().for_each(|&input| assert_eq!(session.step(input), None));
    assert_eq!((session.role(), session.phase()), (role, phase));
    session
}

fn step(role: Role, phase: Phase, input: SessionInput) -> (Phase, Option<Duty>) {
    let mut session = session(role, phase);
    let duty = session.step(input);
    (session.phase(), duty)
}

/// What both roles do.
fn either(phase: Phase, input: SessionInput) -> (Phase, Option<Duty>) {
    assert_eq!(step(Caller, phase, input), step(Callee, phase, input));
    step(Caller, phase, input)
}

#[test]
fn success_and_its_ack_confirm_a_session() {
    assert_eq!(either(Early, Success), (Accepted, None));
    assert_eq!(either(Accepted, Ack), (Confirmed, None));
}

#[test]
fn failure_ends_an_early_session_without_a_bye() {
    assert_eq!(either(Early, Failure), (Ended, None));
}

#[test]
fn only_the_caller_sends_a_bye_in_an_early_dialog() {
    assert_eq!(step(Caller, Early, HangUp), (Ended, BYE));
    assert_eq!(step(Callee, Early, HangUp), (Ended, None));
}

#[test]
fn bye_waits_for_the_ack() {
    assert_eq!(either(Accepted, HangUp), (Closing, None));
    assert_eq!(either(Closing, Ack), (Ended, BYE));
}

#[test]
fn session_is_over_as_soon_as_its_bye_is_sent() {
    assert_eq!(either(Confirmed, HangUp), (Ended, BYE));
}

#[test]
fn success_that_is_never_acknowledged_is_followed_by_a_bye() {
    for phase in [Accepted, Confirmed, Closing] {
        assert_eq!(either(phase, AckTimeout), (Ended, BYE));
    }
}

#[test]
fn peers_bye_ends_a_session_in_any_phase() {
    for phase in [Early, Accepted, Confirmed, Closing] {
        assert_eq!(either(phase, Bye), (Ended, None));
    }
}

#[test]
fn input_that_is_early_late_or_repeated_changes_nothing() {
    let rows: [(_, &[_]); 5] = [
        (Early, &[Ack, AckTimeout]),
        (Accepted, &[Success, Failure]),
        (Confirmed, &[Success, Failure, Ack]),
        (Closing, &[Success, Failure, HangUp]),
        (Ended, &INPUTS),
    ];
    for (phase, inputs) in rows {
        inputs.iter().for_each(|&input| assert_eq!(either(phase, input), (phase, None)));
    }
}

#[test]
fn session_is_alive_until_either_end_hangs_up() {
    let alive =
        [Early, Accepted, Confirmed, Closing, Ended].map(|phase| session(Callee, phase).is_alive());
    assert_eq!(alive, [true, true, true, false, false]);
}
