//! The messages that follow from earlier ones, by copying their lines.

use std::net::SocketAddr;

use sansip_message::{Address, HeaderName, Method};

use super::Peer;
use super::literal::Draft;
use crate::Packet;
use crate::packet::Path;

/// Shortcuts, which write the usual headers and return what they sent.
///
/// Each line of `headers` takes the place of the usual ones of its name, and one without a value,
/// such as `Contact:`, removes them. A `body` that starts with `v=` is labelled as SDP. Both may
/// be indented. What is not a SIP message at all needs [`send`](Self::send).
impl Peer {
    /// Sends a request outside a dialog, with a new Call-ID. `start` is a method, or a method and
    /// a Request-URI.
    #[track_caller]
    pub fn request(
        &self,
        to: impl Into<SocketAddr>,
        start: &str,
        headers: &str,
        body: &str,
    ) -> Packet {
        let path = self.path_to(to.into());
        let world = self.world.borrow();
        let site = world.sites.iter().find(|site| site.addresses.contains(&path.destination));
        let user = site.map_or("user", |site| &site.name).replace(' ', "-");
        let usual = format!("sip:{user}@{}", path.destination);
        let call_id = format!("{}-{}", self.tag, world.sent_by(self.index).count() + 1);
        drop(world);
        let (method, uri) = start.split_once(' ').unwrap_or((start, &usual));
        let draft = self
            .draft(path, method, uri)
            .with("From", [format!("<{}>;tag={}", self.uri(), self.tag)])
            .with("To", [format!("<{uri}>")])
            .with("Call-ID", [call_id])
            .with("CSeq", [format!("1 {method}")]);
        self.post(path, draft, headers, body)
    }

    /// Responds to a request, with a status such as `"180 Ringing"` or just `"180"`.
    #[track_caller]
    pub fn respond(&self, request: &Packet, status: &str, headers: &str, body: &str) -> Packet {
        let code = status.get(..3).and_then(|code| code.parse().ok()).unwrap_or(0);
        let phrase = sansip_message::Status::new(code).filter(|_| status.len() == 3);
        let phrase = phrase.map(|status| format!(" {}", status.phrase())).unwrap_or_default();
        let path = self.path_back(request);
        let is_dialog = (101..300).contains(&code) && has_contact(request.method().as_str());
        let to = if code == 100 { request.fields("To") } else { vec![self.own_to(request)] };
        let draft = Draft::new(format!("SIP/2.0 {status}{phrase}"))
            .with("Via", request.fields("Via"))
            .with("Record-Route", request.fields("Record-Route").into_iter().filter(|_| is_dialog))
            .with("From", request.field("From"))
            .with("To", to)
            .with("Call-ID", request.field("Call-ID"))
            .with("CSeq", request.field("CSeq"))
            .with("Contact", is_dialog.then(|| self.contact(path)));
        self.post(path, draft, headers, body)
    }

    /// Sends a request in the dialog of a message that it has received: a request, or a response
    /// to one of its own. The CSeq is one above its highest with that Call-ID.
    #[track_caller]
    pub fn request_in(&self, dialog: &Packet, method: &str, headers: &str, body: &str) -> Packet {
        let own = self.own_requests(dialog).map(|request| request.cseq().number);
        let number = own.max().map_or(1, |highest| highest.saturating_add(1));
        self.in_dialog(dialog, method, number, headers, body)
    }

    /// Acknowledges a final response to its INVITE: a 2xx in the dialog, and a failure in the
    /// transaction.
    #[track_caller]
    pub fn ack(&self, response: &Packet, headers: &str, body: &str) -> Packet {
        let is_its_invite = |request: &Packet| {
            request.cseq() == response.cseq() && request.via().branch() == response.via().branch()
        };
        let failed = response.status().is_some_and(|status| status.is_failure());
        match self.own_requests(response).find(is_its_invite).filter(|_| failed) {
            Some(invite) => {
                let draft = hop_by_hop(&invite, "ACK").with("To", response.field("To"));
                self.post(invite.path, draft, headers, body)
            }
            None => self.in_dialog(response, "ACK", response.cseq().number, headers, body),
        }
    }

