use core::fmt;

use crate::grammar::{self, Class, from};
use crate::{Cause, Header, HeaderName, Method, ValueWriter};

/// The CSeq header (§20.16).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CSeq<'a> {
    /// The sequence number.
    pub number: u32,
    /// The method of the request.
    pub method: Method<'a>,
}

/// The number, and the position of what should be the method.
#[inline(always)]
pub(crate) fn scan_number(value: &[u8]) -> Result<(u32, usize), Cause> {
    let (number, end) = grammar::leading_number(value, 0).ok_or(Cause::Number)?;
    match Class::SPACE.skip(value, end) {
        method if method == end && end < value.len() => Err(Cause::Number),
        method => Ok((number, method)),
    }
}

impl<'a> Header<'a> for CSeq<'a> {
    const NAME: HeaderName<'static> = HeaderName::CSEQ;
    const LIST: bool = false;

    fn parse(value: &'a [u8]) -> Result<Self, Cause> {
        let (number, method) = scan_number(value)?;
        Ok(Self { number, method: Method::parse(from(value, method))? })
    }

    #[inline]
    fn write(&self, value: &mut ValueWriter<'_>) {
        value.number(self.number.into()).text(" ").text(self.method);
    }
}

impl fmt::Display for CSeq<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.number, self.method)
    }
}
