//! The ACKs of one INVITE's 2xx responses: RFC 3261 §13.2.2.4.
//!
//! They live in the INVITE's transaction, so they last just as long as copies can come, whatever
//! has become of the call.

use alloc::boxed::Box;
use core::net::SocketAddr;

use sansip_dialog::usages::Content;
use sansip_message::{Headers, Message};
use sansip_transaction::{ClientId, Clients};
use sansip_transport::{Destination, Flow};
use siphasher::sip::SipHasher13;
use smallvec::SmallVec;

use super::{ClientUser, Outgoing, Owner};
use crate::CallId;
use crate::api::counters::Tally;
use crate::ua::auth::{Keyring, canonical};
use crate::ua::stack::Stack;

#[derive(Clone, Debug)]
pub(crate) struct Acks {
    /// The call, if this is its initial INVITE. Only that forks.
    pub(super) call: Option<CallId>,
    pub(super) offered: bool,
    pub(super) sequence: u32,
    pub(super) credentials: Option<Box<(Headers, Keyring)>>,
    pub(super) acks: SmallVec<[Ack; 1]>,
}

#[derive(Clone, Debug)]
pub(super) struct Ack {
    pub(super) tag: u64,
    /// None while it waits for the application's answer, or for a look-up.
    pub(super) sent: Option<Sent>,
}

#[derive(Clone, Debug)]
pub(super) struct Sent {
    pub(super) bytes: Box<[u8]>,
    pub(super) flow: Flow,
    /// Where to connect again if the flow has closed.
    pub(super) destination: Option<Box<Destination>>,
}

/// The duty to acknowledge one 2xx.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ticket {
    pub(super) transaction: ClientId,
    pub(super) sequence: u32,
    pub(super) index: u16,
}

/// What a 2xx after the first turns out to be.
pub(crate) enum Repeat {
    Retransmission,
    /// A retransmission whose ACK has yet to go out.
    Unacknowledged,
    TooMany,
    Fork(LateFork),
}

/// Another fork has answered an INVITE. This is all that is left of that.
pub(crate) struct LateFork {
    pub(crate) call: CallId,
    pub(crate) ticket: Ticket,
    pub(crate) offered: bool,
    pub(crate) over_tls: bool,
    pub(crate) keyring: Keyring,
}

impl Acks {
    /// Leaves in the transaction of an INVITE what must outlive its first 2xx.
    pub(crate) fn open(
        stack: &mut Stack,
        invite: &Outgoing,
        keyring: &Keyring,
        response: &Message<'_>,
    ) -> Option<Ticket> {
        // §13.2.2.4: the ACK has the same credentials as the INVITE.
        let signature = invite.signature.clone();
        let secured = !signature.is_empty() || !keyring.is_empty();
        let acks = Self {
            call: if let Owner::Dial(call) = invite.owner { Some(call) } else { None },
            offered: invite.extras.description().is_some(),
            sequence: invite.sequence,
            credentials: secured.then(|| Box::new((signature, keyring.clone()))),
            acks: [Ack { tag: tag_of(response), sent: None }].into(),
        };
        let transaction = invite.transaction()?;
        *stack.clients.user_mut(transaction)? = ClientUser::Accepted(acks);
        Some(Ticket { transaction, sequence: invite.sequence, index: 0 })
    }

    /// Takes a further 2xx, and acknowledges it again if it is a copy.
    pub(crate) fn receive(
        stack: &mut Stack,
        transaction: ClientId,
        came_by: Flow,
        response: &Message<'_>,
    ) -> Repeat {
        let tag = tag_of(response);
        let Stack { now, config, wire, clients, counters, .. } = stack;
        let over_tls = clients.flow(transaction).is_some_and(|flow| flow.transport().is_secure());
        let Some(ClientUser::Accepted(acks)) = clients.user_mut(transaction) else {
            return Repeat::Retransmission;
        };
        let known = acks.acks.iter().position(|ack| ack.tag == tag);
        if let (None, Some(call)) = (known, acks.call) {
            if acks.acks.len() >= 2 * config.limits.most_forks() {
                return Repeat::TooMany;
            }
            let ticket =
                Ticket { transaction, sequence: acks.sequence, index: acks.acks.len() as u16 };
            acks.acks.push(Ack { tag, sent: None });
            let keyring = acks.credentials.as_ref().map(|pair| pair.1.clone()).unwrap_or_default();
            return Repeat::Fork(LateFork {
                call,
                ticket,
                offered: acks.offered,
                over_tls,
                keyring,
            });
        }
        if let Some(Ack { sent: Some(sent), .. }) = acks.acks.get_mut(known.unwrap_or(0)) {
            if let Some(destination) = &sent.destination
                && let Ok(flow) = wire.transports.open(*now, destination, &mut wire.actions)
            {
                sent.flow = flow;
            } else if !wire.transports.is_open(sent.flow)
                && came_by.transport() == sent.flow.transport()
                && came_by.remote().ip() == sent.flow.remote().ip()
            {
                // The flow that the call was tied to has closed, and its peer has opened another.
                sent.flow = came_by;
            }
            counters.count(Tally::Retransmission);
            wire.send(*now, sent.flow, &sent.bytes);
            return Repeat::Retransmission;
        }
        Repeat::Unacknowledged
    }
}

impl Ticket {
    /// The CSeq number of the INVITE.
    pub(crate) fn sequence(self) -> u32 {
        self.sequence
    }

    /// The credentials that the ACK repeats.
    pub(crate) fn credentials(self, stack: &mut Stack) -> Headers {
        let credentials = self.acks(&mut stack.clients).and_then(|acks| acks.credentials.as_ref());
        credentials.map(|pair| pair.0.clone()).unwrap_or_default()
    }

    /// The address that the INVITE was sent to.
    pub(super) fn hop(self, stack: &Stack) -> Option<SocketAddr> {
        stack.clients.flow(self.transaction).map(|flow| canonical(flow.remote()))
    }

    /// Sends further forks to `call`, which stands in for one that has gone.
    pub(crate) fn hand_over(self, stack: &mut Stack, call: CallId) {
        if let Some(acks) = self.acks(&mut stack.clients) {
            acks.call = Some(call);
        }
    }

    pub(super) fn keep(
        self,
        clients: &mut Clients<Flow, ClientUser>,
        flow: Flow,
        destination: Option<Destination>,
        bytes: &[u8],
    ) {
        if let Some(ack) =
            self.acks(clients).and_then(|acks| acks.acks.get_mut(usize::from(self.index)))
        {
            ack.sent =
                Some(Sent { bytes: bytes.into(), flow, destination: destination.map(Box::new) });
        }
    }

    fn acks(self, clients: &mut Clients<Flow, ClientUser>) -> Option<&mut Acks> {
        match clients.user_mut(self.transaction)? {
            ClientUser::Accepted(acks) => Some(acks),
            ClientUser::Request(_) | ClientUser::Cancel => None,
        }
    }
}

/// Tags compare without regard to case. Snapshots store this digest, so it must never change.
fn tag_of(response: &Message<'_>) -> u64 {
    let mut tag =
        SmallVec::<[u8; 64]>::from_slice(response.to_tag().unwrap_or_default().as_bytes());
    tag.make_ascii_lowercase();
    SipHasher13::new().hash(&tag)
}
