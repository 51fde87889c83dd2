//! The state of a dialog: RFC 3261 §12.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::fmt;

use sansip_message::{Address, CSeq, HeaderName, Message, Text, Uri, Writer};
use smallvec::SmallVec;

use crate::routing::{ROUTE_END, Routing};

/// A dialog, or the half of one from which a request outside any dialog is made (§8.1.1).
///
/// Its text is one allocation; the messages that it came from can go.
#[derive(Clone, PartialEq, Eq)]
pub struct Dialog {
    pub(crate) text: Box<[u8]>,
    /// Where each [`Field`] ends in `text`. The route set takes the rest.
    pub(crate) ends: [u32; FIELDS],
    /// Zero stands for empty.
    pub(crate) local_sequence: u32,
    pub(crate) remote_sequence: Option<u32>,
    pub(crate) secure: bool,
    pub(crate) sips_contact: bool,
}

const FIELDS: usize = 7;

#[derive(Clone, Copy)]
pub(crate) enum Field {
    CallId,
    /// Our address, without its tag.
    Local,
    LocalTag,
    LocalUser,
    /// The peer's address as it wrote it, with its tag.
    Remote,
    RemoteTag,
    Target,
}

/// A request's CSeq is below that of an earlier one, which calls for a 500 (§12.2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the request's CSeq is below that of an earlier one in its dialog")]
#[non_exhaustive]
pub struct OutOfOrder;

impl Dialog {
    /// The half of a dialog that a caller has before any response (§8.1.1).
    /// `local` and `remote` have no tag; `routes` is the preloaded route set.
    pub fn outgoing<'r>(
        call_id: &[u8],
        (local, local_tag): (Address<'_>, &[u8]),
        remote: Address<'_>,
        target: Uri<'_>,
        routes: impl IntoIterator<Item = Address<'r>>,
    ) -> Self {
        let user = contact_user(local);
        let routes: Routes<'_> = routes.into_iter().map(|route| route.as_bytes()).collect();
        let (local, remote) = (local.as_bytes(), remote.as_bytes());
        Self::pack([call_id, local, local_tag, user, remote, b"", target.as_bytes()], &routes)
    }

    /// The dialog that a callee creates by responding to `request` with `local_tag` (§12.1.1).
    pub fn accepting(request: &Message<'_>, local_tag: &[u8], over_tls: bool) -> Self {
        let routes = record_routes(request);
        // An RFC 2543 caller may send no Contact.
        let target = contact(request).unwrap_or_else(|| request.from().uri());
        let to_sips = request.uri().is_some_and(|uri| uri.is_sips());
        let from_sips = match routes.first() {
            Some(top) => Address::parse(top).is_ok_and(|top| top.uri().is_sips()),
            None => target.is_sips(),
        };
        // §12.2.2: a request that revives a lost dialog has our tag in it already.
        let untagged = request.to_tag().map(|_| request.to().to_buf().without_param("tag"));
        let local = untagged.as_ref().map_or(request.to(), |to| to.as_address());
        let fields = [
            request.call_id().as_bytes(),
            local.as_bytes(),
            local_tag,
            contact_user(local),
            request.from().as_bytes(),
            request.from_tag().unwrap_or_default().as_bytes(),
            target.as_bytes(),
        ];
        Self {
            remote_sequence: Some(request.cseq().number),
            secure: over_tls && to_sips,
            sips_contact: to_sips || from_sips,
            ..Self::pack(fields, &routes)
        }
    }

    /// The dialog that `response` creates for the caller who holds this half (§12.1.2).
    /// `sent` is how the request was routed. Each fork's response gives a dialog of its own.
    pub fn answered(&self, response: &Message<'_>, sent: &Routing<'_>, over_tls: bool) -> Self {
        let mut fields = self.fields();
        fields[Field::Remote as usize] = response.to().as_bytes();
        fields[Field::RemoteTag as usize] = response.to_tag().unwrap_or_default().as_bytes();
        fields[Field::Target as usize] = contact(response).unwrap_or(sent.target()).as_bytes();
        let mut routes = record_routes(response);
        routes.reverse();
        Self {
            local_sequence: self.local_sequence.max(response.cseq().number.min(LAST_SEQUENCE)),
            secure: over_tls && sent.target().is_sips(),
            sips_contact: sent.wants_sips_contact(),
            ..Self::pack(fields, &routes)
        }
    }

