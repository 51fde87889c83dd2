//! The machines' diagrams, drawn by giving each every input in every state that it can reach.

extern crate std;

use core::fmt::Debug;
use core::time::Duration;
use std::collections::{BTreeMap, BTreeSet};
use std::prelude::rust_2024::*;
use std::{format, vec};

use sansip_message::{Body, Headers, Message, Status};
use sansip_time::{Instant, Timing};

use super::notifier::{self, Notifier};
use super::offer_answer::{AnswerCarrier, Decision, OfferAnswer, PendingOffer};
use super::our_change::{self, Attempt, Change, Exchange, OurChange, Situation};
use super::peer_change::{self, PeerChange};
use super::provisionals::{self, Provisionals};
use super::refresh::{self, Refresh};
use super::subscriber::{self, Subscriber};
use super::success::{self, SentSuccess, Success};
use crate::usages::Content;
use crate::{Carrier, Meaning, Negotiation, Phase, ReliableReceiver, ReliableSender, Role};
use crate::{Session, SessionInput, Side, TimerPolicy};

const NOW: Instant = Instant::ZERO;

/// An input's label, and its step, which gives the output as text.
type Input<'a, M> = (String, Box<dyn Fn(&mut M) -> String + 'a>);

fn input<'a, M, O: Debug>(label: impl ToString, step: impl Fn(&mut M) -> O + 'a) -> Input<'a, M> {
    (label.to_string(), Box::new(move |machine| text(&step(machine))))
}

/// A value's variants, without its numbers and its fields. It is empty for nothing.
fn text(value: &impl Debug) -> String {
    let debug = format!("{value:?}");
    let head = debug.split(" {").next().unwrap_or_default();
    let is_name = |word: &&str| word.starts_with(char::is_uppercase);
    let names = head.split(|c: char| !c.is_alphanumeric()).filter(is_name);
    Vec::from_iter(
        names.filter(|name| !["Some", "None", "Nothing", "Sdp", "Status"].contains(name)),
    )
    .join(" ")
}

/// An input that neither changes the state's name nor gives an output is left out. Two machines
/// are the same if their `Debug` is, and none is followed for more than six steps.
fn draw<M: Clone + Debug>(
    first: M,
    name: impl Fn(&M) -> String,
    inputs: &[Input<'_, M>],
) -> String {
    let mut arrows = BTreeMap::<_, BTreeSet<_>>::new();
    let mut diagram = format!("stateDiagram-v2\n    [*] --> {}", name(&first));
    let (mut seen, mut reached) = (BTreeSet::from([format!("{first:?}")]), vec![first]);
    for _ in 0..6 {
        for machine in core::mem::take(&mut reached) {
            for (label, step) in inputs {
                let mut next = machine.clone();
                let (output, from, to) = (step(&mut next), name(&machine), name(&next));
                if from != to || !output.is_empty() {
                    let slash = if output.is_empty() { "" } else { " / " };
                    arrows.entry((from, to)).or_default().insert(format!("{label}{slash}{output}"));
                }
                reached.extend(seen.insert(format!("{next:?}")).then_some(next));
            }
        }
    }
    for ((from, to), labels) in arrows {
        diagram += &format!("\n    {from} --> {to}: {}", Vec::from_iter(labels).join("<br>"));
    }
    diagram
}

/// The first of these that its `Debug` has, or else the last.
fn named<M: Debug>(states: &'static [&str]) -> impl Fn(&M) -> String {
    move |machine| {
        let debug = format!("{machine:?}");
        states.iter().find(|state| debug.contains(**state)).or(states.last()).unwrap().to_string()
    }
}

fn message(start: &str, method: &str, more: &str) -> Message<'static> {
    let text = format!(
        "{start}\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK1\r\nFrom: <sip:a@a>;tag=a\r\n\
         To: <sip:b@b>;tag=b\r\nCall-ID: 1\r\nCSeq: 1 {method}\r\n{more}\r\n"
    );
    Message::parse(text.as_bytes()).unwrap().into_owned()
}

