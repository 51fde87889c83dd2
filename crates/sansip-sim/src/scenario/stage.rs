//! The stations of a scenario, and the playing of its steps.

use std::cell::{Cell, RefCell};
use std::net::IpAddr;
use std::time::Duration;

use sansip_endpoint::{CallId, Change, Config, Context, Error, ForkId, Invite, RedirectServer};
use sansip_endpoint::{Registration, RegistrationId, Request, Transfer};
use sansip_message::{Host as UriHost, Method, UriBuf};
use sansip_transport::Srv;

use super::descriptions::expect_valid_answers;
use super::intrusion::new_intruder;
use super::middle::Middle;
use super::phone::{Phone, expect_outcomes};
use super::setting::{NAT, PASSWORD, Setting, USER, with_account};
use super::step::{Act, Dial, How, Step, Way};
use crate::world::Habits;
use crate::{Endings, Failure, Faults, Host, Intruder, Proxy, Sim};

const NAMES: [&str; 3] = ["alice", "bob", "carol"];
/// Longer than the latest decision of a phone, and the transaction that waits for it.
const AFTERMATH: Duration = Duration::from_secs(200);

pub(super) struct Stage<'a> {
    pub(super) sim: &'a Sim,
    setting: &'a Setting,
    pub(super) phones: [Host<Phone>; 3],
    pub(super) proxy: Proxy,
    pub(super) intruder: Option<Intruder>,
    pub(super) middle: Option<Middle>,
    server: std::cell::OnceCell<Host<RedirectServer>>,
    registrations: RefCell<[Option<RegistrationId>; 3]>,
    /// Whether every message so far has arrived.
    pub(super) faultless: Cell<bool>,
}

fn is_hidden(setting: &Setting, phone: usize) -> bool {
    setting.nat && phone == 2
}

fn new_phone(sim: &Sim, setting: &Setting, proxy: &Proxy, index: usize) -> Phone {
    let name = format!("{}{}", NAMES[index], sim.now().as_micros());
    let mut phone = Phone::new(sim.dice(), name, proxy.uri_of(NAMES[(index + 1) % 3]));
    phone.is_sloppy = setting.phones[index].has_sloppy_sdp;
    phone
}

impl<'a> Stage<'a> {
    pub(super) fn new(sim: &'a Sim, setting: &'a Setting) -> Self {
        let proxy = sim.proxy("proxy");
        proxy.record_route(setting.record_route || setting.nat);
        proxy.grant(Duration::from_secs(120), Duration::from_secs(600));
        if setting.proxy_challenges {
            proxy.challenge(USER, PASSWORD);
        }
        let phones = [0, 1, 2].map(|index| {
            let hidden = is_hidden(setting, index);
            let ip = if hidden { [10, 0, 0, 3] } else { [192, 0, 2, 11 + index as u8] };
            let config = setting.phones[index].config(ip.into());
            let config = if hidden { config.proxy(proxy.uri_of("")) } else { config };
            let phone = sim.host(NAMES[index], config, new_phone(sim, setting, &proxy, index));
            phone.allow_timeouts();
            sim.world.borrow_mut().sites[phone.index].habits = setting.phones[index].habits;
            match hidden {
                true => phone.behind_nat(NAT.into()),
                false => proxy.fork(NAMES[index], [phone.uri()]),
            }
            phone
        });
        let faultless = Cell::new(setting.faults == Faults::none() && !setting.nat);
        let (server, registrations) = Default::default();
        let middle = setting.middle.map(|features| Middle::new(sim, features));
        let intruder = setting.has_intruder().then(|| new_intruder(sim));
        Self { sim, setting, phones, proxy, intruder, middle, server, registrations, faultless }
    }

