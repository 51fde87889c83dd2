//! One call on this crate alone.

mod config;
mod output;
mod own_core;
mod receiving;
mod writer;

use alloc::format;
use alloc::vec::Vec;

use sansip_message::header::MinSe;
use sansip_message::{AddressBuf, CSeq, Message, Method, Status, Uri, UriBuf};
use sansip_time::Instant;

pub use self::config::Config;
pub use self::output::{Notice, Output};
use self::own_core::{Own, OwnCore};
use self::writer::{Content, Reply};
use crate::usages::{Change, Content as _, Core, Ending, GoesOn, Reliability, Usages};
use crate::{Dialog, EndReason, Error, Failure, Role, TimerPolicy};

/// One call, as its caller or its callee: RFC 3261 §12 to §15, with PRACK, UPDATE and session timers.
///
/// Messages, commands and time go in. After each, take its [outputs](Self::next_output), and note
/// its [deadline](Self::deadline). It sits on transactions, which absorb retransmitted requests
/// and acknowledge failures, and it writes every header itself.
///
/// The checks of §8.2 are yours. A challenge or a redirect ends the call, and a transfer is
/// refused: those need `sansip-endpoint`.
///
/// If our INVITE forks, it follows the early dialog that has spoken last, keeps up to 8 others, and
/// takes the first that answers. It hangs up any other that answers too.
///
/// It does not see the ACK of a re-INVITE that it has refused, so its own next one waits for T1
/// instead (§14.1).
#[derive(Clone, Debug)]
pub struct InviteUsage {
    core: OwnCore,
    /// A caller has none before a response with a tag.
    usages: Option<Usages<Own>>,
    dialing: Option<Dialing>,
    has_ended: bool,
    /// After the end, when an INVITE of ours that has no final response is given up (§9.1).
    give_up_at: Option<Instant>,
}

/// Our INVITE.
#[derive(Clone, Debug)]
struct Dialing {
    /// What each fork's dialog is made from. Its CSeq number keeps up with theirs.
    half: Dialog,
    invite: Message<'static>,
    next_hop: UriBuf,
    stage: Stage,
    /// The early dialogs that are not followed now, the oldest first. Nothing is open in them.
    set_aside: Vec<Usages<Own>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Calling,
    Proceeding,
    Cancelled,
    /// It has had its final response.
    Completed,
}

impl InviteUsage {
    /// Calls `target`, with or without an offer. The `seed` must be secret, and new for each call.
    pub fn dial(
        now: Instant,
        config: &Config,
        seed: [u8; 16],
        target: Uri<'_>,
        offer: Option<&[u8]>,
    ) -> Result<Self, Error> {
        // §8.1.1.8.
        if target.is_sips() && !config.contact.as_uri().is_sips() {
            return Err(Error::InsecureContact);
        }
        let mut core = OwnCore::new(config.clone(), now, seed, None);
        let call_id = format!("{:016x}{:016x}", core.random(), core.random());
        let (local, to) = (config.address.as_address(), AddressBuf::new(target.to_address_uri()));
        let mut half =
            Dialog::outgoing(call_id.as_bytes(), (local, core.tag()), to.as_address(), target, []);
        let ids = (CSeq { number: half.next_sequence(), method: Method::INVITE }, core.random());
        let timer = Some(TimerPolicy::default().request());
        let written = writer::request((config, &half), ids, &Content::of(offer), timer);
        let (invite, next_hop) = written.filter(|_| target.is_sip()).ok_or(Error::NotSip)?;
        core.emit(Output::Request(invite.clone(), next_hop.clone()));
        core.flush(None);
        let dialing =
            Some(Dialing { half, invite, next_hop, stage: Stage::Calling, set_aside: Vec::new() });
        Ok(Self { core, usages: None, dialing, has_ended: false, give_up_at: None })
    }

    /// Takes the peer's INVITE, for [`progress`](Self::progress), [`answer`](Self::answer) or
    /// [`reject`](Self::reject). The `seed` must be secret, and new for each call.
    pub fn incoming(
        now: Instant,
        config: &Config,
        seed: [u8; 16],
        invite: &Message<'_>,
    ) -> Result<Self, Error> {
        if !invite.is_request() || invite.method() != Method::INVITE || invite.to_tag().is_some() {
            return Err(Error::NotAnInvite);
        }
        let core = OwnCore::new(config.clone(), now, seed, Some(invite));
        let dialog = Dialog::accepting(invite, core.tag(), config.contact.as_uri().is_sips());
        let mut usages = Usages::called(dialog, invite);
        usages.note_description(&core, invite);
        let mut call =
            Self { core, usages: Some(usages), dialing: None, has_ended: false, give_up_at: None };
        if let Some(reply) = too_brief(invite) {
            call.end(EndReason::HungUp, reply);
            call.settle();
        }
        Ok(call)
    }

