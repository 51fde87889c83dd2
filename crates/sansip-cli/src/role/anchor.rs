//! A gateway's use of rtpengine.

use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;

use sansip_b2bua::rtpengine::{Client, Failure, Output};
use sansip_b2bua::{BridgeId, Control};
use sansip_endpoint::Instant;

use super::gateway::warn;
use super::{Errand, Gateway};

#[derive(Clone, Debug)]
pub(crate) struct Anchor {
    pub(super) client: Client,
    address: SocketAddr,
    has_timer: bool,
    /// The same trouble is told once, until a rewrite succeeds.
    told: Option<Failure>,
}

impl Anchor {
    pub(crate) fn new(address: SocketAddr) -> Self {
        let client = Client::new(RandomState::new().hash_one(()));
        Self { client, address, has_timer: false, told: None }
    }

    /// Tells the client something, and does what follows from it.
    pub(super) fn act(
        &mut self,
        cx: &mut Control<'_, Gateway>,
        tell: impl FnOnce(&mut Client, Instant),
    ) {
        tell(&mut self.client, cx.now());
        while let Some(output) = self.client.next_output() {
            match output {
                Output::Send(datagram) => cx.emit(Errand::ToRelay(datagram)),
                Output::Rewritten(rewrite, result) => {
                    self.note(result.as_ref().err(), cx);
                    cx.rewritten(rewrite, result.map_err(|failure| failure.status()));
                }
                Output::Renegotiate(bridge) => cx.renegotiate(bridge),
            }
        }
        if let Some(deadline) = self.client.next_deadline().filter(|_| !self.has_timer) {
            self.has_timer = true;
            cx.set_timer(deadline - cx.now(), ());
        }
    }

    pub(super) fn timer(&mut self, cx: &mut Control<'_, Gateway>) {
        self.has_timer = false;
        self.act(cx, Client::handle_deadline);
    }

    /// The client with what it has left to do at exit. `ended` are the calls that have not been
    /// released, because their last rewrite is still open.
    pub(crate) fn parting(&self, ended: impl Iterator<Item = BridgeId>) -> Client {
        let mut client = self.client.clone();
        if let Some(now) = client.next_deadline() {
            ended.for_each(|bridge| client.release(now, bridge));
        }
        client
    }

    fn note(&mut self, failure: Option<&Failure>, cx: &mut Control<'_, Gateway>) {
        let address = self.address;
        match failure.filter(|_| failure != self.told.as_ref()) {
            Some(Failure::Refused { reason, .. }) => {
                warn(format!("rtpengine at {address} refuses: {reason}"), cx)
            }
            Some(_) => warn(format!("rtpengine at {address} does not answer; calls get 503"), cx),
            None => {}
        }
        self.told = failure.cloned();
    }
}
