//! Our requests in a snapshot. The servers that DNS gave are not saved, and are looked up anew.

use alloc::boxed::Box;
use alloc::string::ToString;

use sansip_message::{Message, Method};
use sansip_transport::{Flow, Transport};

use super::acks::{Ack, Sent};
use super::outgoing::{Abandoned, Proposal, Stage};
use super::target_set::{Target, TargetSet};
use super::{Acks, ClientUser, Outgoing, Owner, Ticket, Uac};
use crate::ua::snapshot::{Loader, Saver, v1, v2};
use crate::ua::stack::{Stack, Work};
use crate::{CallId, Failure, RequestId, RetryReason, SnapshotError};

impl Saver<'_> {
    pub(crate) fn request(&mut self, id: RequestId) -> Option<v1::Request> {
        let request = self.ua.uac.get(id)?;
        self.additions.reviewed.extend(request.reviews_redirects.then_some(id.0));
        let stage = match &request.stage {
            Stage::Ready | Stage::Locating | Stage::Stranded(_) | Stage::Pausing(_) => {
                v1::Stage::Unsent
            }
            &Stage::InFlight { transaction, proceeding, give_up, .. } => v1::Stage::InFlight {
                transaction: self.client(transaction),
                proceeding,
                give_up: self.time(give_up),
            },
            Stage::Asking(proposal) => v1::Stage::Proposed {
                reason: match &proposal.reason {
                    RetryReason::SteppedDown => v1::Proposal::SteppedDown,
                    RetryReason::Challenged { realm } => v1::Proposal::Challenged(realm.clone()),
                    RetryReason::BodyRefused => v1::Proposal::BodyRefused,
                    _ => v1::Proposal::Redirected,
                },
                response: proposal.response.as_ref().map(|response| response.as_bytes().to_vec()),
                until: self.at.save(proposal.until),
            },
        };
        Some(v1::Request {
            id: id.0,
            method: request.method.get().as_str().to_string(),
            extras: Self::extras(&request.extras),
            timer: request.timer.map(v1::TimerRequest::of),
            prack: request.prack,
            reported: request.reported,
            sequence: request.sequence,
            stage,
            targets: request.targets.as_deref().map(TargetSet::save),
            retries: request.retries,
            signature: Self::headers(&request.signature),
            abandoned: request.abandoned.as_ref().map(|abandoned| match abandoned {
                Abandoned::Quietly => None,
                Abandoned::Cancel(headers) => Some(Self::headers(headers)),
            }),
            expires: self.time(request.expires),
        })
    }

    pub(crate) fn ticket(&mut self, ticket: Ticket) -> v1::Ticket {
        v1::Ticket {
            transaction: self.client(ticket.transaction),
            sequence: ticket.sequence,
            index: ticket.index,
        }
    }
}

impl Loader<'_> {
    pub(crate) fn request(
        &mut self,
        saved: v1::Request,
        owner: Owner,
    ) -> Result<RequestId, SnapshotError> {
        let id = RequestId(self.claim(saved.id)?);
        let method = Method::new(&saved.method).map_err(|_| SnapshotError::Invalid("method"))?;
        let stage = match saved.stage {
            v1::Stage::Unsent => Stage::Ready,
            v1::Stage::InFlight { transaction, proceeding, give_up } => {
                let clients = &mut self.ua.stack.clients;
                let transaction = clients.named(transaction);
                // A transaction that reports to another would end, and leave this one waiting.
                let user = clients.user_mut(transaction);
                let is_its = matches!(user, Some(&mut ClientUser::Request(own)) if own == id);
                let flow = clients.flow(transaction).filter(|_| is_its);
                let flow = flow.ok_or(SnapshotError::Invalid("request"))?;
                let give_up = self.time(give_up);
                Stage::InFlight { transaction, flow, proceeding, reconnected: false, give_up }
            }
            v1::Stage::Proposed { reason, response, until } => {
                let response = response.as_deref().map(Self::message).transpose()?;
                let status = response.as_ref().and_then(|response| response.status());
                let reason = match reason {
                    v1::Proposal::Redirected => RetryReason::Redirected,
                    v1::Proposal::SteppedDown => RetryReason::SteppedDown,
                    v1::Proposal::Challenged(realm) => RetryReason::Challenged { realm },
                    v1::Proposal::BodyRefused => RetryReason::BodyRefused,
                };
                let failure = status.map_or(Failure::Timeout, Failure::Status);
                Stage::Asking(Box::new(Proposal {
                    reason,
                    failure,
                    response,
                    until: self.at.restore(until),
                }))
            }
        };
        let abandoned = saved.abandoned.map(|cancel| match cancel {
            Some(headers) => Self::headers(&headers).map(Abandoned::Cancel),
            None => Ok(Abandoned::Quietly),
        });
        let mut request = Outgoing {
            timer: saved.timer.map(v1::TimerRequest::restore),
            prack: saved.prack,
            reviews_redirects: self.reviewed.contains(&id.0),
            reported: saved.reported,
            sequence: saved.sequence,
            stage,
            targets: saved.targets.map(TargetSet::restore).transpose()?.map(Box::new),
            retries: saved.retries,
            signature: Self::headers(&saved.signature)?,
            abandoned: abandoned.transpose()?,
            expires: self.time(saved.expires),
            ..Outgoing::new(owner, method, Self::extras(saved.extras)?)
        };
        request.contact_flow = request.flow();
        self.loaded.requests.push((id, request));
        Ok(id)
    }

    pub(crate) fn ticket(&self, saved: &v1::Ticket) -> Ticket {
        Ticket {
            transaction: self.ua.stack.clients.named(saved.transaction),
            sequence: saved.sequence,
            index: saved.index,
        }
    }
}

