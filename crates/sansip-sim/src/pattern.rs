use std::fmt;
use std::net::IpAddr;

use sansip_message::Message;

use crate::{Packet, Station};

/// Which messages a step is about. A label converts into one.
///
/// `"BYE"` matches that request. `"200"` and `"2xx"` match responses, and `"200 BYE"` only those
/// to a BYE. `"*"` matches every message.
#[derive(Clone, Debug)]
#[must_use]
pub struct Pattern {
    label: String,
    text: Vec<String>,
    sender: Option<End>,
    receiver: Option<End>,
}

/// A station, and the addresses by which a packet names it.
#[derive(Clone, Debug)]
struct End(usize, Vec<IpAddr>);

impl End {
    fn of(station: &Station) -> Self {
        let site = &station.world.borrow().sites[station.index];
        let own = site.addresses.iter().map(|address| address.ip());
        Self(station.index, own.chain(site.nat.as_ref().map(|nat| nat.ip)).collect())
    }
}

impl Pattern {
    /// The messages with this label.
    pub fn new(label: &str) -> Self {
        Self { label: label.to_owned(), text: Vec::new(), sender: None, receiver: None }
    }

    /// Only those that this station sends.
    pub fn sent_by(self, station: &Station) -> Self {
        Self { sender: Some(End::of(station)), ..self }
    }

    /// Only those that are on their way to this station.
    pub fn sent_to(self, station: &Station) -> Self {
        Self { receiver: Some(End::of(station)), ..self }
    }

    /// Only those in which this text occurs.
    pub fn containing(mut self, text: &str) -> Self {
        self.text.push(text.to_owned());
        self
    }

    pub(crate) fn matches_between(
        &self,
        sender: usize,
        receiver: usize,
        message: &Message<'_>,
    ) -> bool {
        let is = |end: &Option<End>, site| end.as_ref().is_none_or(|end| end.0 == site);
        is(&self.sender, sender) && is(&self.receiver, receiver) && self.describes(message)
    }

    pub(crate) fn matches(&self, packet: &Packet) -> bool {
        let is = |end: &Option<End>, ip| end.as_ref().is_none_or(|end| end.1.contains(&ip));
        is(&self.sender, packet.source().ip())
            && is(&self.receiver, packet.destination().ip())
            && self.describes(packet)
    }

    fn describes(&self, message: &Message<'_>) -> bool {
        let method = message.method();
        let has_label = match message.status() {
            _ if self.label == "*" => true,
            None => self.label == method.as_str(),
            Some(status) => {
                let (code, of) = self.label.split_once(' ').unwrap_or((&self.label, ""));
                let digits = status.code().to_string();
                code.len() == 3
                    && code.chars().zip(digits.chars()).all(|(a, b)| a == 'x' || a == b)
                    && (of.is_empty() || of == method.as_str())
            }
        };
        let occurs = |text: &String| String::from_utf8_lossy(message.as_bytes()).contains(text);
        has_label && self.text.iter().all(occurs)
    }
}

impl From<&str> for Pattern {
    fn from(label: &str) -> Self {
        Self::new(label)
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.label)?;
        self.text.iter().try_for_each(|text| write!(f, " with {text:?}"))
    }
}
