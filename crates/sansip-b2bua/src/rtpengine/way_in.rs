//! How an end reaches the relay, by the description that it was given.

use alloc::vec::Vec;

/// Digests of the lines that name addresses, ports and keys.
#[derive(Clone)]
pub(super) struct WayIn {
    pub(super) addresses: u64,
    /// For each key: of its stream and tag, and of its whole line.
    pub(super) keys: Vec<(u64, u64)>,
}

impl WayIn {
    pub(super) fn of(sdp: &[u8]) -> Self {
        let (mut way, mut stream) = (Self { addresses: START, keys: Vec::new() }, START);
        for line in sdp.split(|&byte| byte == b'\n') {
            if line.starts_with(b"m=") {
                stream = digest(stream, b"m");
            }
            if line.starts_with(b"a=crypto:") {
                let tag = line.split(|&byte| byte == b' ').next().unwrap_or_default();
                way.keys.push((digest(stream, tag), digest(stream, line)));
            } else if [&b"c="[..], b"m=", b"a=ice-ufrag:"].iter().any(|it| line.starts_with(it)) {
                way.addresses = digest(way.addresses, line);
            }
        }
        way
    }

    /// rtpengine draws new keys for the other suites in each offer, and that harms nobody.
    pub(super) fn keep_keys_chosen_by(&mut self, answer: &[u8]) {
        let chosen = Self::of(answer).keys;
        self.keys.retain(|(tag, _)| chosen.iter().any(|(other, _)| other == tag));
    }

    /// Whether an end that knows only this still reaches a relay that now describes itself so.
    pub(super) fn holds_in(&self, sdp: &[u8]) -> bool {
        let now = Self::of(sdp);
        now.addresses == self.addresses && self.keys.iter().all(|key| now.keys.contains(key))
    }
}

const START: u64 = 0xcbf2_9ce4_8422_2325;

/// FNV-1a.
fn digest(start: u64, bytes: &[u8]) -> u64 {
    bytes.iter().fold(start, |sum, &byte| (sum ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_new_port_or_a_new_chosen_key_is_a_new_way() {
        let mut told = WayIn::of(b"m=audio 4\na=crypto:1 A one\na=crypto:2 B two\n");
        told.keep_keys_chosen_by(b"m=audio 8\na=crypto:2 B theirs\n");
        assert!(told.holds_in(b"m=audio 4\na=crypto:1 A new\na=crypto:2 B two\n"));
        assert!(!told.holds_in(b"m=audio 4\na=crypto:1 A one\na=crypto:2 B new\n"));
        assert!(!told.holds_in(b"m=audio 6\na=crypto:1 A one\na=crypto:2 B two\n"));
    }
}
