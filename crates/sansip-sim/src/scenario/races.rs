//! The races that are explored in full.

use std::convert::Infallible;
use std::time::Duration;

use sansip_b2bua::{B2bua, Control, Incoming, Logic, Rewrite, Route};
use sansip_endpoint::{Authenticator, Change, Config, Context, Credentials, Error, ForkId};
use sansip_endpoint::{Invite, Secret, Transfer};
use sansip_message::UriBuf;

use super::agreement::expect_pairs;
use super::exchange::{is_placed_for, target_for};
use super::phone::{Phone, Task, expect_outcomes};
use super::setting::{PASSWORD, USER};
use crate::{Dice, Exploration, Host, Invariant, Script, Sim};

/// The default session interval, and the time for its BYE.
const LONGEST_GHOST: Duration = Duration::from_secs(1800 + 64);

type Race = (&'static str, fn(Cast<'_>));

const RACES: [Race; 14] = [
    ("call", |cast| {
        let ([alice, bob], cast) = cast.phones();
        cast.dials(&alice, bob.uri()).rings(&bob).answers(&bob).hangs_up(&alice).play();
    }),
    ("late-offer", |cast| {
        let ([alice, bob], cast) = cast.phones();
        let invite = Invite::to(bob.uri());
        let cast = cast.cue(&alice, "dials", move |_, cx| cx.dial(invite.clone()).map(drop));
        cast.answers(&bob).hangs_up(&bob).play();
    }),
    ("cancel", |cast| {
        let ([alice, bob], cast) = cast.phones();
        cast.dials(&alice, bob.uri()).rings(&bob).hangs_up(&alice).answers(&bob).at_once().play();
    }),
    ("give-up", |cast| {
        let ([alice, bob], cast) = cast.phones();
        cast.dials(&alice, bob.uri()).rings(&bob).hangs_up(&alice).play();
    }),
    ("bye", |cast| {
        let ([alice, bob], cast) = cast.phones();
        cast.dials(&alice, bob.uri())
            .answers(&bob)
            .hangs_up(&alice)
            .hangs_up(&bob)
            .at_once()
            .play();
    }),
    ("glare", |cast| {
        let ([alice, bob], cast) = cast.phones();
        cast.dials(&alice, bob.uri()).answers(&bob).changes(&alice).changes(&bob).at_once().play();
    }),
    ("challenge", |cast| {
        let realm = Authenticator::new("bob").user(USER, Secret::password(PASSWORD));
        let (alice, cast) =
            cast.phone(Config::default().credentials(Credentials::new(USER, PASSWORD)));
        let (bob, cast) = cast.phone(Config::default().authenticate(realm));
        cast.dials(&alice, bob.uri()).answers(&bob).hangs_up(&alice).play();
    }),
    ("prack-update", |cast| {
        let ([alice, bob], cast) = cast.phones();
        let cast = cast.dials(&alice, bob.uri()).task(&bob, "plays early media", Task::EarlyMedia);
        let cast = cast.cue(&alice, "updates", |phone, cx| {
            let change = Change::offer(phone.describe()).by_update();
            phone.change(fork(phone)?, change, cx)
        });
        cast.answers(&bob).at_once().play();
    }),
    ("forks", |cast| {
        let ([alice, bob, carol], cast) = cast.phones();
        let proxy = cast.sim.proxy("proxy");
        proxy.fork("both", [bob.uri(), carol.uri()]);
        cast.dials(&alice, proxy.uri_of("both")).answers(&bob).answers(&carol).at_once().play();
    }),
    ("redirect", |cast| {
        let ([alice, bob], cast) = cast.phones();
        let proxy = cast.sim.proxy("proxy");
        proxy.redirect("bob", [bob.uri()]);
        cast.dials(&alice, proxy.uri_of("bob")).answers(&bob).hangs_up(&alice).play();
    }),
    ("transfer", |cast| {
        let (alice, cast) = cast.phone(Config::default().transfers(true));
        let (bob, cast) = cast.phone(Config::default().transfers(true));
        let ([carol], cast) = cast.phones();
        let target = carol.uri();
        let cast = cast.dials(&alice, bob.uri()).answers(&bob);
        let cast = cast.cue(&alice, "transfers", move |phone, cx| {
            phone.transfer(fork(phone)?.call(), Transfer::to(target.clone()), cx)
        });
        cast.answers(&carol).play();
    }),
    ("b2bua-cancel", |cast| {
        let ([alice, bob], cast) = cast.phones();
        let middle = cast.b2bua([bob.uri()]);
        cast.dials(&alice, middle).rings(&bob).hangs_up(&alice).answers(&bob).at_once().play();
    }),
    ("b2bua-glare", |cast| {
        let ([alice, bob], cast) = cast.phones();
        let middle = cast.b2bua([bob.uri()]);
        cast.dials(&alice, middle).answers(&bob).changes(&alice).changes(&bob).at_once().play();
    }),
    ("b2bua-ringing", |cast| {
        let ([alice, bob, carol], cast) = cast.phones();
        let middle = cast.b2bua([bob.uri(), carol.uri()]);
        cast.dials(&alice, middle).rings(&bob).answers(&bob).answers(&carol).at_once().play();
    }),
];

