//! A whole call on this crate alone, against a peer that is written out here.

use std::time::Duration;

use sansip_dialog::{Config, Error, InviteUsage, Notice, Output};
use sansip_message::{Body, HeaderName, Message, Status, Writer};
use sansip_time::Instant;

use crate::{changed, parse, request, uri};

const SDP: &str = "v=0\r\no=- 1 1 IN IP4 192.0.2.9\r\ns=-\r\nt=0 0\r\n";
const NEW_SDP: &str = "v=0\r\no=- 1 2 IN IP4 192.0.2.9\r\ns=-\r\nt=0 0\r\n";
const RELIABLE: &[(&str, &str)] = &[("Require", "100rel"), ("RSeq", "1")];

struct Call {
    usage: InviteUsage,
    now: Instant,
    sent: Vec<Message<'static>>,
}

fn config() -> Config {
    let me = "sip:me@192.0.2.1";
    Config::new(me.parse().unwrap(), me.parse().unwrap()).unwrap()
}

impl Call {
    fn dialed() -> Self {
        let (now, target) = (Instant::ZERO, uri("sip:bob@192.0.2.2"));
        let usage = InviteUsage::dial(now, &config(), [1; 16], target, Some(SDP.as_bytes()));
        let mut call = Self { usage: usage.unwrap(), now, sent: Vec::new() };
        call.gives(&["INVITE"]);
        call
    }

    fn established() -> Self {
        let mut call = Self::dialed();
        call.responds("INVITE", (200, "b"), &[], Some(SDP));
        call.gives(&["ACK", "AnswerReceived", "Answered"]);
        call
    }

    fn called() -> Self {
        let (now, invite) = (Instant::ZERO, peers("INVITE", 7, None, SDP));
        let usage = InviteUsage::incoming(now, &config(), [1; 16], &parse(&invite)).unwrap();
        Self { usage, now, sent: Vec::new() }
    }

    fn confirmed() -> Self {
        let mut call = Self::called();
        call.usage.answer(call.now, SDP.as_bytes()).unwrap();
        call.gives(&["200"]);
        call.receives("ACK", 7, "");
        call.gives(&["Confirmed"]);
        call
    }

    #[track_caller]
    fn gives(&mut self, expected: &[&str]) {
        let mut given = Vec::new();
        while let Some(output) = self.usage.next_output() {
            given.push(match output {
                Output::Request(message, _) | Output::Response(message) => {
                    let code = message.status().map(|status| status.code().to_string());
                    let name = code.unwrap_or_else(|| message.method().to_string());
                    self.sent.push(message);
                    name
                }
                Output::Notice(it @ (Notice::Ended(_) | Notice::ChangeFailed(_))) => {
                    format!("{it:?}")
                }
                Output::Notice(it) => format!("{it:?}").split('(').next().unwrap().to_owned(),
            });
        }
        assert_eq!(given, expected);
    }

    fn latest(&self, method: &str) -> &Message<'static> {
        self.sent.iter().rfind(|it| it.is_request() && it.method().as_str() == method).unwrap()
    }

    fn last_text(&self) -> &str {
        str::from_utf8(self.sent.last().unwrap().as_bytes()).unwrap()
    }

    /// The peer responds to our latest request with this method.
    fn responds(
        &mut self,
        method: &str,
        (code, tag): (u16, &str),
        headers: &[(&str, &str)],
        sdp: Option<&str>,
    ) {
        let (mut bytes, status) = (Vec::new(), Status::new(code).unwrap());
        let mut response = Writer::response_to(&mut bytes, self.latest(method), status, tag);
        response.raw(HeaderName::CONTACT, "<sip:bob@192.0.2.2>");
        for (name, value) in headers {
            response.raw(HeaderName::new(name).unwrap(), value);
        }
        response.finish(sdp.map(|sdp| Body::sdp(sdp.as_bytes())).as_ref());
        self.usage.receive(self.now, &Message::parse(&bytes).unwrap());
    }

    fn receives(&mut self, method: &str, number: u32, sdp: &str) {
        let tag = self.usage.dialog().unwrap().local_tag().to_string_lossy();
        let request = peers(method, number, (method != "CANCEL").then_some(&tag), sdp);
        self.usage.receive(self.now, &parse(&request));
    }

    /// Runs to the next deadline, and says how far away that was.
    fn waits(&mut self) -> u128 {
        let before = std::mem::replace(&mut self.now, self.usage.deadline().unwrap());
        self.usage.poll(self.now);
        (self.now - before).as_millis()
    }

    fn changes(&mut self) {
        self.usage.change(self.now, NEW_SDP.as_bytes()).unwrap();
    }
}

fn peers(method: &str, number: u32, our_tag: Option<&str>, sdp: &str) -> String {
    let kind = if sdp.is_empty() { "" } else { "Content-Type: application/sdp\r\n" };
    let more = format!("Contact: <sip:ann@192.0.2.2>\r\n{kind}Content-Length: {}\r\n", sdp.len());
    let text = changed(&request(method, &more), "CSeq: 7", &format!("CSeq: {number}"));
    let tag = our_tag.map(|tag| format!(";tag={tag}")).unwrap_or_default();
    changed(&text, "com>\r\nCall-ID", &format!("com>{tag}\r\nCall-ID")) + sdp
}

