//! A caller who does all that real ones do to a call, and demands that it stays up.

mod caller;

use sansip_endpoint::Config;
use sansip_message::UriBuf;

use self::caller::Caller;
use crate::{Faults, Invariant, Script, Sim};

/// A caller to [explore](crate::Exploration) an application against. It places these calls in turn:
///
/// 1. One without a common codec, which must get 488.
/// 2. One that it cancels at once.
/// 3. One without an offer.
/// 4. One in which it refreshes the session by a re-INVITE with unchanged SDP, holds, cancels a
///    re-INVITE, resumes, and asks for an offer. It agrees to any transfer.
///
/// It hangs up when all is done, and an exploration tries that at every earlier moment too. A call
/// or a change that fails, or is met with 20 s of silence, breaks [`Invariant::KeepsCalls`]. That is not demanded on a network with
/// [faults](Sim::set_faults), or after a message has been later than SIP allows.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct DifficultCaller {
    config: Config,
    keys: String,
    allows_hang_up: bool,
    has_common_codecs_only: bool,
}

impl DifficultCaller {
    /// One with the default configuration.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets its configuration, such as its identity and credentials.
    pub fn config(self, config: Config) -> Self {
        Self { config, ..self }
    }

    /// Has it press these keys, by INFO, at the end of its last call.
    pub fn keys(self, keys: &str) -> Self {
        Self { keys: keys.to_owned(), ..self }
    }

    /// Lets the callee hang up. That is always allowed once the caller has pressed a key.
    pub fn allow_hang_up(self) -> Self {
        Self { allows_hang_up: true, ..self }
    }

    /// Leaves the first call out.
    pub fn common_codecs_only(self) -> Self {
        Self { has_common_codecs_only: true, ..self }
    }

    /// Adds it as the host `caller`, and runs until its calls to `target` are over.
    #[track_caller]
    pub fn call(self, sim: &Sim, target: UriBuf) {
        let caller = Caller::new(target, &self);
        let host = sim.host("caller", self.config.accept_refer(true), caller);
        host.world.borrow_mut().sites[host.index].leniency.hides_failed_commands = true;
        let watched = host.clone();
        sim.invariant("", move || {
            let complaint = watched.application(Caller::take_complaint);
            let mut world = watched.world.borrow_mut();
            let is_excused = world.detours.overdue || world.faults != Faults::none();
            if let Some(complaint) = complaint.filter(|_| !is_excused) {
                world.blame(watched.index, Err((Invariant::KeepsCalls, complaint)));
            }
            Ok(())
        });
        let hang_up = || host.act_with_application(Caller::hang_up);
        let begin = || host.act_with_application(Caller::begin);
        sim.play(Script::new().then(&host, "calls", begin).then(&host, "hangs up", hang_up));
    }
}
