//! What the simulator must know of an application's conduct, and no event tells. It is no API.

use alloc::vec::Vec;

use crate::api::audit::Finding;
use crate::{Commands, Endpoint, Error};

#[doc(hidden)]
impl Endpoint {
    pub fn start_audit(&mut self) {
        self.ua.stack.audit = Some(Vec::new());
    }

    pub fn has_findings(&self) -> bool {
        self.ua.stack.audit.as_ref().is_some_and(|findings| !findings.is_empty())
    }

    /// Whether anything but a ringing call waits for the application. It visits every object.
    pub fn awaits_decision(&self) -> bool {
        let has_offer = |call| self.calls.live(call).is_ok_and(|call| call.has_pending_offer());
        self.ua.uas.awaits_decision()
            || self.ua.uac.awaits_decision()
            || self.calls().any(has_offer)
    }
}

impl Commands<'_> {
    #[doc(hidden)]
    pub fn take_findings(&mut self) -> Vec<Finding> {
        self.endpoint.ua.stack.audit.as_mut().map(core::mem::take).unwrap_or_default()
    }

    #[doc(hidden)]
    pub fn declare_relay(&mut self) {
        self.endpoint.ua.stack.note(Finding::Relay);
    }

    /// Runs the command of that name.
    #[inline]
    pub(super) fn attempt<T>(
        &mut self,
        name: &'static str,
        command: impl FnOnce(&mut Endpoint) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let result = self.endpoint.run(self.out, command);
        result
            .inspect_err(|error| self.endpoint.ua.stack.note(Finding::Failed(name, error.clone())))
    }
}