    /// Sends a provisional response. One with SDP is reliable if the caller has PRACK.
    pub fn progress(
        &mut self,
        now: Instant,
        status: Status,
        sdp: Option<&[u8]>,
    ) -> Result<(), Error> {
        self.command(now, |usages, core| {
            check(status, status.is_provisional() && status != Status::TRYING)?;
            let reliability = Reliability::of(ringing(usages, core)?, || false);
            usages.progress(core, Reply(status, Content::of(sdp)), (reliability, None)).map(Ok)
        })
    }

    /// Sends the 200, with the answer to the INVITE's offer, or else with our offer.
    pub fn answer(&mut self, now: Instant, sdp: &[u8]) -> Result<(), Error> {
        self.command(now, |usages, core| {
            ringing(usages, core)?;
            if let Some(success) =
                usages.prepare_answer(Reply(Status::OK, Content::of(Some(sdp))))?
            {
                send_answer(usages, core, success);
            }
            Ok(Ok(()))
        })
    }

    /// Sends a failure response to the peer's INVITE.
    pub fn reject(&mut self, now: Instant, status: Status) -> Result<(), Error> {
        check(status, status.is_failure())?;
        ringing(self.usages.as_ref().ok_or(Error::NotRinging)?, &self.core)?;
        self.finish(now, status)
    }

    /// Ends the call in whichever way its state calls for: by CANCEL, 480 or BYE.
    pub fn hang_up(&mut self, now: Instant) -> Result<(), Error> {
        self.finish(now, Status::TEMPORARILY_UNAVAILABLE)
    }

    /// Changes the session with this offer, as soon as that is allowed, and again after a glare.
    pub fn change(&mut self, now: Instant, offer: &[u8]) -> Result<(), Error> {
        let change = Change::new(Content::of(Some(offer)), false, true);
        self.command(now, |usages, _| usages.change(change).map(Ok))
    }

    /// Gives the answer to the offer that was received, or the offer that was wanted.
    pub fn accept_offer(&mut self, now: Instant, sdp: &[u8]) -> Result<(), Error> {
        let reply = Reply(Status::OK, Content::of(Some(sdp)));
        self.command(now, |usages, core| usages.accept_offer(core, reply).map(|_| Ok(())))
    }

    /// Refuses it, with a status such as 488. An offer in a response or a PRACK cannot be refused,
    /// so then the call ends.
    pub fn refuse_offer(&mut self, now: Instant, status: Status) -> Result<(), Error> {
        self.command(now, |usages, core| {
            check(status, status.is_failure())?;
            usages.pending_offer().ok_or(Error::NoSuchOffer)?;
            Ok(usages.refuse_offer(core, &status.into()))
        })
    }

    /// When to [`poll`](Self::poll) next.
    pub fn deadline(&self) -> Option<Instant> {
        let usages = self.usages.iter().flat_map(|it| [it.deadline(), it.session_deadline()]);
        let give_up_at =
            self.give_up_at.filter(|_| self.is_dialing() || self.core.has_open_invite());
        usages.chain([give_up_at]).flatten().min()
    }

    /// Does what is due.
    pub fn poll(&mut self, now: Instant) {
        self.core.advance(now);
        self.step(|usages, core| usages.poll(core));
        if self.give_up_at.take_if(|at| *at <= self.core.now()).is_some() {
            self.invite_failed(Failure::Timeout);
            self.core.forget_invites();
        }
        self.settle();
    }

    /// Takes the next message to send, or the next notice.
    pub fn next_output(&mut self) -> Option<Output> {
        self.core.next_output()
    }

    /// The dialog, once there is one.
    pub fn dialog(&self) -> Option<&Dialog> {
        self.usages.as_ref().map(Usages::dialog)
    }

    /// Whether it has ended, and neither owes nor awaits anything. A caller's should stay for
    /// another 64*T1 after its 2xx, in case that is retransmitted. A re-INVITE that has had only
    /// provisional responses has no timer in its transaction, so remove that now.
    pub fn is_finished(&self) -> bool {
        let is_over = self.usages.as_ref().is_none_or(|usages| usages.is_finished(false));
        self.has_ended && is_over && !self.is_dialing() && self.core.open_requests() == 0
    }

    fn is_dialing(&self) -> bool {
        self.dialing.as_ref().is_some_and(|dialing| dialing.stage != Stage::Completed)
    }

