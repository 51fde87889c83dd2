//! The bad habits of real devices, which a host of ours takes on by an edit of what it sends.

use sansip_message::{HeaderName, Message, Method};

/// By default it has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Habits {
    /// Its BYE has an ISUP body, which nobody accepts.
    pub(crate) body_in_bye: bool,
    /// Its unreliable provisional responses have no To tag.
    pub(crate) omits_tags: bool,
    /// Those have another answer than the one that it ends up with.
    pub(crate) changes_answer: bool,
    /// A proxy with this habit gives a 500 at once for a host that is down.
    pub(crate) answers_for_the_dead: bool,
}

impl Habits {
    /// What goes on the wire in place of `bytes`, if that differs.
    pub(super) fn apply(self, bytes: &[u8]) -> Option<Vec<u8>> {
        let message = Message::parse(bytes).ok()?;
        let (head, body) = str::from_utf8(bytes).ok()?.split_once("\r\n\r\n")?;
        let is_length = |line: &&str| line.starts_with("Content-Length:");
        let mut head: Vec<_> = head.lines().filter(|line| !is_length(line)).collect();
        let mut body = body.to_owned();
        match (message.status().map(|status| status.code()), message.method()) {
            (None, Method::BYE) if self.body_in_bye && body.is_empty() => {
                head.push("Content-Type: application/isup;version=itu-t92+");
                body = "\x0c\x02\0\x02\x10".into();
            }
            (Some(101..200), Method::INVITE) if !message.has(HeaderName::RSEQ) => {
                let to = head.iter_mut().find(|line| line.starts_with("To:"))?;
                if self.omits_tags {
                    *to = to.split(";tag=").next()?;
                }
                if self.changes_answer {
                    body = body.replace("\ni=", "\ni=announcement of ").replace(" 4000 ", " 4100 ");
                }
            }
            _ => return None,
        }
        Some(
            format!("{}\r\nContent-Length: {}\r\n\r\n{body}", head.join("\r\n"), body.len()).into(),
        )
    }
}
