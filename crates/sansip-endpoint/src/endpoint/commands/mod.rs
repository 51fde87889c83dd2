//! What the application can tell an endpoint to do.

mod calls;
mod requests;
mod transfers;

use alloc::vec::Vec;

use sansip_time::Instant;

use crate::call::Call;
use crate::ua::UaCore;
use crate::{CallId, EndReason, Endpoint, Error, HangUp, Outbox};

/// An endpoint at one moment, with an outbox to write into. It comes from [`Endpoint::at`], and
/// an [`Application`](crate::Application) has it through its context.
///
/// A command fails only on misuse, or because its call has just ended, and then changes nothing.
#[derive(Debug)]
pub struct Commands<'a> {
    pub(crate) endpoint: &'a mut Endpoint,
    pub(crate) out: &'a mut Outbox,
}

impl Commands<'_> {
    /// The time.
    pub fn now(&self) -> Instant {
        self.endpoint.ua.stack.now
    }

    /// A number from the endpoint's generator, such as for the ID of an SDP session.
    pub fn random(&mut self) -> u64 {
        self.endpoint.ua.stack.random.u64()
    }

    /// The endpoint, to look at.
    pub fn endpoint(&self) -> &Endpoint {
        self.endpoint
    }

    /// Ends every call and registration, and answers new requests with 503 from now on.
    /// [`Endpoint::is_settled`] says when the peers have confirmed.
    pub fn shut_down(&mut self) {
        self.run(|Endpoint { ua, calls, registrations, .. }| {
            ua.stack.shut_down();
            for id in calls.ids().collect::<Vec<_>>() {
                calls.with(ua, id, |call, ua| {
                    call.end(ua, EndReason::ShutDown, None, HangUp::new())
                });
            }
            for id in registrations.ids() {
                _ = registrations.unregister(ua, id);
            }
        });
    }

    fn run<T>(&mut self, command: impl FnOnce(&mut Endpoint) -> T) -> T {
        self.endpoint.run(self.out, command)
    }

    fn on_call<T>(
        &mut self,
        name: &'static str,
        call: CallId,
        command: impl FnOnce(&mut Call, &mut UaCore) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.attempt(name, |endpoint| endpoint.calls.command(&mut endpoint.ua, call, command))
    }
}
