//! Asking the peer to call somebody, and following its progress: RFC 3515.

use sansip_message::header::SubscriptionState;
use sansip_message::{HeaderName, Message, Method, Status, Text, UriBuf};
use sansip_time::Instant;

use super::Call;
use super::fork::Fork;
use super::subscription::{State, event_id};
use crate::agent::Agent;
use crate::builder::Extras;
use crate::stack::Stack;
use crate::uac::{Purpose, Setback};
use crate::uas::Received;
use crate::{Error, Event, Failure, RequestId, TransferId};

/// We never refresh a subscription, and follow one for this many seconds at most.
const LONGEST: u32 = 3600;

#[derive(Clone, Debug)]
pub(super) struct Subscriber {
    pub(super) request: RequestId,
    /// The REFER's CSeq number, once it has its final response.
    pub(super) sequence: Option<u32>,
    pub(super) until: Option<Instant>,
}

impl Call {
    pub(crate) fn transfer(
        &mut self,
        agent: &mut Agent,
        fork: Option<u16>,
        target: &UriBuf,
        mut extras: Extras,
    ) -> Result<TransferId, Error> {
        extras.check()?;
        let index = self.resolve(fork)?;
        let fork = &mut self.forks[index];
        if !fork.answered {
            return Err(Error::NotEstablished);
        }
        if fork.requests.len().max(fork.subscriptions().len()) >= agent.stack.config.limits.pending
        {
            return Err(Error::Limit("pending"));
        }
        let mut bracket = |name, uri: &[u8]| {
            _ = extras.headers.field(name, |value| _ = value.text("<").text(uri).text(">"))
        };
        bracket(HeaderName::REFER_TO, target.as_uri().as_bytes());
        if let Some(local) =
            fork.dialog.local().filter(|_| !extras.headers.has(HeaderName::REFERRED_BY))
        {
            extras.headers.field(HeaderName::REFERRED_BY, |value| {
                _ = value.text("<").text(local.uri().as_bytes()).text(">")
            });
        }
        let serial = fork.next_serial();
        let request = fork.send(agent, Purpose::Refer(serial), Method::REFER, extras);
        fork.subscribe(
            serial,
            State::Subscriber(Subscriber { request, sequence: None, until: None }),
        );
        Ok(TransferId { fork: fork.id, serial })
    }
}

impl Fork {
    pub(super) fn refer_ended(
        &mut self,
        stack: &mut Stack,
        serial: u32,
        sequence: u32,
        result: Result<&Message<'_>, Setback<'_>>,
    ) {
        let transfer = TransferId { fork: self.id, serial };
        let Some(State::Subscriber(subscriber)) = self.subscription(serial) else { return };
        match result {
            Ok(response) => {
                subscriber.sequence = Some(sequence);
                // RFC 6665 §4.1.2.4: Timer N, unless a NOTIFY has overtaken the response.
                if subscriber.until.is_none() {
                    subscriber.until = Some(stack.now + stack.config.timing.timeout());
                    stack.emit(Event::TransferProgress { transfer, status: Status::ACCEPTED });
                }
                self.dialog.refresh_target(response);
            }
            Err(setback) => self.end_transfer(stack, serial, Err(setback.failure)),
        }
    }

    /// RFC 3515 §2.4.4 to §2.4.7.
    pub(super) fn take_notify(
        &mut self,
        Agent { stack, uac, .. }: &mut Agent,
        mut received: Received<'_>,
    ) {
        let id = event_id(&received.message);
        let serial = self.subscriptions().iter().find_map(|subscription| {
            let State::Subscriber(subscriber) = &subscription.state else { return None };
            let sequence =
                subscriber.sequence.or_else(|| Some(uac.get(subscriber.request)?.sequence));
            (id.is_none() || id == sequence).then_some(subscription.serial)
        });
        let Some(serial) = serial else { return received.refuse_as_unknown(stack) };
        self.dialog.refresh_target(&received.message);
        received.respond_in_dialog(stack, &Status::OK.into(), Some(&self.headers(None, None)));

        let state = received.message.get::<SubscriptionState<'_>>().and_then(Result::ok);
        let seconds = state.and_then(|state| state.expires()).unwrap_or(LONGEST);
        let transfer = TransferId { fork: self.id, serial };
        match status_of_fragment(received.message.body()) {
            Some(status) if status.is_success() => self.end_transfer(stack, serial, Ok(status)),
            Some(status) if status.is_final() => {
                self.end_transfer(stack, serial, Err(Failure::Status(status)))
            }
            _ if state.is_some_and(|state| state.is_terminated()) => {
                self.end_transfer(stack, serial, Err(Failure::Timeout))
            }
            status => {
                if let Some(State::Subscriber(subscriber)) = self.subscription(serial) {
                    if subscriber.until.is_none() {
                        stack.emit(Event::TransferProgress { transfer, status: Status::ACCEPTED });
                    }
                    // The notifier's last word may leave just as the time runs out.
                    subscriber.until = Some(
                        stack.after_seconds(seconds.min(LONGEST)) + stack.config.timing.timeout(),
                    );
                }
                if let Some(status) = status {
                    stack.emit(Event::TransferProgress { transfer, status });
                }
            }
        }
    }

    pub(super) fn end_transfer(
        &mut self,
        stack: &mut Stack,
        serial: u32,
        result: Result<Status, Failure>,
    ) {
        self.unsubscribe(serial);
        stack.emit(Event::TransferEnded { transfer: TransferId { fork: self.id, serial }, result });
    }
}

/// The status line that a `message/sipfrag` body starts with.
fn status_of_fragment(body: &[u8]) -> Option<Status> {
    let mut words =
        body.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).map(Text::new);
    words.next().filter(|version| version.eq_ignore_case("SIP/2.0"))?;
    Status::new(words.next()?.number()?.try_into().ok()?)
}
