//! A received request, and the sending of its responses.

use alloc::string::String;

use sansip_dialog::usages::DialogHeaders;
use sansip_message::{Message, Status};
use sansip_time::Instant;
use sansip_transaction::{Key, ServerId};
use sansip_transport::Flow;
use sansip_transport::admission::SourceId;

use super::ServerUser;
use crate::ua::auth::Caller;
use crate::ua::fairness::{Allowance, Charge};
use crate::ua::stack::Stack;
use crate::{Error, Refusal, Reply, Source};

#[derive(Clone, Debug)]
pub(crate) struct Received<'a> {
    pub(crate) message: Message<'a>,
    pub(crate) flow: Flow,
    pub(crate) at: Instant,
    /// None while we are a stateless UAS for it (§8.2.7).
    pub(crate) transaction: Option<ServerId>,
    /// The To tag of its responses, if it has none itself (§8.2.6.2).
    pub(crate) tag: Option<u64>,
    pub(crate) user: Option<String>,
    /// Who is charged for keeping it.
    pub(crate) source_id: SourceId,
    /// Whether its sender may use us. Until then, a response says nothing of us.
    pub(crate) is_let_in: bool,
    pub(super) responded: bool,
    pub(crate) progressed: bool,
    key: Key,
}

impl sansip_dialog::usages::Received for Received<'_> {
    type Name = ServerId;

    fn message(&self) -> &Message<'_> {
        &self.message
    }

    fn transaction(&self) -> Option<ServerId> {
        self.transaction
    }
}

impl<'a> Received<'a> {
    pub(crate) fn new(now: Instant, message: Message<'a>, flow: Flow, key: Key) -> Self {
        let (transaction, tag, user, responded, progressed) = (None, None, None, false, false);
        let (at, source_id, is_let_in) = (now, SourceId::NONE, false);
        Self {
            message,
            flow,
            at,
            transaction,
            tag,
            user,
            source_id,
            is_let_in,
            responded,
            progressed,
            key,
        }
    }

