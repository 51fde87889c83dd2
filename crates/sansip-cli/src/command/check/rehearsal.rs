//! What `sansip answer` would reply. It runs in memory, because a saved message names addresses
//! that are not ours to send to.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use sansip_endpoint::{Action, Config, Endpoint, Input, Instant, Listener, Node, Transport};
use sansip_message::Status;

use crate::report::{CallReport, Report};
use crate::role::Answerer;

/// Longer than any wait for a PRACK that holds a final response back.
const PATIENCE: Duration = Duration::from_secs(64);

/// The final status, and why a call or request is refused or dropped.
pub(super) fn rehearse(bytes: &[u8]) -> (Option<Status>, Option<String>) {
    let [local, remote] = [5060, 5062].map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
    let answerer = Answerer::default();
    let config = answerer.configure(Config::default().listen(Listener::new(Transport::Udp, local)));
    let mut node = Node::new(Instant::ZERO, Endpoint::new(config, [0; 32]), answerer);
    node.handle(Instant::ZERO, Input::Datagram { local, remote, bytes });
    let status = loop {
        let status = node.actions().find_map(final_status);
        match node.next_deadline().filter(|&at| at <= Instant::ZERO + PATIENCE) {
            Some(at) if status.is_none() => node.handle(at, Input::Deadline),
            _ => break status,
        }
    };
    let cause = std::iter::from_fn(|| node.next_output()).find_map(|report| match report {
        Report::Refused { reason, .. } => Some(reason.to_string()),
        Report::Dropped { reason, .. } => Some(reason.to_string()),
        Report::Call { what: CallReport::Ended { fault, .. }, .. } => Some(fault?.to_string()),
        _ => None,
    });
    (status, cause)
}

/// The reply to a malformed request echoes its headers, and so need not parse.
fn final_status(action: Action<'_>) -> Option<Status> {
    let Action::SendDatagram { bytes, .. } = action else { return None };
    let code = str::from_utf8(bytes.strip_prefix(b"SIP/2.0 ")?.get(..3)?).ok()?;
    Status::new(code.parse().ok()?).filter(|status| status.is_final())
}
