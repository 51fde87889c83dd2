//! The headers of a subscription: RFC 6665.

use super::header;
use super::media::{Range, ranges};
use crate::{Cause, Header, Params, Text, grammar};

ranges! {
    /// What a SUBSCRIBE or NOTIFY is about (RFC 6665 §8.2.1).
    Event EVENT "refer;id=7" Range::token,
    /// Where a subscription stands (RFC 6665 §8.2.3).
    SubscriptionState SUBSCRIPTION_STATE "active;expires=60" Range::token,
}

impl<'a> Event<'a> {
    /// The event package, such as `refer`.
    pub fn package(&self) -> Text<'a> {
        self.0.first
    }

    /// What tells subscriptions to one package in one dialog apart.
    pub fn id(&self) -> Option<Text<'a>> {
        self.params().get("id")
    }
}

impl<'a> SubscriptionState<'a> {
    /// The state, such as `active` or `pending`.
    pub fn state(&self) -> Text<'a> {
        self.0.first
    }

    /// Whether the subscription is over.
    pub fn is_terminated(&self) -> bool {
        self.state().eq_ignore_case("terminated")
    }

    /// The seconds that are left. A larger number reads as `u32::MAX`.
    pub fn expires(&self) -> Option<u32> {
        grammar::delta_seconds(self.params().get("expires")?.as_bytes())
    }
}