impl Uac {
    /// A request that was on a connection may have been lost with it, and goes again on a new one.
    /// One that has had a response waits for the peer to connect.
    pub(crate) fn adopt(&mut self, stack: &mut Stack, id: RequestId, mut request: Outgoing) {
        let is_on_stream = |it: Flow| matches!(it.transport(), Transport::Tcp | Transport::Tls);
        let lost = request.transaction().filter(|_| request.flow().is_some_and(is_on_stream));
        let lost = lost.and_then(|it| Message::parse(stack.clients.unanswered(it)?).ok());
        match lost.and_then(|it| it.via().branch()?.as_bytes().try_into().ok()) {
            Some(branch) => _ = request.resend(stack, id, branch),
            None => stack.queue(Work::Transmit(id)),
        }
        self.requests.insert(id.0, request);
        self.rearm(stack, id);
    }
}

impl TargetSet {
    fn save(&self) -> v1::Targets {
        let target = |&Target { ref uri, q, repaired, foreign, tried }| v1::Target {
            uri: uri.as_bytes().to_vec(),
            q,
            repaired,
            foreign,
            tried,
        };
        v1::Targets {
            original: self.original.as_bytes().to_vec(),
            headers: Saver::headers(&self.headers),
            targets: self.targets.iter().map(target).collect(),
            current: self.current.as_ref().map(|uri| uri.as_bytes().to_vec()),
        }
    }

    fn restore(saved: v1::Targets) -> Result<Self, SnapshotError> {
        let target = |v1::Target { uri, q, repaired, foreign, tried }| {
            Ok(Target { uri: Loader::uri(&uri)?, q, repaired, foreign, tried })
        };
        Ok(Self {
            original: Loader::uri(&saved.original)?,
            headers: Loader::headers(&saved.headers)?,
            targets: saved.targets.into_iter().map(target).collect::<Result<_, _>>()?,
            current: saved.current.as_deref().map(Loader::uri).transpose()?,
        })
    }
}

impl ClientUser {
    pub(crate) fn save(&self, saver: &mut Saver<'_>) -> v1::ClientUser {
        let acks = match self {
            Self::Request(id) => return v1::ClientUser::Request(id.0),
            Self::Cancel => return v1::ClientUser::Cancel,
            Self::Accepted(acks) => acks,
        };
        let call = acks.call.map(CallId::to_bits);
        let credentials = acks.credentials.as_deref().map(|(headers, keyring)| {
            (Saver::headers(headers), saver.keyring(v2::Holder::Acks(call), keyring))
        });
        let sent = |sent: &Sent| (sent.bytes.to_vec(), saver.flow(sent.flow));
        v1::ClientUser::Accepted(v1::Acks {
            call,
            offered: acks.offered,
            sequence: acks.sequence,
            credentials,
            acks: acks.acks.iter().map(|ack| (ack.tag, ack.sent.as_ref().map(sent))).collect(),
        })
    }

    pub(crate) fn restore(
        loader: &mut Loader<'_>,
        saved: v1::ClientUser,
    ) -> Result<Self, SnapshotError> {
        let saved = match saved {
            v1::ClientUser::Request(id) => return Ok(Self::Request(RequestId(id))),
            v1::ClientUser::Cancel => return Ok(Self::Cancel),
            v1::ClientUser::Accepted(saved) => saved,
        };
        let credentials = saved.credentials.map(|(headers, keyring)| {
            let keyring = loader.keyring(v2::Holder::Acks(saved.call), keyring)?;
            Ok(Box::new((Loader::headers(&headers)?, keyring)))
        });
        let acks = saved.acks.into_iter().map(|(tag, sent)| {
            let sent = sent.map(|(bytes, flow)| {
                Ok(Sent { bytes: bytes.into(), flow: loader.flow(&flow)?, destination: None })
            });
            Ok(Ack { tag, sent: sent.transpose()? })
        });
        Ok(Self::Accepted(Acks {
            call: saved.call.map(CallId),
            offered: saved.offered,
            sequence: saved.sequence,
            acks: acks.collect::<Result<_, _>>()?,
            credentials: credentials.transpose()?,
        }))
    }
}
