//! The connections, from connect or accept to the last byte written.

use std::collections::BTreeMap;
use std::time::Duration;

use mio::net::TcpStream;
use sansip_endpoint::Input;
use sansip_link::Links;
use sansip_message::Limits;
use sansip_transport::{ConnectionId, Error};

use crate::budget::Budget;
use crate::dial::dial;
use crate::source::{BOTH_WAYS, Source, System, next_number};
use crate::stream::{Stage, Stream, classify};
use crate::tap::Path;

/// How long a peer that has connected may take over its handshakes, which the node cannot see.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a connection that is over may take to write what is left.
const LINGER: Duration = Duration::from_secs(5);

pub(crate) struct Streams {
    links: Links,
    limits: Limits,
    /// How long a TLS record or a WebSocket message may take. The node sees neither until it ends.
    message_timeout: Duration,
    budget: Budget,
    all: BTreeMap<usize, Box<Stream>>,
    /// Those that are not closing.
    numbers: BTreeMap<ConnectionId, usize>,
    /// A connection that has just been accepted, while the node decides on it.
    held: Option<(ConnectionId, TcpStream, Path)>,
    dirty: Vec<usize>,
    last_number: usize,
    accepted: u64,
}

impl Streams {
    pub(crate) fn new(
        links: Links,
        limits: Limits,
        message_timeout: Duration,
        budget: Budget,
    ) -> Self {
        let (all, numbers, dirty) = Default::default();
        Self {
            links,
            limits,
            message_timeout,
            budget,
            all,
            numbers,
            held: None,
            dirty,
            last_number: 0,
            accepted: 0,
        }
    }

    /// How many connections are not closing.
    pub(crate) fn open(&self) -> usize {
        self.numbers.len()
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
            let socket = dial(local, remote, &mut system.descriptors)?;
            self.insert(Stream::new(socket, link, id, path, self.limits), system)
        });
        if let Err(error) = opened {
            system.reports.push_back(Input::Closed { connection: id, error: Some(error) });
        }
    }

    /// Names a connection that has been accepted, and keeps it until it is closed or admitted.
    pub(crate) fn hold(&mut self, socket: Option<TcpStream>, path: Path) -> ConnectionId {
        self.accepted += 1;
        let id = ConnectionId::accepted(self.accepted);
        self.held = socket.map(|socket| (id, socket, path));
        id
    }

    /// Begins to serve the connection that is held, unless the node has closed it.
    pub(crate) fn admit(&mut self, system: &mut System) {
        let Some((id, socket, path)) = self.held.take() else { return };
        let link = self.links.accept(path.0);
        let stream = link.map(|link| Stream::new(socket, link, id, path, self.limits));
        if let Err(error) = stream.and_then(|stream| self.insert(stream, system)) {
            system.reports.push_back(Input::Closed { connection: id, error: Some(error) });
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
            let at = stream.receiving_since.map(|since| since + self.message_timeout);
            system.set_alarm(Source::Stream(number), &mut stream.alarm, at);
        }
        let is_late = stream.alarm.is_some_and(|at| at <= system.now);
        let fatal = match (read, stream.stage) {
            (_, Stage::Open) if is_late => Error::IncompleteMessage,
            _ if is_late => Error::TimedOut,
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
        if self.held.as_ref().is_some_and(|held| held.0 == id) {
            self.admit(system);
        }
        let Some(&number) = self.numbers.get(&id) else { return };
        let Some(stream) = touch(&mut self.all, &mut self.dirty, number) else { return };
        match stream.send(bytes, system) {
            Err(error) if stream.stage < Stage::Ended => self.abort(number, error, system),
            _ => {}
        }
    }

    pub(crate) fn close(&mut self, id: ConnectionId, system: &mut System) {
        self.held.take_if(|held| held.0 == id);
        let Some(&number) = self.numbers.get(&id) else { return };
        let Some(stream) = touch(&mut self.all, &mut self.dirty, number) else { return };
        if std::mem::replace(&mut stream.stage, Stage::Ended) < Stage::Open {
            self.abort(number, Error::Closed, system);
        }
    }

    /// Writes what has been queued since the last time, with one system call for each connection.
    /// Only what is left after that counts against the budget.
    pub(crate) fn flush(&mut self, system: &mut System) {
        while let Some(number) = self.dirty.pop() {
            let crowded = self.all.len() - self.numbers.len() >= system.descriptors.max_lingering();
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
            } else {
                let bytes = stream.buffered();
                self.budget.charge(number, &mut stream.charged, bytes);
            }
        }
        while let Some(number) = self.budget.next_to_close()
            && let Some(stream) = self.all.get(&number)
        {
            self.abort(number, stream.cause_of_backlog(), system);
        }
    }

    /// Drops a connection at once, and tells the node unless it knows.
    fn abort(&mut self, number: usize, error: Error, system: &mut System) {
        let Some(mut stream) = self.all.remove(&number) else { return };
        self.numbers.remove(&stream.id);
        self.budget.charge(number, &mut stream.charged, 0);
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