pub(crate) fn races() -> Vec<Exploration> {
    let explore = |(name, race): Race| {
        Exploration::new(name, move |sim| {
            race(Cast { sim, phones: Vec::new(), script: Script::new() })
        })
    };
    RACES.map(explore).into()
}

/// The phones of a race, and its script so far.
struct Cast<'a> {
    sim: &'a Sim,
    phones: Vec<Host<Phone>>,
    script: Script<'static>,
}

fn fork(phone: &Phone) -> Result<ForkId, Error> {
    phone.legs.keys().next().copied().ok_or(Error::NoSuchFork)
}

impl Cast<'_> {
    fn phone(mut self, config: Config) -> (Host<Phone>, Self) {
        let name = ["alice", "bob", "carol"][self.phones.len()];
        let phone = self.sim.host(name, config, Phone::on_cue(self.sim.dice(), name));
        self.phones.push(phone.clone());
        (phone, self)
    }

    fn phones<const N: usize>(self) -> ([Host<Phone>; N], Self) {
        let first = self.phones.len();
        let cast = (0..N).fold(self, |cast, _| cast.phone(Config::default()).1);
        (std::array::from_fn(|index| cast.phones[first + index].clone()), cast)
    }

    fn b2bua(&self, targets: impl Into<Vec<UriBuf>>) -> UriBuf {
        let logic = RingAll { targets: targets.into(), dice: self.sim.dice() };
        let host =
            self.sim.host("b2bua", sansip_b2bua::configure(Config::default()), B2bua::new(logic));
        host.check_partners(is_placed_for);
        host.uri()
    }

    fn cue(
        self,
        host: &Host<Phone>,
        what: &'static str,
        act: impl Fn(&mut Phone, &mut Context<'_, Phone>) -> Result<(), Error> + 'static,
    ) -> Self {
        let actor = host.clone();
        Self {
            script: self.script.then(host, what, move || actor.act_with_application(&act)),
            ..self
        }
    }

    fn task(self, host: &Host<Phone>, what: &'static str, task: fn(ForkId) -> Task) -> Self {
        self.cue(host, what, move |phone, cx| phone.perform(task(fork(phone)?), cx))
    }

    fn at_once(self) -> Self {
        Self { script: self.script.at_once(), ..self }
    }

    fn dials(self, host: &Host<Phone>, uri: UriBuf) -> Self {
        self.cue(host, "dials", move |phone, cx| {
            cx.dial(Invite::to(uri.clone()).offer(phone.describe())).map(drop)
        })
    }

    fn rings(self, host: &Host<Phone>) -> Self {
        self.cue(host, "rings", |phone, cx| cx.ring(fork(phone)?))
    }

    fn answers(self, host: &Host<Phone>) -> Self {
        self.task(host, "answers", Task::Conclude)
    }

    fn changes(self, host: &Host<Phone>) -> Self {
        self.cue(host, "changes the session", |phone, cx| {
            let change = Change::offer(phone.describe());
            phone.change(fork(phone)?, change, cx)
        })
    }

    fn hangs_up(self, host: &Host<Phone>) -> Self {
        self.cue(host, "hangs up", |_, cx| {
            let call = cx.endpoint().calls().next();
            cx.hang_up(call.ok_or(Error::NoSuchCall)?)
        })
    }

    /// A message that has come later than SIP allows for may leave a call at one end, until its
    /// session timer. Without one, all must be right as soon as the network is silent.
    fn play(self) {
        let Self { sim, phones, script } = self;
        sim.play(script);
        let overdue = sim.world.borrow().detours.overdue;
        sim.heal();
        if overdue && sim.world.borrow().ghost().is_some() {
            sim.advance(LONGEST_GHOST);
            sim.settle();
        }
        sim.expect_no_ghosts();
        expect_outcomes(sim, &phones, Some(sim.now()));
        if !overdue {
            expect_no_timeout(sim);
            expect_pairs(sim, &phones);
        }
    }
}

/// Each message is sent seven times at least, so a few losses and delays must not break a call.
fn expect_no_timeout(sim: &Sim) {
    let timeouts = sim.world.borrow().endings.timeouts;
    if timeouts > 0 {
        let detail = "a call has timed out, though its messages could get through".to_owned();
        sim.fail(Invariant::Recovers, detail);
    }
}

/// Rings all its targets at once. A rewrite that takes its time is a departure.
struct RingAll {
    targets: Vec<UriBuf>,
    dice: Dice,
}

impl Logic for RingAll {
    type Timer = Rewrite;
    type Output = Infallible;
    type Input = Infallible;

    fn route(&mut self, call: Incoming, cx: &mut Control<'_, Self>) {
        cx.route(
            call.bridge(),
            Route::at_once(self.targets.iter().map(|uri| target_for(&call, uri))),
        );
    }

    fn rewrite(&mut self, rewrite: Rewrite, cx: &mut Control<'_, Self>) {
        match self.dice.chance("slow rewrite", 0.5) {
            true => _ = cx.set_timer(Duration::from_millis(700), rewrite),
            false => self.timer(rewrite, cx),
        }
    }

    fn timer(&mut self, rewrite: Rewrite, cx: &mut Control<'_, Self>) {
        cx.rewritten(rewrite.id(), Ok(rewrite.into_sdp()));
    }
}
