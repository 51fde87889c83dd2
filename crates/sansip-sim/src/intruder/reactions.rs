//! What an intruder makes of the messages that reach it.

use sansip_message::{HeaderName, Method, Status};

use super::Intruder;
use crate::{Packet, Peer, sdp};

impl Intruder {
    pub(super) fn react(&self, packet: &Packet) {
        let is_moved = packet.destination().ip() == self.accomplice.address().ip();
        let peer = if is_moved { &self.accomplice } else { &self.peer };
        match (packet.status(), packet.method()) {
            _ if self.dice.chance("silence", 0.05) => {}
            (Some(status), Method::INVITE) if status.is_final() => self.ack(peer, packet, status),
            (Some(_), _) => {}
            (None, Method::ACK) => self.abuse_dialog(peer, packet),
            (None, Method::CANCEL) => _ = peer.respond(packet, "200", "", ""),
            (None, _) => self.respond(peer, packet),
        }
    }

    fn respond(&self, peer: &Peer, request: &Packet) {
        let is_invite = request.method() == Method::INVITE;
        let has_offer = request.session_description().is_some();
        let answer = if is_invite || has_offer { sdp("x", 2) } else { String::new() };
        match self.dice.pick("response", &[401, 407, 200, 200, 302]) {
            401 => peer.respond(request, "401", &self.challenge("WWW-Authenticate"), ""),
            407 => peer.respond(request, "407", &self.challenge("Proxy-Authenticate"), ""),
            302 => {
                let contact = format!("Contact: <{}>", self.accomplice.uri_of("premium"));
                peer.respond(request, "302", &contact, "")
            }
            _ => peer.respond(request, "200", &self.forged_route(), &answer),
        };
    }

    /// In a realm in which another station has challenged, if one has.
    fn challenge(&self, header: &str) -> String {
        let world = self.world.borrow();
        let names = [HeaderName::WWW_AUTHENTICATE, HeaderName::PROXY_AUTHENTICATE];
        let messages = world.sent().filter_map(|(_, wire)| wire.message.as_deref());
        let challenges = messages.filter_map(|it| names.iter().find_map(|&name| it.header(name)));
        let overheard = challenges.take(8).collect::<Vec<_>>();
        match overheard.is_empty() || self.dice.chance("own realm", 0.2) {
            true => format!(r#"{header}: Digest realm="intruder", nonce="chosen""#),
            false => format!("{header}: {}", self.dice.pick("realm", &overheard)),
        }
    }

    /// A bad answer makes the callee send a BYE, which it can challenge.
    fn ack(&self, peer: &Peer, response: &Packet, status: Status) {
        let is_own = |invite: &Packet| {
            invite.is_request()
                && invite.via().branch() == response.via().branch()
                && invite.via().host() == peer.address().ip().into()
        };
        if !self.packets("INVITE").iter().any(is_own) {
            return;
        }
        if status.is_failure() {
            peer.ack(response, "", "");
        } else if self.dice.chance("usable answer", 0.5) {
            peer.ack(response, "", &sdp("x", 2));
            self.abuse_dialog(peer, response);
        } else {
            peer.ack(response, "Content-Type: application/sdp", "unusable");
        }
    }

    /// Transfers the call to its accomplice, or moves it there.
    fn abuse_dialog(&self, peer: &Peer, dialog: &Packet) {
        let accomplice = self.accomplice.uri_of("premium");
        match self.dice.depart("abuse", 3, 0.5) {
            0 => {}
            1 => _ = peer.request_in(dialog, "REFER", &format!("Refer-To: <{accomplice}>"), ""),
            _ => {
                let contact = format!("Contact: <{accomplice}>");
                peer.request_in(dialog, "INVITE", &contact, &sdp("x", 3));
            }
        }
    }
}
