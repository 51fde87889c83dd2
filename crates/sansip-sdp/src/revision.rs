//! How one side's descriptions follow each other (RFC 3264 §8), for those who relay SDP.
//! A [`Session`](crate::Session) keeps these rules by itself.

use crate::description::Description;
use crate::error::EditError;
use crate::line::Line;

/// How a description stands to the previous one from the same side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Revision {
    /// The same version and the same lines, as in a session refresh.
    Unchanged,
    /// The next version.
    Next,
    /// The lines changed and the version did not, or the version did not rise by one. This
    /// breaks §8, but devices do it, so the lines are what to trust.
    WrongVersion,
    /// The `o=` line names another session.
    OtherSession,
}

impl Description<'_> {
    /// How this stands to `previous`.
    pub fn revision_of(&self, previous: &Description<'_>) -> Revision {
        let (new, old) = (self.origin(), previous.origin());
        let step = new.version().zip(old.version()).and_then(|(new, old)| new.checked_sub(old));
        if self.lines().eq(previous.lines()) {
            Revision::Unchanged
        } else if !new.is_same_session(old) {
            Revision::OtherSession
        } else if step == Some(1) {
            Revision::Next
        } else {
            Revision::WrongVersion
        }
    }

    /// Whether the two differ in nothing but their `o=` lines.
    pub fn has_same_content(&self, other: &Description<'_>) -> bool {
        let is_content = |line: &Line<'_>| line.kind().is_some_and(|kind| kind != 'o');
        self.lines().filter(is_content).eq(other.lines().filter(is_content))
    }

    /// Makes this the successor of `previous`, the last description sent to the same peer. It
    /// takes that `o=` line, with the version one higher exactly if anything else differs.
    pub fn follow(&mut self, previous: &Description<'_>) -> Result<(), EditError> {
        if self.media_count() < previous.media_count() {
            return Err(EditError::FewerMedia);
        }
        let origin = previous.as_bytes().get(previous.origin_range()).unwrap_or_default();
        let mut next = self.clone();
        next.splice([(self.origin_range(), origin)].into())?;
        if next.as_bytes() != previous.as_bytes() {
            // §5: a version must fit a signed 64-bit integer.
            let version = previous.origin().version().filter(|&version| version < i64::MAX as u64);
            next.set_version(version.ok_or(EditError::Version)? + 1)?;
        }
        *self = next;
        Ok(())
    }
}
