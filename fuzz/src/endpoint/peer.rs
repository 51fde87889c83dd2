//! The peers: each message is made to fit what the endpoint has sent, and is then edited.

use sansip_endpoint::Transport;
use sansip_message::{HeaderName, Message, Method, Status};

use super::SDP;
use super::network::{Way, remote};
use crate::draft::Draft;
use crate::script::Step;

const METHODS: &str = "INVITE BYE PRACK UPDATE REFER NOTIFY INFO OPTIONS MESSAGE REGISTER CANCEL \
    SUBSCRIBE";

const ENDPOINT: &str = "sip:ann@192.0.2.1";

type Log = [(Message<'static>, Way)];

/// A dialog, as the peer sees it.
#[derive(Clone, PartialEq)]
struct Dialog {
    call_id: Vec<u8>,
    from: Vec<u8>,
    to: Vec<u8>,
    /// The value of a Replaces that names it.
    replaces: String,
}

#[derive(Default)]
pub(super) struct Peer {
    /// What the peers have sent, as far as it parses.
    said: Vec<(Message<'static>, Way)>,
    dialogs: Vec<(Dialog, Way)>,
    /// Numbers requests and branches.
    count: u32,
}

impl Peer {
    /// Takes note of what the endpoint has sent.
    pub(super) fn hear(&mut self, message: &Message<'_>, way: Way) {
        self.note_dialog(message, way, false);
    }

    pub(super) fn write(
        &mut self,
        verb: &str,
        step: &mut Step<'_>,
        heard: &Log,
    ) -> Option<(Vec<u8>, Way)> {
        self.count += 1;
        let (mut draft, way) = match verb {
            "reply" => self.reply(step, heard)?,
            "open" => self.open(step),
            "within" => self.within(step, heard)?,
            "ack" => self.ack(step, heard)?,
            "cancel" => self.cancel(step)?,
            "again" => step.recent(&self.said).map(|(said, way)| (Draft::of(said), *way))?,
            // The endpoint is its own peer, which even gets a digest right.
            _ => step.recent(heard).map(|(heard, way)| (Draft::of(heard), *way))?,
        };
        if step.has("sdp") {
            draft.body("application/sdp", SDP);
        }
        if step.has("timer") {
            draft.set("Supported", "timer, 100rel").set("Session-Expires", "120");
        }
        let bytes = draft.finish(step);
        if let Ok(message) = Message::parse(&bytes) {
            self.note_dialog(&message, way, true);
            self.said.push((message.into_owned(), way));
        }
        Some((bytes, way))
    }

    /// `reply METHOD STATUS BACK FORK`
    fn reply(&self, step: &mut Step<'_>, heard: &Log) -> Option<(Draft, Way)> {
        let (method, code) = (step.one_of(METHODS), step.code());
        let requests =
            heard.iter().filter(|(it, _)| it.is_request() && it.method().as_str() == method);
        let (request, way) = step.recent(requests)?;
        let tag = format!("fork{}", step.number() % 8);
        let mut draft = Draft::response(request, code, &tag);
        let challenge = format!("Digest realm=\"test\", nonce=\"{}\", qop=\"auth\"", self.count);
        match code {
            200..=299 if method == "REGISTER" => draft.copy(request, HeaderName::CONTACT),
            101..=299 => introduce(&mut draft, way.transport),
            300..=399 => {
                _ = draft
                    .set("Contact", format!("<sip:{}@192.0.2.3>, <sip:c.test>;q=0.5", self.count))
            }
            401 => _ = draft.set("WWW-Authenticate", challenge),
            407 => _ = draft.set("Proxy-Authenticate", challenge),
            420 => _ = draft.set("Unsupported", "timer"),
            422 => _ = draft.set("Min-SE", "3600"),
            423 => _ = draft.set("Min-Expires", "7200"),
            500 | 503 => _ = draft.set("Retry-After", "2"),
            _ => {}
        }
        if step.has("reliable") {
            let earlier = self.said.iter().filter(|(it, _)| {
                it.has(HeaderName::RSEQ)
                    && (it.call_id(), it.cseq()) == (request.call_id(), request.cseq())
                    && it.to_tag() == request.to_tag().or(Some(tag.as_str().into()))
            });
            draft.set("Require", "100rel").set("RSeq", (earlier.count() + 1).to_string());
        }
        Some((draft, *way))
    }

    /// `open METHOD TRANSPORT`
    fn open(&self, step: &mut Step<'_>) -> (Draft, Way) {
        let method = step.one_of(METHODS);
        let transport = step.one_of("udp tcp tls ws").parse().unwrap();
        let mut draft = self.request(method, self.count, transport);
        draft.set("From", format!("<sip:bob@192.0.2.2>;tag=peer{}", self.count));
        draft.set("To", format!("<{ENDPOINT}>")).set("Call-ID", format!("call{}", self.count));
        if step.has("reliable") {
            draft.set("Require", "100rel");
        }
        if let Some((dialog, _)) = self.dialogs.last().filter(|_| step.has("replaces")) {
            draft.set("Replaces", &dialog.replaces);
        }
        (draft, Way { transport, remote: remote(), connection: None })
    }

    /// `within METHOD BACK`, and for a NOTIFY the status that it reports.
    fn within(&self, step: &mut Step<'_>, heard: &Log) -> Option<(Draft, Way)> {
        let method = step.one_of(METHODS);
        let (dialog, way) = step.recent(&self.dialogs)?;
        let mut draft = self.request(method, self.count, way.transport);
        draft.set("From", &dialog.from).set("To", &dialog.to).set("Call-ID", &dialog.call_id);

        let heard = heard.iter().rev().map(|(message, _)| message);
        let mut heard = heard.filter(|message| message.call_id().as_bytes() == dialog.call_id);
        match method {
            "PRACK" => {
                let (rseq, cseq) =
                    heard.find_map(|it| Some((it.header(HeaderName::RSEQ)?, it.cseq())))?;
                draft.set("RAck", format!("{rseq} {cseq}"));
            }
            "REFER" => _ = draft.set("Refer-To", "<sip:carol@192.0.2.3>"),
            "NOTIFY" | "SUBSCRIBE" => {
                let refer = heard.find(|it| it.method() == Method::REFER);
                draft.set("Event", format!("refer;id={}", refer.map_or(0, |it| it.cseq().number)));
                let code = step.code();
                let state = if code < 200 { "active;expires=60" } else { "terminated" };
                draft.set("Subscription-State", state);
                draft.body("message/sipfrag", &format!("SIP/2.0 {code} Fuzz\r\n"));
            }
            _ => {}
        }
        Some((draft, *way))
    }

    /// `ack BACK`, of a final response to an INVITE.
    fn ack(&self, step: &mut Step<'_>, heard: &Log) -> Option<(Draft, Way)> {
        let (response, way) = step.recent(heard.iter().filter(|(it, _)| {
            it.method() == Method::INVITE && it.status().is_some_and(Status::is_final)
        }))?;
        let mut draft = self.follow_up("ACK", response, *way);
        if response.status()?.is_failure() {
            draft.set("Via", response.via().as_bytes());
        }
        Some((draft, *way))
    }

    /// `cancel BACK`
    fn cancel(&self, step: &mut Step<'_>) -> Option<(Draft, Way)> {
        let (request, way) = step.recent(self.said.iter().filter(|(it, _)| it.is_request()))?;
        let mut draft = self.follow_up("CANCEL", request, *way);
        draft.set("Via", request.via().as_bytes());
        Some((draft, *way))
    }

    fn follow_up(&self, method: &str, message: &Message<'_>, way: Way) -> Draft {
        let mut draft = self.request(method, message.cseq().number, way.transport);
        for name in [HeaderName::FROM, HeaderName::TO, HeaderName::CALL_ID] {
            draft.copy(message, name);
        }
        draft
    }

    fn request(&self, method: &str, number: u32, transport: Transport) -> Draft {
        let mut draft = Draft::request(method, ENDPOINT);
        let protocol = transport.as_str().to_ascii_uppercase();
        draft.set("Via", format!("SIP/2.0/{protocol} 192.0.2.2;branch=z9hG4bK{}", self.count));
        draft.set("CSeq", format!("{number} {method}"));
        introduce(&mut draft, transport);
        draft
    }

    /// RFC 3261 §12.1: a response to an INVITE makes a dialog, whoever sends it.
    fn note_dialog(&mut self, message: &Message<'_>, way: Way, is_ours: bool) {
        let is_hopeful = message.status().is_some_and(|status| !status.is_failure());
        if !is_hopeful || message.method() != Method::INVITE || message.to_tag().is_none() {
            return;
        }
        let (from, to) = (message.from(), message.to());
        let (from, to) = if is_ours { (to, from) } else { (from, to) };
        let (from_tag, to_tag) = (from.tag().unwrap_or_default(), to.tag().unwrap_or_default());
        let dialog = Dialog {
            call_id: message.call_id().as_bytes().to_vec(),
            from: from.as_bytes().to_vec(),
            to: to.as_bytes().to_vec(),
            replaces: format!("{};to-tag={to_tag};from-tag={from_tag}", message.call_id()),
        };
        if self.dialogs.iter().all(|(known, _)| *known != dialog) {
            self.dialogs.push((dialog, way));
        }
    }
}

fn introduce(draft: &mut Draft, transport: Transport) {
    let transport = transport.as_str().to_ascii_lowercase();
    draft.set("Contact", format!("<sip:bob@192.0.2.2;transport={transport}>"));
    draft.set("Allow", "INVITE, UPDATE, REFER");
}
