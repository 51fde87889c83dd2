//! The thread that brings Redis up to date with the ledger.

use std::sync::Arc;
use std::time::{Duration, Instant};

use redis::RedisResult;
use sansip_endpoint::CallId;

use crate::ledger::{BATCH, Chore, Ledger};
use crate::session::{Claim, Motive, Outcome, Session};
use crate::store::Shared;
use crate::{Builder, Notice};

/// How often it asks which calls have moved, and how soon it tries again after a failure.
const TICK: Duration = Duration::from_millis(250);

pub(crate) struct Worker {
    options: Builder,
    holder: u64,
    shared: Arc<Shared>,
    notify: Box<dyn FnMut(Notice) + Send>,
    is_down: bool,
    /// Until all calls under our name are back: the cursor, and how many are.
    restoring: Option<(u64, usize)>,
    next_poll: Instant,
    next_renewal: Instant,
}

impl Worker {
    pub(crate) fn new(
        options: Builder,
        holder: u64,
        shared: Arc<Shared>,
        notify: Box<dyn FnMut(Notice) + Send>,
    ) -> Self {
        let (now, restoring) = (Instant::now(), Some((0, 0)));
        let (next_poll, next_renewal) = (now, now);
        Self { options, holder, shared, notify, is_down: false, restoring, next_poll, next_renewal }
    }

    pub(crate) fn run(mut self) {
        while let Err(error) = self.serve() {
            if !std::mem::replace(&mut self.is_down, true) {
                (self.notify)(Notice::Down { error: self.options.describe(&error) });
            }
            if !self.pause() {
                return;
            }
        }
    }

    /// Works over one connection until that fails, or the store is dropped.
    fn serve(&mut self) -> RedisResult<()> {
        let mut session = Session::open(&self.options, self.holder)?;
        // Redis may have come back empty, which a renewal shows.
        self.shared.lock().renew_all();
        loop {
            self.search(&mut session)?;
            self.keep_up(&mut session)?;
            let has_caught_up = self.work(&mut session)?;
            self.restore(&mut session)?;
            if has_caught_up && std::mem::take(&mut self.is_down) {
                (self.notify)(Notice::Up {});
            }
            let next = self.next_poll.saturating_duration_since(Instant::now());
            if !self.shared.wait(next, |ledger| self.restoring.is_some() || ledger.has_work()) {
                return Ok(());
            }
        }
    }

    /// Waits before the next attempt, while each search fails at once. Says whether to make one.
    fn pause(&mut self) -> bool {
        let until = Instant::now() + TICK;
        loop {
            let left = until.saturating_duration_since(Instant::now());
            if !self.shared.wait(left, Ledger::has_searches) {
                return false;
            }
            let legs = self.shared.lock().take_searches();
            legs.into_iter().for_each(|leg| (self.notify)(Notice::Searched { leg }));
            if left.is_zero() {
                return true;
            }
        }
    }

    fn search(&mut self, session: &mut Session) -> RedisResult<()> {
        let legs = self.shared.lock().take_searches();
        let found = self.claim(session, Motive::Search, &legs);
        legs.into_iter().for_each(|leg| (self.notify)(Notice::Searched { leg }));
        found.map(drop)
    }

    /// Takes one page back, so that searches and saves have their turns in between.
    fn restore(&mut self, session: &mut Session) -> RedisResult<()> {
        let Some((cursor, before)) = self.restoring else { return Ok(()) };
        let (mut listed, next) = session.listed(cursor)?;
        listed.retain(|&call| self.shared.lock().epoch(call).is_none());
        let calls = before + self.claim(session, Motive::Restart, &listed)?;
        self.restoring = next.map(|cursor| (cursor, calls));
        if next.is_none() {
            (self.notify)(Notice::Restored { calls });
        }
        Ok(())
    }

    /// Gives the number of calls that are new to the application.
    fn claim(&mut self, session: &mut Session, why: Motive, ids: &[CallId]) -> RedisResult<usize> {
        let mut found = 0;
        for claim in session.claim(why, ids)? {
            let Claim { call, epoch, elapsed, snapshot } = claim?;
            let known = self.shared.lock().epoch(call);
            if known == Some(epoch) {
                continue;
            }
            self.shared.lock().adopt(call, epoch);
            // It has been elsewhere meanwhile, so the application's copy is out of date.
            if known.is_some() {
                (self.notify)(Notice::Lost { call });
            }
            (self.notify)(Notice::Found { call, snapshot, elapsed });
            found += 1;
        }
        Ok(found)
    }

    /// Plans the renewals that are due. A call that has moved gets one, to learn where it is now.
    fn keep_up(&mut self, session: &mut Session) -> RedisResult<()> {
        let now = Instant::now();
        if self.next_poll > now {
            return Ok(());
        }
        let moved = session.moved()?;
        self.next_poll = if moved.len() < BATCH { now + TICK } else { now };
        let mut ledger = self.shared.lock();
        moved.into_iter().for_each(|call| ledger.renew(call));
        if self.next_renewal <= now && !ledger.is_renewing() {
            self.next_renewal = now + self.options.expiry / 3;
            ledger.renew_all();
        }
        Ok(())
    }

    /// Does one batch. Says whether that was all there was to do.
    fn work(&mut self, session: &mut Session) -> RedisResult<bool> {
        let jobs = self.shared.lock().take_batch();
        let (mut outcomes, mut failure) = match session.work(&jobs) {
            Ok(outcomes) => (outcomes.into_iter(), None),
            Err(error) => (Vec::new().into_iter(), Some(error)),
        };
        let (was_full, mut notices) = (jobs.len() == BATCH, Vec::new());
        let mut ledger = self.shared.lock();
        for job in jobs {
            let outcome = outcomes.next().transpose().map_err(|error| failure = Some(error));
            let Ok(Some(outcome)) = outcome else {
                ledger.put_back(job);
                continue;
            };
            ledger.done(&job);
            match (outcome, job.chore, job.call) {
                (_, Chore::Delete, _) => {}
                (Outcome::Lost, _, call) => {
                    ledger.forget(call);
                    notices.push(Notice::Lost { call });
                }
                (Outcome::Missing, _, call) | (_, Chore::AskAgain, call) => {
                    notices.push(Notice::Wanted { call });
                }
                (Outcome::Done, ..) => {}
            }
        }
        let has_caught_up = !was_full && notices.is_empty() && !ledger.is_renewing();
        drop(ledger);
        self.shared.progress.notify_all();
        notices.into_iter().for_each(&mut self.notify);
        failure.map_or(Ok(has_caught_up), Err)
    }
}
