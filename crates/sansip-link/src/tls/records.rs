//! Where TLS records end (RFC 8446 §5.1), since rustls does not say what it has half received.

const HEADER: usize = 5;

#[derive(Default)]
pub(super) struct Records {
    header: [u8; HEADER],
    /// How many bytes of the present record have come, with its header.
    received: usize,
}

impl Records {
    /// Takes the start of `bytes`, up to the end of the present record at most, and gives it.
    pub(super) fn take<'a>(&mut self, bytes: &mut &'a [u8]) -> &'a [u8] {
        for (slot, byte) in self.header.iter_mut().skip(self.received).zip(*bytes) {
            *slot = *byte;
        }
        // While the header is incomplete its length is stale, but then all of `bytes` is taken.
        let [.., high, low] = self.header;
        let missing = HEADER + usize::from(u16::from_be_bytes([high, low])) - self.received;
        let (taken, rest) = bytes.split_at(missing.min(bytes.len()));
        self.received = if taken.len() == missing { 0 } else { self.received + taken.len() };
        *bytes = rest;
        taken
    }

    pub(super) fn is_between(&self) -> bool {
        self.received == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_end_at_the_same_places_at_every_size_of_read() {
        let record =
            |size: u16| [&[23, 3, 3], &size.to_be_bytes()[..], &vec![9; size.into()]].concat();
        let stream = [300, 0, 1, 2].map(record).concat();
        for read_size in 1..=stream.len() {
            let (mut records, mut position, mut ends) = (Records::default(), 0, Vec::new());
            for mut read in stream.chunks(read_size) {
                while !read.is_empty() {
                    position += records.take(&mut read).len();
                    ends.extend(records.is_between().then_some(position));
                }
            }
            assert_eq!(ends, [305, 310, 316, 323]);
        }
    }
}
