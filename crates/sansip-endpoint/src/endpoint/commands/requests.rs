use sansip_message::UriBuf;

use crate::{Commands, Error, InboundId, ProposalId, Registration, RegistrationId, RetryDecision};
use crate::{Reply, Request, RequestId, Secret, Within};

/// Requests of any method, and registration.
impl Commands<'_> {
    /// Sends a request outside any dialog. It ends with [`Event::Response`](crate::Event::Response).
    pub fn send(&mut self, request: Request) -> Result<RequestId, Error> {
        self.attempt("send", |endpoint| endpoint.send(request))
    }

    /// Sends a request inside a call's dialog, which gives it its addresses, route and credentials.
    /// It ends with [`Event::Response`](crate::Event::Response).
    pub fn send_in(
        &mut self,
        call: impl Into<Within>,
        request: Request,
    ) -> Result<RequestId, Error> {
        let Within { call, fork } = call.into();
        self.on_call("send_in", call, |call, ua| call.send_in(ua, fork, request))
    }

    /// Decides on a retry that was [proposed](crate::Event::RetryProposed). One that has timed out
    /// counts as skipped, and a late decision on it fails.
    pub fn decide_retry(
        &mut self,
        proposal: ProposalId,
        decision: RetryDecision,
    ) -> Result<(), Error> {
        let id = proposal.request;
        self.attempt("decide_retry", |endpoint| match endpoint.ua.uac.get(id) {
            Some(request) if request.proposal(id) == proposal => endpoint.decide(id, decision),
            _ => Err(Error::NoSuchRequest),
        })
    }

    /// Gives a request its final response. One that is screened or authenticated takes a failure.
    pub fn respond(&mut self, inbound: InboundId, reply: impl Into<Reply>) -> Result<(), Error> {
        let reply = reply.into();
        self.attempt("respond", |endpoint| endpoint.respond(inbound, &reply))
    }

    /// Lets a [screened](crate::Event::Screen) request go on to the remaining checks, or one whose
    /// [dialog was unknown](crate::Event::UnknownDialog), which gets its 481 if that still is.
    pub fn admit(&mut self, inbound: InboundId) -> Result<(), Error> {
        self.attempt("admit", |endpoint| endpoint.admit(inbound))
    }

    /// Gives the secret that is [wanted](crate::Event::SecretWanted), or `None` for an unknown user.
    pub fn verify(&mut self, inbound: InboundId, secret: Option<Secret>) -> Result<(), Error> {
        self.attempt("verify", |endpoint| endpoint.verify(inbound, secret.as_ref()))
    }

    /// Names a peer that we may have had calls with before a restart, such as a B2BUA's next hop.
    /// Like any peer that we send to, it may then connect though it is outside
    /// [`allow_source`](crate::Config::allow_source), and its requests for
    /// [unknown dialogs](crate::Config::recover_dialogs) need no credentials.
    pub fn expect_peer(&mut self, peer: &UriBuf) {
        self.run(|endpoint| endpoint.ua.stack.expect_peer(peer.as_uri()));
    }

    /// Registers an account, and keeps it registered through failures and broken connections.
    pub fn register(&mut self, registration: Registration) -> Result<RegistrationId, Error> {
        self.attempt("register", |endpoint| {
            endpoint.registrations.register(&mut endpoint.ua, registration)
        })
    }

    /// Removes our contact from an account. It ends with [`Event::Unregistered`](crate::Event::Unregistered).
    pub fn unregister(&mut self, registration: RegistrationId) -> Result<(), Error> {
        self.attempt("unregister", |endpoint| {
            endpoint.registrations.unregister(&mut endpoint.ua, registration)
        })
    }
}
