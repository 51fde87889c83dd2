//! The headers and the body that an application adds to a message.

use alloc::vec::Vec;

use sansip_dialog::usages::Content;
use sansip_message::{Body, HeaderName, Headers};

use crate::Error;

#[derive(Clone, Debug, Default)]
pub(crate) struct Extras {
    pub(crate) headers: Headers,
    pub(crate) body: Option<Body>,
    error: Option<Error>,
}

/// Transactions, dialogs and framing depend on these.
const RESERVED: [HeaderName<'static>; 13] = [
    HeaderName::VIA,
    HeaderName::FROM,
    HeaderName::TO,
    HeaderName::CALL_ID,
    HeaderName::CSEQ,
    HeaderName::ROUTE,
    HeaderName::RECORD_ROUTE,
    HeaderName::CONTENT_LENGTH,
    HeaderName::CONTENT_TYPE,
    HeaderName::RSEQ,
    HeaderName::RACK,
    HeaderName::SESSION_EXPIRES,
    HeaderName::MIN_SE,
];

impl Extras {
    pub(crate) fn sdp(sdp: impl Into<Vec<u8>>) -> Self {
        Self { body: Some(Body::sdp(sdp)), ..Self::default() }
    }

    pub(crate) fn reserved(name: HeaderName<'_>) -> Option<&'static str> {
        RESERVED.into_iter().find(|&reserved| reserved == name).map(|name| name.as_str())
    }

    pub(crate) fn push(&mut self, name: &str, value: &[u8]) {
        let pushed = HeaderName::new(name).map_err(Error::from).and_then(|name| {
            Self::check_name(name)?;
            Ok(self.headers.push(name, value)?)
        });
        self.remember(pushed);
    }

    pub(crate) fn add<'a, H: sansip_message::Header<'a>>(&mut self, header: &H) {
        self.remember(Self::check_name(H::NAME));
        self.headers.push_typed(header);
    }

    pub(crate) fn remember(&mut self, result: Result<(), Error>) {
        self.error = self.error.take().or(result.err());
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        self.error.clone().map_or(Ok(()), Err)
    }

    fn check_name(name: HeaderName<'_>) -> Result<(), Error> {
        Self::reserved(name).map_or(Ok(()), |name| Err(Error::ReservedHeader(name)))
    }
}

impl Content for Extras {
    fn headers(&self) -> &Headers {
        &self.headers
    }

    fn headers_mut(&mut self) -> &mut Headers {
        &mut self.headers
    }

    fn body(&self) -> Option<&Body> {
        self.body.as_ref()
    }

    fn body_mut(&mut self) -> &mut Option<Body> {
        &mut self.body
    }
}

/// Gives a builder with an `extras` field the methods that fill it.
macro_rules! with_extras {
    ($builder:ty) => {
        impl $builder {
            /// Adds a header. The command fails if the value has a line break or a control
            /// character, or if the endpoint must write that header itself.
            pub fn header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
                self.extras.push(name, value.as_ref());
                self
            }

            /// Adds a typed header.
            pub fn typed_header<'a>(mut self, header: &impl sansip_message::Header<'a>) -> Self {
                self.extras.add(header);
                self
            }

            /// Sets the body.
            pub fn body(mut self, body: sansip_message::Body) -> Self {
                self.extras.body = Some(body);
                self
            }
        }
    };
}

pub(super) use with_extras;
