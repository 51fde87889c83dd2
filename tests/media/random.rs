//! Both ends change the session at random, on a bad network.

use std::time::Duration;

use sansip::sim::{Faults, Host, Manual, Sim};
use sansip::{CallId, Change, Config, Event, Invite, Status};

use crate::capabilities;

/// One end, and what it knows from its events alone.
struct End {
    host: Host<Manual>,
    /// Whether its open change holds or resumes.
    asked: Option<Option<bool>>,
    holds: bool,
    reported: Option<String>,
}

impl End {
    fn media(&self, call: CallId) -> Option<String> {
        self.host.endpoint(|endpoint| {
            let audio = endpoint.media(call)?.audio()?;
            Some(format!("{:?} {:?}", audio.remote(), audio.direction()))
        })
    }

    fn listen(&mut self) {
        for event in self.host.events() {
            match event {
                Event::MediaChanged { call, .. } => self.reported = self.media(call),
                Event::ChangeSucceeded { .. } => {
                    self.holds = self.asked.take().expect("one outcome").unwrap_or(self.holds)
                }
                Event::ChangeFailed { .. } => _ = self.asked.take().expect("one outcome"),
                Event::OfferReceived { .. }
                | Event::OfferWanted { .. }
                | Event::OfferRefused { .. }
                | Event::AnswerReceived { .. }
                | Event::AnswerRefused { .. } => panic!("{event:?}"),
                _ => {}
            }
        }
    }
}

/// Says whether the call has lasted.
fn run(seed: u64) -> bool {
    let (sim, pause) = (Sim::new(seed), [0, 5, 15, 40, 600, 3000]);
    let dice = sim.dice();
    sim.set_faults(
        Faults::none().loss(dice.pick("loss", &[0.0, 0.1])).delay(dice.pick("delay", &[0.0, 0.1])),
    );
    let mut ends = [("alice", 4000), ("bob", 6000)].map(|(name, port)| {
        let config =
            Config::default().media(capabilities(port)).update(!dice.chance("no UPDATE", 0.3));
        let config = config.session_interval(Duration::from_secs(90), Duration::from_secs(90));
        End { host: sim.manual(name, config), asked: None, holds: false, reported: None }
    });
    let invite = Invite::to(ends[1].host.uri());
    ends[0].host.dial(if dice.chance("late offer", 0.3) { invite.late_offer() } else { invite });
    for round in 0..30 {
        sim.advance(Duration::from_millis(dice.pick("pause", &pause)));
        let end = &mut ends[dice.pick("end", &[0, 1])];
        end.listen();
        let Some(call) = end.host.endpoint(|it| it.calls().next()) else { continue };
        let hold = dice.pick("change", &[Some(true), Some(false), None]);
        let change = hold.map_or(Change::ask_for_offer(), |it| {
            if it { Change::hold() } else { Change::resume() }
        });
        let change = if dice.chance("UPDATE", 0.3) { change.by_update() } else { change };
        match dice.pick("step", &[0, 0, 0, 1, 2, 3, 4]) {
            _ if round > 25 => _ = end.host.act(|cx| cx.accept(call)),
            0 if end.host.act(|cx| cx.change(call, change)).is_ok() => end.asked = Some(hold),
            1 => _ = end.host.act(|cx| cx.progress(call, Status::SESSION_PROGRESS)),
            2 => _ = end.host.act(|cx| cx.accept(call)),
            3 => end.host.migrate(),
            4 => _ = end.host.act(|cx| cx.cancel_change(call)),
            _ => {}
        }
    }
    sim.heal();
    sim.advance(Duration::from_secs(200));
    ends.iter_mut().for_each(End::listen);
    let [alice, bob] = ends.each_ref().map(|end| {
        let call = end
            .host
            .endpoint(|it| it.calls().next().filter(|&call| it.pending_invite(call).is_none()))?;
        let session = end.host.endpoint(|it| it.media(call).cloned())?;
        let direction = session.audio()?.direction();
        Some((end, call, session.is_holding(), direction))
    });
    let Some((alice, bob)) = alice.zip(bob) else { return false };
    assert_eq!(alice.3, bob.3.reversed(), "seed {seed}");
    for (end, call, is_holding, direction) in [alice, bob] {
        assert_eq!((end.asked, end.holds), (None, is_holding), "seed {seed}");
        assert_eq!(direction.receives(), !is_holding, "seed {seed}");
        assert_eq!(end.reported, end.media(call), "seed {seed}");
    }
    sim.finish();
    true
}

#[test]
fn ends_agree_and_each_knows_its_hold_and_its_media() {
    let seeds: u64 = std::env::var("SANSIP_SEEDS").map_or(300, |seeds| seeds.parse().unwrap());
    assert!((0..seeds).filter(|&seed| run(seed)).count() as u64 > seeds / 2);
}
