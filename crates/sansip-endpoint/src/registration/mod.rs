//! Keeping accounts registered: RFC 3261 §10.2.

#[cfg(feature = "snapshot")]
mod snapshot;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::time::Duration;

use sansip_dialog::Dialog;
use sansip_message::header::{Expires, RetryAfter};
use sansip_message::{Address, Cause, HeaderName, Headers, Message, Method, Status};
use sansip_time::{Instant, TimerId};
use sansip_transport::Flow;

use crate::api::builder::Extras;
use crate::ua::UaCore;
use crate::ua::auth::{Keyring, Server};
use crate::ua::stack::{Alarm, Stack, Waiter};
use crate::ua::table::Table;
use crate::ua::uac::{AttemptFailure, Outcome, Outgoing, Owner, Sender};
use crate::{Error, Event, Failure, Registration, RegistrationId, RequestId};

/// The wait after a failure doubles from the first to the last, less up to half for jitter.
const FIRST_WAIT: Duration = Duration::from_secs(2);
const LAST_WAIT: Duration = Duration::from_secs(1800);

/// A flow that has lasted this long was sound, and its end is no reason to wait longer.
const PROBATION: Duration = Duration::from_secs(120);

/// A longer Retry-After would let one response take an account off the air for good.
const LONGEST_RETRY_AFTER: u32 = 24 * 3600;

#[derive(Clone, Debug, Default)]
pub(crate) struct Registrations {
    accounts: Table<Account>,
}

#[derive(Clone, Debug)]
pub(crate) struct Account {
    /// §10.2.4: one Call-ID for all its requests, with a rising CSeq.
    dialog: Dialog,
    keyring: Keyring,
    extras: Extras,
    expires: u32,
    keep_alive: bool,
    nat: Nat,
    state: State,
    /// The contact that the registrar has bound.
    bound: Option<Box<[u8]>>,
    flow: Option<Flow>,
    /// Failures and broken flows since a registration last lived to its refresh, or was sound.
    setbacks: u8,
    leaving: bool,
    alarm: Option<TimerId>,
}

#[derive(Clone, Copy, Debug)]
enum State {
    Registered { refresh_at: Instant, sound_at: Instant },
    Waiting { retry_at: Instant },
    Registering(RequestId),
    Removing(RequestId),
}

/// What an account does about a NAT that its registrar shows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Nat {
    Report,
    Correct,
    /// The REGISTER in flight is the correction. It gets no other, so that an address that keeps
    /// changing cannot make us flood.
    Correcting,
}

impl Registrations {
    pub(crate) fn register(
        &mut self,
        ua: &mut UaCore,
        registration: Registration,
    ) -> Result<RegistrationId, Error> {
        let Registration { envelope, mut extras, expires, keep_alive, use_public_address } =
            registration;
        // §10.2: an address of record is a SIP or SIPS URI.
        if envelope.to.as_ref().is_none_or(|to| !to.as_address().uri().is_sip()) {
            return Err(Cause::Scheme.into());
        }
        let tag = |stack: &mut Stack| stack.random.u64();
        let (dialog, keyring) = envelope.open(&mut ua.stack, Method::REGISTER, tag, &mut extras)?;
        extras.headers.remove(HeaderName::EXPIRES);
        let id = RegistrationId(self.accounts.vacant(|| ua.stack.random.handle()));
        let corrects = use_public_address && !extras.headers.has(HeaderName::CONTACT);
        ua.stack.accounts.set_identity(id, dialog.local().map(|from| from.to_buf()));
        self.accounts.insert(
            id.0,
            Account {
                dialog,
                keyring,
                extras,
                expires,
                keep_alive,
                nat: if corrects { Nat::Correct } else { Nat::Report },
                state: State::Waiting { retry_at: ua.stack.now },
                bound: None,
                flow: None,
                setbacks: 0,
                leaving: false,
                alarm: None,
            },
        );
        self.poll(ua, id);
        Ok(id)
    }

    pub(crate) fn unregister(&mut self, ua: &mut UaCore, id: RegistrationId) -> Result<(), Error> {
        let account = self.accounts.get_mut(id.0).filter(|account| !account.leaving);
        let account = account.ok_or(Error::NoSuchRegistration)?;
        account.leaving = true;
        ua.stack.accounts.set_identity(id, None);
        match account.state {
            // §10.2: no new REGISTER before the one in flight has ended.
            State::Registering(request) | State::Removing(request) => {
                ua.uac.abandon(&mut ua.stack, request)
            }
            _ => self.remove_binding(ua, id),
        }
        Ok(())
    }

