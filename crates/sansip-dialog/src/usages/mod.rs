//! One dialog with its usages (RFC 5057): the INVITE session, and the subscriptions of transfers.
//!
//! [`Usages`] joins the machines. It turns messages and commands into their inputs, and their
//! outputs into each other's inputs and into calls on a [`Core`]. The rules are in the machines.

#![allow(missing_docs, missing_debug_implementations)]

mod callee;
mod caller;
mod changes;
mod offers;
mod requests;
#[cfg(feature = "snapshot")]
mod snapshot;
mod subscriptions;
mod successes;
mod transfers;
mod ua_core;

use alloc::boxed::Box;

use sansip_message::{HeaderName, Headers, Message, Status};
use sansip_time::Instant;

pub use self::callee::Reliability;
pub use self::requests::Handled;
#[cfg(feature = "snapshot")]
pub use self::snapshot::Saved;
pub use self::subscriptions::Subscription;
use self::subscriptions::Subscriptions;
use self::successes::Successes;
pub use self::transfers::{is_about_refer, refer_target};
pub use self::ua_core::{Content, Core, DialogHeaders, Ending, GoesOn, Hold, Notice, Outcome};
pub use self::ua_core::{
    Purpose, Received, Refusal, Reply, Request, RequestFailure, Settings, Types,
};
use crate::machines::life::{self, Life};
use crate::machines::offer_answer::OfferAnswer;
pub use crate::machines::offer_answer::RemoteDescription;
pub use crate::machines::our_change::Change;
use crate::machines::our_change::{self, OurChange};
use crate::machines::peer_change::{self, PeerChange};
use crate::machines::provisionals::Provisionals;
use crate::machines::refresh::{self, Refresh};
#[cfg(feature = "snapshot")]
pub use crate::machines::{
    notifier::Notifier,
    offer_answer::{AnswerCarrier, PendingOffer},
    our_change::Changes,
    subscriber::Subscriber,
    success::SentSuccess,
};
use crate::{Dialog, Phase, ReliableReceiver, Role, TimerDuty, TimerGrant};

#[derive(Clone, Debug)]
pub struct Usages<T: Types> {
    dialog: Dialog,
    life: Life<T::EndReason, T::Content>,
    offer_answer: OfferAnswer<T::Held, T::Ticket>,
    our_change: OurChange<T::Content>,
    peer_change: PeerChange<T::Name>,
    successes: Successes<T::Name>,
    provisionals: Provisionals<T::Reply>,
    receiver: ReliableReceiver,
    refresh: Refresh,
    subscriptions: Subscriptions<T::Held>,
    peer_allows_update: bool,
    /// Counts its offers and transfers, so that a stale number names none.
    serial: u32,
    /// The Contact that the application has chosen.
    contact: Option<Box<[u8]>>,
}

/// Steps that concern all its machines.
impl<T: Types> Usages<T> {
    #[inline]
    fn new(dialog: Dialog, role: Role) -> Self {
        Self {
            dialog,
            life: Life::new(role),
            offer_answer: OfferAnswer::new(),
            our_change: OurChange::new(),
            peer_change: PeerChange::Idle,
            successes: Successes::new(),
            provisionals: Provisionals::new(),
            receiver: ReliableReceiver::default(),
            refresh: Refresh::Off,
            subscriptions: Subscriptions::new(),
            peer_allows_update: false,
            serial: 0,
            contact: None,
        }
    }

    /// Ends the session for the application: its pending offer is decided, and what it had queued
    /// is dropped. Says whether it had not ended before. The peer hears of it by `hang_up`.
    pub fn end(&mut self, core: &mut impl Core<T>, reason: T::EndReason) -> bool {
        if !self.life.end(reason) {
            return false;
        }
        self.refresh.step(core.now(), refresh::Input::End);
        self.offer_answer.forget_descriptions();
        _ = self.withdraw_offer(core, Status::REQUEST_TERMINATED);
        if !self.our_change.is_idle() {
            self.our_change.step(our_change::Input::End);
        }
        self.provisionals = Provisionals::new();
        self.subscriptions.forget_undecided(|_| true);
        true
    }

    /// §15: sends a BYE with this content, at once or when it may.
    pub fn hang_up(&mut self, core: &mut impl Core<T>, content: &T::Content) {
        let has_any = !content.headers().is_empty() || content.body().is_some();
        self.step_life(core, life::Input::HangUp(has_any.then_some(content)));
    }

    /// Does what is due.
    pub fn poll(&mut self, core: &mut impl Core<T>) -> GoesOn<T> {
        self.poll_provisionals(core)?;
        self.poll_subscriptions(core);
        self.poll_successes(core)?;
        if self.offer_deadline().is_some_and(|until| until <= core.now()) {
            self.withdraw_offer(core, Status::SERVER_INTERNAL_ERROR)?;
        }
        match self.refresh.step(core.now(), refresh::Input::Timer) {
            Some(TimerDuty::Expire) => return Err(Ending::SessionExpired),
            Some(TimerDuty::Refresh) => _ = self.our_change.step(our_change::Input::RefreshDue),
            None => {}
        }
        Ok(())
    }

    /// Starts what has had to wait. It follows every other step. `may_answer` says whether the
    /// initial INVITE can still get a 2xx.
    #[inline]
    pub fn settle(&mut self, core: &mut impl Core<T>, may_answer: bool) {
        if !may_answer && !self.is_open() {
            self.life.step(life::Input::Outrun);
        }
        if self.peer_change.refused().is_some_and(|refused| !core.awaits_ack(refused)) {
            self.peer_change.step(peer_change::Input::Acknowledged);
        }
        if self.our_change.is_waiting() {
            self.offer_turn(core);
        }
    }

