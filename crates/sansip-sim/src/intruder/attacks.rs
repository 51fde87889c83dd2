//! What an intruder starts.

use std::net::SocketAddr;

use sansip_message::{Method, UriBuf};
use sansip_transport::Transport;

use super::Intruder;
use crate::{Packet, Station, sdp};

/// How many requests a flood has.
const FLOOD: usize = 24;

impl Intruder {
    /// Calls the station, floods it, asks to take over one of its calls, or sends it again a
    /// request that it has overheard.
    pub fn attack(&self, victim: &Station) {
        self.attack_at(victim, &victim.uri());
    }

    pub(crate) fn attack_at(&self, victim: &Station, uri: &UriBuf) {
        let to = victim.address();
        match self.dice.depart("attack", 4, 0.45) {
            0 => self.call(to, uri, &self.forged_route()),
            1 => self.flood(to),
            2 => self.replay(victim),
            _ => self.hijack(victim, uri),
        }
    }

    fn call(&self, to: SocketAddr, uri: &UriBuf, headers: &str) {
        let transport = self.dice.mostly("transport", 0.2, &[Transport::Udp, Transport::Tcp]);
        let offer = if self.dice.chance("late offer", 0.5) { String::new() } else { sdp("x", 1) };
        self.peer.over(transport).request(to, &format!("INVITE {uri}"), headers, &offer);
    }

    fn flood(&self, to: SocketAddr) {
        let method = self.dice.pick("flood", &["OPTIONS", "REGISTER", "INVITE", "MESSAGE", "BYE"]);
        self.note("floods");
        for peer in [&self.peer, &self.accomplice].iter().cycle().take(FLOOD) {
            peer.request(to, method, "", "");
        }
    }

    fn replay(&self, victim: &Station) {
        let is_opening = |packet: &Packet| packet.is_request() && packet.to_tag().is_none();
        if let Some(request) = self.overheard(victim.received("*"), is_opening) {
            self.note("replays");
            self.peer.over(request.transport()).send_bytes(victim.address(), request.as_bytes());
        }
    }

    fn hijack(&self, victim: &Station, uri: &UriBuf) {
        let is_ack = |packet: &Packet| packet.method() == Method::ACK;
        if let Some(ack) = self.overheard(victim.received("*"), is_ack)
            && let (Some(from), Some(to)) = (ack.from_tag(), ack.to_tag())
        {
            let replaces = format!("Replaces: {};to-tag={to};from-tag={from}", ack.call_id());
            self.call(victim.address(), uri, &replaces);
        }
    }

    /// One of the latest few.
    fn overheard(&self, packets: Vec<Packet>, suits: impl Fn(&Packet) -> bool) -> Option<Packet> {
        let latest = packets.iter().rev().filter(|packet| suits(packet)).take(4);
        let latest = Some(latest.collect::<Vec<_>>()).filter(|latest| !latest.is_empty())?;
        Some(self.dice.pick("overheard", &latest).clone())
    }
}
