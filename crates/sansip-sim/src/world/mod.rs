//! All that a simulation holds, and its one step.

mod audit;
mod cell;
mod conduct;
mod detours;
mod habits;
mod hosts;
mod log;
mod migration;
mod network;
mod secrecy;
mod streams;

use std::any::Any;
use std::cell::Cell;
use std::collections::{BTreeMap, VecDeque};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::rc::Rc;
use std::time::Duration;

use sansip_endpoint::ForkId;
use sansip_time::Instant;
use sansip_transport::{Answer, Input, Query, Transport};

pub(crate) use self::cell::WorldCell;
use self::conduct::Leniency;
use self::detours::{Detours, Precedent};
pub(crate) use self::habits::Habits;
pub(crate) use self::log::{Note, Record};
pub(crate) use self::migration::Migrations;
pub(crate) use self::network::{Flight, Rule, Treatment};
use self::secrecy::Secrecy;
use self::streams::{Connection, Signal};
use crate::dns::Zone;
use crate::failure::Violation;
use crate::hosted::Machine;
use crate::judge::Judge;
use crate::nat::Nat;
use crate::packet::Wire;
use crate::proxy::Router;
use crate::script::Steps;
use crate::{Dice, Endings, Faults, Packet};

pub(crate) type Shared = Rc<WorldCell>;
pub(crate) type Task = Box<dyn FnOnce()>;
pub(crate) type Check = (&'static str, Box<dyn FnMut() -> Result<(), String>>);

pub(crate) struct World {
    pub(crate) now: Instant,
    pub(crate) seed: u64,
    pub(crate) dice: Dice,
    pub(crate) faults: Faults,
    pub(crate) latency: Duration,
    pub(crate) sites: Vec<Site>,
    pub(crate) zone: Zone,
    pub(crate) rules: Vec<Rule>,
    pub(crate) held: BTreeMap<u64, Flight>,
    pub(crate) detours: Detours,
    pub(crate) migrations: Option<Migrations>,
    pub(crate) partitions: Vec<[usize; 2]>,
    pub(crate) log: Vec<Record>,
    pub(crate) endings: Endings,
    pub(crate) checks: Vec<Check>,
    pub(crate) secrecy: Secrecy,
    pub(crate) violation: Option<Violation>,
    /// Whether a violation waits for `try_finish`, and does not panic at once.
    pub(crate) deferred: bool,
    /// How to repeat the run.
    pub(crate) again: String,
    /// A digest of all that has been sent, where runs are compared.
    pub(crate) digest: Option<Rc<Cell<u64>>>,
    /// How each step of a script has gone.
    pub(crate) steps: Steps,
    #[cfg(feature = "tokio")]
    pub(crate) programs: Option<Rc<crate::program::Programs>>,
    connections: Vec<Connection>,
    agenda: BTreeMap<(Instant, u64), Happening>,
    /// How much of the agenda is the network's.
    pub(crate) in_flight: usize,
    serial: u64,
}

/// A station, as the world knows it.
pub(crate) struct Site {
    pub(crate) name: String,
    /// The first is the one that it goes by. A peer or a proxy listens on all their ports.
    pub(crate) addresses: Vec<SocketAddr>,
    pub(crate) role: Role,
    pub(crate) judge: Option<Judge>,
    pub(crate) nat: Option<Nat>,
    pub(crate) deadline: Option<Instant>,
    pub(crate) down: bool,
    pub(crate) refuses_connections: bool,
    pub(crate) habits: Option<Habits>,
    pub(crate) leniency: Leniency,
    /// How often it has crashed. What was meant for an earlier life does not reach it.
    pub(crate) life: u32,
    migrations: u64,
    pub(crate) received: Vec<Wire>,
    pub(crate) queries: Vec<Query>,
    /// The dialogs that have connected, with their names at this end and at the other.
    pub(crate) dialogs: Vec<(u32, ForkId, [u64; 2])>,
    /// What a peer that acts by itself does when a message has come.
    pub(crate) on_mail: Option<Rc<dyn Fn()>>,
    /// How many deadlines in a row have come at the same time.
    spins: (Instant, u32),
}

pub(crate) enum Role {
    Host(Box<dyn Machine>),
    Peer(VecDeque<Packet>),
    Proxy(Box<Router>),
    /// The host is out of its site, while the world carries out its actions.
    Busy,
}

pub(crate) enum Happening {
    Arrival(Box<Flight>),
    Stream(usize, usize, Signal),
    Resolved(usize, u32, Box<(Query, Answer)>),
    Input(usize, u32, Box<dyn Any>),
    Task(Task),
    /// A datagram has been kept back for as long as it may be.
    Release(u64),
}

impl Happening {
    fn is_traffic(&self) -> bool {
        !matches!(self, Self::Input(..) | Self::Task(_))
    }
}

impl World {
    pub(crate) fn new(seed: u64, dice: Dice, again: String) -> Self {
        Self {
            now: Instant::ZERO,
            seed,
            dice,
            faults: Faults::none(),
            latency: Duration::from_millis(10),
            sites: Vec::new(),
            zone: Zone::default(),
            rules: Vec::new(),
            held: BTreeMap::new(),
            detours: Detours::default(),
            migrations: None,
            partitions: Vec::new(),
            log: Vec::new(),
            endings: Endings::default(),
            checks: Vec::new(),
            secrecy: Secrecy::default(),
            violation: None,
            deferred: false,
            again,
            digest: None,
            steps: Steps::default(),
            #[cfg(feature = "tokio")]
            programs: None,
            connections: Vec::new(),
            agenda: BTreeMap::new(),
            in_flight: 0,
            serial: 0,
        }
    }

    /// From 192.0.2.0/24 (RFC 5737), and when that is full from 198.18.0.0/15 (RFC 2544).
    pub(crate) fn free_address(&self) -> SocketAddr {
        let address = |n: u32| match n {
            ..255 => IpAddr::from([192, 0, 2, n as u8]),
            _ => Ipv4Addr::from_bits(Ipv4Addr::new(198, 18, 0, 0).to_bits() + n).into(),
        };
        let mut n = self.sites.len() as u32 + 1;
        while self.sites.iter().flat_map(|site| &site.addresses).any(|a| a.ip() == address(n)) {
            n += 1;
        }
        SocketAddr::new(address(n), Transport::Udp.default_port())
    }

    pub(crate) fn add_site(&mut self, name: &str, addresses: Vec<SocketAddr>, role: Role) -> usize {
        self.sites.push(Site {
            name: name.to_owned(),
            addresses,
            role,
            judge: None,
            nat: None,
            deadline: None,
            down: false,
            refuses_connections: false,
            habits: None,
            leniency: Leniency::default(),
            life: 0,
            migrations: 0,
            received: Vec::new(),
            queries: Vec::new(),
            dialogs: Vec::new(),
            on_mail: None,
            spins: (Instant::ZERO, 0),
        });
        self.sites.len() - 1
    }

    pub(crate) fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    pub(crate) fn schedule(&mut self, at: Instant, happening: Happening) {
        self.in_flight += usize::from(happening.is_traffic());
        let serial = self.next_serial();
        self.agenda.insert((at, serial), happening);
    }

    /// Takes what may hold handles, and so would keep the world alive.
    pub(crate) fn take_closures(&mut self) -> impl Sized + use<> {
        let roles = self.sites.iter_mut().filter_map(|site| match &mut site.role {
            Role::Host(machine) => Some(machine.take_outside()),
            _ => None,
        });
        let outsides = roles.collect::<Vec<_>>();
        let reactions = self.sites.iter_mut().map(|site| site.on_mail.take()).collect::<Vec<_>>();
        self.in_flight = 0;
        #[cfg(feature = "tokio")]
        let reactions = (reactions, self.programs.take());
        (std::mem::take(&mut self.agenda), std::mem::take(&mut self.checks), outsides, reactions)
    }

    /// When the next step is, and the site whose deadline it is. Deadlines win a tie.
    pub(crate) fn next(&self) -> Option<(Instant, Option<usize>)> {
        let deadlines = self.sites.iter().enumerate();
        let deadline = deadlines.filter_map(|(index, site)| Some((site.deadline?, index))).min();
        let happening = self.agenda.first_key_value().map(|(&(at, _), _)| at);
        match deadline {
            Some((at, site)) if happening.is_none_or(|other| at <= other) => Some((at, Some(site))),
            _ => happening.map(|at| (at, None)),
        }
    }

    /// Moves the clock on.
    pub(crate) fn advance(&mut self, to: Instant) {
        let second = |time: Instant| time.as_micros() / 1_000_000;
        let before = self.now;
        self.now = self.now.max(to);
        if second(self.now) > second(before) {
            self.check_acknowledged(Some(self.now));
        }
    }

    /// Takes the step that `next` gave. A task is handed back, because it uses the handles.
    pub(crate) fn step(&mut self, (at, site): (Instant, Option<usize>)) -> Option<Task> {
        self.advance(at);
        if let Some(site) = site {
            self.fire(site);
            self.has_gone_first(Precedent::Timer);
            return None;
        }
        let (_, happening) = self.agenda.pop_first()?;
        self.in_flight -= usize::from(happening.is_traffic());
        match happening {
            Happening::Arrival(flight) => self.arrive(*flight),
            Happening::Stream(connection, side, signal) => self.signal(connection, side, signal),
            Happening::Resolved(site, life, result) if self.sites[site].life == life => {
                let (query, answer) = *result;
                self.tell(site, Input::Resolved { query, answer });
            }
            Happening::Input(site, life, input) if self.sites[site].life == life => {
                self.with_machine(site, |machine, now| machine.input(now, input));
            }
            Happening::Resolved(..) | Happening::Input(..) => {}
            Happening::Task(task) => return Some(task),
            Happening::Release(id) => _ = self.release(id),
        }
        None
    }
}
