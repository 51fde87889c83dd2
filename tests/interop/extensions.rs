//! PRACK, UPDATE and session timers, in both roles, against the scenarios in `peers/sipp`.
//!
//! The scenarios check what we send. The command line has no early media and sends no offer by
//! UPDATE, so those calls use the library.

use std::time::Duration;

use sansip::blocking::{Bound, Builder};
use sansip::message::Status;
use sansip::{Change, Commands, Config, EndReason, Event, Invite, Listener, Reply, Timing};
use sansip::{Transport, from_fn};
use serde_json::json;

use crate::harness::{Lab, Protocol, Sansip, Sipp, free_port};

/// A scenario is one fixed order, so nobody may retransmit just because the machine is busy.
const LONG_T1: Duration = Duration::from_secs(10);

/// SIPp does not retransmit, and takes its next step before it reads on.
const IN_STEP: &str = "-nr -max_recv_loops 1 -trace_msg -message_file sipp.messages.log";

fn sdp(version: u32, direction: &str) -> String {
    format!(
        "v=0\r\no=- 1 {version} IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
         m=audio 9 RTP/AVP 0\r\na={direction}\r\n"
    )
}

fn direction_of(description: &[u8]) -> String {
    let text = str::from_utf8(description).unwrap();
    text.lines().last().unwrap().trim_start_matches("a=").to_owned()
}

fn bind(port: u16) -> Bound {
    let listener = Listener::new(Transport::Udp, ([127, 0, 0, 1], port).into());
    let config = Config::default().listen(listener).timing(Timing::default().with_t1(LONG_T1));
    Builder::new(config).bind().unwrap()
}

/// Runs one call, which `invite` starts if it is ours, and gives the reason for its end.
fn run_call(
    lab: &Lab,
    bound: Bound,
    invite: Option<Invite>,
    mut react: impl FnMut(Event, &mut Commands<'_>),
) -> EndReason {
    let mut end = None;
    let mut driver = bound.start(from_fn(|event, cx| match event {
        Event::Ended { reason, .. } => {
            end = Some(reason);
            cx.shut_down();
        }
        event => react(event, cx),
    }));
    if let Some(invite) = invite {
        driver.act(|_, cx| cx.dial(invite)).unwrap();
    }
    lab.wait("the call to end", || {
        driver.turn(Some(Duration::ZERO)).unwrap();
        driver.is_finished().then_some(())
    });
    drop(driver);
    end.unwrap()
}

#[test]
#[ignore = "needs sipp"]
fn callee_sends_a_reliable_183_and_answers_early_and_confirmed_updates() {
    let (lab, port) = (Lab::new(), free_port());
    let bound = bind(port);
    let mut sipp = Sipp::caller(&lab, "prack_update_caller", (Protocol::Udp, port), 1, IN_STEP);

    let mut offers = Vec::new();
    let end = run_call(&lab, bound, None, |event, cx| match event {
        Event::Incoming { call, .. } => {
            cx.progress(call, Reply::new(Status::SESSION_PROGRESS).sdp(sdp(1, "sendrecv")))
                .unwrap();
        }
        Event::OfferReceived { call, offer, description, .. } => {
            offers.push(direction_of(description.as_bytes()));
            if offers.len() == 1 {
                cx.accept_offer(offer, sdp(2, "recvonly")).unwrap();
                cx.answer(call, Status::OK).unwrap();
            } else {
                cx.accept_offer(offer, sdp(3, "sendrecv")).unwrap();
            }
        }
        _ => {}
    });
    sipp.completes_every_call();
    assert_eq!(offers, ["sendonly", "sendrecv"]);
    assert_eq!(end, EndReason::PeerHungUp);
}

#[test]
#[ignore = "needs sipp"]
fn caller_acknowledges_a_reliable_183_and_sends_early_and_confirmed_updates() {
    let lab = Lab::new();
    let mut sipp = Sipp::callee(&lab, "prack_update_callee", Protocol::Udp, 1, IN_STEP);
    let target = format!("sip:service@127.0.0.1:{}", sipp.port).parse().unwrap();
    let invite = Invite::to(target).offer(sdp(1, "sendrecv"));

    let mut answers = Vec::new();
    let end = run_call(&lab, bind(free_port()), Some(invite), |event, cx| match event {
        Event::AnswerReceived { description, .. } => {
            answers.push(direction_of(description.as_bytes()))
        }
        Event::Progress { fork: Some(fork), .. } => {
            cx.change(fork, Change::offer(sdp(2, "sendonly")).by_update()).unwrap();
        }
        Event::Answered { call, .. } => {
            cx.change(call, Change::offer(sdp(3, "sendrecv")).by_update()).unwrap();
        }
        Event::ChangeSucceeded { call, .. } if answers.len() == 3 => cx.hang_up(call).unwrap(),
        _ => {}
    });
    sipp.completes_every_call();
    assert_eq!(answers, ["sendrecv", "recvonly", "sendrecv"]);
    assert_eq!(end, EndReason::HungUp);
}

#[test]
#[ignore = "needs sipp"]
fn callee_refuses_a_short_session_interval_with_422_and_takes_the_next() {
    let (lab, port) = (Lab::new(), free_port());
    let arguments = format!("answer --listen 127.0.0.1:{port} --min-se 120s --t1 {LONG_T1:?}");
    let mut bob = Sansip::serve(&lab, "bob", &arguments);
    Sipp::caller(&lab, "interval_caller", (Protocol::Udp, port), 1, IN_STEP).completes_every_call();
    bob.expect("refused", json!({ "status": 422 }));
    bob.is_hung_up_on();
}

#[test]
#[ignore = "needs sipp"]
fn caller_retries_after_422_with_the_interval_that_it_names() {
    let lab = Lab::new();
    let mut sipp = Sipp::callee(&lab, "interval_callee", Protocol::Udp, 1, IN_STEP);
    let arguments = format!("call sip:service@127.0.0.1:{} --calls 1 --t1 {LONG_T1:?}", sipp.port);
    let mut alice = Sansip::start(&lab, "alice", &arguments);
    sipp.completes_every_call();
    alice.expect("retry", json!({ "status": 422 }));
    alice.succeeds();
}