    pub(crate) fn sender(&mut self, id: RegistrationId) -> Option<Sender<'_>> {
        let Account { dialog, keyring, bound, .. } = self.accounts.get_mut(id.0)?;
        Some(Sender { dialog, keyring, flow: None, contact: bound.as_deref() })
    }

    /// It is time to register, or to refresh.
    pub(crate) fn poll(&mut self, ua: &mut UaCore, id: RegistrationId) {
        let Some(account) = self.accounts.get_mut(id.0) else { return };
        if matches!(account.state, State::Registered { .. }) {
            account.setbacks = 0;
        }
        let request = account.send(ua, id, account.expires);
        account.enter(&mut ua.stack, id, State::Registering(request));
    }

    /// The flow to the registrar has broken, so calls no longer reach us (RFC 5626 §4.5).
    pub(crate) fn broken(&mut self, stack: &mut Stack, id: RegistrationId) {
        let Some(account) = self.accounts.get_mut(id.0) else { return };
        account.follow(stack, id, None);
        if let State::Registered { refresh_at, sound_at } = account.state {
            if sound_at <= stack.now {
                account.setbacks = 0;
            }
            let retry_at = refresh_at.min(stack.now + account.back_off(stack));
            account.enter(stack, id, State::Waiting { retry_at });
        }
    }

    pub(crate) fn take_outcome(
        &mut self,
        ua: &mut UaCore,
        id: RegistrationId,
        outcome: Outcome<'_>,
    ) {
        let Some(account) = self.accounts.get_mut(id.0) else { return };
        let (Outcome { request, result, .. }, stack) = (outcome, &mut ua.stack);
        if matches!(account.state, State::Removing(_)) {
            return self.finish(stack, id, result.map(drop).map_err(|failed| failed.failure));
        }
        if request.redirected().is_some() {
            account.keyring.retarget(false, false);
        }
        stack.own_servers.set(Server::Registrar(id), account.keyring.marks());
        // §10.2.8: what a 423 has raised stays raised.
        let asked =
            request.extras.headers.lines(HeaderName::EXPIRES).find_map(|line| line.number());
        account.expires = account.expires.max(asked.unwrap_or(0));
        let was_correcting = account.nat == Nat::Correcting;
        if was_correcting {
            account.nat = Nat::Correct;
        }
        match result.and_then(|response| account.bind(stack, (id, request), response)) {
            _ if account.leaving => self.remove_binding(ua, id),
            // The registrar has taken our own address, and refuses the public one.
            Err(AttemptFailure { failure: Failure::Status(status), .. })
                if was_correcting && status.code() < 500 =>
            {
                account.nat = Nat::Report;
                account.follow(stack, id, None);
                self.poll(ua, id);
            }
            Ok((expires, response)) => {
                account.follow(stack, id, request.flow());
                let flow = request.flow().filter(|flow| !flow.transport().is_websocket());
                let public_address = flow
                    .and_then(|flow| stack.wire.transports.public_address(flow, response.via()));
                if let Some(flow) = flow.filter(|_| account.nat == Nat::Correct && !was_correcting)
                    && stack.accounts.set_public_address((flow, id), public_address)
                {
                    account.nat = Nat::Correcting;
                    let request = account.send(ua, id, account.expires);
                    return account.enter(&mut ua.stack, id, State::Registering(request));
                }
                // Early enough for a refresh to time out and fail over, where there is room.
                let lead = (expires / 2).min((expires / 10).max(stack.config.timing.timeout() * 2));
                let (refresh_at, sound_at) = (stack.now + (expires - lead), stack.now + PROBATION);
                account.enter(stack, id, State::Registered { refresh_at, sound_at });
                stack.emit(Event::Registered {
                    registration: id,
                    expires,
                    response: response.to_owned(),
                    public_address,
                });
            }
            Err(AttemptFailure { failure, response }) => {
                // §22.1: credentials that were just refused are not tried again soon.
                if matches!(failure.status().code(), 401 | 403 | 407) {
                    account.setbacks = u8::MAX;
                }
                let asked = response.and_then(|response| response.get::<RetryAfter<'_>>()?.ok());
                let retry_in = match asked.map(|asked| asked.seconds().min(LONGEST_RETRY_AFTER)) {
                    Some(seconds) => {
                        Duration::from_secs(seconds.into()) + jitter(stack, FIRST_WAIT)
                    }
                    None => account.back_off(stack),
                };
                account.enter(stack, id, State::Waiting { retry_at: stack.now + retry_in });
                let response = response.map(Message::to_owned);
                stack.emit(Event::RegistrationFailed {
                    registration: id,
                    failure,
                    response,
                    retry_in,
                });
            }
        }
    }

    pub(crate) fn ids(&self) -> Vec<RegistrationId> {
        self.accounts.ids().into_iter().map(RegistrationId).collect()
    }

    pub(crate) fn len(&self) -> usize {
        self.accounts.len()
    }

    fn remove_binding(&mut self, ua: &mut UaCore, id: RegistrationId) {
        match self.accounts.get_mut(id.0).filter(|account| account.bound.is_some()) {
            Some(account) => {
                let request = account.send(ua, id, 0);
                account.enter(&mut ua.stack, id, State::Removing(request));
            }
            None => self.finish(&mut ua.stack, id, Ok(())),
        }
    }

    fn finish(&mut self, stack: &mut Stack, id: RegistrationId, result: Result<(), Failure>) {
        if let Some(mut account) = self.accounts.remove(id.0) {
            account.follow(stack, id, None);
            stack.rearm(&mut account.alarm, None, Alarm::Registration(id));
            stack.own_servers.set(Server::Registrar(id), Vec::new());
            stack.emit(Event::Unregistered { registration: id, result });
        }
    }
}

