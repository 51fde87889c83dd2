use alloc::vec::Vec;

use super::{Scheme, Uri, UriLayout};
use crate::escape::{self, escape};
use crate::grammar::{from, offset};
use crate::text::is_its_text;
use crate::{Host, Text, ValueWriter};

/// An owned URI, and its builder. The builder's methods take plain text, and escape it.
///
/// ```
/// use sansip_message::{Host, UriBuf};
///
/// let uri = UriBuf::sip(Host::Name("example.com")).with_user("*55#");
/// let uri = uri.with_param("user", Some("phone"));
/// assert_eq!(uri.to_string(), "sip:*55%23@example.com;user=phone");
/// assert_eq!(uri, "sip:*55#@example.com;user=phone".parse()?);
/// # Ok::<(), sansip_message::Cause>(())
/// ```
///
/// A method for a component that the scheme lacks, such as the port of a tel URI, changes nothing.
/// A URI that grows beyond 65,535 bytes fits in no message, and its components beyond that point
/// read as empty.
#[derive(Clone)]
pub struct UriBuf {
    bytes: Vec<u8>,
    layout: UriLayout,
}

/// The components that can be replaced, in the order in which they are written.
#[derive(Clone, Copy)]
enum Component {
    Scheme,
    Userinfo,
    Host,
    Port,
    Params,
    Headers,
}

impl UriBuf {
    /// `sip:` and a host. A name should come from [`Host::parse`]: characters that no host may have
    /// are escaped, which gives a URI that peers refuse.
    pub fn sip(host: Host<'_>) -> Self {
        let layout = UriLayout {
            scheme: Scheme::Sip,
            userinfo: 4,
            host: 4,
            port: 4,
            params: 4,
            headers: 4,
            ..UriLayout::default()
        };
        let mut bytes = Vec::with_capacity(48);
        bytes.extend_from_slice(b"sip:");
        Self { bytes, layout }.with_host(host)
    }

