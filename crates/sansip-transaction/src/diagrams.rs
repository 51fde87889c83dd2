//! State diagrams, drawn by giving each machine every input in every state that it can reach.

extern crate std;

use core::fmt::Debug;
use std::collections::{BTreeMap, BTreeSet};
use std::prelude::rust_2024::*;
use std::{format, vec};

use sansip_message::{Message, Status};
use sansip_time::{Instant, Timing};

use crate::invite_client::{self, InviteClient};
use crate::invite_server::{self, InviteServer};
use crate::machine::{Machine, Step, Verdict};
use crate::non_invite_client::{self, NonInviteClient};
use crate::non_invite_server::{self, NonInviteServer, trying_delay};

const HEADERS: &str = "Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\nFrom: <sip:a@example.com>;tag=a\r\n\
    To: <sip:b@example.com>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n\r\n";

#[derive(Clone, Copy)]
enum Stimulus {
    Response(u16),
    /// The user responds.
    Respond(u16),
    /// The user sends a 100 once RFC 4320 allows that on any transport.
    LateTrying,
    Request,
    Ack,
    Cancel,
    Timer,
}

const RESPONSES: [(&str, Stimulus); 3] = [
    ("1xx", Stimulus::Response(180)),
    ("2xx", Stimulus::Response(200)),
    ("300-699", Stimulus::Response(486)),
];

struct Figure<'a, M> {
    first_input: &'a str,
    start: fn(&mut Step<'_>) -> M,
    step: fn(&mut M, Stimulus, &mut Step<'_>) -> Verdict,
    inputs: &'a [(&'a str, Stimulus)],
    /// For each state, the name of the timer that keeps it and of the one that leaves it.
    timers: &'a [(&'a str, &'a str, &'a str)],
}

/// For each pair of states, each effect, and each input with that effect: whether it was seen on
/// an unreliable flow, and on a reliable one.
type Arrows = BTreeMap<(String, String), BTreeMap<String, BTreeMap<String, [bool; 2]>>>;

impl<M: Machine + Clone + Debug> Figure<'_, M> {
    fn draw(&self) -> String {
        let mut arrows = Arrows::new();
        for reliable in [false, true] {
            self.explore(reliable, &mut |from, input, effect, to| {
                let effects = arrows.entry((from.into(), to.into())).or_default();
                effects.entry(effect).or_default().entry(input.into()).or_default()
                    [usize::from(reliable)] = true;
            });
        }
        let mut lines = vec![String::from("stateDiagram-v2")];
        for ((from, to), effects) in arrows {
            let labels = effects.iter().flat_map(|(effect, inputs)| labels(effect, inputs));
            lines.push(format!("    {from} --> {to}: {}", Vec::from_iter(labels).join("<br>")));
        }
        // A diagram is laid out from its first arrow.
        lines[1..].sort_by_key(|line| !line.contains("[*]"));
        lines.join("\n")
    }

    fn explore(&self, reliable: bool, arrow: &mut dyn FnMut(&str, &str, String, &str)) {
        let (first, sent) = observe(Instant::ZERO, reliable, self.start);
        arrow("[*]", self.first_input, sent.unwrap_or("pass up".into()), &name(&first));
        let (mut open, mut seen) = (vec![(first, Instant::ZERO)], BTreeSet::new());
        while let Some((machine, now)) = open.pop() {
            if machine.is_terminated() || !seen.insert(format!("{machine:?} {now:?}")) {
                continue;
            }
            let timer = machine.deadline().map(|at| ("", Stimulus::Timer, at.max(now)));
            let others = self.inputs.iter().map(|&(input, stimulus)| match stimulus {
                Stimulus::LateTrying => {
                    (input, stimulus, now.max(Instant::ZERO + trying_delay(&Timing::default())))
                }
                _ => (input, stimulus, now),
            });
            for (input, stimulus, now) in others.chain(timer) {
                let mut next = machine.clone();
                let (verdict, sent) =
                    observe(now, reliable, |step| (self.step)(&mut next, stimulus, step));
                let (from, to) = (name(&machine), name(&next));
                let input = match stimulus {
                    Stimulus::Timer => self.timer(&from, &to),
                    _ => input,
                };
                arrow(&from, input, effect(stimulus, verdict, sent, from == to), &to);
                open.push((next, now));
            }
        }
    }

    fn timer(&self, from: &str, to: &str) -> &str {
        let &(_, keeps, leaves) = self.timers.iter().find(|timers| timers.0 == from).unwrap();
        if from == to { keeps } else { leaves }
    }
}

