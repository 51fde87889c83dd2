//! Where a call goes that asks to take the place of one of a bridge's legs: RFC 3891.

use alloc::format;

use sansip_endpoint::{CallId, Endpoint};
use sansip_message::header::Replaces;
use sansip_message::{Message, UriBuf};

use super::Bridge;

impl Bridge {
    /// The URI at which `invite` takes our place with whoever is on the other side of `leg`.
    pub(crate) fn replacement(
        &self,
        endpoint: &Endpoint,
        leg: CallId,
        invite: &Message<'_>,
    ) -> Option<UriBuf> {
        let Some(search) = &self.search else {
            return endpoint.replacement_uri(self.partner_of(leg)?).ok();
        };
        // §7.1: a call is picked up at its originator, in the early dialog that this leg rings in.
        let pair = self.pairs.iter().find(|pair| pair.callee.call() == leg);
        let uri = endpoint.replacement_uri(pair.map_or(search.first, |pair| pair.caller)).ok()?;
        if !invite.get::<Replaces<'_>>()?.ok()?.is_early_only() {
            return Some(uri);
        }
        let (_, value) = uri.as_uri().headers().next()?;
        let value = format!("{};early-only", str::from_utf8(&value).ok()?);
        Some(uri.as_uri().to_request_uri().with_header("Replaces", &value))
    }
}