    /// When to poll next, but for the session timer.
    #[inline]
    pub fn deadline(&self) -> Option<Instant> {
        let offers = Instant::earliest(self.offer_deadline(), self.our_change.deadline());
        let responses = Instant::earliest(self.successes.deadline(), self.provisionals.deadline());
        Instant::earliest(Instant::earliest(offers, responses), self.subscriptions.deadline())
    }

    #[inline]
    pub fn session_deadline(&self) -> Option<Instant> {
        self.refresh.timer().map(|timer| timer.deadline())
    }

    fn offer_deadline(&self) -> Option<Instant> {
        self.offer_answer.pending()?.until
    }

    #[inline]
    fn step_life(&mut self, core: &mut impl Core<T>, input: life::Input<'_, T::Content>) {
        if let Some(life::Bye { is_early, content }) = self.life.step(input) {
            let content = content.map_or_else(T::Content::default, |content| *content);
            self.send(core, Purpose::Bye { early: is_early }, content);
        }
    }

    #[inline]
    fn send(&self, core: &mut impl Core<T>, purpose: Purpose<T::Ticket>, content: T::Content) {
        let timer = self.refresh.request().filter(|_| matches!(purpose, Purpose::Change(_)));
        core.send(Request { purpose, content, timer, is_reported: self.is_open() });
    }
}

/// What it knows beside its machines.
impl<T: Types> Usages<T> {
    /// Notes what the peer says that it can do (§13.2.2.1).
    fn learn(&mut self, message: &Message<'_>) {
        if message.has(HeaderName::ALLOW) {
            // A method that only contains the word costs a 405, after which we use a re-INVITE.
            let has_update = |line: &[u8]| {
                memchr::memchr_iter(b'U', line).any(|at| line[at..].starts_with(b"UPDATE"))
            };
            self.peer_allows_update =
                message.lines(HeaderName::ALLOW).any(|line| has_update(line.as_bytes()));
        }
    }

    fn learn_lack_of_update(&mut self) {
        self.peer_allows_update = false;
    }

    /// §12.2.1.1: a Contact that the application has given stays ours for the dialog.
    #[inline]
    pub fn adopt_contact(&mut self, sent: &Headers) {
        if !sent.is_empty()
            && let Some(contact) = sent.header(HeaderName::CONTACT)
        {
            self.contact = Some(contact.as_bytes().into());
        }
    }

    /// §12.2.
    fn refresh_target(&mut self, message: &Message<'_>) {
        self.dialog.refresh_target(message);
    }

    /// §13.2.2.4.
    fn confirm_dialog(&mut self, response: &Message<'_>) {
        self.dialog.confirm(response);
    }

    /// §12.2.2.
    fn is_in_order(&mut self, request: &Message<'_>) -> bool {
        self.dialog.receive(request).is_ok()
    }

    /// RFC 3262 §4: each INVITE has a sequence of RSeq numbers of its own.
    fn expect_new_rseqs(&mut self) {
        self.receiver = ReliableReceiver::default();
    }

    fn next_serial(&mut self) -> u32 {
        self.serial = self.serial.wrapping_add(1);
        self.serial
    }

    fn dialog_headers(&self, timer: Option<TimerGrant>, rseq: Option<u32>) -> DialogHeaders<'_> {
        DialogHeaders { dialog: &self.dialog, contact: self.contact.as_deref(), timer, rseq }
    }

    pub fn dialog(&self) -> &Dialog {
        &self.dialog
    }

    /// The dialog and our chosen Contact, for writing a request.
    pub fn sender(&mut self) -> (&mut Dialog, Option<&[u8]>) {
        (&mut self.dialog, self.contact.as_deref())
    }

    pub fn role(&self) -> Role {
        self.life.role()
    }

    /// Whether the application still hears of it.
    pub fn is_open(&self) -> bool {
        self.life.ended().is_none()
    }

    pub fn end_reason(&self) -> Option<T::EndReason> {
        self.life.ended()
    }

    /// Whether the initial INVITE has its 2xx in this dialog.
    pub fn is_answered(&self) -> bool {
        self.life.is_answered()
    }

    /// Whether its INVITE has failed. The dialog of a retry may have the same tags.
    pub fn is_superseded(&self) -> bool {
        self.life.is_superseded()
    }

    /// Our side of the session as last agreed, which is empty before there is one.
    pub fn local_description(&self) -> &[u8] {
        self.offer_answer.local()
    }

    /// The peer's side, if that is kept.
    pub fn remote_description(&self) -> Option<&RemoteDescription> {
        self.offer_answer.kept()
    }

    /// Whether it has messages still to send, beyond its open requests.
    pub fn owes_peer(&self) -> bool {
        !self.successes.is_empty() || self.subscriptions.has_notifier()
    }

    /// A dialog outlives its session while it has another usage (RFC 5057), and an early one
    /// while its 2xx `may_answer` and need an ACK (RFC 5407 §3.1.3).
    pub fn is_finished(&self, may_answer: bool) -> bool {
        self.life.phase() == Phase::Ended
            && self.successes.is_empty()
            && self.subscriptions.len() == 0
            && (self.is_answered() || self.is_superseded() || !may_answer)
    }
}
