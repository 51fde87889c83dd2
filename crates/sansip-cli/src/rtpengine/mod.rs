//! `--rtpengine`: requests over UDP, and a thread that waits for their replies.

mod bencode;
mod ng;

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use sansip_b2bua::{BridgeId, Rewrite, RewriteId};
use sansip_message::Status;

use crate::role::News;

/// A request is sent this often and this far apart, which ends before a rewrite times out.
const ATTEMPTS: u8 = 6;
const INTERVAL: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(50);

/// Requests that may wait for a reply.
const OPEN: usize = 65_536;

/// A client of one rtpengine. Its thread ends when it is dropped.
#[derive(Debug)]
pub(crate) struct Rtpengine(Arc<Line>);

#[derive(Debug)]
struct Line {
    socket: UdpSocket,
    requests: Mutex<Requests>,
}

#[derive(Debug, Default)]
struct Requests {
    cookie: u64,
    open: HashMap<u64, Request>,
    deadlines: VecDeque<(Instant, u64)>,
}

#[derive(Debug)]
struct Request {
    datagram: Vec<u8>,
    attempts: u8,
    rewrite: Option<RewriteId>,
}

impl Rtpengine {
    pub(crate) fn start(
        address: SocketAddr,
        tell: impl Fn(News) + Send + 'static,
    ) -> io::Result<Self> {
        let any: IpAddr = if address.is_ipv4() {
            Ipv4Addr::UNSPECIFIED.into()
        } else {
            Ipv6Addr::UNSPECIFIED.into()
        };
        let socket = UdpSocket::bind((any, 0))?;
        // Connected, it takes datagrams from nobody else.
        socket.connect(address)?;
        socket.set_read_timeout(Some(TICK))?;
        socket.set_write_timeout(Some(Duration::from_millis(1)))?;
        _ = socket2::SockRef::from(&socket).set_recv_buffer_size(4 << 20);
        // rtpengine answers a known cookie from its cache, also one of another process.
        let requests = Requests { cookie: RandomState::new().hash_one(()), ..Requests::default() };
        let line = Arc::new(Line { socket, requests: requests.into() });
        let client = Self(line.clone());
        thread::Builder::new().name("rtpengine".into()).spawn(move || line.serve(address, tell))?;
        Ok(client)
    }

    /// Says whether a [`News::Rewritten`] will follow.
    pub(crate) fn rewrite(&self, rewrite: &Rewrite) -> bool {
        self.0.send(&ng::rewrite(rewrite), Some(rewrite.id()))
    }

    pub(crate) fn delete(&self, bridge: BridgeId) {
        self.0.send(&ng::delete(bridge), None);
    }

    /// Waits until each request has its reply, or has been given up.
    pub(crate) fn finish(self) {
        while !self.0.lock().open.is_empty() {
            thread::sleep(TICK / 10);
        }
    }
}

impl Line {
    fn lock(&self) -> MutexGuard<'_, Requests> {
        self.requests.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn send(&self, dictionary: &[u8], rewrite: Option<RewriteId>) -> bool {
        let mut requests = self.lock();
        if requests.open.len() >= OPEN {
            return false;
        }
        let cookie = requests.cookie;
        requests.cookie = cookie.wrapping_add(1);
        let datagram = [format!("{cookie:016x} ").as_bytes(), dictionary].concat();
        // A failure to send counts as a loss.
        _ = self.socket.send(&datagram);
        requests.open.insert(cookie, Request { datagram, attempts: 1, rewrite });
        requests.deadlines.push_back((Instant::now() + INTERVAL, cookie));
        true
    }

    fn serve(self: Arc<Self>, address: SocketAddr, tell: impl Fn(News)) {
        let mut buffer = vec![0; usize::from(u16::MAX)];
        // The same trouble is told once, until a rewrite succeeds.
        let mut told = None;
        while Arc::strong_count(&self) > 1 {
            // A closed port is an error here, and counts as silence: rtpengine may be restarting.
            let length = self.socket.recv(&mut buffer).unwrap_or_default();
            let replied = self.take_reply(&buffer[..length]);
            let silent = self.retransmit().into_iter().map(|id| (id, Err(None)));
            for (rewrite, result) in replied.into_iter().chain(silent) {
                let trouble = result.as_ref().err().map(|reason| match reason {
                    Some(reason) => format!("rtpengine at {address} refuses: {reason}"),
                    None => format!("rtpengine at {address} does not answer; calls get 503"),
                });
                if std::mem::replace(&mut told, trouble) != told {
                    told.iter().for_each(|text| tell(News::RelayTrouble(text.clone())));
                }
                tell(News::Rewritten(rewrite, result.map_err(|reason| status(reason.as_deref()))));
            }
        }
    }

    /// What has no open cookie or no result is ignored, and the request goes on waiting.
    fn take_reply(&self, datagram: &[u8]) -> Option<(RewriteId, Outcome)> {
        let (cookie, rest) = datagram.split_first_chunk::<16>()?;
        let cookie = u64::from_str_radix(str::from_utf8(cookie).ok()?, 16).ok()?;
        let outcome = ng::outcome(rest.strip_prefix(b" ")?)?;
        let rewrite = self.lock().open.remove(&cookie)?.rewrite?;
        Some((rewrite, outcome.map(Vec::from).map_err(Some)))
    }

    /// Sends again what is due, and gives the rewrites that it has given up.
    fn retransmit(&self) -> Vec<RewriteId> {
        let (now, mut given_up) = (Instant::now(), Vec::new());
        let Requests { open, deadlines, .. } = &mut *self.lock();
        while let Some(&(_, cookie)) = deadlines.front().filter(|(at, _)| *at <= now) {
            deadlines.pop_front();
            match open.get_mut(&cookie) {
                Some(request) if request.attempts < ATTEMPTS => {
                    request.attempts += 1;
                    _ = self.socket.send(&request.datagram);
                    deadlines.push_back((now + INTERVAL, cookie));
                }
                _ => given_up.extend(open.remove(&cookie).and_then(|request| request.rewrite)),
            }
        }
        given_up
    }
}

/// The new SDP, or rtpengine's reason if it gave one.
type Outcome = Result<Vec<u8>, Option<String>>;

/// A 503 for a peer's bad SDP would make a load balancer take us for broken.
fn status(reason: Option<&str>) -> Status {
    match reason {
        Some(reason) if reason.contains("SDP") => Status::NOT_ACCEPTABLE_HERE,
        _ => Status::SERVICE_UNAVAILABLE,
    }
}
