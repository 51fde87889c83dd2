use std::collections::{HashMap, VecDeque};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::time::SystemTime;

use crate::capture::Capture;
use crate::entry::Entry;
use crate::ladder::Ladder;
use crate::mermaid::Mermaid;

/// The latest entries, in the order in which they were pushed, and the names of their hosts.
///
/// Named columns come first, in the order of naming, and are drawn only if an entry uses them.
/// Each other address gets a column of its own, up to twelve; the
/// rest share one.
#[derive(Clone, Debug)]
pub struct Trace {
    pub(crate) entries: VecDeque<Entry>,
    pub(crate) names: Vec<String>,
    /// Indices into `names`. No port stands for every port.
    columns: HashMap<(IpAddr, Option<u16>), usize>,
    limit: usize,
    left_out: u64,
}

impl Trace {
    /// How many entries [`Trace::new`] keeps.
    pub(crate) const DEFAULT_LIMIT: usize = 10_000;
    /// How many addresses without a name get a column each. It keeps the ladder of a busy server
    /// from growing as wide as it is long.
    pub(crate) const MAX_UNNAMED: usize = 12;

    /// An empty trace that keeps the last 10,000 entries.
    pub fn new() -> Self {
        Self::with_limit(Self::DEFAULT_LIMIT)
    }

    /// An empty trace that keeps the last `limit` entries.
    pub fn with_limit(limit: usize) -> Self {
        let (entries, names, columns) = Default::default();
        Self { entries, names, columns, limit, left_out: 0 }
    }

    /// Draws `address` in the column `name`. Addresses with the same name share a column.
    pub fn name(&mut self, name: &str, address: SocketAddr) {
        self.assign(name, address.ip(), Some(address.port()));
    }

    /// Draws every port of `ip` in the column `name`, but for those named by themselves. It suits
    /// a NAT, and the source ports of TCP.
    pub fn name_host(&mut self, name: &str, ip: IpAddr) {
        self.assign(name, ip, None);
    }

    /// Adds an entry. At the limit, the oldest is left out.
    pub fn push(&mut self, entry: Entry) {
        self.entries.push_back(entry);
        if self.entries.len() > self.limit {
            self.entries.pop_front();
            self.left_out += 1;
        }
    }

    /// The entries that are kept, the oldest first.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = &Entry> {
        self.entries.iter()
    }

    /// How many entries the limit has left out. Every format says so.
    pub fn left_out(&self) -> u64 {
        self.left_out
    }

    /// The trace as a text ladder, to print.
    pub fn ladder(&self) -> Ladder<'_> {
        Ladder::new(self)
    }

    /// The trace as a Mermaid sequence diagram, to print.
    pub fn mermaid(&self) -> Mermaid<'_> {
        Mermaid(self)
    }

    /// Writes the messages as pcapng. `origin` is the wall-clock time of `Instant::ZERO`.
    pub fn write_pcapng(&self, out: impl io::Write, origin: SystemTime) -> io::Result<()> {
        let mut capture = Capture::with_comment(out, origin, self.omission())?;
        self.entries().try_for_each(|entry| capture.write(entry))?;
        capture.flush()
    }

    pub(crate) fn omission(&self) -> Option<String> {
        let entries = if self.left_out == 1 { "entry" } else { "entries" };
        (self.left_out > 0).then(|| format!("{} earlier {entries} left out", self.left_out))
    }

    /// The index of the name of `address`.
    pub(crate) fn named(&self, address: SocketAddr) -> Option<usize> {
        let find = |port| self.columns.get(&(address.ip().to_canonical(), port)).copied();
        find(Some(address.port())).or_else(|| find(None))
    }

    fn assign(&mut self, name: &str, ip: IpAddr, port: Option<u16>) {
        let index = self.names.iter().position(|known| known == name).unwrap_or_else(|| {
            self.names.push(name.to_owned());
            self.names.len() - 1
        });
        self.columns.insert((ip.to_canonical(), port), index);
    }
}

impl Default for Trace {
    fn default() -> Self {
        Self::new()
    }
}

impl Extend<Entry> for Trace {
    fn extend<I: IntoIterator<Item = Entry>>(&mut self, entries: I) {
        entries.into_iter().for_each(|entry| self.push(entry));
    }
}
