//! The invariant of a host that bridges calls: no leg outlives its partner.

use std::collections::BTreeMap;
use std::rc::Rc;

use sansip_endpoint::{Application, CallId};
use sansip_message::{Message, Method};

use crate::failure::Violation;
use crate::{Host, Invariant};

type Belongs = Rc<dyn Fn(&Message<'_>, &Message<'_>) -> bool>;

/// The legs of one host that have not ended.
pub(crate) struct Partners {
    belongs: Belongs,
    incoming: BTreeMap<CallId, Leg>,
    placed: BTreeMap<CallId, Leg>,
}

struct Leg {
    invite: Message<'static>,
    /// Whether a 2xx has been sent for an incoming leg, or has won a placed one.
    answered: bool,
}

impl<A: Application + 'static> Host<A> {
    /// Holds a host that bridges calls to [`Invariant::Partners`] from now on.
    ///
    /// `belongs` gets an INVITE that has reached the host and one that the host has sent, and says
    /// whether the second is placed for the first.
    pub fn check_partners(&self, belongs: impl Fn(&Message<'_>, &Message<'_>) -> bool + 'static) {
        if let Some(judge) = &mut self.world.borrow_mut().sites[self.index].judge {
            judge.partners = Some(Partners::new(Rc::new(belongs)));
        }
    }
}

impl Partners {
    fn new(belongs: Belongs) -> Self {
        Self { belongs, incoming: BTreeMap::new(), placed: BTreeMap::new() }
    }

    pub(crate) fn restarted(self) -> Self {
        Self::new(self.belongs)
    }

    pub(crate) fn invited(&mut self, call: CallId, invite: Message<'static>) {
        self.incoming.insert(call, Leg { invite, answered: false });
    }

    pub(crate) fn answered(&mut self, call: CallId) {
        self.placed.entry(call).and_modify(|leg| leg.answered = true);
    }

    pub(crate) fn sent(&mut self, message: &Message<'_>) {
        let Some(call) = call_of(message).filter(|_| message.method() == Method::INVITE) else {
            return;
        };
        match message.status() {
            Some(status) => {
                self.incoming.entry(call).and_modify(|leg| leg.answered |= status.is_success());
            }
            None if message.to_tag().is_some() => {}
            None => {
                let leg = || Leg { invite: message.to_owned(), answered: false };
                self.placed.entry(call).or_insert_with(leg);
            }
        }
    }

    /// Judges the host when it has taken all its events.
    pub(crate) fn check(&mut self, has_ended: impl Fn(CallId) -> bool) -> Result<(), Violation> {
        self.incoming.retain(|&call, _| !has_ended(call));
        self.placed.retain(|&call, _| !has_ended(call));
        let belongs = |from: &Leg, to: &Leg| (self.belongs)(&from.invite, &to.invite);
        let fault = |leg: &Leg, fault| {
            Err((Invariant::Partners, format!("keeps the call {}, {fault}", leg.invite.call_id())))
        };
        for leg in self.placed.values() {
            if !self.incoming.values().any(|from| belongs(from, leg)) {
                return fault(leg, "whose caller has gone");
            }
        }
        for leg in self.incoming.values().filter(|leg| leg.answered) {
            let callees = || self.placed.values().filter(|to| belongs(leg, to));
            if !callees().any(|callee| callee.answered) {
                return fault(leg, "which is answered, without a callee who has");
            }
            // A copy of an INVITE that comes after its transaction is a second call just like it.
            let is_its_own =
                |to: &&Leg| self.incoming.values().filter(|it| belongs(it, to)).count() == 1;
            if callees().filter(is_its_own).count() > 1 {
                return fault(leg, "which is answered, with two callees");
            }
        }
        Ok(())
    }
}

/// The call of an endpoint that has sent this. Its tag is the handle, with the fork in the last byte.
pub(crate) fn call_of(message: &Message<'_>) -> Option<CallId> {
    let tag = if message.is_request() { message.from_tag() } else { message.to_tag() };
    Some(CallId::from_bits(u64::from_str_radix(&tag?.to_string_lossy(), 16).ok()? & !0xff))
}