    /// The view, at no cost.
    #[inline]
    pub fn as_uri(&self) -> Uri<'_> {
        self.layout.over(&self.bytes)
    }

    /// The URI's text.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Sets the user of a SIP URI and drops any password, or sets the number of a tel URI. An empty
    /// user removes the user of a SIP URI.
    #[must_use]
    pub fn with_user(self, user: impl AsRef<[u8]>) -> Self {
        match (self.layout.scheme, user.as_ref()) {
            (Scheme::Other, _) | (Scheme::Tel, []) => self,
            (Scheme::Tel, number) => {
                self.replace(Component::Userinfo, |_, out| escape(out, number, escape::in_param))
            }
            // The first `@` ends the userinfo, so one that a peer left unescaped further on would
            // turn the host into a user, and what follows it into the host.
            (_, []) => self
                .replace(Component::Userinfo, |_, _| {})
                .replace(Component::Params, |old, out| escape_at(out, old.params().as_bytes()))
                .replace(Component::Headers, |old, out| escape_at(out, old.query())),
            (_, user) => self.replace(Component::Userinfo, |_, out| {
                ValueWriter::new(out).escaped_user(user).text("@");
            }),
        }
    }

    /// Sets the host.
    #[must_use]
    pub fn with_host(self, host: Host<'_>) -> Self {
        self.replace_in_sip(Component::Host, |_, out| {
            ValueWriter::new(out).host(host);
        })
    }

    /// Sets the port, or removes it if given `None`.
    #[must_use]
    pub fn with_port(mut self, port: impl Into<Option<u16>>) -> Self {
        let port = port.into().filter(|_| self.as_uri().is_sip());
        (self.layout.has_port, self.layout.port_number) =
            (port.is_some(), port.unwrap_or_default());
        self.replace_in_sip(Component::Port, |_, out| {
            if let Some(port) = port {
                ValueWriter::new(out).text(":").number(port.into());
            }
        })
    }

    /// Sets a parameter, in place of any of that name. Without a value, or with an empty one, it is
    /// a flag.
    #[must_use]
    pub fn with_param(self, name: &str, value: Option<&str>) -> Self {
        if name.is_empty() || self.layout.scheme == Scheme::Other {
            return self;
        }
        self.replace(Component::Params, |old, out| {
            ValueWriter::new(out).params(old.params().except(&[name])).text(";");
            escape(out, name.as_bytes(), escape::in_param);
            if let Some(value) = value.filter(|value| !value.is_empty()) {
                out.push(b'=');
                escape(out, value.as_bytes(), escape::in_param);
            }
        })
    }

    /// Removes a parameter.
    #[must_use]
    pub fn without_param(self, name: &str) -> Self {
        self.without_params(&[name])
    }

    /// Adds a header after the `?` (§19.1.1).
    #[must_use]
    pub fn with_header(self, name: &str, value: &str) -> Self {
        if name.is_empty() {
            return self;
        }
        self.replace_in_sip(Component::Headers, |old, out| {
            out.extend_from_slice(old.query());
            out.push(if old.query().is_empty() { b'?' } else { b'&' });
            escape(out, name.as_bytes(), escape::in_header);
            out.push(b'=');
            escape(out, value.as_bytes(), escape::in_header);
        })
    }

    /// Chooses between sips and sip.
    #[must_use]
    pub fn with_sips(mut self, sips: bool) -> Self {
        let (scheme, text) = if sips { (Scheme::Sips, "sips:") } else { (Scheme::Sip, "sip:") };
        if self.as_uri().is_sip() {
            self.layout.scheme = scheme;
        }
        self.replace_in_sip(Component::Scheme, |_, out| out.extend_from_slice(text.as_bytes()))
    }

    /// Writes each `%23` in the user as `#`. That is against §19.1.2, but some peers understand
    /// nothing else.
    #[must_use]
    pub fn with_raw_hash(self) -> Self {
        self.replace(Component::Userinfo, |old, out| {
            let mut rest = old.userinfo();
            while let Some(&first) = rest.first() {
                let (byte, length) = if rest.starts_with(b"%23") { (b'#', 3) } else { (first, 1) };
                out.push(byte);
                rest = from(rest, length);
            }
        })
    }

    fn without_params(self, names: &[&str]) -> Self {
        if self.as_uri().params().as_bytes().is_empty() {
            return self;
        }
        self.replace(Component::Params, |old, out| {
            ValueWriter::new(out).params(old.params().except(names));
        })
    }

    fn replace_in_sip(
        self,
        component: Component,
        write: impl FnOnce(Uri<'_>, &mut Vec<u8>),
    ) -> Self {
        if self.as_uri().is_sip() { self.replace(component, write) } else { self }
    }

    /// Puts what `write` makes of the old URI in place of one component, and moves the later ones.
    fn replace(mut self, component: Component, write: impl FnOnce(Uri<'_>, &mut Vec<u8>)) -> Self {
        let mut text = Vec::new();
        write(self.as_uri(), &mut text);
        let UriLayout { userinfo, host, port, params, headers, .. } = &mut self.layout;
        let scheme = &mut 0;
        let mut later = [scheme, userinfo, host, port, params, headers]
            .into_iter()
            .skip(component as usize)
            .peekable();
        let start = later.next().map_or(0, |start| usize::from(*start));
        let end = later.peek().map_or(self.bytes.len(), |end| usize::from(**end));
        later.for_each(|position| {
            *position = offset(usize::from(*position) - (end - start) + text.len())
        });
        self.bytes.splice(start..end, text);
        self
    }
}

fn escape_at(out: &mut Vec<u8>, text: &[u8]) {
    escape(out, text, |byte| byte != b'@');
}

impl Uri<'_> {
    /// The URI as a Request-URI: without its headers and its `method` parameter (§19.1.5).
    pub fn to_request_uri(&self) -> UriBuf {
        self.stripped(&["method"])
    }

    /// The URI for To or From: without the port, the headers and the parameters that Table 1
    /// forbids there.
    pub fn to_address_uri(&self) -> UriBuf {
        self.stripped(&["method", "maddr", "ttl", "transport", "lr"]).with_port(None)
    }

    /// A tel URI as a SIP URI at `host`, folded and ordered so that equivalent numbers stay
    /// equivalent (§19.1.6). `None` for any other scheme.
    pub fn tel_to_sip(&self, host: Host<'_>) -> Option<UriBuf> {
        let number = self.user().filter(|_| self.is_tel())?;
        let mut params: Vec<_> = self.params().iter().collect();
        params.sort_by_cached_key(|(name, _): &(Text<'_>, _)| {
            (
                !name.eq_ignore_case("isub"),
                !name.eq_ignore_case("postd"),
                name.as_bytes().to_ascii_lowercase(),
            )
        });
        let mut subscriber = Vec::new();
        ValueWriter::new(&mut subscriber).text(number).params(params);
        subscriber.make_ascii_lowercase();
        let uri = UriBuf::sip(host).replace(Component::Userinfo, |_, out| {
            for (byte, escaped) in escape::decode(&subscriber) {
                if escape::in_user(byte) && !(escaped && escape::reserved(byte)) {
                    out.push(byte.to_ascii_lowercase());
                } else {
                    escape::push_escaped(out, byte);
                }
            }
            out.push(b'@');
        });
        Some(uri.with_param("user", Some("phone")))
    }

    fn stripped(&self, params: &[&str]) -> UriBuf {
        if !self.is_sip() {
            return self.to_buf();
        }
        self.layout.over(self.range(0, self.layout.headers)).to_buf().without_params(params)
    }
}

impl From<Uri<'_>> for UriBuf {
    fn from(uri: Uri<'_>) -> Self {
        Self { bytes: uri.bytes.to_vec(), layout: uri.layout }
    }
}

is_its_text!(UriBuf);
