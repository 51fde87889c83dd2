use alloc::string::ToString;
use alloc::vec::Vec;
use core::str::FromStr;

use crate::address::{self, AddressLayout};
use crate::grammar::{self, Class, Span, between, from, offset};
use crate::text::is_its_text;
use crate::{Address, Cause, Params, Text, Uri, UriBuf, ValueWriter};

/// An owned [`Address`], and its builder. The builder's methods take plain text, and quote it as
/// needed.
///
/// ```
/// use sansip_message::AddressBuf;
///
/// let contact = AddressBuf::new("sip:ann@example.com".parse()?).with_name("Reed, Ann").with_q(500);
/// assert_eq!(contact.to_string(), r#""Reed, Ann" <sip:ann@example.com>;q=0.5"#);
/// # Ok::<(), sansip_message::Cause>(())
/// ```
#[derive(Clone)]
pub struct AddressBuf {
    bytes: Vec<u8>,
    layout: AddressLayout,
}

impl AddressBuf {
    /// The URI in angle brackets, with no name.
    pub fn new(uri: UriBuf) -> Self {
        Self::assemble(b"", uri.as_uri(), b"")
    }

    /// The view, at no cost.
    #[inline]
    pub fn as_address(&self) -> Address<'_> {
        self.layout.over(&self.bytes)
    }

    /// The address's text.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Sets the display name, or removes it if `name` is empty. A line break becomes a space.
    #[must_use]
    pub fn with_name(self, name: &str) -> Self {
        let address = self.as_address();
        Self::assemble(name.as_bytes(), address.uri(), address.params().as_bytes())
    }

    /// Sets a header parameter, in place of any of that name.
    #[must_use]
    pub fn with_param(self, name: &str, value: Option<&str>) -> Self {
        self.edit_params(name, |params| {
            params.param(name, value);
        })
    }

    /// Removes a header parameter.
    #[must_use]
    pub fn without_param(self, name: &str) -> Self {
        self.edit_params(name, |_| {})
    }

    /// Sets the `q` parameter, in thousandths up to 1000.
    #[must_use]
    pub fn with_q(self, thousandths: u16) -> Self {
        self.edit_params("q", |params| {
            params.text(";q=").qvalue(thousandths);
        })
    }

    /// Sets the `expires` parameter, in seconds.
    #[must_use]
    pub fn with_expires(self, seconds: u32) -> Self {
        self.with_param("expires", Some(&seconds.to_string()))
    }

    fn assemble(name: &[u8], uri: Uri<'_>, params: &[u8]) -> Self {
        let mut bytes = Vec::with_capacity(name.len() + uri.as_bytes().len() + params.len() + 5);
        if name.split(|&byte| byte == b' ').all(|word| Class::TOKEN.spans(word)) {
            ValueWriter::new(&mut bytes).text(name).text(" ");
        } else if !name.is_empty() {
            ValueWriter::new(&mut bytes).quoted(name).text(" ");
        }
        let (start, end) = (bytes.len() + 1, bytes.len() + 1 + uri.as_bytes().len());
        ValueWriter::new(&mut bytes).text("<").text(uri).text(">").text(params);
        let (uri, uri_layout) = (Span { start: offset(start), end: offset(end) }, uri.layout());
        Self {
            bytes,
            layout: AddressLayout {
                uri,
                uri_layout,
                params: offset(end + 1),
                tag: Span::default(),
            },
        }
        .find_tag()
    }

    fn edit_params(mut self, removed: &str, add: impl FnOnce(&mut ValueWriter<'_>)) -> Self {
        let mut params = Vec::new();
        add(ValueWriter::new(&mut params).params(self.as_address().params().except(&[removed])));
        self.bytes.truncate(self.layout.params.into());
        self.bytes.append(&mut params);
        self.find_tag()
    }

    fn find_tag(mut self) -> Self {
        let head = self.bytes.get(..grammar::MAX_HEAD).unwrap_or(&self.bytes);
        self.layout.tag = address::scan_params(head, self.layout.params.into()).unwrap_or_default();
        self
    }
}

/// Reads an address as a person types it, and quotes and escapes what the grammar asks for.
///
/// Text without angle brackets is all URI, so the parameter of `sip:ann@example.com;transport=tcp`
/// stays with the URI. That differs from [`Address::parse`], which reads header values.
impl FromStr for AddressBuf {
    type Err = Cause;

    fn from_str(text: &str) -> Result<Self, Cause> {
        let bytes = text.trim().as_bytes();
        if bytes.iter().any(|&byte| byte == b'\r' || byte == b'\n') {
            return Err(Cause::ControlCharacter);
        }
        let Some(open) = address::opening_bracket(bytes)? else {
            return text.parse().map(Self::new);
        };
        let (uri, params) = grammar::split(from(bytes, open + 1), b'>');
        let params = Params::parse(params.ok_or(Cause::AngleBrackets)?)?;
        let uri: UriBuf = Text::new(uri).to_string_lossy().parse()?;
        let name = Text::new(grammar::trim_end(between(bytes, 0, open))).unquoted();
        let mut written = Vec::new();
        for (name, value) in params {
            let mut out = ValueWriter::new(&mut written);
            match value {
                Some(quoted) if quoted.as_bytes().starts_with(b"\"") => {
                    out.text(";").text(name).text("=").quoted(quoted.unquoted())
                }
                value => out.param(
                    &name.to_string_lossy(),
                    value.map(|value| value.to_string_lossy()).as_deref(),
                ),
            };
        }
        let address = Self::assemble(&name, uri.as_uri(), &written);
        grammar::check_length(&address.bytes).map(|()| address)
    }
}

impl From<UriBuf> for AddressBuf {
    fn from(uri: UriBuf) -> Self {
        Self::new(uri)
    }
}

impl From<Address<'_>> for AddressBuf {
    fn from(address: Address<'_>) -> Self {
        Self { bytes: address.as_bytes().to_vec(), layout: address.layout() }
    }
}

is_its_text!(AddressBuf);