#[test]
fn session() {
    use SessionInput::{Ack, AckTimeout, Bye, Failure, HangUp};
    let inputs = [SessionInput::Success, Failure, Ack, AckTimeout, Bye, HangUp];
    // For each pair of phases, and each input with its duty, the roles that it was seen in.
    let mut arrows = BTreeMap::<_, BTreeMap<_, Vec<_>>>::new();
    for role in [Role::Caller, Role::Callee] {
        let (mut reached, mut done) = (vec![Session::new(role)], 0);
        while let Some(&session) = reached.get(done) {
            done += 1;
            for input in inputs {
                let mut next = session;
                let duty = next.step(input).map(|duty| format!(" / {duty:?}")).unwrap_or_default();
                let arrow = format!("{:?} --> {:?}", session.phase(), next.phase());
                let labels = arrows.entry((session.phase() as u8, arrow)).or_default();
                labels.entry((format!("{input:?}"), duty)).or_default().push(role);
                if !reached.contains(&next) {
                    reached.push(next);
                }
            }
        }
    }
    let first = Session::new(Role::Caller).phase();
    let mut diagram = format!("stateDiagram-v2\n    [*] --> {first:?}");
    for ((_, arrow), labels) in arrows {
        let labels = labels.iter().map(|((input, duty), roles)| match roles[..] {
            [role] => format!("{input} ({role:?}){duty}"),
            _ => format!("{input}{duty}"),
        });
        diagram += &format!("\n    {arrow}: {}", Vec::from_iter(labels).join("<br>"));
    }
    insta::assert_snapshot!(diagram);
}

/// From our side. The peer's exchanges mirror these.
#[test]
fn negotiation() {
    use Carrier::*;
    use Side::{Local, Remote};
    let messages = [
        (Local, Invite),
        (Local, Update),
        (Local, Prack),
        (Local, Ack),
        (Remote, Provisional),
        (Remote, Reliable),
        (Remote, InviteOk),
        (Remote, PrackOk),
        (Remote, UpdateOk),
    ];
    let mut inputs = Vec::new();
    for (side, carrier) in messages {
        let verb = if side == Local { "send" } else { "get" };
        for (described, sdp) in [(true, " with SDP"), (false, "")] {
            let step = move |it: &mut Negotiation| it.step(side, carrier, described);
            inputs.push(input(format!("{verb} {carrier:?}{sdp}"), step));
        }
    }
    for carrier in [Invite, Update] {
        let step = move |it: &mut Negotiation| _ = it.fail(Local, carrier);
        inputs.push(input(format!("{carrier:?} fails"), step));
    }
    let name = |it: &Negotiation| {
        text(&it.0).replace(" Local", "").replace(" Remote", "").replace(' ', "In")
    };
    insta::assert_snapshot!(draw(Negotiation::default(), name, &inputs));
}

#[test]
fn pending_offer() {
    use AnswerCarrier::{Ack, NewChange, Prack, PrackOk, Response};
    type Machine = OfferAnswer<(), ()>;
    let mut inputs = vec![
        input("accept", |it: &mut Machine| it.decide(Decision::Accept(b"v=0"))),
        input("refuse, time out or withdraw", |it: &mut Machine| it.decide(Decision::Refuse)),
    ];
    for (label, carrier) in [
        ("re-INVITE, or UPDATE with an offer", Response(())),
        ("offer in a PRACK", PrackOk(())),
        ("offer in a 2xx", Ack(())),
        ("offer in a reliable 1xx", Prack { rseq: 1, sequence: 1 }),
        ("our change is stale", NewChange),
    ] {
        inputs.push(input(label, move |it: &mut Machine| {
            if it.pending().is_none() {
                it.ask(PendingOffer { serial: 1, carrier, offer: [].into(), until: None });
            }
        }));
    }
    let mut first = Machine::new();
    first.exchange(Side::Local, Carrier::Invite, false);
    first.exchange(Side::Remote, Carrier::Reliable, true);
    let name =
        |it: &Machine| it.pending().map_or("Idle".into(), |it| format!("For{}", text(&it.carrier)));
    insta::assert_snapshot!(draw(first, name, &inputs));
}

#[derive(Clone, Debug, Default)]
struct Sdp {
    headers: Headers,
    body: Option<Body>,
}

impl Content for Sdp {
    fn headers(&self) -> &Headers {
        &self.headers
    }

