//! `sansip register`, and the registration of `sansip answer --register`.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::time::Duration;

use sansip_endpoint::{Application, Context, Event, Failure, Registration};
use sansip_message::header::Contact;
use sansip_message::{Message, Status, UriBuf};

use super::{ExtraHeader, Role, passing_report};
use crate::report::Report;

/// An address of record that we keep registered.
#[derive(Clone, Debug)]
pub(crate) struct Account {
    address: UriBuf,
    registration: Registration,
    once: bool,
    /// The one last reported.
    public_address: Option<SocketAddr>,
    has_registered: bool,
    failed: bool,
}

impl Account {
    /// It asks for `expires`, and sends `headers` in each REGISTER.
    pub(crate) fn new(address: UriBuf, expires: Duration, headers: &[ExtraHeader]) -> Self {
        let registration = Registration::new(address.clone()).expires(expires);
        let registration = (headers.iter()).fold(registration, |registration, (name, value)| {
            registration.private_header(name, value)
        });
        Self {
            address,
            registration,
            once: false,
            public_address: None,
            has_registered: false,
            failed: false,
        }
    }

    /// With `once`, it finishes at the first outcome, and leaves the binding to expire.
    pub(crate) fn once(self, once: bool) -> Self {
        Self { once, ..self }
    }

    /// With `corrects`, it registers the address at which a NAT shows it.
    pub(crate) fn behind_nat(self, corrects: bool) -> Self {
        Self { registration: self.registration.use_public_address(corrects), ..self }
    }

    pub(super) fn wants(event: &Event) -> bool {
        matches!(
            event,
            Event::Registered { .. }
                | Event::RegistrationFailed { .. }
                | Event::Unregistered { .. }
        )
    }

    /// Whether it has been registered, and nothing has gone wrong for good.
    pub(super) fn is_sound(&self) -> bool {
        self.has_registered && !self.failed
    }

    pub(super) fn register<A: Application<Output = Report>>(&mut self, cx: &mut Context<'_, A>) {
        if let Err(error) = cx.register(self.registration.clone()) {
            cx.emit(Report::Impossible { error });
            cx.shut_down();
        }
    }

    pub(super) fn event<A: Application<Output = Report>>(
        &mut self,
        event: Event,
        cx: &mut Context<'_, A>,
    ) {
        let address = self.address.clone();
        match event {
            Event::Registered { expires, public_address, response, .. } => {
                if let Some(public) =
                    public_address.filter(|_| self.public_address != public_address)
                {
                    cx.emit(Report::BehindNat { public, is_registered: lists(&response, public) });
                }
                self.public_address = public_address;
                self.has_registered = true;
                cx.emit(Report::Registered { address, expires });
                if self.once {
                    cx.emit(Report::Done);
                }
            }
            Event::RegistrationFailed { failure, retry_in, .. } => {
                self.failed = self.once || !self.has_registered && is_lasting(failure);
                let retry_in = (!self.failed).then_some(retry_in);
                cx.emit(Report::RegistrationFailed { address, failure, retry_in });
                if self.failed {
                    cx.emit(Report::Done);
                }
            }
            Event::Unregistered { result, .. } if self.has_registered => {
                self.failed |= result.is_err();
                cx.emit(Report::Unregistered { address, result });
            }
            event => passing_report(event).into_iter().for_each(|report| cx.emit(report)),
        }
    }
}

/// Whether the registrar has a contact at that address.
fn lists(response: &Message<'_>, public: SocketAddr) -> bool {
    let mut contacts = response.all::<Contact<'_>>().flatten().filter_map(|it| it.address());
    contacts.any(|it| {
        (it.uri().host(), it.uri().port()) == (Some(public.ip().into()), Some(public.port()))
    })
}

/// A wrong account or password does not mend itself, and trying on can get us locked out.
fn is_lasting(failure: Failure) -> bool {
    let Failure::Status(status) = failure else { return false };
    matches!(
        status,
        Status::UNAUTHORIZED
            | Status::FORBIDDEN
            | Status::NOT_FOUND
            | Status::METHOD_NOT_ALLOWED
            | Status::PROXY_AUTHENTICATION_REQUIRED
    )
}

/// Keeps an account registered, and takes no calls.
#[derive(Clone, Debug)]
pub(crate) struct Registrant(pub(crate) Account);

impl Application for Registrant {
    type Timer = Infallible;
    type Output = Report;
    type Input = ();

    fn start(&mut self, cx: &mut Context<'_, Self>) {
        self.0.register(cx);
    }

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        match event {
            Event::Incoming { call, .. } => _ = cx.reject(call, Status::TEMPORARILY_UNAVAILABLE),
            event => self.0.event(event, cx),
        }
    }
}

impl Role for Registrant {
    fn succeeded(&self) -> bool {
        self.0.is_sound()
    }
}
