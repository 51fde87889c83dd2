//! `sansip redirect`.

use std::collections::BTreeMap;
use std::convert::Infallible;

use sansip_endpoint::redirect::Lookup;
use sansip_endpoint::{Application, Config, Context, Event};
use sansip_message::{AddressBuf, Uri};

use super::{Role, passing_report};
use crate::report::Report;

/// The targets of each user.
pub(crate) type Directory = BTreeMap<String, Vec<AddressBuf>>;

/// Redirects each request by the user in its Request-URI (§8.3).
#[derive(Clone, Debug)]
pub(crate) struct Redirector(pub(crate) Directory);

impl Redirector {
    /// Lets every request through to it.
    pub(crate) fn configure(&self, config: Config) -> Config {
        config.redirect_server().accept_scheme("tel")
    }

    fn targets(&self, uri: Uri<'_>) -> Vec<AddressBuf> {
        let user = uri.unescaped_user().unwrap_or_default();
        let known = str::from_utf8(&user).ok().and_then(|user| self.0.get(user));
        // §8.3: never back to where the request was sent.
        let elsewhere = |target: &&AddressBuf| !target.as_address().uri().equivalent(uri);
        known.into_iter().flatten().filter(elsewhere).cloned().collect()
    }
}

impl Application for Redirector {
    type Timer = Infallible;
    type Output = Report;
    type Input = ();

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        match (Lookup::of(&event), event) {
            (
                Some(lookup),
                Event::Incoming { invite: request, source, .. }
                | Event::Request { request, source, .. },
            ) => {
                let targets = self.targets(lookup.uri());
                _ = lookup.found(targets.iter().cloned()).send(cx);
                cx.emit(Report::Redirected { request, source, targets });
            }
            (_, event) => passing_report(event).into_iter().for_each(|report| cx.emit(report)),
        }
    }
}

impl Role for Redirector {}