    pub(super) fn play(&self, steps: &[Step]) {
        // A scripted step of the test's own is a fault like any other.
        self.faultless.set(self.faultless.get() && self.sim.world.borrow().rules.is_empty());
        if self.setting.nat {
            self.register(2);
            self.sim.settle();
        }
        self.sim.set_faults(self.setting.faults);
        for step in steps {
            self.advance(step.after);
            if self.sim.world.borrow().violation.is_some() {
                return;
            }
            self.perform(step);
        }
        self.advance(Duration::from_secs(45));
        self.sim.heal();
        self.phones
            .iter()
            .for_each(|phone| phone.act_with_application(|phone, _| phone.calm = true));
        self.middle.iter().for_each(Middle::calm_down);

        // Only a session timer ends the call whose BYE was lost for good.
        let vanishing = self.setting.vanishing;
        vanishing.into_iter().for_each(|who| self.vanish(who));
        let hosts = self.setting.phones.iter().chain(&self.setting.middle).enumerate();
        let hosts = hosts.filter(|&(index, _)| Some(index) != vanishing);
        let timers = hosts.map(|(_, features)| features.session_timer).collect::<Vec<_>>();
        let longest = timers.iter().flatten().map(|&(interval, _)| interval).max().unwrap_or(0);
        let intervals = if self.setting.nat { 2 } else { 1 };
        let patience = AFTERMATH + Duration::from_secs(intervals * longest);
        let must_end = self.faultless.get() || timers.iter().all(Option::is_some);
        self.sim.settle();
        if self.setting.long_calls || must_end && self.sim.world.borrow().ghost().is_some() {
            self.advance(patience);
            self.sim.settle();
        }
        if must_end {
            self.sim.expect_no_ghosts();
        }
        // Across a B2BUA the ends agree only in time, and a refresh may just have parted them.
        if self.faultless.get() && self.middle.is_some() && self.disagreement().is_some() {
            self.sim.advance(Duration::from_secs(12));
            self.sim.settle();
            self.expect_agreement();
        }
        if let Some(who) = vanishing {
            self.phones[who].restart(new_phone(self.sim, self.setting, &self.proxy, who));
        }
    }

    fn vanish(&self, who: usize) {
        self.faultless.set(false);
        expect_outcomes(self.sim, &self.phones, Some(self.sim.now()));
        self.phones[who].crash();
        let habits = Habits { answers_for_the_dead: true, ..Habits::default() };
        self.sim.world.borrow_mut().sites[self.proxy.index].habits = Some(habits);
    }

    pub(super) fn finish(&self) -> Result<Endings, Failure> {
        expect_outcomes(self.sim, &self.phones, Some(self.sim.now()));
        let endings = self.sim.try_finish()?;
        expect_outcomes(self.sim, &self.phones, None);
        self.middle.iter().for_each(|middle| middle.audit(self.sim));
        if self.setting.phones.iter().any(|phone| phone.has_sloppy_sdp) {
            self.phones.iter().for_each(|phone| expect_valid_answers(self.sim, phone));
        }
        self.sim.world.borrow().failure().map_or(Ok(endings), Err)
    }

    fn advance(&self, duration: Duration) {
        self.sim.advance(duration);
        let quiet = self.middle.is_none() && self.sim.world.borrow().in_flight == 0;
        if self.faultless.get() && quiet {
            self.expect_agreement();
        }
    }

    fn perform(&self, &Step { who, which, act, .. }: &Step) {
        let (phone, other) = (&self.phones[who], (who + 1 + which) % 3);
        match act {
            Act::Dial(dial) => self.dial(who, other, dial),
            Act::Message(way) => {
                let message = Request::new(Method::MESSAGE).to(self.target(who, other, way));
                _ = self.command(who, "sends a MESSAGE", |phone, cx| phone.send(None, message, cx));
            }
            Act::Register => self.register(who),
            Act::Unregister => {
                if let Some(registration) = self.registrations.borrow_mut()[who].take() {
                    _ = self.command(who, "unregisters", |_, cx| cx.unregister(registration));
                }
            }
            Act::Restart => {
                self.faultless.set(false);
                self.registrations.borrow_mut()[who] = None;
                expect_outcomes(self.sim, &self.phones, Some(self.sim.now()));
                phone.restart(new_phone(self.sim, self.setting, &self.proxy, who));
            }
            Act::ResetConnections => {
                self.faultless.set(false);
                phone.reset_connections();
                if is_hidden(self.setting, who) {
                    phone.behind_nat(NAT.into());
                }
            }
            Act::Partition(seconds) => self.isolate(who, Duration::from_secs(seconds)),
            Act::Intrusion(intrusion) => self.intrude(who, which, intrusion),
            _ => {
                if let Some((who, call)) = self.busy_phone(who, which) {
                    self.perform_in_call(who, call, which, act);
                }
            }
        }
    }

