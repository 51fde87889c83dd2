//! `sansip ping`.

use std::time::Duration;

use sansip_endpoint::{Application, Context, Event, Failure, Instant, Request, TimerId};
use sansip_message::{Method, Status, UriBuf};

use super::{ExtraHeader, Role, passing_report};
use crate::report::Report;

/// Sends OPTIONS (§11.1), one after the other, and reports each outcome.
#[derive(Clone, Debug)]
pub(crate) struct Pinger {
    target: UriBuf,
    request: Request,
    left: u64,
    interval: Duration,
    patience: Option<Duration>,
    open: Option<Open>,
    /// Whether all had a 2xx; nothing before the first outcome.
    clean: Option<bool>,
}

#[derive(Clone, Debug)]
struct Open {
    request: sansip_endpoint::RequestId,
    /// Whom the latest attempt is for, which a redirect changes.
    target: UriBuf,
    sent: Instant,
    timer: Option<TimerId>,
}

/// What the timers of a [`Pinger`] carry.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Due {
    Send,
    GiveUp,
}

impl Pinger {
    /// One request, with those headers.
    pub(crate) fn new(target: UriBuf, headers: &[ExtraHeader]) -> Self {
        let request = Request::new(Method::OPTIONS).to(target.clone());
        let request = headers
            .iter()
            .fold(request, |request, (name, value)| request.private_header(name, value));
        let interval = Duration::ZERO;
        Self { target, request, left: 1, interval, patience: None, open: None, clean: None }
    }

    /// Sends `count` in all, with `interval` between an outcome and the next request.
    pub(crate) fn repeat(self, count: u64, interval: Duration) -> Self {
        Self { left: count, interval, ..self }
    }

    /// Waits no longer for a response than this, in place of Timer F.
    pub(crate) fn give_up_after(self, patience: Option<Duration>) -> Self {
        Self { patience, ..self }
    }

    fn conclude(
        &mut self,
        result: Result<Status, Failure>,
        response: Option<sansip_message::Message<'static>>,
        cx: &mut Context<'_, Self>,
    ) {
        let Some(Open { target, sent, timer, .. }) = self.open.take() else { return };
        timer.into_iter().for_each(|timer| cx.cancel_timer(timer));
        self.clean = Some(self.clean.unwrap_or(true) && result.is_ok());
        let round_trip = cx.now() - sent;
        cx.emit(Report::Pong { target, result, response, round_trip });
        match self.left {
            0 => cx.emit(Report::Done),
            _ => _ = cx.set_timer(self.interval, Due::Send),
        }
    }
}

impl Application for Pinger {
    type Timer = Due;
    type Output = Report;
    type Input = ();

    fn start(&mut self, cx: &mut Context<'_, Self>) {
        self.timer(Due::Send, cx);
    }

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        match event {
            Event::Response { request, result, response, .. }
                if self.open.as_ref().is_some_and(|open| open.request == request) =>
            {
                self.conclude(result, response, cx);
            }
            Event::Incoming { call, .. } => _ = cx.reject(call, Status::TEMPORARILY_UNAVAILABLE),
            event => {
                // The round trip is that of the attempt that gets the final response.
                if let (Event::Retry { request, target, .. }, Some(open)) = (&event, &mut self.open)
                    && open.request == *request
                {
                    (open.target, open.sent) = (target.clone(), cx.now());
                }
                passing_report(event).into_iter().for_each(|report| cx.emit(report));
            }
        }
    }

    fn timer(&mut self, due: Due, cx: &mut Context<'_, Self>) {
        match due {
            Due::GiveUp => self.conclude(Err(Failure::Timeout), None, cx),
            Due::Send => match cx.send(self.request.clone()) {
                Ok(request) => {
                    self.left = self.left.saturating_sub(1);
                    let timer = self.patience.map(|patience| cx.set_timer(patience, Due::GiveUp));
                    let target = self.target.clone();
                    self.open = Some(Open { request, target, sent: cx.now(), timer });
                }
                Err(error) => {
                    cx.emit(Report::Impossible { error });
                    cx.emit(Report::Done);
                }
            },
        }
    }

    /// An OPTIONS leaves nothing at the peer that would need ending.
    fn stop(&mut self, cx: &mut Context<'_, Self>) {
        cx.emit(Report::Done);
    }
}

impl Role for Pinger {
    fn succeeded(&self) -> bool {
        self.clean == Some(true)
    }
}
