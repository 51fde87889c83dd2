//! `--allow`: which addresses may send us requests.

use std::net::IpAddr;

use ipnet::IpNet;
use sansip_endpoint::{Application, Commands, Config, Context, Event, Reply};
use sansip_message::Status;

use super::Role;
use crate::report::Report;

/// The networks that may send requests outside a dialog. An empty list lets everybody.
#[derive(Clone, Debug, Default)]
pub(crate) struct AllowList(pub(crate) Vec<IpNet>);

impl AllowList {
    /// Has the endpoint ask about each request, if there is anything to check.
    pub(crate) fn configure(&self, config: Config) -> Config {
        config.screen(!self.0.is_empty())
    }

    /// Decides on an [`Event::Screen`], and reports a refusal. It ignores every other event.
    pub(crate) fn screen(&self, event: &Event, commands: &mut Commands<'_>) -> Option<Report> {
        let Event::Screen { inbound, source, .. } = event else { return None };
        if self.allows(source.remote().ip()) {
            _ = commands.admit(*inbound);
            return None;
        }
        // Strangers must not fill the transaction table.
        _ = commands.respond(*inbound, Reply::new(Status::FORBIDDEN).stateless());
        Some(Report::Forbidden { remote: source.remote() })
    }

    pub(super) fn allows(&self, ip: IpAddr) -> bool {
        self.0.is_empty() || self.0.iter().any(|network| network.contains(&ip.to_canonical()))
    }
}

/// A role behind an [`AllowList`].
#[derive(Clone, Debug)]
pub(crate) struct Guarded<R>(pub(crate) AllowList, pub(crate) R);

impl<R: Role> Application for Guarded<R> {
    type Timer = R::Timer;
    type Output = Report;
    type Input = R::Input;

    fn start(&mut self, cx: &mut Context<'_, Self>) {
        self.1.start(&mut cx.inner());
    }

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        match event {
            Event::Screen { .. } => {
                self.0.screen(&event, cx).into_iter().for_each(|report| cx.emit(report));
            }
            event => self.1.event(event, &mut cx.inner()),
        }
    }

    fn timer(&mut self, timer: R::Timer, cx: &mut Context<'_, Self>) {
        self.1.timer(timer, &mut cx.inner());
    }

    fn input(&mut self, input: R::Input, cx: &mut Context<'_, Self>) {
        self.1.input(input, &mut cx.inner());
    }

    fn stop(&mut self, cx: &mut Context<'_, Self>) {
        self.1.stop(&mut cx.inner());
    }
}

impl<R: Role> Role for Guarded<R> {
    fn succeeded(&self) -> bool {
        self.1.succeeded()
    }
}
