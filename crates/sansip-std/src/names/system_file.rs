//! A configuration file of the system, read again from time to time.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use sansip_endpoint::Instant;

use super::FRESH;
use crate::descriptors::Descriptors;

/// How soon to try again after a read has failed.
const RETRY: Duration = Duration::from_secs(1);

pub(super) struct SystemFile {
    path: PathBuf,
    stale_at: Instant,
}

impl SystemFile {
    pub(super) fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), stale_at: Instant::ZERO }
    }

    /// The text, which is empty if the file does not exist. Any other error gives `None`, since
    /// it says nothing about what the file holds.
    pub(super) fn read(&self, descriptors: &mut Descriptors) -> Option<Vec<u8>> {
        match descriptors.borrow(|| std::fs::read(&self.path)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Some(Vec::new()),
            read => read.ok(),
        }
    }

    /// The text, if it is time to read it again and that succeeds.
    pub(super) fn refresh(
        &mut self,
        now: Instant,
        descriptors: &mut Descriptors,
    ) -> Option<Vec<u8>> {
        if now < self.stale_at {
            return None;
        }
        let text = self.read(descriptors);
        self.stale_at = now + if text.is_some() { FRESH } else { RETRY };
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_file_is_empty_and_unreadable_one_is_tried_again_after_a_second() {
        let mut descriptors = Descriptors::new();
        let mut refresh = |file: &mut SystemFile, millis| {
            file.refresh(Instant::ZERO + Duration::from_millis(millis), &mut descriptors)
        };
        // Not even root can read a directory as a file.
        let mut file = SystemFile::new(env!("CARGO_MANIFEST_DIR"));
        assert_eq!(refresh(&mut file, 0), None);
        file.path.push("no-such-file");
        assert_eq!(refresh(&mut file, 999), None);
        assert_eq!(refresh(&mut file, 1_000), Some(Vec::new()));
        assert_eq!(refresh(&mut file, 30_999), None);
        assert_eq!(refresh(&mut file, 31_000), Some(Vec::new()));
    }
}
