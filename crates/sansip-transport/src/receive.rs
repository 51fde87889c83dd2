//! From the bytes of a connection to messages (RFC 3261 §18.3, RFC 7118 §5).

use alloc::vec::Vec;

use sansip_message::Frame;
use sansip_time::Instant;

use crate::connection::Connection;
use crate::keep_alive::{PING, PONG};
use crate::{Action, Actions, ConnectionId, Error, Notice, Transports};

impl<W: Copy + Ord> Transports<W> {
    pub(crate) fn receive(
        &mut self,
        now: Instant,
        id: ConnectionId,
        bytes: &[u8],
        actions: &mut Actions,
        notices: &mut Vec<Notice<W>>,
    ) {
        let Some(connection) = self.connections.by_id.get_mut(&id) else { return };
        if bytes.is_empty() {
            return;
        }
        (connection.connecting_since, connection.has_received) = (None, true);
        connection.last_used = now;
        // The framer would take two pongs for one ping, and answer it.
        if connection.pong.hear(bytes, connection.receiving_since.is_none()) {
            return;
        }
        let pings = if connection.flow.transport().is_websocket() {
            connection.read_websocket(bytes, notices)
        } else {
            connection.read_stream(now, bytes, notices)
        };
        let remote = connection.flow.remote();
        if !self.connections.count_unfinished(&self.config, id) {
            let error = Error::TooManyUnfinishedBytes;
            notices.push(Notice::Refused { remote, error });
            actions.push(Action::Close { connection: id });
            return self.forget(id, error, notices);
        }
        for _ in 0..pings {
            actions.push(Action::Send { connection: id, bytes: PONG });
        }
        self.watch(id);
    }
}

impl<W> Connection<W> {
    /// Gives the number of pings to answer.
    fn read_websocket(&self, bytes: &[u8], notices: &mut Vec<Notice<W>>) -> usize {
        if bytes.iter().any(|byte| !PONG.contains(byte)) {
            notices.push(Notice::Message { flow: self.flow, bytes: bytes.to_vec() });
        }
        usize::from(bytes == PING)
    }

    /// Gives the number of pings to answer.
    fn read_stream(&mut self, now: Instant, bytes: &[u8], notices: &mut Vec<Notice<W>>) -> usize {
        let Some(framer) = &mut self.framer else { return 0 };
        let (flow, mut pings) = (self.flow, 0);
        framer.push(bytes);
        let unfinished = loop {
            match framer.next_frame() {
                Ok(Some(Frame::Message(bytes))) => {
                    self.receiving_since = None;
                    notices.push(Notice::Message { flow, bytes: bytes.to_vec() });
                }
                Ok(Some(Frame::Ping)) => pings += 1,
                Ok(Some(_)) => {}
                Ok(None) => break framer.buffered() > 0,
                Err(error) => {
                    notices.push(Notice::Malformed { flow, error });
                    self.framer = None;
                    // The message never ends, so its timer closes the connection if nobody does.
                    break true;
                }
            }
        };
        self.receiving_since = unfinished.then(|| self.receiving_since.unwrap_or(now));
        pings
    }
}