    /// Recomputes a caller's route set and target from the 2xx that confirms its early dialog.
    /// The sequence numbers stay (§13.2.2.4).
    pub fn confirm(&mut self, response: &Message<'_>) {
        let mut routes = record_routes(response);
        routes.reverse();
        let target = self.target_after(response);
        if target != self.field(Field::Target) || !self.routes().eq(routes.iter().copied()) {
            *self = self.with_path(target, &routes);
        }
    }

    /// Takes the remote target from the Contact, if any, of an accepted target refresh request
    /// or of its 2xx. The route set never changes (§12.2).
    pub fn refresh_target(&mut self, message: &Message<'_>) {
        let target = self.target_after(message);
        if target != self.field(Field::Target) {
            let refreshed = self.with_path(target, &self.routes().collect::<Routes<'_>>());
            *self = refreshed;
        }
    }

    /// A Contact that only repeats the target need not be parsed again.
    fn target_after<'a>(&'a self, message: &'a Message<'_>) -> &'a [u8] {
        let target = self.field(Field::Target);
        let mut lines = message.lines(HeaderName::CONTACT).map(|line| line.as_bytes());
        match (lines.next(), lines.next()) {
            (Some([b'<', uri @ .., b'>']), None) if uri == target => target,
            _ => contact(message).map_or(target, |uri| uri.as_bytes()),
        }
    }

    /// Whether this dialog has that ID. A tag that is absent is empty (§12.1.1).
    pub fn is(&self, call_id: Text<'_>, local_tag: Text<'_>, remote_tag: Text<'_>) -> bool {
        self.has_remote_tag(remote_tag)
            && same_token(self.field(Field::LocalTag), local_tag)
            && self.field(Field::CallId) == call_id.as_bytes()
    }

    /// Whether the peer has this tag.
    pub fn has_remote_tag(&self, tag: Text<'_>) -> bool {
        same_token(self.field(Field::RemoteTag), tag)
    }

    /// Checks and records the CSeq of a new request, which is no ACK or CANCEL (§12.2.2).
    pub fn receive(&mut self, request: &Message<'_>) -> Result<(), OutOfOrder> {
        let number = request.cseq().number;
        if self.remote_sequence.is_some_and(|latest| number < latest) {
            return Err(OutOfOrder);
        }
        self.remote_sequence = Some(number);
        Ok(())
    }

    /// Takes the CSeq number for a new request (§12.2.1.1).
    pub fn next_sequence(&mut self) -> u32 {
        self.local_sequence = self.upcoming_sequence();
        self.local_sequence
    }

    /// What [`next_sequence`](Self::next_sequence) would give, without taking it.
    pub fn upcoming_sequence(&self) -> u32 {
        LAST_SEQUENCE.min(self.local_sequence + 1)
    }

    /// Skips the CSeq numbers that a dialog made from this half has used.
    pub(crate) fn keep_up_with(&mut self, other: &Self) {
        self.local_sequence = self.local_sequence.max(other.local_sequence);
    }

    /// The CSeq number of our latest request, or zero before the first.
    pub fn local_sequence(&self) -> u32 {
        self.local_sequence
    }

    /// How a request reaches the remote target, or the one that a redirect gave in its place.
    /// It is `None` only if the stored target is no URI.
    pub fn routing<'a>(&'a self, redirected: Option<Uri<'a>>) -> Option<Routing<'a>> {
        let target = redirected.or_else(|| self.target())?;
        Some(Routing::new(target, self.route_text(), self.secure, self.sips_contact))
    }

    /// Writes Route, From, To, Call-ID and CSeq (§12.2.1.1).
    pub fn write_headers(&self, request: &mut Writer<'_>, routing: &Routing<'_>, cseq: CSeq<'_>) {
        routing.write_routes(request);
        request
            .field(HeaderName::FROM, |from| {
                from.text(self.field(Field::Local));
                if !self.local_tag().is_empty() {
                    from.text(";tag=").text(self.local_tag().as_bytes());
                }
            })
            .raw(HeaderName::TO, self.field(Field::Remote))
            .raw(HeaderName::CALL_ID, self.field(Field::CallId))
            .typed_header(&cseq);
    }

    /// The Call-ID.
    pub fn call_id(&self) -> Text<'_> {
        Text::new(self.field(Field::CallId))
    }

    /// Our tag.
    pub fn local_tag(&self) -> Text<'_> {
        Text::new(self.field(Field::LocalTag))
    }

    /// The peer's tag, which is empty if it gave none.
    pub fn remote_tag(&self) -> Text<'_> {
        Text::new(self.field(Field::RemoteTag))
    }

    /// Our address, without its tag.
    pub fn local(&self) -> Option<Address<'_>> {
        Address::parse(self.field(Field::Local)).ok()
    }

    /// The peer's address.
    pub fn remote(&self) -> Option<Address<'_>> {
        Address::parse(self.field(Field::Remote)).ok()
    }

    /// The user part of our address, escaped, for our Contact.
    pub fn local_user(&self) -> Option<&[u8]> {
        Some(self.field(Field::LocalUser)).filter(|user| !user.is_empty())
    }

    /// The remote target.
    pub fn target(&self) -> Option<Uri<'_>> {
        Uri::parse(self.field(Field::Target)).ok()
    }

    /// The `secure` flag: the dialog began with a request to a SIPS URI, over TLS.
    pub fn is_secure(&self) -> bool {
        self.secure
    }

    /// Whether our Contact must be a SIPS URI (§12.1.1, §12.2.1.1).
    pub fn wants_sips_contact(&self) -> bool {
        self.sips_contact
    }

    /// How many bytes of text it holds.
    // It serves sansip's own crates, and is no API.
    #[doc(hidden)]
    #[inline]
    pub fn size(&self) -> usize {
        self.text.len()
    }

    pub(crate) fn pack(fields: [&[u8]; FIELDS], routes: &[&[u8]]) -> Self {
        let length = fields.iter().chain(routes).map(|part| part.len()).sum::<usize>();
        let mut text = Vec::with_capacity(length + routes.len());
        let ends = fields.map(|field| {
            text.extend_from_slice(field);
            text.len() as u32
        });
        for route in routes {
            // A folded value must not end early.
            text.extend(route.iter().map(|&byte| if byte == ROUTE_END { b' ' } else { byte }));
            text.push(ROUTE_END);
        }
        Self {
            text: text.into(),
            ends,
            local_sequence: 0,
            remote_sequence: None,
            secure: false,
            sips_contact: false,
        }
    }

    fn with_path(&self, target: &[u8], routes: &[&[u8]]) -> Self {
        let mut fields = self.fields();
        fields[Field::Target as usize] = target;
        let Self { text, ends, .. } = Self::pack(fields, routes);
        Self { text, ends, ..*self }
    }

    pub(crate) fn field(&self, field: Field) -> &[u8] {
        self.field_at(field as usize)
    }

    fn field_at(&self, index: usize) -> &[u8] {
        let start = index.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        self.text.get(start as usize..self.ends[index] as usize).unwrap_or_default()
    }

    fn fields(&self) -> [&[u8]; FIELDS] {
        core::array::from_fn(|index| self.field_at(index))
    }

    fn route_text(&self) -> &[u8] {
        self.text.get(self.ends[FIELDS - 1] as usize..).unwrap_or_default()
    }

    pub(crate) fn routes(&self) -> impl Iterator<Item = &[u8]> {
        crate::routing::split(self.route_text())
    }
}

