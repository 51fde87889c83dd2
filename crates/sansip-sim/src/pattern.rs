use std::fmt;

use sansip_message::Message;

use crate::Station;

/// Which messages a step is about. A label converts into one.
///
/// `"BYE"` matches that request. `"200"` and `"2xx"` match responses, and `"200 BYE"` only those
/// to a BYE. `"*"` matches every message.
#[derive(Clone, Debug)]
#[must_use]
pub struct Pattern {
    label: String,
    text: Vec<String>,
    sender: Option<usize>,
    receiver: Option<usize>,
}

impl Pattern {
    /// The messages with this label.
    pub fn new(label: &str) -> Self {
        Self { label: label.to_owned(), text: Vec::new(), sender: None, receiver: None }
    }

    /// Only those that this station sends.
    pub fn sent_by(self, station: &Station) -> Self {
        Self { sender: Some(station.index), ..self }
    }

    /// Only those that are on their way to this station.
    pub fn sent_to(self, station: &Station) -> Self {
        Self { receiver: Some(station.index), ..self }
    }

    /// Only those in which this text occurs.
    pub fn containing(mut self, text: &str) -> Self {
        self.text.push(text.to_owned());
        self
    }

    pub(crate) fn matches_between(&self, sender: usize, receiver: usize) -> bool {
        self.sender.is_none_or(|wanted| wanted == sender)
            && self.receiver.is_none_or(|wanted| wanted == receiver)
    }

    pub(crate) fn matches(&self, message: &Message<'_>) -> bool {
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
