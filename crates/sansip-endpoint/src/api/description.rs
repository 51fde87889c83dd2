use sansip_message::Message;

/// A session description of the peer's, with the message that carried it.
#[derive(Clone, Debug)]
pub struct PeerDescription(pub(crate) Message<'static>);

impl PeerDescription {
    /// The SDP.
    pub fn as_bytes(&self) -> &[u8] {
        self.0.session_description().unwrap_or_default()
    }

    /// The message.
    pub fn message(&self) -> &Message<'static> {
        &self.0
    }

    /// Takes the message.
    pub fn into_message(self) -> Message<'static> {
        self.0
    }
}

impl AsRef<[u8]> for PeerDescription {
    fn as_ref(&self) -> &[u8] {
        self.as_bytes()
    }
}
