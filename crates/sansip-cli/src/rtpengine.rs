//! `--rtpengine`: the socket, and a thread that waits for replies.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use sansip_b2bua::rtpengine::{Client, Output};
use sansip_endpoint::Instant;

/// How soon the thread notices that it is to end.
const TICK: Duration = Duration::from_millis(50);

/// The way to one rtpengine.
#[derive(Debug)]
pub(crate) struct Rtpengine {
    line: Arc<Line>,
    thread: JoinHandle<()>,
}

#[derive(Debug)]
struct Line {
    socket: UdpSocket,
    is_ending: AtomicBool,
}

impl Rtpengine {
    pub(crate) fn start(
        address: SocketAddr,
        tell: impl Fn(Vec<u8>) + Send + 'static,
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
        let line = Arc::new(Line { socket, is_ending: false.into() });
        let theirs = line.clone();
        let thread = thread::Builder::new().name("rtpengine".into()).spawn(move || {
            let mut buffer = vec![0; usize::from(u16::MAX)];
            while !theirs.is_ending.load(Ordering::Relaxed) {
                // A closed port is an error here, and counts as silence: rtpengine may be restarting.
                theirs.socket.recv(&mut buffer).into_iter().for_each(|n| tell(buffer[..n].into()));
            }
        })?;
        Ok(Self { line, thread })
    }

    /// A failure to send counts as a loss.
    pub(crate) fn send(&self, datagram: &[u8]) {
        _ = self.line.socket.send(datagram);
    }

    /// Goes on in the driver's place, until each request has its reply or has been given up.
    pub(crate) fn finish(self, mut client: Client) {
        let Self { line, thread } = self;
        line.is_ending.store(true, Ordering::Relaxed);
        let Some(origin) = client.next_deadline() else { return };
        _ = thread.join();
        let (started, mut buffer) = (std::time::Instant::now(), vec![0; usize::from(u16::MAX)]);
        while client.next_deadline().is_some() {
            // The thread may have taken a reply, so the first requests go again at once.
            let now: Instant = origin + started.elapsed();
            client.handle_deadline(now);
            while let Some(output) = client.next_output() {
                if let Output::Send(datagram) = output {
                    _ = line.socket.send(&datagram);
                }
            }
            let length = line.socket.recv(&mut buffer).unwrap_or_default();
            client.receive(now, &buffer[..length]);
        }
    }
}