#[test]
fn each_copy_of_a_2xx_gets_the_same_ack_and_a_second_fork_a_bye() {
    let mut call = Call::established();
    let ack = call.last_text().to_owned();
    call.responds("INVITE", (200, "b"), &[], Some(SDP));
    call.gives(&["ACK"]);
    assert_eq!(call.last_text(), ack);
    call.responds("INVITE", (200, "c"), &[], Some(SDP));
    call.gives(&["ACK", "BYE"]);
    assert!(call.last_text().contains(";tag=c\r\n"));
}

#[test]
fn a_cancel_waits_for_a_provisional_response_and_a_crossing_2xx_gets_a_bye() {
    let mut call = Call::dialed();
    call.usage.hang_up(call.now).unwrap();
    call.gives(&["Ended(HungUp)"]);
    call.responds("INVITE", (180, "b"), &[], None);
    call.gives(&["CANCEL"]);
    call.responds("INVITE", (200, "b"), &[], Some(SDP));
    call.gives(&["ACK", "BYE"]);
    call.responds("BYE", (200, "b"), &[], None);
    assert!(call.usage.is_finished());
}

#[test]
fn a_cancelled_invite_that_gets_no_final_response_is_given_up() {
    let mut call = Call::dialed();
    call.responds("INVITE", (180, "b"), &[], None);
    call.usage.hang_up(call.now).unwrap();
    call.gives(&["Progress", "Ended(HungUp)", "CANCEL"]);
    assert!(!call.usage.is_finished());
    assert_eq!(call.waits(), 32_000);
    assert!(call.usage.is_finished());
    assert_eq!(call.usage.deadline(), None);
}

#[test]
fn a_reinvite_that_outlives_the_call_is_given_up() {
    let mut call = Call::established();
    call.changes();
    call.usage.hang_up(call.now).unwrap();
    call.gives(&["INVITE", "BYE", "Ended(HungUp)"]);
    call.responds("BYE", (200, "b"), &[], None);
    assert!(!call.usage.is_finished());
    assert_eq!(call.waits(), 32_000);
    assert!(call.usage.is_finished());
}

#[test]
fn a_fork_keeps_its_early_answer_while_another_rings() {
    let mut call = Call::dialed();
    call.responds("INVITE", (183, "a"), RELIABLE, Some(SDP));
    call.gives(&["PRACK", "AnswerReceived", "Progress"]);
    call.responds("INVITE", (180, "b"), &[], None);
    call.gives(&["Progress"]);
    call.responds("INVITE", (200, "a"), &[], None);
    call.gives(&["ACK", "Answered"]);
}

#[test]
fn a_change_in_a_fork_that_is_left_has_its_outcome() {
    let mut call = Call::dialed();
    call.responds("INVITE", (183, "a"), RELIABLE, Some(SDP));
    call.gives(&["PRACK", "AnswerReceived", "Progress"]);
    call.changes();
    call.responds("INVITE", (180, "b"), &[], None);
    call.gives(&["ChangeFailed(Abandoned)", "Progress"]);
}

#[test]
fn a_change_is_sent_again_after_a_glare() {
    let mut call = Call::established();
    call.changes();
    call.gives(&["INVITE"]);
    call.responds("INVITE", (491, "b"), &[], None);
    call.gives(&[]);
    assert!((2100..=4000).contains(&call.waits()));
    call.gives(&["INVITE"]);
    call.responds("INVITE", (200, "b"), &[], Some(NEW_SDP));
    call.gives(&["ACK", "AnswerReceived", "ChangeSucceeded"]);
}

#[test]
fn a_change_that_times_out_ends_the_call() {
    let mut call = Call::established();
    call.changes();
    call.gives(&["INVITE"]);
    let invite = call.latest("INVITE").clone();
    call.usage.time_out(call.now, &invite);
    call.gives(&["BYE", "Ended(DialogLost(Timeout))"]);
}

#[test]
fn a_refusal_has_a_warning_and_our_reinvite_leaves_time_for_its_ack() {
    let mut call = Call::confirmed();
    call.receives("INVITE", 8, NEW_SDP);
    call.usage.refuse_offer(call.now, Status::NOT_ACCEPTABLE_HERE).unwrap();
    call.changes();
    call.gives(&["OfferReceived", "488"]);
    assert!(call.last_text().contains("\r\nWarning: 399 "));
    while call.now < Instant::ZERO + Duration::from_millis(500) {
        call.gives(&[]);
        call.waits();
    }
    call.gives(&["INVITE"]);
}

#[test]
fn a_2xx_without_an_ack_is_repeated_and_then_the_call_ends() {
    let mut call = Call::called();
    call.usage.answer(call.now, SDP.as_bytes()).unwrap();
    for wait in [500, 1000, 2000, 4000, 4000, 4000, 4000, 4000, 4000, 4000, 500] {
        call.gives(&["200"]);
        assert_eq!(call.waits(), wait);
    }
    call.gives(&["BYE", "Ended(NoAck)"]);
}

#[test]
fn the_peer_cancels() {
    let mut call = Call::called();
    call.receives("CANCEL", 7, "");
    call.gives(&["200", "487", "Ended(Cancelled)"]);
    assert_eq!(call.usage.answer(call.now, SDP.as_bytes()), Err(Error::Ended));
    assert!(call.usage.is_finished());
}

#[test]
fn a_secure_target_needs_a_secure_contact() {
    let call = InviteUsage::dial(Instant::ZERO, &config(), [1; 16], uri("sips:bob@h"), None);
    assert_eq!(call.unwrap_err(), Error::InsecureContact);
}
