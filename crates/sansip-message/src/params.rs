use crate::grammar::{self, Class, after_separator, between, from, is_at};
use crate::{Cause, Text, escape};

/// Parameters, in order, as names and values exactly as they were written.
#[derive(Clone, Copy, Debug, Default)]
pub struct Params<'a> {
    rest: Text<'a>,
    style: Style,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Style {
    /// After semicolons, with optional white space and quoted values.
    #[default]
    Header,
    /// After semicolons, with escapes.
    Uri,
    /// Between commas, with optional white space and quoted values.
    Auth,
}

impl<'a> Params<'a> {
    /// Reads the parameters of a header value, such as `;refresher=uas;x="a;b"`, for use in a typed
    /// [`Header`](crate::Header).
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Cause> {
        check_end(bytes, scan(bytes, 0, |_, _, _| {})?)?;
        Ok(Self::new(bytes, Style::Header))
    }

    #[inline]
    pub(crate) const fn new(bytes: &'a [u8], style: Style) -> Self {
        Self { rest: Text::new(bytes), style }
    }

    /// The value of the first parameter of this name, in any case. A flag such as `lr` has an empty
    /// value.
    pub fn get(&self, name: &str) -> Option<Text<'a>> {
        self.iter()
            .find(|(found, _)| self.is_named(*found, name))
            .map(|(_, value)| value.unwrap_or_default())
    }

    /// Whether there is a parameter of this name, in any case.
    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// Each name, with its value if it has one.
    #[inline]
    pub const fn iter(&self) -> ParamsIter<'a> {
        ParamsIter(*self)
    }

    /// Their text, with the separators.
    pub const fn as_bytes(&self) -> &'a [u8] {
        self.rest.as_bytes()
    }

    /// The parameters that have none of these names.
    pub(crate) fn except(
        self,
        names: &[&str],
    ) -> impl Iterator<Item = (Text<'a>, Option<Text<'a>>)> {
        self.iter().filter(move |(found, _)| !names.iter().any(|name| self.is_named(*found, name)))
    }

    #[inline]
    fn is_named(&self, found: Text<'_>, name: &str) -> bool {
        found.eq_ignore_case(name)
            || self.style == Style::Uri
                && found.as_bytes().len() > name.len()
                && escape::unescape(found.as_bytes()).eq_ignore_ascii_case(name.as_bytes())
    }
}

impl<'a> IntoIterator for Params<'a> {
    type Item = (Text<'a>, Option<Text<'a>>);
    type IntoIter = ParamsIter<'a>;

    fn into_iter(self) -> ParamsIter<'a> {
        self.iter()
    }
}

/// What [`Params::iter`] gives.
#[derive(Clone, Debug)]
pub struct ParamsIter<'a>(Params<'a>);

impl<'a> ParamsIter<'a> {
    /// The parameters that it has yet to give.
    pub const fn rest(&self) -> Params<'a> {
        self.0
    }
}

impl<'a> Iterator for ParamsIter<'a> {
    type Item = (Text<'a>, Option<Text<'a>>);

    fn next(&mut self) -> Option<Self::Item> {
        let separator = if self.0.style == Style::Auth { b',' } else { b';' };
        let bytes = self.0.rest.as_bytes();
        let until = |at: usize, also: u8| {
            from(bytes, at)
                .iter()
                .position(|&byte| byte == separator || byte == also)
                .map_or(bytes.len(), |n| at + n)
        };
        let start = bytes.iter().position(|&byte| byte != separator && !Class::SPACE.has(byte))?;
        let mut end = until(start, b'=');
        let name = grammar::trim_end(between(bytes, start, end));
        let value = is_at(bytes, end, b'=').then(|| {
            let start = Class::SPACE.skip(bytes, end + 1);
            let quoted = is_at(bytes, start, b'"');
            end = if quoted {
                grammar::after_quoted(bytes, start).unwrap_or(bytes.len())
            } else {
                start
            };
            end = until(end, separator);
            Text::new(grammar::trim_end(between(bytes, start, end)))
        });
        self.0.rest = Text::new(from(bytes, end));
        Some((Text::new(name), value))
    }
}

/// The parameters whose place a view keeps.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kept {
    Tag,
    Branch,
    Received,
    Rport,
    Maddr,
    No,
}

/// Checks `*(SEMI generic-param)` from `at`, and returns the position after it. `found` gets each
/// parameter with the start and end of its value.
///
/// Beyond the grammar, a value may be empty, be in angle brackets or have separators in it, and one
/// semicolon may trail.
#[inline(always)]
pub(crate) fn scan(
    bytes: &[u8],
    mut at: usize,
    mut found: impl FnMut(Kept, usize, usize),
) -> Result<usize, Cause> {
    while at < bytes.len() {
        let (kept, name_end) = match from(bytes, at) {
            rest if rest.starts_with(b";tag=") => (Kept::Tag, at + 4),
            rest if rest.starts_with(b";branch=") => (Kept::Branch, at + 7),
            rest if rest.starts_with(b";rport;") => (Kept::Rport, at + 6),
            _ => {
                let Some(start) = after_separator(bytes, at, b';') else { break };
                let Some(end) = grammar::after_token(bytes, start) else {
                    let trails = matches!(bytes.get(start), None | Some(b','));
                    return if trails {
                        Ok(Class::SPACE.skip(bytes, at) + 1)
                    } else {
                        Err(Cause::Parameter)
                    };
                };
                (Kept::of(between(bytes, start, end)), end)
            }
        };
        let (value, end) = match after_separator(bytes, name_end, b'=') {
            Some(value) => (value, after_value(bytes, value)?),
            None => (name_end, name_end),
        };
        found(kept, value, end);
        at = end;
    }
    Ok(at)
}

impl Kept {
    fn of(name: &[u8]) -> Self {
        let names = [
            ("tag", Self::Tag),
            ("branch", Self::Branch),
            ("received", Self::Received),
            ("rport", Self::Rport),
            ("maddr", Self::Maddr),
        ];
        names
            .into_iter()
            .find(|(known, _)| Text::new(name).eq_ignore_case(known))
            .map_or(Self::No, |found| found.1)
    }
}

#[inline(always)]
fn after_value(bytes: &[u8], at: usize) -> Result<usize, Cause> {
    let end = Class::BARE.skip_long(bytes, at);
    if end > at {
        return Ok(end);
    }
    match bytes.get(at) {
        Some(b'"') => grammar::after_quoted(bytes, at).ok_or(Cause::UnclosedQuote),
        Some(b'<') => {
            let close = Class::BARE.skip(bytes, at + 1);
            if is_at(bytes, close, b'>') { Ok(close + 1) } else { Err(Cause::Parameter) }
        }
        _ => Ok(at),
    }
}

/// Checks that nothing but white space is left from `at`.
#[inline(always)]
pub(crate) fn check_end(bytes: &[u8], at: usize) -> Result<(), Cause> {
    if Class::SPACE.skip(bytes, at) >= bytes.len() { Ok(()) } else { Err(Cause::TrailingText) }
}