    pub(super) fn into_owned(self) -> Received<'static> {
        let Self {
            flow,
            at,
            transaction,
            tag,
            source_id,
            is_let_in,
            responded,
            progressed,
            key,
            ..
        } = self;
        let (message, user) = (self.message.into_owned(), self.user);
        Received {
            message,
            flow,
            at,
            transaction,
            tag,
            user,
            source_id,
            is_let_in,
            responded,
            progressed,
            key,
        }
    }

    /// Whether it can be kept. One that has a transaction has found its room before.
    pub(crate) fn has_room(&self, stack: &Stack, allowance: Allowance) -> bool {
        self.transaction.is_some()
            || stack.has_room_for_request(self.source_id, self.message.as_bytes().len(), allowance)
    }

    /// What it costs to keep it whole.
    pub(super) fn charge(&self) -> Charge {
        Charge::new(self.source_id, self.message.as_bytes().len())
    }

    /// Gives it a server transaction, unless it has one.
    pub(crate) fn open(&mut self, stack: &mut Stack) {
        if self.transaction.is_none() {
            // The transaction keeps a response, which repeats no more than the request's headers.
            let head = self.message.as_bytes().len() - self.message.body().len();
            let charge = Charge::new(self.source_id, head);
            stack.charge(charge.source, charge.of_transaction());
            let user = ServerUser {
                inbound: None,
                charge,
                tag: *self.tag.get_or_insert_with(|| stack.random.u64()),
            };
            let hop = stack.wire.transports.reply_flow(self.flow, self.message.via());
            self.transaction = Some(stack.servers.start(stack.now, self.key, hop, user));
        }
    }

    pub(crate) fn set_tag(&mut self, stack: &mut Stack, tag: u64) {
        self.tag = Some(tag);
        if let Some(user) =
            self.transaction.and_then(|transaction| stack.servers.user_mut(transaction))
        {
            user.tag = tag;
        }
    }

    /// §9.2: it is the CANCEL of that transaction's request, and its response has the same tag.
    pub(crate) fn belong_to(&mut self, original: ServerUser) {
        (self.tag, self.is_let_in) = (Some(original.tag), true);
    }

    /// A provisional response other than 100 has gone out.
    pub(super) fn note_progress(&mut self) {
        self.progressed = true;
    }

    pub(crate) fn stateless_tag(&self, stack: &Stack) -> u64 {
        stack.random.stateless_tag(self.key)
    }

    pub(crate) fn source(&self, stack: &Stack) -> Source {
        let (transport, remote) = (self.flow.transport(), self.flow.remote());
        let names = stack.wire.transports.certificate_names(self.flow);
        Source {
            certificate_names: (!names.is_empty()).then(|| names.into()),
            transport,
            local: stack.wire.transports.local(self.flow),
            remote,
            user: self.user.clone(),
            is_own_server: stack.own_servers.has_sent(Caller::of(self.flow)),
        }
    }

    /// Checks that `reply` can be its final response.
    pub(crate) fn check(&self, reply: &Reply) -> Result<(), Error> {
        match reply.status {
            // RFC 4320 §4.2.
            Status::REQUEST_TIMEOUT if self.message.method() != sansip_message::Method::INVITE => {
                Err(Error::WrongStatus(reply.status))
            }
            _ if reply.stateless && self.responded => Err(Error::NotStateless),
            _ => Ok(()),
        }
    }

    pub(crate) fn respond(&mut self, stack: &mut Stack, reply: &Reply) {
        if reply.stateless && !self.responded {
            if let Some(transaction) = self.transaction.take() {
                stack.remove_server(transaction);
            }
            self.tag = None;
        }
        self.respond_in_dialog(stack, reply, None);
    }

    /// Sends a bare 200 inside a dialog. Nothing goes into that but the request, so its
    /// transaction need not keep it. At a steady rate of calls, those to BYEs would be much of
    /// our memory.
    pub(crate) fn respond_ok(&mut self, stack: &mut Stack) {
        self.is_let_in = true;
        if let Some(transaction) = self.transaction.take() {
            _ = stack.servers.complete(stack.now, transaction);
        }
        self.respond_in_dialog(stack, &Status::OK.into(), None);
    }

    /// Sends a response, which stays in the stack's scratch buffer for whoever must repeat it.
    pub(crate) fn respond_in_dialog(
        &mut self,
        stack: &mut Stack,
        reply: &Reply,
        dialog: Option<&DialogHeaders<'_>>,
    ) {
        self.write_response(stack, reply, dialog);
        self.responded = true;
        let Stack { now, wire, servers, scratch, .. } = stack;
        match self.transaction {
            // Each path here has checked the status, and holds a transaction that awaits one.
            Some(id) => {
                _ = servers.respond(*now, id, reply.status, scratch, &mut wire.sender(*now))
            }
            None => {
                wire.send(*now, wire.transports.reply_flow(self.flow, self.message.via()), scratch)
            }
        }
    }

    /// Refuses it on the endpoint's own account, and tells the application.
    pub(crate) fn refuse(&mut self, stack: &mut Stack, reason: Refusal, reply: impl Into<Reply>) {
        let reply = reply.into();
        self.respond(stack, &reply);
        stack.refused(reason, reply.status, (self.flow.remote(), self.user.clone()), None);
    }

    pub(crate) fn refuse_as_unknown(&mut self, stack: &mut Stack) {
        self.refuse(stack, Refusal::NoDialog, Status::CALL_DOES_NOT_EXIST);
    }

    /// §14.2: come again in up to ten seconds.
    pub(crate) fn refuse_with_retry_after(&mut self, stack: &mut Stack, reason: Refusal) {
        let reply =
            Reply::new(Status::SERVER_INTERNAL_ERROR).retry_after(stack.random.seconds(0..=10));
        self.refuse(stack, reason, reply);
    }
}
