//! The least of a user agent core: it writes the usages' messages, and remembers which are open.

use alloc::collections::VecDeque;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;

use sansip_message::header::RetryAfter;
use sansip_message::{CSeq, Message, Method, Status, UriBuf};
use sansip_time::Instant;
use siphasher::sip::SipHasher13;

use super::writer::{self, Content, Reply};
use super::{Config, Notice, Output};
use crate::usages::{self, Content as _, Core, DialogHeaders, Hold, Purpose, Refusal, Request};
use crate::usages::{Settings, Types};
use crate::{Dialog, EndReason, Failure, TimerPolicy};

/// How many of the latest ACKs are kept, for the 2xx that are retransmitted.
const MOST_ACKS: usize = 16;

#[derive(Clone, Debug)]
pub(super) struct Own;

impl Types for Own {
    type Content = Content;
    type Reply = Reply;
    type Received<'m> = Message<'m>;
    /// Only the request with the pending offer is ever held.
    type Held = ();
    type Name = ();
    /// The INVITE's CSeq number.
    type Ticket = u32;
    type Failure = Failure;
    type EndReason = EndReason;
}

impl usages::Received for Message<'_> {
    type Name = ();

    fn message(&self) -> &Message<'_> {
        self
    }

    fn transaction(&self) -> Option<()> {
        Some(())
    }
}

#[derive(Clone, Debug)]
pub(super) struct OwnCore {
    config: Config,
    now: Instant,
    /// Its digests of a count are our random numbers.
    hasher: SipHasher13,
    draws: u64,
    tag: String,
    /// What the step under way has given. A request is written when its dialog is free again.
    staged: Vec<Staged>,
    outputs: VecDeque<Output>,
    /// Our requests in the dialog that have no final response, by CSeq number.
    open: Vec<(u32, Request<Own>)>,
    acks: VecDeque<Ack>,
    /// The peer's INVITE, until its final response.
    invite: Option<Message<'static>>,
    offer: Option<Message<'static>>,
    response: Vec<u8>,
    /// When we last refused an INVITE.
    refused_at: Option<Instant>,
}

#[derive(Clone, Debug)]
enum Staged {
    Request(Request<Own>),
    Output(alloc::boxed::Box<Output>),
}

/// The ACK of one 2xx, which is `None` while it waits for the application's answer.
#[derive(Clone, Debug)]
struct Ack {
    sequence: u32,
    tag: Vec<u8>,
    sent: Option<(Message<'static>, UriBuf)>,
}

impl OwnCore {
    pub(super) fn new(
        config: Config,
        now: Instant,
        seed: [u8; 16],
        invite: Option<&Message<'_>>,
    ) -> Self {
        let hasher = SipHasher13::new_with_key(&seed);
        let (staged, outputs, open, acks, offer, response) = Default::default();
        let (tag, invite) =
            (format!("{:016x}", hasher.hash(b"tag")), invite.map(Message::to_owned));
        Self {
            config,
            now,
            hasher,
            draws: 0,
            tag,
            staged,
            outputs,
            open,
            acks,
            invite,
            offer,
            response,
            refused_at: None,
        }
    }

    pub(super) fn config(&self) -> &Config {
        &self.config
    }

    pub(super) fn tag(&self) -> &[u8] {
        self.tag.as_bytes()
    }

    /// Time that steps back stands still.
    pub(super) fn advance(&mut self, now: Instant) {
        self.now = self.now.max(now);
    }

    pub(super) fn emit(&mut self, output: Output) {
        self.staged.push(Staged::Output(output.into()));
    }

    pub(super) fn next_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    /// Writes the staged requests in `dialog`, and hands out all that is staged.
    pub(super) fn flush(&mut self, mut dialog: Option<&mut Dialog>) {
        for staged in core::mem::take(&mut self.staged) {
            let output = match staged {
                Staged::Output(output) => Some(*output),
                Staged::Request(request) => dialog.as_mut().and_then(|it| self.write(it, request)),
            };
            self.outputs.extend(output);
        }
    }