/// §8.1.1.5: a CSeq stays below 2**31.
pub(crate) const LAST_SEQUENCE: u32 = (1 << 31) - 1;

type Routes<'a> = SmallVec<[&'a [u8]; 8]>;

/// §7.3.1: values count, not lines.
fn record_routes<'a>(message: &'a Message<'_>) -> Routes<'a> {
    message.values(HeaderName::RECORD_ROUTE).map(|route| route.as_bytes()).collect()
}

fn contact<'a>(message: &'a Message<'_>) -> Option<Uri<'a>> {
    let addresses = message.values(HeaderName::CONTACT);
    let mut uris = addresses.filter_map(|value| Some(Address::parse(value.as_bytes()).ok()?.uri()));
    uris.find(|uri| uri.is_sip())
}

/// A user part that is plainly grammatical; a Contact needs none.
fn contact_user<'a>(address: Address<'a>) -> &'a [u8] {
    let plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.+*~".contains(byte);
    let user = address.uri().user().unwrap_or_default().as_bytes();
    if user.iter().all(plain) { user } else { b"" }
}

fn same_token(ours: &[u8], theirs: Text<'_>) -> bool {
    ours == theirs.as_bytes() || ours.eq_ignore_ascii_case(theirs.as_bytes())
}

impl fmt::Debug for Dialog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dialog")
            .field("call_id", &self.call_id())
            .field("local_tag", &self.local_tag())
            .field("remote_tag", &self.remote_tag())
            .field("local_sequence", &self.local_sequence)
            .field("remote_sequence", &self.remote_sequence)
            .finish_non_exhaustive()
    }
}
