//! The connections, from connect or accept to the last byte written.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use mio::net::TcpStream;
use sansip_endpoint::{Input, Transport};
use sansip_link::Links;
use sansip_message::Limits;
use sansip_transport::{ConnectionId, Error};
use socket2::Type;

use crate::listen;
use crate::source::{BOTH_WAYS, Source, System, next_number};
use crate::stream::{Stage, Stream, classify};
use crate::tap::Path;

/// How long a peer that has connected may take over its handshakes, which the node cannot see.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a connection that is over may take to write what is left, and how many may at once.
const LINGER: Duration = Duration::from_secs(5);
const MAX_LINGERING: usize = 1024;

pub(crate) struct Streams {
    links: Links,
    limits: Limits,
    all: BTreeMap<usize, Box<Stream>>,
    /// Those that are not closing.
    numbers: BTreeMap<ConnectionId, usize>,
    dirty: Vec<usize>,
    last_number: usize,
    accepted: u64,
}

impl Streams {
    pub(crate) fn new(links: Links, limits: Limits) -> Self {
        let (all, numbers, dirty) = Default::default();
        Self { links, limits, all, numbers, dirty, last_number: 0, accepted: 0 }
    }

    pub(crate) fn is_flushed(&self) -> bool {
        self.all.values().all(|stream| match stream.stage {
            // One that we are opening has a message waiting, such as an ACK.
            Stage::Connecting | Stage::Handshake => stream.id.is_accepted(),
            _ => stream.link.outgoing().is_empty(),
        })
    }

    pub(crate) fn connect(
        &mut self,
        id: ConnectionId,
        path: Path,
        name: &str,
        system: &mut System,
    ) {
        let (transport, local, remote) = path;
        let opened = self.links.connect(transport, name, remote.port()).and_then(|link| {
            let socket = dial(local, remote).map_err(classify)?;
            self.insert(Stream::new(socket, link, id, path, self.limits), system)
        });
        if let Err(error) = opened {
            system.reports.push_back(Input::Closed { connection: id, error: Some(error) });
        }
    }