    fn write(&mut self, dialog: &mut Dialog, request: Request<Own>) -> Option<Output> {
        let Request { purpose, timer, .. } = request;
        let number =
            if let Purpose::Ack(invite) = purpose { invite } else { dialog.next_sequence() };
        let ids = (CSeq { number, method: purpose.method()? }, self.random());
        let (message, hop) = writer::request((&self.config, dialog), ids, &request.content, timer)?;
        if !matches!(purpose, Purpose::Ack(_)) {
            self.open.push((number, request));
        } else if let Some(ack) = self.ack_mut(&message) {
            ack.sent = Some((message.clone(), hop.clone()));
        }
        Some(Output::Request(message, hop))
    }

    /// §13.2.2.4: takes a 2xx to an INVITE, and says whether it is new. One that is retransmitted
    /// gets its ACK again.
    pub(super) fn is_new_success(&mut self, success: &Message<'_>) -> bool {
        if let Some(Ack { sent, .. }) = self.ack_mut(success).cloned() {
            sent.into_iter().for_each(|(ack, hop)| self.emit(Output::Request(ack, hop)));
            return false;
        }
        self.acks.truncate(MOST_ACKS - 1);
        let tag = success.to_tag().unwrap_or_default().as_bytes().to_vec();
        self.acks.push_front(Ack { sequence: success.cseq().number, tag, sent: None });
        true
    }

    fn ack_mut(&mut self, message: &Message<'_>) -> Option<&mut Ack> {
        let (sequence, tag) = (message.cseq().number, message.to_tag().unwrap_or_default());
        let is_its = |ack: &&mut Ack| {
            ack.sequence == sequence && ack.tag.eq_ignore_ascii_case(tag.as_bytes())
        };
        self.acks.iter_mut().find(is_its)
    }

    /// Whether the request with that CSeq has no outcome yet.
    pub(super) fn is_open(&self, cseq: CSeq<'_>) -> bool {
        self.position(cseq).is_some()
    }

    /// Takes the request that has that CSeq, for its outcome.
    pub(super) fn finish(&mut self, cseq: CSeq<'_>) -> Option<Request<Own>> {
        Some(self.open.remove(self.position(cseq)?).1)
    }

    /// Lets go of the open requests whose CSeq number is above this.
    pub(super) fn forget_after(&mut self, sequence: u32) {
        self.open.retain(|(number, _)| *number <= sequence);
    }

    pub(super) fn has_open_invite(&self) -> bool {
        self.purposes().any(|purpose| purpose.method() == Some(Method::INVITE))
    }

    pub(super) fn forget_invites(&mut self) {
        self.open.retain(|(_, request)| request.purpose.method() != Some(Method::INVITE));
    }

    fn position(&self, cseq: CSeq<'_>) -> Option<usize> {
        self.open.iter().position(|(number, request)| {
            *number == cseq.number && request.purpose.method() == Some(cseq.method)
        })
    }

    pub(super) fn invite(&self) -> Option<&Message<'static>> {
        self.invite.as_ref()
    }

    pub(super) fn take_invite(&mut self) -> Option<Message<'static>> {
        self.invite.take()
    }

    pub(super) fn held_offer(&self) -> Option<&Message<'static>> {
        self.offer.as_ref()
    }

    pub(super) fn reply(
        &mut self,
        request: &Message<'_>,
        reply: &Reply,
        dialog: Option<&DialogHeaders<'_>>,
    ) {
        if request.method() == Method::INVITE && reply.0.is_failure() {
            self.refused_at = Some(self.now);
        }
        let ours = (&self.config, self.tag.as_bytes());
        writer::response(&mut self.response, ours, request, reply, dialog);
        if let Some(response) = writer::parse(&self.response) {
            self.emit(Output::Response(response));
        }
    }

    fn purposes(&self) -> impl Iterator<Item = Purpose<u32>> {
        let staged = self.staged.iter().filter_map(|staged| match staged {
            Staged::Request(request) => Some(request),
            Staged::Output(_) => None,
        });
        self.open.iter().map(|(_, request)| request).chain(staged).map(|request| request.purpose)
    }
}

impl Core<Own> for OwnCore {
    fn now(&self) -> Instant {
        self.now
    }

    fn settings(&self) -> Settings {
        Settings {
            timing: self.config.timing,
            session_timers: Some(TimerPolicy::default()),
            has_update: true,
            keeps_remote_description: false,
            is_transferor: false,
            is_transferee: false,
            max_pending: 16,
            max_retries: 5,
            decision_timeout: Duration::from_secs(30),
        }
    }

