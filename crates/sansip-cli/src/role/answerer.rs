//! `sansip answer`.

use std::time::Duration;

use sansip_endpoint::{Application, Config, Context, Event};
use sansip_message::{Method, Status};

use super::{Account, Phone, Role, Timer};
use crate::report::Report;

/// How calls are taken.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Manner {
    /// The time between the 180 and the final response.
    pub(crate) ring_for: Duration,
    /// The final response, in place of a 200.
    pub(crate) reject: Option<Status>,
}

/// Answers calls to any user.
#[derive(Clone, Debug, Default)]
pub(crate) struct Answerer {
    phone: Phone,
    manner: Manner,
    account: Option<Account>,
}

impl Answerer {
    /// With an `account`, it stays registered while it runs.
    pub(crate) fn new(phone: Phone, manner: Manner, account: Option<Account>) -> Self {
        Self { phone, manner, account }
    }

    /// Switches on what it takes.
    pub(crate) fn configure(&self, config: Config) -> Config {
        // The endpoint's own patience must not cut the ringing short.
        (self.phone.configure(config)).limits(|limits| {
            let patience = limits.ring_timeout().saturating_add(self.manner.ring_for);
            limits.with_ring_timeout(patience)
        })
    }
}

impl Application for Answerer {
    type Timer = Timer;
    type Output = Report;
    type Input = ();

    fn start(&mut self, cx: &mut Context<'_, Self>) {
        if let Some(account) = &mut self.account {
            account.register(cx);
        }
    }

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        let Self { phone, manner: Manner { ring_for, reject }, account } = self;
        let cx = &mut cx.inner();
        match (event, *reject) {
            (Event::Incoming { call, invite, source, .. }, reject) => {
                match (phone.receive(call, invite, source, cx), reject) {
                    (_, Some(status)) => phone.reject(call, *ring_for, status, cx),
                    (Err(refusal), None) => _ = cx.reject(call, phone.reply(call, refusal)),
                    (Ok(()), None) => phone.ring(call, *ring_for, cx),
                }
            }
            // §11.2: the status that an INVITE would get.
            (Event::Request { inbound, fork: None, request, source, .. }, Some(status))
                if request.method() == Method::OPTIONS =>
            {
                _ = cx.respond(inbound, phone.reply_to(source.is_own_server(), status));
                cx.emit(Report::Request { number: None, request, source, status, content: None });
            }
            (event, _) => match account {
                Some(account) if Account::wants(&event) => account.event(event, cx),
                _ => phone.event(event, cx),
            },
        }
    }

    fn timer(&mut self, timer: Timer, cx: &mut Context<'_, Self>) {
        self.phone.timer(timer, &mut cx.inner());
    }
}

impl Role for Answerer {
    fn succeeded(&self) -> bool {
        self.account.as_ref().is_none_or(Account::is_sound)
    }
}