/// Runs `action`, and says what it sent.
fn observe<T>(
    now: Instant,
    reliable: bool,
    action: impl FnOnce(&mut Step<'_>) -> T,
) -> (T, Option<String>) {
    let (mut words, mut copies) = (Vec::new(), 0);
    let wire = &mut |message: &[u8]| {
        words.extend(str::from_utf8(message).unwrap().split(' ').next().map(String::from));
    };
    let timing = &Timing::default();
    let result = action(&mut Step { now, timing, reliable, wire, retransmissions: &mut copies });
    let verb = if copies == 0 { "send" } else { "resend" };
    (result, (!words.is_empty()).then(|| format!("{verb} {}", words.join(" and "))))
}

fn effect(stimulus: Stimulus, verdict: Verdict, sent: Option<String>, stays: bool) -> String {
    use Stimulus::{Ack, Cancel, LateTrying, Request, Respond, Response};
    let told = match (stimulus, verdict) {
        (_, Verdict::TimedOut) => Some("report timeout"),
        (Response(_) | Request | Ack, Verdict::Passed) => Some("pass up"),
        (Response(_) | Request | Ack, Verdict::Absorbed) if stays && sent.is_none() => {
            Some("absorb")
        }
        (Cancel, Verdict::Passed) => Some("send CANCEL"),
        (Respond(_) | LateTrying | Cancel, Verdict::Absorbed) => Some("refuse"),
        _ => None,
    };
    Vec::from_iter(sent.as_deref().into_iter().chain(told)).join(", ")
}

fn labels(effect: &str, inputs: &BTreeMap<String, [bool; 2]>) -> Vec<String> {
    let paths = [([true; 2], ""), ([true, false], " (unreliable)"), ([false, true], " (reliable)")];
    let slash = if effect.is_empty() { "" } else { " / " };
    let label = |(seen, flow): ([bool; 2], &str)| {
        let inputs = inputs.iter().filter(|input| *input.1 == seen).map(|input| input.0.as_str());
        let from_user = inputs.clone().all(|input| input.ends_with(" from TU"));
        let inputs = Vec::from_iter(inputs).join(", ");
        let inputs = if from_user { inputs.replace(" from TU, ", ", ") } else { inputs };
        (!inputs.is_empty()).then(|| format!("{inputs}{flow}{slash}{effect}"))
    };
    paths.into_iter().filter_map(label).collect()
}

fn name(machine: &impl Debug) -> String {
    format!("{machine:?}").chars().take_while(char::is_ascii_alphabetic).collect()
}

fn status(code: u16) -> Status {
    Status::new(code).unwrap()
}

#[test]
fn invite_client() {
    let figure = Figure {
        first_input: "INVITE from TU",
        start: |step| {
            let invite = format!("INVITE sip:b@example.com SIP/2.0\r\n{HEADERS}");
            InviteClient::start(invite.as_bytes(), step)
        },
        step: |client, stimulus, step| match stimulus {
            Stimulus::Response(code) => {
                let text = format!("SIP/2.0 {code} Any\r\n{HEADERS}");
                let response = Message::parse(text.as_bytes()).unwrap();
                client.step(invite_client::Input::Response(&response), step)
            }
            Stimulus::Cancel => client.cancel(step).map_or(Verdict::Absorbed, |_| Verdict::Passed),
            _ => client.step(invite_client::Input::Timer, step),
        },
        inputs: &[&RESPONSES[..], &[("cancel from TU", Stimulus::Cancel)]].concat(),
        timers: &[
            ("Calling", "Timer A", "Timer B"),
            ("Proceeding", "", "64*T1 after CANCEL"),
            ("Completed", "", "Timer D"),
            ("Accepted", "", "Timer M"),
        ],
    };
    insta::assert_snapshot!(figure.draw());
}

#[test]
fn non_invite_client() {
    use non_invite_client::Input;
    let figure = Figure {
        first_input: "request from TU",
        start: |step| NonInviteClient::start(b"request", step),
        step: |client, stimulus, step| match stimulus {
            Stimulus::Response(code) => client.step(Input::Response(status(code)), step),
            _ => client.step(Input::Timer, step),
        },
        inputs: &RESPONSES,
        timers: &[
            ("Trying", "Timer E", "Timer F"),
            ("Proceeding", "Timer E", "Timer F"),
            ("Completed", "", "Timer K"),
        ],
    };
    insta::assert_snapshot!(figure.draw());
}

#[test]
fn invite_server() {
    use invite_server::Input;
    let figure = Figure {
        first_input: "INVITE",
        start: |_| InviteServer::Proceeding { provisional: None },
        step: |server, stimulus, step| match stimulus {
            Stimulus::Request => server.step(Input::Invite, step),
            Stimulus::Ack => server.step(Input::Ack, step),
            Stimulus::Respond(code) => server.step(Input::Respond(status(code), b"response"), step),
            _ => server.step(Input::Timer, step),
        },
        inputs: &[
            ("INVITE", Stimulus::Request),
            ("ACK", Stimulus::Ack),
            ("1xx from TU", Stimulus::Respond(180)),
            ("2xx from TU", Stimulus::Respond(200)),
            ("300-699 from TU", Stimulus::Respond(486)),
        ],
        timers: &[
            ("Completed", "Timer G", "Timer H"),
            ("Confirmed", "", "Timer I"),
            ("Accepted", "", "Timer L"),
        ],
    };
    insta::assert_snapshot!(figure.draw());
}

#[test]
fn non_invite_server() {
    use non_invite_server::Input;
    let figure = Figure {
        first_input: "request",
        start: |step| NonInviteServer::Trying { since: step.now },
        step: |server, stimulus, step| match stimulus {
            Stimulus::Request => server.step(Input::Request, step),
            Stimulus::Respond(code) => server.step(Input::Respond(status(code), b"response"), step),
            Stimulus::LateTrying => server.step(Input::Respond(Status::TRYING, b"response"), step),
            _ => server.step(Input::Timer, step),
        },
        inputs: &[
            ("request", Stimulus::Request),
            ("early 100 from TU", Stimulus::Respond(100)),
            ("late 100 from TU", Stimulus::LateTrying),
            ("101-199 from TU", Stimulus::Respond(180)),
            ("408 from TU", Stimulus::Respond(408)),
            ("other final from TU", Stimulus::Respond(200)),
        ],
        timers: &[("Completed", "", "Timer J")],
    };
    insta::assert_snapshot!(figure.draw());
}