    pub(crate) fn accept(
        &mut self,
        socket: TcpStream,
        transport: Transport,
        remote: SocketAddr,
        system: &mut System,
        report: &mut impl FnMut(Input<'_>),
    ) {
        let (Ok(local), Ok(link)) = (socket.local_addr(), self.links.accept(transport)) else {
            return;
        };
        self.accepted += 1;
        let connection = ConnectionId::accepted(self.accepted);
        let stream = Stream::new(socket, link, connection, (transport, local, remote), self.limits);
        if self.insert(stream, system).is_ok() {
            report(Input::Accepted { connection, transport, local, remote });
        }
    }

    fn insert(&mut self, mut stream: Stream, system: &mut System) -> Result<(), Error> {
        let number = next_number(&mut self.last_number);
        let source = Source::Stream(number);
        system.watch(&mut stream.socket, source, BOTH_WAYS).map_err(classify)?;
        if stream.id.is_accepted() {
            system.set_alarm(source, &mut stream.alarm, Some(system.now + HANDSHAKE_TIMEOUT));
        }
        self.numbers.insert(stream.id, number);
        self.all.insert(number, Box::new(stream));
        Ok(())
    }

    /// Reads from a connection, and gives whether there may be more.
    pub(crate) fn serve(
        &mut self,
        number: usize,
        system: &mut System,
        report: &mut impl FnMut(Input<'_>),
    ) -> bool {
        let Some(stream) = touch(&mut self.all, &mut self.dirty, number) else { return false };
        let read = stream.read(system, report);
        if stream.stage == Stage::Open {
            system.set_alarm(Source::Stream(number), &mut stream.alarm, None);
        }
        let fatal = match (read, stream.stage) {
            _ if stream.alarm.is_some_and(|at| at <= system.now) => Error::TimedOut,
            (Ok(has_more), _) => return has_more,
            (Err(_), Stage::Ended | Stage::Closing) => return false,
            (Err(Some(error)), Stage::Connecting)
            | (Err(Some(error @ Error::PeerNotReading)), _) => error,
            (Err(error), _) => {
                stream.stage = Stage::Ended;
                report(Input::Closed { connection: stream.id, error });
                return true;
            }
        };
        self.abort(number, fatal, system);
        false
    }

    pub(crate) fn send(&mut self, id: ConnectionId, bytes: &[u8], system: &mut System) {
        let Some(&number) = self.numbers.get(&id) else { return };
        let Some(stream) = touch(&mut self.all, &mut self.dirty, number) else { return };
        match stream.send(bytes, system) {
            Err(error) if stream.stage < Stage::Ended => self.abort(number, error, system),
            _ => {}
        }
    }

    pub(crate) fn close(&mut self, id: ConnectionId, system: &mut System) {
        let Some(&number) = self.numbers.get(&id) else { return };
        let Some(stream) = touch(&mut self.all, &mut self.dirty, number) else { return };
        if std::mem::replace(&mut stream.stage, Stage::Ended) < Stage::Open {
            self.abort(number, Error::Closed, system);
        }
    }

    /// Writes what has been queued since the last time, with one system call for each connection.
    pub(crate) fn flush(&mut self, system: &mut System) {
        while let Some(number) = self.dirty.pop() {
            let crowded = self.all.len() - self.numbers.len() >= MAX_LINGERING;
            let Some(stream) = self.all.get_mut(&number) else { continue };
            stream.dirty = false;
            let ends_now = stream.stage == Stage::Ended;
            if ends_now {
                stream.stage = Stage::Closing;
                stream.link.close();
                self.numbers.remove(&stream.id);
                let at = system.now + LINGER;
                system.set_alarm(Source::Stream(number), &mut stream.alarm, Some(at));
            }
            if let Err(error) = stream.write() {
                self.abort(number, error, system);
            } else if stream.stage == Stage::Closing && (stream.hang_up() || ends_now && crowded) {
                self.abort(number, Error::Closed, system);
            }
        }
    }

    /// Drops a connection at once, and tells the node unless it knows.
    fn abort(&mut self, number: usize, error: Error, system: &mut System) {
        let Some(mut stream) = self.all.remove(&number) else { return };
        self.numbers.remove(&stream.id);
        system.set_alarm(Source::Stream(number), &mut stream.alarm, None);
        _ = system.poll.registry().deregister(&mut stream.socket);
        if stream.stage < Stage::Ended {
            system.reports.push_back(Input::Closed { connection: stream.id, error: Some(error) });
        }
    }
}

/// Peers log an error unless TLS and WebSocket end with their goodbyes.
impl Drop for Streams {
    fn drop(&mut self) {
        for stream in self.all.values_mut().filter(|stream| stream.stage == Stage::Open) {
            stream.link.close();
            _ = stream.write();
        }
    }
}

/// Finds a stream, and puts it on the list of those to flush.
fn touch<'a>(
    all: &'a mut BTreeMap<usize, Box<Stream>>,
    dirty: &mut Vec<usize>,
    number: usize,
) -> Option<&'a mut Stream> {
    let stream = all.get_mut(&number)?;
    if !std::mem::replace(&mut stream.dirty, true) {
        dirty.push(number);
    }
    Some(stream)
}

fn dial(local: SocketAddr, remote: SocketAddr) -> io::Result<TcpStream> {
    if local.ip().is_unspecified() {
        return TcpStream::connect(remote);
    }
    let socket = listen::socket(remote, Type::STREAM)?;
    socket.bind(&local.into())?;
    match socket.connect(&remote.into()) {
        Err(error) if !is_in_progress(&error) => Err(error),
        _ => Ok(TcpStream::from_std(socket.into())),
    }
}

fn is_in_progress(error: &io::Error) -> bool {
    #[cfg(unix)]
    return error.raw_os_error() == Some(nix::libc::EINPROGRESS);
    #[cfg(not(unix))]
    return crate::source::must_wait(error);
}
