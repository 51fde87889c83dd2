//! The headers whose value is an address.

use super::header;
use crate::{Address, ValueWriter};

macro_rules! addresses {
    ($($(#[$doc:meta])* $type:ident $name:ident $write:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $type<'a>(pub Address<'a>);

        header!($type<'a>, $name, |value| Address::parse(value).map(Self), |this, out| {
            $write(this.0, out)
        });
    )*};
}

addresses! {
    /// Who sent the request (§20.20).
    From FROM as_it_is,
    /// Whom the request is for (§20.39).
    To TO as_it_is,
    /// Where to return the call (§20.31).
    ReplyTo REPLY_TO as_it_is,
    /// One proxy that the request must pass (§20.34).
    Route ROUTE in_brackets,
    /// One proxy that asks to stay on the path of the dialog (§20.30).
    RecordRoute RECORD_ROUTE in_brackets,
    /// Another ring tone (§20.4). A display name is not written.
    AlertInfo ALERT_INFO without_name,
    /// More about the caller or callee, as its `purpose` parameter says (§20.9). A display name is
    /// not written.
    CallInfo CALL_INFO without_name,
    /// More about an error (§20.18). A display name is not written.
    ErrorInfo ERROR_INFO without_name,
}

fn as_it_is(address: Address<'_>, out: &mut ValueWriter<'_>) {
    out.text(address);
}

fn in_brackets(address: Address<'_>, out: &mut ValueWriter<'_>) {
    if address.layout().uri.start == 0 {
        without_name(address, out)
    } else {
        as_it_is(address, out)
    }
}

fn without_name(address: Address<'_>, out: &mut ValueWriter<'_>) {
    out.text("<").text(address.uri()).text(">").text(address.params().as_bytes());
}

/// Where someone can be reached, or `*` for all their bindings (§20.10).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Contact<'a>(Option<Address<'a>>);

impl<'a> Contact<'a> {
    /// `*`, which removes every binding (§10.2.2).
    pub const STAR: Self = Self(None);

    /// One address.
    pub const fn new(address: Address<'a>) -> Self {
        Self(Some(address))
    }

    /// The address, or `None` for `*`.
    pub const fn address(&self) -> Option<Address<'a>> {
        self.0
    }
}

header!(
    Contact<'a>,
    CONTACT,
    |value| if value == b"*" { Ok(Self::STAR) } else { Address::parse(value).map(Self::new) },
    |this, out| out.text(this.0.map_or(&b"*"[..], |address| address.as_bytes()))
);