    fn headers_mut(&mut self) -> &mut Headers {
        &mut self.headers
    }

    fn body(&self) -> Option<&Body> {
        self.body.as_ref()
    }

    fn body_mut(&mut self) -> &mut Option<Body> {
        &mut self.body
    }
}

/// A change of the application's, by re-INVITE in a confirmed dialog, that is tried again once.
#[test]
fn our_change() {
    use our_change::Input::*;
    let step = |label, make: fn() -> our_change::Input<Sdp>| {
        input(label, move |it: &mut OurChange<Sdp>| match it.step(make()) {
            our_change::Output::Busy | our_change::Output::NoChange => our_change::Output::Nothing,
            output => output,
        })
    };
    fn turn(seconds: u64, adjust: fn(&mut Situation)) -> our_change::Input<Sdp> {
        let mut dialog = Situation {
            now: NOW + Duration::from_secs(seconds),
            t1: Timing::default().t1(),
            phase: Phase::Confirmed,
            is_negotiating: false,
            success_awaits_ack: false,
            failure_awaits_ack: false,
            awaits_prack: false,
            has_update: false,
        };
        adjust(&mut dialog);
        Turn(dialog)
    }
    fn failure(code: u16, retry_after: Option<u64>, was_closed: bool) -> our_change::Input<Sdp> {
        Failure(Attempt {
            now: NOW,
            status: Status::new(code).unwrap(),
            is_response: true,
            retry_after: retry_after.map(Duration::from_secs),
            glare_wait: Duration::from_secs(2),
            content: Sdp::sdp("v=0"),
            was_closed,
            was_cancelled: false,
            max_retries: 1,
        })
    }
    let inputs = [
        step("change", || Request(Change::new(Sdp::sdp("v=0"), false, true), Exchange::Closed)),
        step("cancel", || Cancel),
        step("its turn", || turn(100, |_| ())),
        step("time is up but an exchange is open", || turn(100, |it| it.is_negotiating = true)),
        step("our failure response awaits its ACK", || turn(0, |it| it.failure_awaits_ack = true)),
        step("the peer offers first", || Overtaken),
        step("new offer", || NewOffer(Sdp::sdp("v=0"))),
        step("no new offer", || NoNewOffer),
        step("2xx", || Success),
        step("491", || failure(491, None, false)),
        step("500 with Retry-After", || failure(500, Some(5), false)),
        step("408 or 481", || failure(481, None, false)),
        step("other failure", || failure(488, None, false)),
        step("failure after a reliable answer", || failure(488, None, true)),
        step("session ends", || End),
    ];
    let name = named(&["Queued", "BackingOff", "AwaitingOffer", "Sent", "Idle"]);
    insta::assert_snapshot!(draw(OurChange::new(), name, &inputs));
}

#[test]
fn peer_change() {
    use Meaning::{Conflict, Offer};
    use Side::{Local, Remote};
    use peer_change::Input::{Acknowledged, Refused, Reinvite, Update};
    let inputs = [
        ("re-INVITE", Reinvite { in_progress: None, meaning: Offer }),
        ("re-INVITE during our INVITE", Reinvite { in_progress: Some(Local), meaning: Offer }),
        ("re-INVITE during its INVITE", Reinvite { in_progress: Some(Remote), meaning: Offer }),
        ("offer during our exchange", Reinvite { in_progress: None, meaning: Conflict(Local) }),
        ("offer during its exchange", Reinvite { in_progress: None, meaning: Conflict(Remote) }),
        ("UPDATE with an offer", Update { follows_another: false, meaning: Some(Offer) }),
        ("UPDATE without one", Update { follows_another: false, meaning: None }),
        ("UPDATE during its UPDATE", Update { follows_another: true, meaning: None }),
        ("we refuse a re-INVITE", Refused(Some(()))),
        ("its ACK", Acknowledged),
    ];
    let inputs = inputs
        .map(|(label, it)| input(label, move |machine: &mut PeerChange<()>| machine.step(it)));
    insta::assert_snapshot!(draw(PeerChange::Idle, named(&["AwaitingAck", "Idle"]), &inputs));
}

