//! How the stations of a scenario are configured.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use sansip_endpoint::{Authenticator, Config, Credentials, Invite, Listener, Secret, Transport};
use sansip_message::Method;

use crate::world::Habits;
use crate::{Dice, Faults};

pub(super) const USER: &str = "user";
pub(super) const PASSWORD: &str = "password";
/// The value of a private header.
pub(super) const ACCOUNT: &str = "account-4711";
pub(super) const NAT: [u8; 4] = [203, 0, 113, 1];
/// The networks of all stations but the intruder.
const INSIDE: [&str; 3] = ["192.0.2.0/24", "203.0.113.0/24", "10.0.0.0/8"];

pub(super) fn with_account(invite: Invite) -> Invite {
    invite.private_header("X-Account", ACCOUNT)
}

#[derive(Clone, Debug)]
pub(super) struct Setting {
    pub(super) faults: Faults,
    pub(super) phones: [Features; 3],
    /// Whether the last phone is behind a NAT.
    pub(super) nat: bool,
    pub(super) proxy_challenges: bool,
    pub(super) record_route: bool,
    /// The B2BUA that all calls go through, if there is one.
    pub(super) middle: Option<Features>,
    /// Whether the calls stay up for more than a session interval after the last step.
    pub(super) long_calls: bool,
    /// If there is an intruder, how a B2BUA stands to it.
    intruder: Option<Stance>,
    /// The phone that goes down for good after the last step, and whose proxy answers for it.
    pub(super) vanishing: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Features {
    prack: Prack,
    update: bool,
    /// The interval and its minimum, in seconds.
    pub(super) session_timer: Option<(u64, u64)>,
    guard: Guard,
    reviews_retries: bool,
    ties_to_flow: bool,
    stance: Stance,
    pub(super) habits: Option<Habits>,
    pub(super) has_sloppy_sdp: bool,
}

/// How a host stands to the networks outside.
#[derive(Clone, Copy, Debug)]
enum Stance {
    /// It gives its secrets to whomever a peer names.
    Trusting,
    Open,
    /// It takes few calls from one source.
    Rationing,
    /// It takes requests from the inside only.
    Closed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Prack {
    Supported,
    Off,
    Required,
}

#[derive(Clone, Copy, Debug)]
enum Guard {
    None,
    Screens,
    Challenges,
    ChallengesInDialogs,
    LooksUpUsers,
}

impl Setting {
    pub(super) fn choose(dice: &Dice) -> Self {
        Self {
            faults: if dice.chance("faults", 0.7) { Faults::choose(dice) } else { Faults::none() },
            phones: [(); 3].map(|()| Features::choose(dice)),
            nat: dice.chance("NAT", 0.12),
            proxy_challenges: dice.chance("proxy challenges", 0.25),
            record_route: !dice.chance("no Record-Route", 0.2),
            middle: None,
            long_calls: dice.chance("long calls", 0.07),
            intruder: None,
            vanishing: None,
        }
    }

    pub(super) fn has_intruder(&self) -> bool {
        self.intruder.is_some()
    }

    pub(super) fn add_intruder(&mut self, dice: &Dice) {
        let wary =
            || dice.mostly("stance", 0.4, &[Stance::Open, Stance::Rationing, Stance::Closed]);
        self.phones.iter_mut().for_each(|phone| phone.stance = wary());
        let stance = *self.intruder.insert(wary());
        self.middle.iter_mut().for_each(|middle| middle.stance = stance);
    }

    pub(super) fn add_habits(&mut self, dice: &Dice) {
        for phone in &mut self.phones {
            phone.has_sloppy_sdp = dice.chance("sloppy SDP", 0.6);
            phone.habits = Some(Habits {
                body_in_bye: dice.chance("body in BYE", 0.5),
                omits_tags: dice.chance("missing tags", 0.3),
                changes_answer: dice.chance("changed answer", 0.5),
                ..Habits::default()
            });
        }
        self.vanishing = dice.mostly("vanishing", 0.3, &[None, Some(0), Some(1), Some(2)]);
        // Without a timer of its own, only its peers' refreshes can find it gone.
        self.vanishing.into_iter().for_each(|phone| self.phones[phone].session_timer = None);
    }

    /// Only the proxy could reach a phone behind a NAT, so there is none.
    pub(super) fn with_b2bua(self, dice: &Dice) -> Self {
        let stance = self.intruder.unwrap_or(Stance::Trusting);
        let middle = Features { stance, ..Features::choose(dice) };
        Self { middle: Some(middle), nat: false, long_calls: true, ..self }
    }
}

impl Features {
    fn choose(dice: &Dice) -> Self {
        use Guard as G;
        let timers = [Some((300, 90)), Some((90, 90)), Some((600, 400)), Some((1800, 90)), None];
        let guards = [G::None, G::Screens, G::Challenges, G::ChallengesInDialogs, G::LooksUpUsers];
        Self {
            prack: dice.mostly(
                "PRACK",
                0.3,
                &[Prack::Supported, Prack::Off, Prack::Off, Prack::Required],
            ),
            update: !dice.chance("no UPDATE", 0.25),
            session_timer: dice.mostly("session timer", 0.25, &timers),
            guard: dice.mostly("guard", 0.25, &guards),
            reviews_retries: dice.chance("reviews retries", 0.15),
            ties_to_flow: dice.chance("ties to flow", 0.1),
            stance: Stance::Trusting,
            habits: None,
            has_sloppy_sdp: false,
        }
    }

    pub(super) fn config(self, ip: IpAddr) -> Config {
        let listen = |config: Config, transport: Transport| {
            config.listen(Listener::new(transport, SocketAddr::new(ip, transport.default_port())))
        };
        let transports = [Transport::Udp, Transport::Tcp, Transport::Tls, Transport::Ws];
        let mut config = transports
            .into_iter()
            .fold(Config::default(), listen)
            .credentials(Credentials::new(USER, PASSWORD))
            .review_retries(self.reviews_retries)
            .tie_to_flow(self.ties_to_flow)
            .limits(|limits| limits.with_ring_timeout(Duration::from_secs(90)))
            .allow(Method::INFO)
            .allow(Method::MESSAGE)
            .transfers(true)
            .snapshots(true)
            .prack(self.prack != Prack::Off)
            .update(self.update)
            .session_timers(self.session_timer.is_some());
        let inside = || INSIDE.iter().filter_map(|network| network.parse().ok());
        config = inside().fold(config, Config::trust);
        config = match self.stance {
            Stance::Trusting => config.trust_redirects(true),
            Stance::Open => config,
            Stance::Rationing => config.limits(|limits| limits.with_calls_per_source(4)),
            Stance::Closed => inside().fold(config, Config::allow_source),
        };
        if let Some((interval, least)) = self.session_timer {
            config =
                config.session_interval(Duration::from_secs(interval), Duration::from_secs(least));
        }
        if self.prack == Prack::Required {
            config = config.require("100rel");
        }
        let realm = || Authenticator::new(&ip.to_string());
        let known = || realm().user(USER, Secret::password(PASSWORD));
        match self.guard {
            Guard::None => config,
            Guard::Screens => config.screen(true),
            Guard::Challenges => config.authenticate(known()),
            Guard::ChallengesInDialogs => config.authenticate(known().in_dialogs()),
            Guard::LooksUpUsers => config.authenticate(realm().look_up_users()),
        }
    }
}