    fn perform_in_call(&self, who: usize, call: CallId, which: usize, act: Act) {
        let legs = self.connected_legs();
        let ours = legs.iter().find(|(index, fork, _)| (*index, fork.call()) == (who, call));
        let far =
            ours.and_then(|(.., [_, theirs])| legs.iter().find(|(.., [own, _])| own == theirs));
        let third = (0..3).find(|&index| index != who && far.is_none_or(|far| far.0 != index));
        let third = third.unwrap_or(who);
        let forks = |phone: &Phone| {
            let forks = || phone.legs.keys().copied().filter(|fork| fork.call() == call);
            forks().nth(which).or(forks().next()).ok_or(Error::NoSuchFork)
        };
        _ = match act {
            Act::HangUp => self.command(who, "hangs up", |_, cx| cx.hang_up(call)),
            Act::HangUpFork => {
                self.command(who, "hangs up a fork", |phone, cx| cx.hang_up(forks(phone)?))
            }
            Act::Change(how) => self.change(who, how, forks),
            Act::Glare(ours, theirs) => {
                _ = self.change(who, ours, forks);
                far.map_or(Ok(()), |&(other, fork, _)| self.change(other, theirs, |_| Ok(fork)))
            }
            Act::CancelChange => {
                _ = self.change(who, How::Reinvite, forks);
                self.advance(Duration::from_millis(self.sim.dice().pick("regret", &[300, 0, 15])));
                self.command(who, "cancels its change", |_, cx| cx.cancel_change(call))
            }
            Act::Info => self.command(who, "sends an INFO", |phone, cx| {
                phone.send(Some(call), Request::new(Method::INFO), cx)
            }),
            Act::BlindTransfer => {
                let transfer = Transfer::to(self.target(who, third, Way::Udp));
                self.command(who, "transfers", |phone, cx| phone.transfer(call, transfer, cx))
            }
            _ => self.attended_transfer(who, call, third),
        };
    }

    fn attended_transfer(&self, who: usize, call: CallId, third: usize) -> Result<(), Error> {
        let invite = Invite::to(self.target(who, third, Way::Udp));
        let consultation =
            self.command(who, "consults", |phone, cx| cx.dial(invite.offer(phone.describe())))?;
        self.advance(Duration::from_millis(self.sim.dice().pick("consultation", &[3000, 30])));
        let transfer = Transfer::replacing(consultation);
        self.command(who, "transfers into that", |phone, cx| phone.transfer(call, transfer, cx))
    }

