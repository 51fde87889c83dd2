//! `sansip call`.

use std::net::IpAddr;
use std::time::Duration;

use sansip_endpoint::{Application, Config, Context, Event, Instant};
use sansip_message::UriBuf;

use super::tally::Tally;
use super::{Phone, Role, Timer};
use crate::report::{Fault, Report};

/// Calls that are overdue are placed in bursts of this size, with the sockets read in between.
/// A turn of the driver reads 64 datagrams, which must be more than a burst brings back.
const BURST: u64 = 16;

/// The endpoint has no event for having settled, so we look this often.
const SETTLE_POLL: Duration = Duration::from_millis(10);

/// After this many looks, the user is told why we are still here.
const PATIENT_POLLS: u32 = 100;

/// The calls to place.
#[derive(Clone, Debug)]
pub(crate) struct Campaign {
    /// Whom to call.
    pub(crate) target: UriBuf,
    /// Our address, for the SDP.
    pub(crate) local: IpAddr,
    /// How many calls.
    pub(crate) calls: u64,
    /// How many a second; above zero.
    pub(crate) rate: f64,
    /// Whether the INVITE leaves the offer to the callee.
    pub(crate) late_offer: bool,
    /// How long a call may go unanswered.
    pub(crate) give_up_after: Option<Duration>,
    /// How long to stay once all is over.
    pub(crate) linger: Duration,
}

impl Campaign {
    /// One call.
    pub(crate) fn new(target: UriBuf, local: IpAddr) -> Self {
        let (give_up_after, linger) = (None, Duration::ZERO);
        Self { target, local, calls: 1, rate: 10.0, late_offer: false, give_up_after, linger }
    }
}

/// Places calls, sees each through, sums them up, and shuts down.
#[derive(Clone, Debug)]
pub(crate) struct Caller {
    phone: Phone,
    campaign: Campaign,
    tally: Tally,
    origin: Instant,
    stage: Stage,
    polls: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Dialing,
    /// No more calls will be placed.
    Talking,
    /// Every call has ended for us, but perhaps not for its peer.
    Settling,
    Lingering,
}

impl Caller {
    /// It starts dialling when it is run.
    pub(crate) fn new(phone: Phone, campaign: Campaign) -> Self {
        let tally = Tally::new(campaign.calls);
        Self { phone, campaign, tally, origin: Instant::ZERO, stage: Stage::Dialing, polls: 0 }
    }

    /// Switches on what it takes.
    pub(crate) fn configure(&self, config: Config) -> Config {
        self.phone.configure(config)
    }

    /// Each call's time is counted from the first, so that a late timer causes no drift.
    fn next_due(&self) -> Instant {
        let seconds = self.tally.placed() as f64 / self.campaign.rate;
        self.origin + Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
    }

    fn dial(&mut self, cx: &mut Context<'_, Self>) {
        for _ in 0..BURST {
            if self.stage != Stage::Dialing || self.next_due() > cx.now() {
                break;
            }
            let Campaign { target, local, late_offer, give_up_after, calls, .. } = &self.campaign;
            let dialled =
                self.phone.dial((*local, target), *late_offer, *give_up_after, &mut cx.inner());
            self.tally.place(cx.now() - self.origin);
            if let Err(error) = dialled.clone() {
                self.tally.end(None, Some(Fault::Command(error.clone())));
                cx.emit(Report::Impossible { error });
            }
            if dialled.is_err() || self.tally.placed() >= *calls {
                self.stage = Stage::Talking;
            }
        }
        if self.stage == Stage::Dialing {
            // A timer for the present moment would fire before the driver has had its turn.
            cx.set_timer((self.next_due() - cx.now()).max(Duration::from_micros(1)), Timer::Dial);
        }
    }

    fn wind_up(&mut self, cx: &mut Context<'_, Self>) {
        if self.stage != Stage::Talking || self.phone.load() > 0 {
            return;
        }
        if !cx.endpoint().is_settled() {
            self.stage = Stage::Settling;
            self.polls = self.polls.saturating_add(1);
            if self.polls == PATIENT_POLLS {
                cx.emit(Report::Waiting);
            }
            cx.set_timer(SETTLE_POLL, Timer::Settle);
            return;
        }
        self.stage = Stage::Lingering;
        self.tally.lose_byes(cx.endpoint().counters().byes_unanswered);
        cx.emit(Report::Summary(self.tally.summary(cx.now() - self.origin)));
        cx.set_timer(self.campaign.linger, Timer::Exit);
    }
}

impl Application for Caller {
    type Timer = Timer;
    type Output = Report;
    type Input = ();

    fn start(&mut self, cx: &mut Context<'_, Self>) {
        self.origin = cx.now();
        self.timer(Timer::Dial, cx);
    }

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        match event {
            Event::Ended { call, reason, message, .. } => {
                match self.phone.ended((call, reason), message, &mut cx.inner()) {
                    Some(outcome) if !outcome.inherited => {
                        self.tally.end(outcome.setup, outcome.fault);
                    }
                    _ => {}
                }
            }
            Event::TransferEnded { transfer, result, .. } => {
                if let Some(fault) = self.phone.transfer_ended(transfer, result, &mut cx.inner()) {
                    self.tally.spoil(fault, 1);
                }
            }
            event => return self.phone.event(event, &mut cx.inner()),
        }
        self.wind_up(cx);
    }

    fn timer(&mut self, timer: Timer, cx: &mut Context<'_, Self>) {
        match timer {
            Timer::Dial => self.dial(cx),
            Timer::Settle => self.stage = Stage::Talking,
            Timer::Exit => cx.shut_down(),
            Timer::Step(..) => self.phone.timer(timer, &mut cx.inner()),
        }
        self.wind_up(cx);
    }

    /// It shuts down only after the summary, which needs the outcome of every BYE.
    fn stop(&mut self, cx: &mut Context<'_, Self>) {
        self.campaign.linger = Duration::ZERO;
        match self.stage {
            Stage::Dialing => self.stage = Stage::Talking,
            Stage::Talking | Stage::Settling => {}
            Stage::Lingering => cx.shut_down(),
        }
        for call in cx.endpoint().calls().collect::<Vec<_>>() {
            _ = cx.hang_up(call);
        }
        self.wind_up(cx);
    }
}

impl Role for Caller {
    fn succeeded(&self) -> bool {
        self.stage == Stage::Lingering && self.tally.is_clean()
    }
}

#[cfg(test)]
mod tests {
    use std::net::SocketAddr;

    use sansip_endpoint::{Endpoint, Input, Listener, Node, Transport};

    use super::*;

    #[test]
    fn late_timers_do_not_lower_the_rate() {
        let local: SocketAddr = "192.0.2.1:5060".parse().unwrap();
        let one = Campaign::new("sip:bob@192.0.2.2".parse().unwrap(), local.ip());
        let caller = Caller::new(Phone::default(), Campaign { calls: 1000, rate: 3000.0, ..one });
        let config =
            caller.configure(Config::default().listen(Listener::new(Transport::Udp, local)));
        let mut node = Node::new(Instant::ZERO, Endpoint::new(config, [0; 32]), caller);

        let mut now = Instant::ZERO;
        while node.endpoint().counters().calls_placed < 1000 {
            now = node.next_deadline().unwrap() + Duration::from_millis(2);
            node.handle(now, Input::Deadline);
            assert!(
                node.endpoint().counters().calls_placed <= 1 + (now.as_micros() + 1) * 3 / 1000
            );
        }
        assert!((333_000..=335_001).contains(&now.as_micros()), "{now:?}");
    }
}
