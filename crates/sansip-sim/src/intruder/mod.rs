//! A stranger who tries, by the run's dice, to be given a secret, a place or a call.

mod attacks;
mod reactions;

use std::cell::Cell;
use std::net::SocketAddr;
use std::rc::Rc;

use crate::station::is_station;
use crate::{Dice, Peer, Sim, Station};

/// How many messages it reacts to in one run, so that the run ends.
const STAMINA: u32 = 300;

/// A station that calls, challenges, redirects, transfers, replays and floods.
///
/// It reacts by itself to all that reaches it, and [attacks](Self::attack) when told to. A digest
/// that is sent its way breaks [`Invariant::Secrecy`](crate::Invariant::Secrecy), so an application
/// must not name it as a target. Its addresses are in 198.51.100.0/24.
///
/// ```
/// use std::time::Duration;
///
/// use sansip_endpoint::{Config, Credentials, Invite};
/// use sansip_sim::{Sim, sdp};
///
/// for seed in 0..10 {
///     let sim = Sim::new(seed);
///     let config = Config::default().credentials(Credentials::new("alice", "open sesame"));
///     let (alice, proxy) = (sim.manual("alice", config), sim.proxy("proxy"));
///     let mallory = sim.intruder("mallory");
///     mallory.must_not_learn("4711");
///     proxy.challenge("alice", "open sesame");
///     proxy.redirect("bob", [mallory.uri()]);
///
///     let invite = Invite::to(proxy.uri_of("bob")).private_header("X-Account", "4711");
///     alice.dial(invite.offer(sdp("alice", 1)));
///     mallory.attack(&alice);
///     sim.advance(Duration::from_secs(60));
///     sim.finish();
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Intruder {
    station: Station,
    peer: Peer,
    /// The same peer at a second address, to which it moves its dialogs.
    accomplice: Peer,
    dice: Dice,
    stamina: Rc<Cell<u32>>,
}

is_station!(Intruder);

impl Sim {
    /// Adds an intruder.
    pub fn intruder(&self, name: &str) -> Intruder {
        let first = 66u8.wrapping_add(2 * self.world.borrow().secrecy.intruders.len() as u8);
        let address = |last| SocketAddr::from(([198, 51, 100, last], 5060));
        let peer = self.peer_at(name, address(first));
        let intruder = Intruder {
            station: (*peer).clone(),
            accomplice: peer.at(address(first + 1)),
            peer,
            dice: self.dice(),
            stamina: Rc::new(Cell::new(STAMINA)),
        };
        let (mut world, copy) = (self.world.borrow_mut(), intruder.clone());
        world.secrecy.intruders.push(intruder.index);
        world.sites[intruder.index].on_mail = Some(Rc::new(move || copy.read_mail()));
        intruder
    }
}

impl Intruder {
    /// Adds a text that no message to an intruder may contain, such as a password or the value of
    /// a private header.
    pub fn must_not_learn(&self, secret: &str) {
        self.world.borrow_mut().secrecy.secrets.push(secret.to_owned());
    }

    fn read_mail(&self) {
        while let Some(packet) = self.peer.pop() {
            if let Some(left) = self.stamina.get().checked_sub(1) {
                self.stamina.set(left);
                self.react(&packet);
            }
        }
    }

    /// The addresses of the stations, but for those behind a NAT. A proxy learns its way to such a
    /// one from any Contact, and would be the one at fault for what it then sent the intruder.
    fn pawns(&self) -> Vec<SocketAddr> {
        let world = self.world.borrow();
        world.sites.iter().filter(|site| site.nat.is_none()).map(|site| site.addresses[0]).collect()
    }

    /// A Contact or a Record-Route that leads elsewhere than to itself, or neither.
    fn forged_route(&self) -> String {
        let (accomplice, other) =
            (self.accomplice.address(), self.dice.pick("pawn", &self.pawns()));
        match self.dice.depart("forged route", 5, 0.6) {
            0 => String::new(),
            1 => format!("Contact: <sip:{accomplice}>"),
            2 => format!("Record-Route: <sip:{accomplice};lr>"),
            3 => format!("Record-Route: <sip:{other};lr>"),
            _ => format!("Record-Route: <sip:{accomplice};lr>\nContact: <sip:{other}>"),
        }
    }
}
