use sansip_message::UriBuf;

use super::Extras;
use super::extras::with_extras;
use crate::Within;

/// Where to [`transfer`](crate::Commands::transfer) the peer of a call.
#[derive(Clone, Debug)]
#[must_use]
pub struct Transfer {
    pub(crate) target: TransferTarget,
    pub(crate) extras: Extras,
}

#[derive(Clone, Debug)]
pub(crate) enum TransferTarget {
    Uri(UriBuf),
    Call(Within),
}

impl Transfer {
    /// A blind transfer: the peer calls `target`.
    pub fn to(target: UriBuf) -> Self {
        Self { target: TransferTarget::Uri(target), extras: Extras::default() }
    }

    /// An attended transfer: the peer takes our place in another call of ours.
    pub fn replacing(call: impl Into<Within>) -> Self {
        Self { target: TransferTarget::Call(call.into()), extras: Extras::default() }
    }

    /// Asks the peer not to report on its call (RFC 4488). If it agrees, the transfer ends with its
    /// 202. If it does not, it reports as ever.
    pub fn without_subscription(self) -> Self {
        self.header("Refer-Sub", "false")
    }
}

with_extras!(Transfer);