    fn command(
        &mut self,
        now: Instant,
        command: impl FnOnce(&mut Usages<Own>, &mut OwnCore) -> Result<GoesOn<Own>, Error>,
    ) -> Result<(), Error> {
        let usages = match &mut self.usages {
            _ if self.has_ended => return Err(Error::Ended),
            usages => usages.as_mut().ok_or(Error::NotEstablished)?,
        };
        self.core.advance(now);
        let goes_on = command(usages, &mut self.core)?;
        self.step(|_, _| goes_on);
        self.settle();
        Ok(())
    }

    fn finish(&mut self, now: Instant, rejection: Status) -> Result<(), Error> {
        if self.has_ended {
            return Err(Error::Ended);
        }
        self.core.advance(now);
        self.end(EndReason::HungUp, rejection.into());
        self.settle();
        Ok(())
    }

    /// Takes a step of the usages, if there are any, and ends the call if that says so.
    fn step(&mut self, step: impl FnOnce(&mut Usages<Own>, &mut OwnCore) -> GoesOn<Own>) {
        let Some(Err(ending)) = self.usages.as_mut().map(|usages| step(usages, &mut self.core))
        else {
            return;
        };
        let (reason, rejection) = match ending {
            Ending::PeerHungUp => (EndReason::PeerHungUp, Status::REQUEST_TERMINATED),
            Ending::DialogLost(why) => (EndReason::DialogLost(why), Status::SERVER_INTERNAL_ERROR),
            Ending::NoAck => (EndReason::NoAck, Status::SERVER_INTERNAL_ERROR),
            Ending::NoPrack => (EndReason::NoPrack, Status::SERVER_INTERNAL_ERROR),
            Ending::NoSession => (EndReason::NoSession, Status::NOT_ACCEPTABLE_HERE),
            Ending::OfferUnacceptable => {
                (EndReason::OfferUnacceptable, Status::NOT_ACCEPTABLE_HERE)
            }
            Ending::SessionExpired => (EndReason::SessionExpired, Status::SERVER_INTERNAL_ERROR),
        };
        self.end(reason, rejection.into());
    }

    /// §15. The peer's INVITE gets `rejection` if it has no final response yet.
    fn end(&mut self, reason: EndReason, rejection: Reply) {
        if core::mem::replace(&mut self.has_ended, true) {
            return;
        }
        self.give_up_at = Some(self.core.now() + self.core.config().timing.timeout());
        if let Some(invite) = self.core.take_invite() {
            self.core.reply(&invite, &rejection, None);
        }
        if let Some(usages) = &mut self.usages {
            usages.end(&mut self.core, reason);
            // A caller's early dialog is left to the CANCEL.
            if usages.is_answered() || usages.role() == Role::Callee {
                usages.hang_up(&mut self.core, &Content::default());
            }
        }
        self.core.emit(Output::Notice(Notice::Ended(reason)));
    }

    /// Starts what has had to wait, and writes all that the step has given.
    fn settle(&mut self) {
        // §9.1: a CANCEL waits for a provisional response.
        if let Some(dialing) = self.dialing.as_mut().filter(|it| it.stage == Stage::Proceeding)
            && self.has_ended
            && let Some(cancel) = writer::cancel(&dialing.invite)
        {
            dialing.stage = Stage::Cancelled;
            self.give_up_at = Some(self.core.now() + self.core.config().timing.timeout());
            self.core.emit(Output::Request(cancel, dialing.next_hop.clone()));
        }
        let may_answer = self.is_dialing();
        if let Some(usages) = &mut self.usages {
            usages.settle(&mut self.core, may_answer);
        }
        self.core.flush(self.usages.as_mut().map(|usages| usages.sender().0));
        if let (Some(dialing), Some(usages)) = (&mut self.dialing, &self.usages) {
            dialing.half.keep_up_with(usages.dialog());
        }
    }
}

fn check(status: Status, suits: bool) -> Result<(), Error> {
    if suits { Ok(()) } else { Err(Error::WrongStatus(status)) }
}

/// The peer's INVITE, if the application has not answered it yet.
fn ringing<'a>(usages: &Usages<Own>, core: &'a OwnCore) -> Result<&'a Message<'static>, Error> {
    core.invite().filter(|_| !usages.holds_answer()).ok_or(Error::NotRinging)
}

fn send_answer(usages: &mut Usages<Own>, core: &mut OwnCore, success: Reply) {
    if let Some(mut invite) = core.take_invite() {
        usages.answer(core, &mut invite, success);
    }
}

/// RFC 4028 §9: the 422 for an INVITE or an UPDATE that asks for too short a session interval.
fn too_brief(request: &Message<'_>) -> Option<Reply> {
    let minimum = TimerPolicy::default().refuses(request)?;
    let mut reply = Reply::from(Status::SESSION_INTERVAL_TOO_SMALL);
    reply.1.headers_mut().push_typed(&MinSe(minimum));
    Some(reply)
}