    fn random(&mut self) -> u64 {
        self.draws = self.draws.wrapping_add(1);
        self.hasher.hash(&self.draws.to_le_bytes())
    }

    fn answers_unchanged_offers(&self) -> bool {
        true
    }

    fn notify(&mut self, notice: usages::Notice<'_, Own>) {
        use usages::Notice as N;
        self.emit(Output::Notice(match notice {
            N::Answered(response) => Notice::Answered(response.to_owned()),
            N::Confirmed(_) => Notice::Confirmed,
            N::OfferReceived(_, message) => Notice::OfferReceived(message.to_owned()),
            N::OfferWanted(..) => Notice::OfferWanted,
            N::OfferWithdrawn(_) => Notice::OfferWithdrawn,
            N::AnswerReceived(message) => Notice::AnswerReceived(message.to_owned()),
            N::ChangeSucceeded(_) => Notice::ChangeSucceeded,
            N::ChangeFailed(failure, _) => Notice::ChangeFailed(failure),
            N::Updated(_)
            | N::TransferRequested(..)
            | N::TransferProgress(..)
            | N::TransferEnded(..) => return,
        }));
    }

    fn send(&mut self, request: Request<Own>) {
        self.staged.push(Staged::Request(request));
    }

    /// There is no command for that.
    fn cancel_change(&mut self) {}

    fn open_requests(&self) -> usize {
        self.purposes().count()
    }

    fn has_open_prack(&self) -> bool {
        self.purposes().any(|purpose| purpose.method() == Some(Method::PRACK))
    }

    fn refer_sequence(&self, _: u32) -> Option<u32> {
        None
    }

    fn respond(
        &mut self,
        request: &mut Message<'_>,
        reply: &Reply,
        dialog: Option<&DialogHeaders<'_>>,
    ) -> &[u8] {
        self.reply(request, reply, dialog);
        &self.response
    }

    fn respond_ok(&mut self, request: &mut Message<'_>) {
        self.reply(request, &Status::OK.into(), None);
    }

    fn refuse(&mut self, request: &mut Message<'_>, refusal: Refusal) {
        let mut reply = Reply::from(match refusal {
            Refusal::OutOfOrder | Refusal::TooEarly | Refusal::Overloaded => {
                Status::SERVER_INTERNAL_ERROR
            }
            Refusal::NoDialog => Status::CALL_DOES_NOT_EXIST,
            Refusal::Glare => Status::REQUEST_PENDING,
            Refusal::BadReferTo => Status::BAD_REQUEST,
            Refusal::ReferScheme | Refusal::NoSubscription => Status::FORBIDDEN,
        });
        if matches!(refusal, Refusal::TooEarly | Refusal::Overloaded) {
            reply.1.headers_mut().push_typed(&RetryAfter::new(self.random_within(0..=10)));
        }
        self.reply(request, &reply, None);
    }

    fn retransmit_success(&mut self, (): (), response: &[u8]) {
        writer::parse(response).into_iter().for_each(|it| self.emit(Output::Response(it)));
    }

    /// Only the transaction sees that ACK, so it is taken to come within a round trip.
    fn awaits_ack(&self, (): ()) -> bool {
        self.refused_at.is_some_and(|at| self.now < at + self.config.timing.t1())
    }

    fn hold(&mut self, request: &Message<'_>, _: Hold) {
        self.offer = Some(request.to_owned());
    }

    fn take(&mut self, (): ()) -> Option<Message<'static>> {
        self.offer.take()
    }

    fn held_requests(&self) -> usize {
        0
    }

    fn invite_sequence(&self) -> Option<u32> {
        self.invite.as_ref().map(|invite| invite.cseq().number)
    }

    fn send_provisional(&mut self, reply: &Reply, dialog: &DialogHeaders<'_>) -> &[u8] {
        if let Some(invite) = self.invite.take() {
            self.reply(&invite, reply, Some(dialog));
            self.invite = Some(invite);
        }
        &self.response
    }

    fn retransmit_provisional(&mut self, _: Status, response: &[u8]) {
        self.retransmit_success((), response);
    }
}