    pub(super) fn command<T>(
        &self,
        who: usize,
        note: &'static str,
        command: impl FnOnce(&mut Phone, &mut Context<'_, Phone>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.phones[who].note(note);
        let result = self.phones[who].act_with_application(command);
        result.inspect_err(|error| self.phones[who].note(format!("but {error}")))
    }

    /// The next phone that has a call, with that call.
    pub(super) fn busy_phone(&self, who: usize, which: usize) -> Option<(usize, CallId)> {
        (who..who + 3).find_map(|who| Some((who % 3, self.call_of(who % 3, which)?)))
    }

    fn call_of(&self, who: usize, which: usize) -> Option<CallId> {
        self.phones[who]
            .endpoint(|endpoint| endpoint.calls().nth(which).or(endpoint.calls().next()))
    }

    fn dial(&self, who: usize, callee: usize, dial: Dial) {
        let mut invite = Invite::to(self.target(who, callee, dial.way));
        invite = if dial.keep_forks { invite.keep_forks() } else { invite };
        invite = if dial.without_prack { invite.without_prack() } else { invite };
        invite = if dial.expires { invite.expires(Duration::from_secs(2)) } else { invite };
        self.place(who, invite, dial.late_offer);
    }

    pub(super) fn place(&self, who: usize, invite: Invite, late_offer: bool) {
        let invite = with_account(invite);
        _ = self.command(who, "dials", |phone, cx| {
            cx.dial(if late_offer { invite } else { invite.offer(phone.describe()) })
        });
    }

    fn change(
        &self,
        who: usize,
        how: How,
        fork: impl FnOnce(&Phone) -> Result<ForkId, Error>,
    ) -> Result<(), Error> {
        self.command(who, "changes the session", |phone, cx| {
            let change = match how {
                How::Reinvite => Change::offer(phone.describe()),
                How::Update => Change::offer(phone.describe()).by_update(),
                How::AskForOffer => Change::ask_for_offer(),
                How::WithoutRetry => Change::offer(phone.describe()).without_retry(),
            };
            phone.change(fork(phone)?, change, cx)
        })
    }

    fn register(&self, who: usize) {
        let account = Registration::new(self.proxy.uri_of(NAMES[who]));
        let account = account.expires(Duration::from_secs(if who == 0 { 60 } else { 600 }));
        let registration = self.command(who, "registers", |_, cx| cx.register(account));
        self.registrations.borrow_mut()[who] = registration.ok();
    }

    fn isolate(&self, who: usize, duration: Duration) {
        self.faultless.set(false);
        let (phone, world) = (&self.phones[who], self.sim.world.clone());
        phone.note("is cut off");
        self.phones.iter().for_each(|other| self.sim.partition(phone, other));
        self.sim.partition(phone, &self.proxy);
        self.middle.iter().for_each(|middle| self.sim.partition(phone, &middle.host));
        let index = phone.index;
        self.sim.after(duration, move || world.borrow_mut().partitions.retain(|it| it[0] != index));
    }

    /// A URI that leads to `callee`, through the B2BUA if there is one.
    fn target(&self, caller: usize, callee: usize, way: Way) -> UriBuf {
        let target = self.way_to(caller, callee, way);
        let Some(middle) = &self.middle else { return target };
        let second = self.phones[(6 - caller - callee) % 3].uri();
        middle.lead_to(self.sim, &self.proxy, [target, second])
    }

    /// A URI that leads to `callee` in that way, and the set-up that it needs.
    fn way_to(&self, caller: usize, callee: usize, way: Way) -> UriBuf {
        let (name, proxy) = (NAMES[callee], &self.proxy);
        let direct = |phone: usize| match is_hidden(self.setting, phone) {
            true => proxy.uri_of(NAMES[phone]),
            false => self.phones[phone].uri(),
        };
        let both = || {
            let phones = [callee, 3 - caller - callee].into_iter();
            phones.map(|phone| self.phones[phone].uri()).collect::<Vec<_>>()
        };
        let over = |uri: UriBuf, transport| uri.with_param("transport", Some(transport));
        let named = |host: &str| UriBuf::sip(UriHost::Name(host)).with_user(name);
        let group = format!("{name}-and-{}", NAMES[3 - caller - callee]);
        match way {
            Way::Udp => direct(callee),
            Way::Tcp => over(direct(callee), "tcp"),
            Way::Tls => direct(callee).with_sips(true),
            Way::WebSocket => over(direct(callee), "ws"),
            Way::Failover => {
                let domain = format!("{name}.example");
                let records = [Srv::new(1, 0, 5060, "dead.example"), Srv::new(2, 0, 5060, &domain)];
                let service = self.sim.dice().pick("service", &["tcp", "udp"]);
                self.sim.dns_srv(&format!("_sip._{service}.{domain}"), records);
                self.sim.dns_addresses("dead.example", [IpAddr::from([192, 0, 2, 99])]);
                self.sim.dns_addresses(&domain, [self.phones[callee].address().ip()]);
                named(&domain)
            }
            Way::Proxy => proxy.uri_of(name),
            Way::ProxyByName => {
                self.sim.dns_addresses("example.com", [proxy.address().ip()]);
                over(named("example.com"), "tcp")
            }
            Way::Fork | Way::Hunt | Way::ProxyRedirect => {
                match way {
                    Way::Fork => proxy.fork(&group, both()),
                    Way::Hunt => proxy.hunt(&group, both(), Duration::from_secs(1)),
                    _ => proxy.redirect(&group, both()),
                }
                proxy.uri_of(&group)
            }
            Way::RedirectServer => self.server().uri_of(name),
        }
    }

    fn server(&self) -> &Host<RedirectServer> {
        self.server.get_or_init(|| {
            let config = Config::default().redirect_server();
            let server = self.sim.host("redirector", config, RedirectServer::new());
            let (dice, proxy) = (self.sim.dice(), self.proxy.uri_of(""));
            server.outside_with(move |lookup| {
                let delay =
                    dice.mostly("look-up", 0.3, &[Some(5), Some(400), Some(35_000), None])?;
                let target = proxy.clone().with_user(lookup.uri().user()?);
                Some((Duration::from_millis(delay), lookup.found([target.into()])))
            });
            server
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Dice, Invariant, Schedule};

    #[test]
    fn phone_that_mistakes_its_answer_breaks_the_agreement() {
        let (sim, smooth) =
            (Sim::with_schedule(Schedule::default()), Dice::new(Schedule::default()));
        sim.defer_failures();
        let setting = Setting::choose(&smooth);
        let stage = Stage::new(&sim, &setting);
        stage.perform(&Step::first(&smooth));
        stage.advance(Duration::from_secs(1));
        assert!(sim.world.borrow().violation.is_none());

        stage.phones[0].act_with_application(|phone, _| {
            phone.legs.values_mut().for_each(|leg| leg.answer.clear())
        });
        stage.advance(Duration::from_secs(1));
        assert_eq!(sim.try_finish().err().map(|it| it.invariant()), Some(Invariant::Agreement));
    }
}