#[test]
fn success() {
    use success::Input::{Ack, Reinvite, Timer};
    use success::Output::{Nothing, Retransmit};
    let timing = Timing::default();
    let inputs = [
        ("timer", Timer(NOW + timing.t1(), &timing)),
        ("64*T1", Timer(NOW + timing.timeout(), &timing)),
        ("its ACK", Ack(2)),
        ("another ACK", Ack(1)),
        ("a later re-INVITE", Reinvite(3)),
    ];
    let inputs = inputs.map(|(label, it)| {
        input(label, move |machine: &mut Option<Success<()>>| {
            let output = machine.as_mut()?.step(it);
            machine.take_if(|_| !matches!(output, Nothing | Retransmit));
            Some(output)
        })
    });
    let sent = SentSuccess {
        transaction: (),
        response: [].into(),
        sequence: 2,
        is_initial: false,
        has_offer: false,
    };
    let name = |it: &Option<_>| if it.is_some() { "Retransmitting" } else { "Done" }.to_owned();
    insta::assert_snapshot!(draw(Some(Success::start(NOW, &timing, sent)), name, &inputs));
}

#[test]
fn provisionals() {
    use provisionals::Input::{Next, Prack, Progress, Sent, SuccessSent, Timer};
    use provisionals::Output::{Acknowledged, Nothing, SendProvisional};
    type Machine = (Provisionals<()>, bool);
    let timing = &Timing::default();
    let send = move |(it, _): &mut Machine, input| {
        let output = it.step(input);
        if matches!(output, SendProvisional((), true)) {
            it.next_rseq(|| ReliableSender::new(1, 0));
            it.step(Sent {
                now: NOW,
                timing,
                response: (Status::RINGING, b""),
                is_described: true,
            });
        }
        output
    };
    let progress = |is_reliable| {
        move |machine: &mut Machine| match machine.1 {
            true => Nothing,
            false => send(machine, Progress { reply: (), is_reliable, limit: 9 }),
        }
    };
    let prack =
        |rseq| message("PRACK sip:b@b SIP/2.0", "PRACK", &format!("RAck: {rseq} 1 INVITE\r\n"));
    let inputs = [
        input("reliable 1xx", progress(true)),
        input("unreliable 1xx", progress(false)),
        input("2xx", |(it, is_answered): &mut Machine| {
            let is_first = !core::mem::replace(is_answered, true);
            is_first.then(|| it.hold_success(()).map(|()| it.step(SuccessSent)));
        }),
        input("2xx, the 1xx had no SDP", |(it, is_answered): &mut Machine| {
            if it.unacknowledged().is_some() && !core::mem::replace(is_answered, true) {
                it.step(SuccessSent);
            }
        }),
        input("its PRACK", |machine: &mut Machine| {
            let mut outputs = (1..8).map(|rseq| machine.0.step(Prack(&prack(rseq))));
            let output = outputs.find(|output| matches!(output, Acknowledged(_)))?;
            send(
                machine,
                if matches!(output, Acknowledged(Some(()))) { SuccessSent } else { Next },
            );
            Some(output)
        }),
        input("another PRACK", |(it, _): &mut Machine| it.step(Prack(&prack(99)))),
        input("timer", |(it, _): &mut Machine| it.step(Timer(NOW + timing.t1(), timing))),
        input("64*T1", |(it, _): &mut Machine| {
            it.clone().step(Timer(NOW + timing.timeout(), timing))
        }),
    ];
    let name = named(&["Ready", "AwaitingPrack", "HoldingSuccess", "Completed", "Unused"]);
    insta::assert_snapshot!(draw((Provisionals::new(), false), name, &inputs));
}

#[test]
fn reliable_receiver() {
    let step = |label, rseq: fn(Option<u32>) -> Option<u32>| {
        input(label, move |it: &mut ReliableReceiver| {
            let headers =
                rseq(it.latest).map(|rseq| format!("Require: 100rel\r\nRSeq: {rseq}\r\n"));
            let response = message("SIP/2.0 180 Ringing", "INVITE", &headers.unwrap_or_default());
            it.receive(&response)
        })
    };
    let inputs = [
        step("1xx without 100rel", |_| None),
        step("next RSeq", |latest| Some(latest.unwrap_or(0) + 1)),
        step("any other RSeq", |latest| Some(latest.unwrap_or(7))),
    ];
    let name =
        |it: &ReliableReceiver| if it.latest.is_some() { "InSequence" } else { "First" }.into();
    insta::assert_snapshot!(draw(ReliableReceiver::default(), name, &inputs));
}

