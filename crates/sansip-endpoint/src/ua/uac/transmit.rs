//! Making one attempt: choosing the way (§8.1.2) and writing the request (§8.1.1).

use sansip_dialog::{Dialog, Routing};
use sansip_message::{CSeq, HeaderName, Headers, Method, ValueWriter, Writer};
use sansip_transaction::Key;
use sansip_transport::{Error, Flow};

use super::outgoing::{Branch, Stage};
use super::secrets::Cleared;
use super::{ClientUser, Outgoing, Owner, Purpose, Sender, Uac};
use crate::ua::auth::{Way, canonical};
use crate::ua::stack::{Stack, Waiter};
use crate::{Failure, RequestId};

pub(crate) enum Transmitted {
    /// It is in flight, or waits for a look-up.
    Pending,
    /// It is an ACK, which has no response to wait for.
    Done,
}

/// What differs between the attempts of one request.
struct Attempt<'a> {
    dialog: &'a Dialog,
    routing: Routing<'a>,
    contact: Option<&'a [u8]>,
    /// The request's own headers, if some are withheld from this attempt or are in its signature.
    cleared: Option<Headers>,
    usual: Flow,
    branch: Branch,
}

impl Uac {
    pub(crate) fn transmit(
        &mut self,
        stack: &mut Stack,
        id: RequestId,
        sender: Sender<'_>,
    ) -> Result<Transmitted, Failure> {
        let request = self.requests.get_mut(id.0);
        let Some(request) = request.filter(|request| matches!(request.stage, Stage::Ready)) else {
            return Ok(Transmitted::Pending);
        };
        if request.is_abandoned() {
            return Err(Failure::Abandoned);
        }
        request.transmit(stack, id, sender).map_err(Failure::Transport)
    }
}

impl Outgoing {
    fn transmit(
        &mut self,
        stack: &mut Stack,
        id: RequestId,
        sender: Sender<'_>,
    ) -> Result<Transmitted, Error> {
        let Sender { dialog, keyring, flow: tied, contact } = sender;
        let target = self.redirected().map(|target| target.to_buf());
        let redirected = target.as_ref().map(|target| target.as_uri());
        let routing = dialog.routing(redirected).ok_or(Error::UnsupportedScheme)?;
        let tied = tied.filter(|&flow| {
            stack.wire.transports.is_open(flow)
                && (flow.transport().is_secure() || !routing.needs_tls())
        });
        let Some(usual) =
            tied.map_or_else(|| self.choose_flow(stack, id, &routing), |flow| Ok(Some(flow)))?
        else {
            return Ok(Transmitted::Pending);
        };

        // The number is taken this late so that requests leave in the order of their numbers.
        let ticket = match self.owner {
            Owner::Fork(_, Purpose::Ack(ticket)) => Some(ticket),
            _ => None,
        };
        let is_first = self.sequence == 0;
        let fresh = self.number(ticket, dialog);
        let cleared = self.has_secrets(keyring).then(|| {
            let (hop, in_dialog) = (Some(canonical(usual.remote())), self.is_in_dialog());
            let way = Way { routing, hop, in_dialog, is_tied: tied.is_some() };
            let Cleared { signature, headers } = self.clear(stack, keyring, &way, is_first);
            signature.into_iter().for_each(|signature| self.sign(signature));
            headers
        });

        let (cleared, branch) = (cleared.flatten(), self.branch(stack));
        let attempt = Attempt { dialog, routing, contact, cleared, usual, branch };
        self.name_in_contact(usual);
        self.write(stack, &attempt, usual);
        let flow = self.move_to_tcp(stack).unwrap_or(usual);
        if flow != usual {
            self.write(stack, &attempt, flow);
        }
        let key = Key::client(&branch, self.method.get());
        if fresh {
            dialog.next_sequence();
        }

        let Stack { now, wire, clients, scratch, .. } = stack;
        if let Some(ticket) = ticket {
            wire.send(*now, flow, scratch);
            let destination = self.take_destination().filter(|_| flow.transport().is_reliable());
            ticket.keep(clients, flow, destination, scratch);
            return Ok(Transmitted::Done);
        }
        wire.transports.hold(flow, Waiter::Request(id));
        let user = ClientUser::Request(id);
        let transaction = clients.start(*now, key, scratch, flow, user, &mut wire.sender(*now));
        self.sent(stack, transaction, flow, &branch);
        Ok(Transmitted::Pending)
    }

    fn write(&self, stack: &mut Stack, attempt: &Attempt<'_>, flow: Flow) {
        let Stack { config, capabilities, wire, scratch, accounts, .. } = stack;
        let Attempt { dialog, routing, .. } = attempt;
        let own = attempt.cleared.as_ref().unwrap_or(&self.extras.headers);
        let method = self.method.get();

        let mut request = Writer::request(scratch.blank(), method, routing.request_uri());
        request.field(HeaderName::VIA, |via| {
            wire.transports.write_via(flow, via);
            via.text(";branch=").text(attempt.branch);
        });
        if !own.has(HeaderName::MAX_FORWARDS) {
            request.raw(HeaderName::MAX_FORWARDS, "70");
        }
        dialog.write_headers(&mut request, routing, CSeq { number: self.sequence, method });
        if has_contact(method) && !own.has(HeaderName::CONTACT) {
            let write_own = |value: &mut ValueWriter<'_>| {
                let (user, sips) = (dialog.local_user(), routing.wants_sips_contact());
                let account =
                    if let Owner::Registration(id) = self.owner { Some(id) } else { None };
                accounts.write_contact(wire, (attempt.usual, account), (user, sips), value);
            };
            match attempt.contact {
                None => _ = request.field(HeaderName::CONTACT, write_own),
                Some(bound) if method == Method::REGISTER => rebind(&mut request, write_own, bound),
                Some(contact) => _ = request.raw(HeaderName::CONTACT, contact),
            }
        }
        request.append(&self.signature);

        // §13.2.1, §11.1, §8.1.1.9.
        if matches!(method, Method::INVITE | Method::OPTIONS | Method::REGISTER) {
            capabilities.write_allow(&mut request, own);
        }
        if method == Method::OPTIONS {
            capabilities.write_accept(&mut request, own);
        }
        if method != Method::ACK {
            request.append(capabilities.supported(self.prack));
        }
        if let Some(timer) = &self.timer {
            timer.write(&mut request);
        }
        if let Some(product) =
            config.user_agent.as_ref().filter(|_| !own.has(HeaderName::USER_AGENT))
        {
            request.raw(HeaderName::USER_AGENT, product);
        }
        request.append(own);
        request.finish(self.extras.body.as_ref());
    }
}

/// §10.2.2: if our contact is no longer the one that is `bound`, the same REGISTER removes that.
fn rebind(request: &mut Writer<'_>, write_own: impl FnOnce(&mut ValueWriter<'_>), bound: &[u8]) {
    let mut own = Headers::new();
    request.append(own.field(HeaderName::CONTACT, write_own));
    if own.header(HeaderName::CONTACT).is_some_and(|own| own.as_bytes() != bound) {
        request.field(HeaderName::CONTACT, |value| _ = value.text(bound).text(";expires=0"));
    }
}

/// The requests that create a dialog, refresh its target or make a binding. Some trunks also know
/// the sender of an OPTIONS by its Contact (§11.1).
fn has_contact(method: Method<'_>) -> bool {
    use Method as M;
    matches!(
        method,
        M::INVITE | M::UPDATE | M::REFER | M::NOTIFY | M::SUBSCRIBE | M::REGISTER | M::OPTIONS
    )
}
