use sansip_message::Status;
use sansip_sdp::Capabilities;

use crate::{CallId, Change, Commands, Error, ForkId, HangUp, Invite, OfferId, Reply, Within};

/// Starting, changing and ending calls.
impl Commands<'_> {
    /// Places a call. It ends with [`Event::Ended`](crate::Event::Ended), perhaps at once.
    pub fn dial(&mut self, invite: Invite) -> Result<CallId, Error> {
        self.attempt("dial", |endpoint| endpoint.calls.dial(&mut endpoint.ua, invite, None))
    }

    /// Gives an incoming call capabilities of its own, such as its own port, before any response
    /// has had SDP. They take the place of [`Config::media`](crate::Config::media).
    ///
    /// It fails with [`Error::Unacceptable`] if they cannot serve the offer. The call is then as it was.
    pub fn set_media(
        &mut self,
        call: impl Into<Within>,
        capabilities: Capabilities,
    ) -> Result<(), Error> {
        let Within { call, fork } = call.into();
        self.on_call("set_media", call, |call, ua| call.set_media(ua, fork, capabilities))
    }

    /// Answers an incoming call that has [capabilities](crate::Config::media).
    pub fn accept(&mut self, call: impl Into<Within>) -> Result<(), Error> {
        self.answer(call, Status::OK)
    }

    /// Tells the caller that it is ringing, with a 180.
    pub fn ring(&mut self, call: impl Into<Within>) -> Result<(), Error> {
        self.progress(call, Status::RINGING)
    }

    /// Sends a provisional response from 101 to 199, such as a 183 with the answer for early media.
    /// In a call with [capabilities](crate::Config::media), a 183 gets that answer by itself.
    ///
    /// The endpoint repeats it each minute. A caller that requires `100rel` and has made no offer
    /// can get none before one that has the offer, so others are left out until then.
    pub fn progress(
        &mut self,
        call: impl Into<Within>,
        reply: impl Into<Reply>,
    ) -> Result<(), Error> {
        let (Within { call, fork }, reply) = (call.into(), reply.into());
        self.on_call("progress", call, |call, ua| call.progress(ua, fork, reply))
    }

    /// Answers an incoming call, with the answer to its offer, or with an offer if it had none.
    ///
    /// With [capabilities](crate::Config::media), or after a provisional response with a session
    /// description, a bare [`Status::OK`] will do.
    pub fn answer(
        &mut self,
        call: impl Into<Within>,
        reply: impl Into<Reply>,
    ) -> Result<(), Error> {
        let (Within { call, fork }, reply) = (call.into(), reply.into());
        self.on_call("answer", call, |call, ua| call.answer(ua, fork, reply))
    }

    /// Rejects or redirects an incoming call, with a status from 300 to 699.
    pub fn reject(&mut self, call: CallId, reply: impl Into<Reply>) -> Result<(), Error> {
        let reply = reply.into();
        self.on_call("reject", call, |call, ua| call.reject(ua, &reply))
    }

    /// Gives an incoming call a further early dialog, as a forking proxy would.
    ///
    /// That is the way to answer with another session description than the early media had.
    pub fn fork(&mut self, call: CallId) -> Result<ForkId, Error> {
        self.on_call("fork", call, |call, ua| call.fork(ua))
    }

    /// Ends a call, or one fork of it, in any state and on either side.
    ///
    /// `Ended` or `ForkEnded` follows at once. The endpoint sends the CANCEL, rejection or BYE
    /// when it may, and sees every race through: a 2xx that crosses the CANCEL gets ACK and BYE.
    pub fn hang_up(&mut self, call: impl Into<Within>) -> Result<(), Error> {
        self.hang_up_with(call, HangUp::new())
    }

    /// As [`hang_up`](Self::hang_up), with a reason, headers or a body.
    pub fn hang_up_with(&mut self, call: impl Into<Within>, hang_up: HangUp) -> Result<(), Error> {
        let Within { call, fork } = call.into();
        self.on_call("hang_up", call, |call, ua| call.hang_up(ua, fork, hang_up))
    }

    /// Changes a session, to hold it for instance, as soon as its dialog allows.
    ///
    /// It ends with [`ChangeSucceeded`](crate::Event::ChangeSucceeded) or
    /// [`ChangeFailed`](crate::Event::ChangeFailed).
    pub fn change(&mut self, call: impl Into<Within>, change: Change) -> Result<(), Error> {
        let Within { call, fork } = call.into();
        self.on_call("change", call, |call, ua| call.change(ua, fork, change))
    }

    /// Short for a [`change`](Self::change) with [`Change::hold`].
    pub fn hold(&mut self, call: impl Into<Within>) -> Result<(), Error> {
        self.change(call, Change::hold())
    }

    /// Short for a [`change`](Self::change) with [`Change::resume`].
    pub fn resume(&mut self, call: impl Into<Within>) -> Result<(), Error> {
        self.change(call, Change::resume())
    }

    /// Tries to take a [`change`](Self::change) back. It may succeed all the same.
    pub fn cancel_change(&mut self, call: impl Into<Within>) -> Result<(), Error> {
        let Within { call, fork } = call.into();
        self.on_call("cancel_change", call, |call, ua| call.cancel_change(ua, fork))
    }

    /// Gives the answer to an offer, or the offer that is wanted. The endpoint puts it into the
    /// response, ACK or PRACK that it belongs in.
    pub fn accept_offer(&mut self, offer: OfferId, reply: impl Into<Reply>) -> Result<(), Error> {
        let reply = reply.into();
        self.on_call("accept_offer", offer.fork.call, |call, ua| {
            call.accept_offer(ua, offer, reply)
        })
    }

    /// Refuses an offer, usually with 488, and the session stays as it was.
    ///
    /// An offer in a response or in a PRACK cannot be refused so. It gets an answer that turns
    /// every stream down, and the fork ends (RFC 3261 §13.2.2.4).
    pub fn refuse_offer(&mut self, offer: OfferId, reply: impl Into<Reply>) -> Result<(), Error> {
        let reply = reply.into();
        self.on_call("refuse_offer", offer.fork.call, |call, ua| {
            call.refuse_offer(ua, offer, reply)
        })
    }

    /// As [`refuse_offer`](Self::refuse_offer), but an offer that cannot be refused is answered
    /// with our present description, and the fork goes on. That description is cut down to a valid
    /// answer (RFC 3264 §6), so a stream that the offer adds is turned down. The fork ends only if
    /// no stream would be left.
    ///
    /// It returns `true` if it has answered so. The peer then holds its offer to be in effect.
    pub fn refuse_offer_or_repeat(
        &mut self,
        offer: OfferId,
        reply: impl Into<Reply>,
    ) -> Result<bool, Error> {
        let reply = reply.into();
        self.on_call("refuse_offer_or_repeat", offer.fork.call, |call, ua| {
            call.refuse_offer_or_repeat(ua, offer, reply)
        })
    }
}