#[test]
fn session_timer() {
    use refresh::Input::{Accepted, End, Refused, Timer};
    let ok = |headers| message("SIP/2.0 200 OK", "INVITE", headers);
    let accepted = |headers| {
        move |it: &mut Refresh| {
            it.step(NOW, Accepted(TimerPolicy::default().request(), &ok(headers)))
        }
    };
    let inputs = [
        input("2xx, we refresh", accepted("Session-Expires: 90;refresher=uac\r\n")),
        input("2xx, the peer refreshes", accepted("Session-Expires: 90;refresher=uas\r\n")),
        input("2xx without a timer", accepted("")),
        input("timer", |it: &mut Refresh| it.step(it.timer()?.deadline(), Timer)),
        input("a peer without timers refuses", |it: &mut Refresh| it.step(NOW, Refused)),
        input("session ends", |it: &mut Refresh| it.step(NOW, End)),
    ];
    let name = |it: &Refresh| match it.timer().map(|timer| (timer.refresher, timer.refreshes)) {
        None => "Off".to_owned(),
        Some((Side::Remote, _)) => "Watching".to_owned(),
        Some((Side::Local, tries)) => {
            ["Waiting", "Refreshing", "LastTry"][usize::from(tries)].to_owned()
        }
    };
    insta::assert_snapshot!(draw(Refresh::Off, name, &inputs));
}

#[test]
fn subscriber() {
    use subscriber::Input::{Accepted, AcceptedWithoutSubscription, Failed, Notify, Timer};
    let notify =
        |status, is_terminated| Notify { status: Some(status), is_terminated, expires: None };
    let inputs = [
        ("2xx to the REFER", Accepted(1)),
        ("2xx with Refer-Sub false", AcceptedWithoutSubscription),
        ("failure", Failed),
        ("NOTIFY with a 1xx", notify(Status::RINGING, false)),
        ("NOTIFY with a final status", notify(Status::OK, true)),
        ("NOTIFY that only terminates", notify(Status::RINGING, true)),
        ("expiry", Timer),
    ];
    let inputs = inputs.map(|(label, input_)| {
        input(label, move |it: &mut Subscriber| {
            let now = it.deadline().filter(|_| matches!(input_, Timer)).unwrap_or(NOW);
            it.step(now, Timing::default().timeout(), input_)
        })
    });
    let name = named(&["Referring", "Active", "Terminated"]);
    insta::assert_snapshot!(draw(Subscriber::Referring, name, &inputs));
}

#[test]
fn notifier() {
    use notifier::Input::{Accept, NotifyEnded, NotifyRefused, Report, Subscribe, Timer};
    let lifetime = Duration::from_secs(60);
    let inputs = [
        ("accept", Accept { id: 1, lifetime }),
        ("new 1xx", Report(Status::RINGING)),
        ("final status", Report(Status::OK)),
        ("SUBSCRIBE", Subscribe(lifetime)),
        ("SUBSCRIBE for 0 s", Subscribe(Duration::ZERO)),
        ("response to the NOTIFY", NotifyEnded),
        ("481 to the NOTIFY", NotifyRefused),
        ("expiry", Timer),
    ];
    let name = |it: &Notifier<()>| match it {
        Notifier::Active { is_in_flight: true, .. } => "Notifying".to_owned(),
        other => text(other),
    };
    let inputs = inputs.map(|(label, input_)| {
        input(label, move |it: &mut Notifier<()>| {
            let is_in_flight = ["Notifying", "Terminating"].contains(&&*name(it));
            let now = it.deadline().filter(|_| matches!(input_, Timer)).unwrap_or(NOW);
            let can_come = is_in_flight || !matches!(input_, NotifyEnded | NotifyRefused);
            can_come.then(|| it.step(now, input_))
        })
    });
    insta::assert_snapshot!(draw(Notifier::Deciding(()), name, &inputs));
}
