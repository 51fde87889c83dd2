//! The thread that brings Redis up to date with the ledger.

use std::sync::Arc;
use std::time::{Duration, Instant};

use redis::{RedisError, RedisResult};
use sansip_endpoint::CallId;

use crate::audit::Audit;
use crate::ledger::{BATCH, Chore, Ledger};
use crate::session::{Claim, Motive, Outcome, Session};
use crate::store::Shared;
use crate::{Builder, Notice};

/// How often it asks which calls have moved, and how soon it tries again after a failure.
const TICK: Duration = Duration::from_millis(250);

/// How long the application has to save what is wanted, before Redis counts as up without that.
const PATIENCE: Duration = Duration::from_secs(2);

pub(crate) struct Worker {
    options: Builder,
    holder: u64,
    shared: Arc<Shared>,
    notify: Box<dyn FnMut(Notice) + Send>,
    is_down: bool,
    /// Until all calls under our name are back: the cursor, and how many are.
    restoring: Option<(u64, usize)>,
    /// The claims whose replies have not come. Redis may have given us those calls all the same.
    unconfirmed: Option<(Motive, Vec<CallId>)>,
    /// The eviction policy that was seen last.
    policy: Option<String>,
    last_wanted: Instant,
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
        let now = Instant::now();
        Self {
            options,
            holder,
            shared,
            notify,
            is_down: false,
            restoring: Some((0, 0)),
            unconfirmed: None,
            policy: None,
            last_wanted: now,
            next_poll: now,
            next_renewal: now,
        }
    }

    pub(crate) fn run(mut self) {
        while let Err(error) = self.serve() {
            self.report_down(&error);
            if !self.pause() {
                return;
            }
        }
    }

    fn report_down(&mut self, error: &RedisError) {
        if !std::mem::replace(&mut self.is_down, true) {
            (self.notify)(Notice::Down { error: self.options.server.describe(error) });
        }
    }

    /// Works over one connection until that fails, or the store is dropped.
    fn serve(&mut self) -> RedisResult<()> {
        let mut session = Session::open(&mut self.options, self.holder)?;
        let mut audit = Audit::new(Instant::now());
        // It is a write, so a replica fails here, before any call is exported for it.
        self.next_poll = Instant::now();
        self.keep_up(&mut session)?;
        self.inspect(&mut session, &mut audit)?;
        self.reconcile(&mut session)?;
        loop {
            self.search(&mut session)?;
            self.keep_up(&mut session)?;
            match self.work(&mut session) {
                Ok(true) if std::mem::take(&mut self.is_down) => (self.notify)(Notice::Up {}),
                Ok(_) => {}
                // It refuses only new calls, so all else goes on.
                Err(error) if is_out_of_memory(&error) => self.report_down(&error),
                Err(error) => return Err(error),
            }
            self.restore(&mut session)?;
            self.audit(&mut session, &mut audit)?;
            let next =
                self.next_poll.min(audit.next_step()).saturating_duration_since(Instant::now());
            let is_ready = |ledger: &Ledger| self.restoring.is_some() || ledger.has_work();
            if !self.shared.wait(next, is_ready) {
                return Ok(());
            }
        }
    }

    /// Redis may have come back empty, from an older dump, or as a replica that was behind. So what
    /// we do not hold is deleted, before a search can find it, and all that we hold is saved again.
    fn reconcile(&mut self, session: &mut Session) -> RedisResult<()> {
        let ended = self.shared.lock().ended();
        ended.chunks(BATCH).try_for_each(|calls| session.each("delete", calls).map(drop))?;
        self.shared.lock().resave_all();
        if let Some((why, ids)) = self.unconfirmed.clone() {
            let found = self.claim(session, why, &ids)?;
            self.restoring
                .iter_mut()
                .filter(|_| matches!(why, Motive::Restart))
                .for_each(|it| it.1 += found);
        }
        // A cursor means nothing to another server.
        self.restoring.iter_mut().for_each(|(cursor, _)| *cursor = 0);
        let step = if self.restoring.is_some() { "sweep-own" } else { "sweep" };
        let mut next = Some(0);
        while let Some(cursor) = next {
            let listed;
            (listed, next) = session.listed(cursor)?;
            let ledger = self.shared.lock();
            let strays: Vec<_> =
                listed.into_iter().filter(|&it| ledger.is_stray(it)).map(|it| (it, 0)).collect();
            drop(ledger);
            session.each(step, &strays)?;
        }
        Ok(())
    }

    /// Learns whether Redis may evict keys, and whether it has.
    fn inspect(&mut self, session: &mut Session, audit: &mut Audit) -> RedisResult<()> {
        let policy = session.info("memory", "maxmemory_policy")?;
        if std::mem::replace(&mut self.policy, policy.clone()) != policy
            && let Some(policy) = policy.filter(|policy| policy != "noeviction")
        {
            (self.notify)(Notice::Evicts { policy });
        }
        let evicted = session.info("stats", "evicted_keys")?.and_then(|it| it.parse().ok());
        evicted.into_iter().for_each(|evicted| audit.note_evictions(evicted));
        Ok(())
    }

    /// Checks one batch of calls, if that is due.
    fn audit(&mut self, session: &mut Session, audit: &mut Audit) -> RedisResult<()> {
        let now = Instant::now();
        let Some(from) = audit.due(now) else { return Ok(()) };
        self.inspect(session, audit)?;
        let (calls, last) = self.shared.lock().stored(from);
        let mut wanted = Vec::new();
        for (&(call, _), outcome) in calls.iter().zip(session.each("check", &calls)?) {
            match outcome {
                Outcome::Done => {}
                Outcome::Lost => self.shared.lock().renew(call),
                Outcome::Missing => wanted.extend(self.shared.lock().want(call).then_some(call)),
            }
        }
        if audit.stepped(now, last, !wanted.is_empty() && !self.is_down) {
            (self.notify)(Notice::KeysMissing {});
        }
        wanted.into_iter().for_each(|call| (self.notify)(Notice::Wanted { call }));
        Ok(())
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
        self.unconfirmed = Some((why, ids.to_vec()));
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
        self.unconfirmed = None;
        Ok(found)
    }

    /// Plans the renewals that are due. A call that has moved gets one, to learn where it is now.
    fn keep_up(&mut self, session: &mut Session) -> RedisResult<()> {
        let now = Instant::now();
        if self.next_poll > now {
            return Ok(());
        }
        self.options.server.confirm(&mut session.primary)?;
        let moved = session.moved()?;
        self.next_poll = if moved.len() < BATCH { now + TICK } else { now };
        let mut ledger = self.shared.lock();
        moved.into_iter().for_each(|call| ledger.renew(call));
        ledger.retry_refused();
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
        let (mut ledger, mut has_saved) = (self.shared.lock(), false);
        for job in jobs {
            let outcome = match outcomes.next() {
                Some(Ok(outcome)) => outcome,
                Some(Err(error)) if is_out_of_memory(&error) => {
                    ledger.set_aside(job);
                    failure.get_or_insert(error);
                    continue;
                }
                other => {
                    ledger.put_back(job);
                    failure = other.and_then(Result::err).or(failure);
                    continue;
                }
            };
            has_saved |= matches!(job.chore, Chore::Save(_));
            ledger.done(&job);
            match (outcome, job.chore, job.call) {
                (_, Chore::Delete, _) => {}
                (Outcome::Lost, _, call) => {
                    ledger.forget(call);
                    notices.push(Notice::Lost { call });
                }
                (Outcome::Missing, _, call) | (_, Chore::AskAgain, call) => {
                    notices.extend(ledger.want(call).then_some(Notice::Wanted { call }));
                    self.last_wanted = Instant::now();
                }
                (Outcome::Done, ..) => {}
            }
        }
        let awaits_saves =
            ledger.has_refused() || ledger.has_wanted() && self.last_wanted.elapsed() < PATIENCE;
        if has_saved && failure.is_none() {
            ledger.retry_refused();
        }
        // What has come during this batch may be a save that was wanted.
        let is_behind = was_full || ledger.behind() > 0 && self.last_wanted.elapsed() < PATIENCE;
        let has_caught_up =
            !is_behind && !awaits_saves && notices.is_empty() && !ledger.is_renewing();
        drop(ledger);
        self.shared.progress.notify_all();
        notices.into_iter().for_each(&mut self.notify);
        failure.map_or(Ok(has_caught_up), Err)
    }
}

/// Before Redis 7, an error from inside a script has the code ERR.
fn is_out_of_memory(error: &RedisError) -> bool {
    error.code() == Some("OOM") || error.detail().is_some_and(|text| text.contains("OOM command"))
}