    /// Cancels a request that it has sent.
    #[track_caller]
    pub fn cancel(&self, request: &Packet, headers: &str) -> Packet {
        let draft = hop_by_hop(request, "CANCEL").with("To", request.field("To"));
        self.post(request.path, draft, headers, "")
    }

    #[track_caller]
    fn in_dialog(
        &self,
        seen: &Packet,
        method: &str,
        number: u32,
        headers: &str,
        body: &str,
    ) -> Packet {
        let texts =
            seen.values(HeaderName::RECORD_ROUTE).map(|route| route.to_string_lossy().into_owned());
        let mut routes = texts.collect::<Vec<_>>();
        let (from, to) = if seen.is_request() {
            (Some(self.own_to(seen)), seen.field("From"))
        } else {
            routes.reverse();
            (seen.field("From"), seen.field("To"))
        };
        let contact = seen.values(HeaderName::CONTACT).next();
        let contact = contact.and_then(|contact| Address::parse(contact.as_bytes()).ok());
        let target = contact.map_or(format!("sip:{}", seen.source()), |it| it.uri().to_string());
        let path = self.path_back(seen);
        let draft = self
            .draft(path, method, &target)
            .with("Route", routes)
            .with("From", from)
            .with("To", to)
            .with("Call-ID", seen.field("Call-ID"))
            .with("CSeq", [format!("{number} {method}")]);
        self.post(path, draft, headers, body)
    }

    fn draft(&self, path: Path, method: &str, uri: &str) -> Draft {
        let serial = self.world.borrow().sent_by(self.index).count() + 1;
        let (transport, address, index) = (path.transport, self.address, self.index);
        Draft::new(format!("{method} {uri} SIP/2.0"))
            .with("Via", [format!("SIP/2.0/{transport} {address};branch=z9hG4bK-{index}-{serial}")])
            .with("Max-Forwards", ["70".to_owned()])
            .with("Contact", has_contact(method).then(|| self.contact(path)))
    }

    fn own_requests(&self, of: &Packet) -> impl Iterator<Item = Packet> {
        let packets = self.packets("*").into_iter();
        packets.filter(|packet| packet.is_request() && packet.call_id() == of.call_id())
    }

    fn own_to(&self, request: &Packet) -> String {
        let to = request.field("To").unwrap_or_default();
        if request.to_tag().is_some() { to } else { format!("{to};tag={}", self.tag) }
    }

    fn contact(&self, path: Path) -> String {
        let name = path.transport.as_str().to_ascii_lowercase();
        let parameter = path.transport.is_reliable().then(|| format!(";transport={name}"));
        format!("<sip:{}@{}{}>", self.tag, self.address, parameter.unwrap_or_default())
    }

    /// Back where a message came from, or to its Via once its connection has gone.
    fn path_back(&self, packet: &Packet) -> Path {
        let transport = self.transport.unwrap_or(packet.transport());
        let mut path = Path { source: self.address, destination: packet.source(), transport };
        let is_gone = transport != packet.transport() || self.connections() == 0;
        if packet.transport().is_reliable() && is_gone && packet.is_request() {
            path.destination.set_port(packet.via().port().unwrap_or(transport.default_port()));
        }
        path
    }

    #[track_caller]
    fn post(&self, path: Path, draft: Draft, headers: &str, body: &str) -> Packet {
        let bytes = draft.finish(headers, body);
        match (self.emit(path, &bytes), sansip_message::Message::parse(&bytes)) {
            (Some(packet), _) => packet,
            (None, result) => self.derail(format!("must use `send` for this: {result:?}")),
        }
    }
}

fn has_contact(method: &str) -> bool {
    [Method::INVITE, Method::UPDATE, Method::REFER, Method::NOTIFY, Method::SUBSCRIBE]
        .iter()
        .any(|known| known.as_str() == method)
}

/// §9.1 and §17.1.1.3, but for the To.
fn hop_by_hop(request: &Packet, method: &str) -> Draft {
    let uri = request.uri().map(|uri| uri.to_string()).unwrap_or_default();
    Draft::new(format!("{method} {uri} SIP/2.0"))
        .with("Via", request.field("Via"))
        .with("Max-Forwards", ["70".to_owned()])
        .with("Route", request.fields("Route"))
        .with("From", request.field("From"))
        .with("Call-ID", request.field("Call-ID"))
        .with("CSeq", [format!("{} {method}", request.cseq().number)])
}