impl Account {
    fn send(&self, ua: &mut UaCore, id: RegistrationId, expires: u32) -> RequestId {
        let mut extras = self.extras.clone();
        extras.headers.push_typed(&Expires(expires));
        ua.uac
            .start(&mut ua.stack, Outgoing::new(Owner::Registration(id), Method::REGISTER, extras))
    }

    fn enter(&mut self, stack: &mut Stack, id: RegistrationId, state: State) {
        self.state = state;
        let at = match state {
            State::Registered { refresh_at: at, .. } | State::Waiting { retry_at: at } => Some(at),
            State::Registering(_) | State::Removing(_) => None,
        };
        stack.rearm(&mut self.alarm, at, Alarm::Registration(id));
    }

    /// Keeps `flow` open, and lets go of the one before.
    fn follow(&mut self, stack: &mut Stack, id: RegistrationId, flow: Option<Flow>) {
        let (transports, waiter) = (&mut stack.wire.transports, Waiter::Registration(id));
        if let Some(old) = core::mem::replace(&mut self.flow, flow) {
            transports.release(old, waiter);
            if flow != Some(old) {
                stack.accounts.set_public_address((old, id), None);
            }
        }
        match flow {
            Some(flow) if self.keep_alive => transports.keep_alive(stack.now, flow, waiter),
            Some(flow) => transports.hold(flow, waiter),
            None => {}
        }
    }

    /// §10.2.4: how long the registrar keeps our own contact, among all that it lists.
    fn bind<'a>(
        &mut self,
        stack: &Stack,
        (id, request): (RegistrationId, &Outgoing),
        response: &'a Message<'a>,
    ) -> Result<(Duration, &'a Message<'a>), AttemptFailure<'a>> {
        let mut sent = Headers::new();
        if let Some(flow) = request.contact_flow {
            let sips = self
                .dialog
                .routing(request.redirected())
                .is_some_and(|routing| routing.wants_sips_contact());
            let user = self.dialog.local_user();
            sent.field(HeaderName::CONTACT, |value| {
                stack.accounts.write_contact(&stack.wire, (flow, Some(id)), (user, sips), value)
            });
        }
        let ours = self
            .extras
            .headers
            .values(HeaderName::CONTACT)
            .chain(sent.values(HeaderName::CONTACT))
            .next();
        self.bound = ours.map(|ours| ours.as_bytes().into());

        let ours =
            ours.and_then(|ours| Address::parse(ours.as_bytes()).ok()).map(|ours| ours.uri());
        let listed = || {
            response
                .values(HeaderName::CONTACT)
                .filter_map(|value| Address::parse(value.as_bytes()).ok())
        };
        let own = listed().find(|listed| ours.is_some_and(|ours| ours.equivalent(listed.uri())));
        let general = response.header(HeaderName::EXPIRES).and_then(|seconds| seconds.number());
        let seconds = match own {
            Some(own) => own.expires().or(general),
            // A registrar that rewrites contacts behind a NAT: the soonest is safe.
            None => listed()
                .filter_map(|listed| listed.expires())
                .filter(|&seconds| seconds > 0)
                .min()
                .or(general),
        };
        match seconds.unwrap_or(self.expires) {
            0 => Err(AttemptFailure {
                failure: Failure::Status(Status::INTERVAL_TOO_BRIEF),
                response: Some(response),
            }),
            seconds => Ok((Duration::from_secs(seconds.into()), response)),
        }
    }

    fn back_off(&mut self, stack: &mut Stack) -> Duration {
        let wait = FIRST_WAIT.saturating_mul(1 << self.setbacks.min(16)).min(LAST_WAIT);
        self.setbacks = self.setbacks.saturating_add(1);
        jitter(stack, wait)
    }
}

/// Between half and all of `wait`, so that devices that failed together do not return together.
fn jitter(stack: &mut Stack, wait: Duration) -> Duration {
    wait * stack.random.within(500..=1000) / 1000
}
