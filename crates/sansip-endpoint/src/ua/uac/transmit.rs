//! Making one attempt: choosing the way (§8.1.2) and writing the request (§8.1.1).

use sansip_dialog::{Dialog, Routing};
use sansip_message::{CSeq, HeaderName, Headers, Method, ValueWriter, Writer};
use sansip_transaction::Key;
use sansip_transport::{Error, Flow};

use super::outgoing::{Size, Stage};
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
    branch: [u8; 23],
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

    /// §18.1.1: an INVITE that has been delivered outlives its connection, since its server
    /// responds on a new one. Ours is for the CANCEL and the ACK, and shows that the server is
    /// still there. A WebSocket server cannot connect to us (RFC 7118 §5.3).
    pub(crate) fn reconnect(&mut self, stack: &mut Stack, id: RequestId) -> Option<()> {
        let request = self.requests.get_mut(id.0).filter(|request| request.is_invite())?;
        let Stage::InFlight {
            transaction,
            flow,
            proceeding: true,
            reconnected: reconnected @ false,
            ..
        } = &mut request.stage
        else {
            return None;
        };
        let Stack { now, wire, clients, .. } = stack;
        let usual = request.destination.as_ref().filter(|_| !flow.transport().is_websocket())?;
        let moved = wire.transports.for_size(usual, usize::MAX);
        *flow =
            wire.transports.open(*now, moved.as_ref().unwrap_or(usual), &mut wire.actions).ok()?;
        *reconnected = true;
        wire.transports.hold(*flow, Waiter::Request(id));
        clients.set_flow(*transaction, *flow);
        Some(())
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
            self.stage = Stage::Locating;
            return Ok(Transmitted::Pending);
        };

        // The number is taken this late so that requests leave in the order of their numbers.
        let ticket = match self.owner {
            Owner::Fork(_, Purpose::Ack(ticket)) => Some(ticket),
            _ => None,
        };
        let is_first = self.sequence == 0;
        let fresh = ticket.is_none() && !core::mem::take(&mut self.keep_sequence);
        self.sequence = match ticket {
            Some(ticket) => ticket.sequence,
            None if fresh => dialog.upcoming_sequence(),
            None => self.sequence,
        };
        let cleared = self.has_secrets(keyring).then(|| {
            let (hop, in_dialog) = (Some(canonical(usual.remote())), self.is_in_dialog());
            let way = Way { routing, hop, in_dialog, is_tied: tied.is_some() };
            self.clear(stack, keyring, &way, is_first)
        });

        let (cleared, branch) = (cleared.flatten(), stack.random.branch());
        let attempt = Attempt { dialog, routing, contact, cleared, usual, branch };
        self.contact_flow = Some(usual);
        self.write(stack, &attempt, usual);
        let flow = self.move_to_tcp(stack).unwrap_or(usual);
        if flow != usual {
            self.write(stack, &attempt, flow);
        }
        let key = Key::client(&attempt.branch, self.method.get());
        if fresh {
            dialog.next_sequence();
        }

        let Stack { now, wire, clients, scratch, .. } = stack;
        if let Some(ticket) = ticket {
            wire.send(*now, flow, scratch);
            let destination = self.destination.take().filter(|_| flow.transport().is_reliable());
            ticket.keep(clients, flow, destination, scratch);
            return Ok(Transmitted::Done);
        }
        wire.transports.hold(flow, Waiter::Request(id));
        let user = ClientUser::Request(id);
        let transaction = clients.start(*now, key, scratch, flow, user, &mut wire.sender(*now));
        self.stage = Stage::InFlight {
            transaction,
            flow,
            proceeding: false,
            reconnected: false,
            give_up: None,
        };
        Ok(Transmitted::Pending)
    }

    /// A retry stays with the server that asked for it, since only that one knows its nonce.
    /// `None` means that a look-up has started.
    fn choose_flow(
        &mut self,
        stack: &mut Stack,
        id: RequestId,
        routing: &Routing<'_>,
    ) -> Result<Option<Flow>, Error> {
        let (now, wire) = (stack.now, &mut stack.wire);
        if self.destination.is_none() && self.alternatives.is_empty() {
            let (hop, tls, waiter) = (routing.next_hop(), routing.needs_tls(), Waiter::Request(id));
            match wire.transports.locate(now, hop, tls, waiter, &mut wire.actions)? {
                Some(destinations) => self.alternatives = destinations,
                None => return Ok(None),
            }
        }
        let destination = self.destination.take().or_else(|| self.alternatives.next());
        let destination = self.destination.insert(destination.ok_or(Error::NoSuchHost)?);
        wire.transports.open(now, destination, &mut wire.actions).map(Some)
    }

    /// §18.1.1. An ACK stays on UDP, since it has no transaction to tell it that TCP was refused.
    fn move_to_tcp(&mut self, stack: &mut Stack) -> Option<Flow> {
        if self.size == Size::BackOnUdp || self.method.get() == Method::ACK {
            return None;
        }
        self.size = Size::Unjudged;
        let wire = &mut stack.wire;
        let tcp = wire.transports.for_size(self.destination.as_ref()?, stack.scratch.len())?;
        let flow = wire.transports.open(stack.now, &tcp, &mut wire.actions).ok()?;
        self.size = Size::MovedToTcp;
        Some(flow)
    }

    fn write(&self, stack: &mut Stack, attempt: &Attempt<'_>, flow: Flow) {
        let Stack { config, capabilities, wire, scratch, .. } = stack;
        let Attempt { dialog, routing, .. } = attempt;
        let own = attempt.cleared.as_ref().unwrap_or(&self.extras.headers);
        let method = self.method.get();

        scratch.clear();
        let mut request = Writer::request(scratch, method, routing.request_uri());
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
                wire.transports.write_contact(attempt.usual, user, sips, value);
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

/// The requests that create a dialog, refresh its target or make a binding.
fn has_contact(method: Method<'_>) -> bool {
    use Method as M;
    matches!(method, M::INVITE | M::UPDATE | M::REFER | M::NOTIFY | M::SUBSCRIBE | M::REGISTER)
}
