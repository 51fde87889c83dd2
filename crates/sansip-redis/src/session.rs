//! One connection to Redis, and the commands that go over it.

use std::time::Duration;

use redis::{Cmd, Connection, FromRedisValue, RedisResult, Value};
use sansip_endpoint::CallId;

use crate::Builder;
use crate::ledger::{BATCH, Chore, Job};
use crate::server::Primary;

const SCRIPT: &str = include_str!("calls.lua");

pub(crate) struct Session {
    connection: Connection,
    /// `None` without Sentinel.
    pub(crate) primary: Option<Primary>,
    /// The script's invocation, up to the step.
    invocation: Cmd,
    node_key: String,
    moved_key: String,
}

/// What Redis says to a job.
#[derive(Clone, Copy)]
pub(crate) enum Outcome {
    Done,
    Lost,
    Missing,
}

/// Why a call is taken.
#[derive(Clone, Copy)]
pub(crate) enum Motive {
    /// A request names one of its legs.
    Search,
    /// It is listed under our name.
    Restart,
}

/// A call that is ours now.
pub(crate) struct Claim {
    pub(crate) call: CallId,
    pub(crate) epoch: u64,
    pub(crate) elapsed: Duration,
    pub(crate) snapshot: Vec<u8>,
}

impl Session {
    pub(crate) fn open(options: &mut Builder, holder: u64) -> RedisResult<Self> {
        let Builder { server, node, prefix, expiry, timeout, .. } = options;
        let (mut connection, primary) = server.connect(*timeout)?;
        let script: String = redis::cmd("SCRIPT").arg("LOAD").arg(SCRIPT).query(&mut connection)?;
        let holder = format!("{holder:016x}");
        let mut invocation = redis::cmd("EVALSHA");
        invocation.arg((script, 0, &*prefix, &*node, &holder, millis(*expiry)));
        Ok(Self {
            connection,
            primary,
            invocation,
            node_key: format!("{prefix}node:{node}"),
            moved_key: format!("{prefix}moved:{holder}"),
        })
    }

    /// Each job's outcome. Redis may refuse some and do others, as when it is out of memory.
    pub(crate) fn work(&mut self, jobs: &[Job]) -> RedisResult<Vec<RedisResult<Outcome>>> {
        let commands = jobs.iter().map(|Job { call, epoch, chore }| {
            let mut command = self.invocation.clone();
            match chore {
                Chore::Save(saved) => {
                    let legs: Vec<_> = saved.legs.iter().copied().map(name).collect();
                    command.arg(("save", name(*call), epoch, millis(saved.at.elapsed())));
                    command.arg(legs.join(" ")).arg(&saved.snapshot[..])
                }
                Chore::Renew | Chore::AskAgain => command.arg(("renew", name(*call), epoch)),
                Chore::Delete => command.arg(("delete", name(*call), epoch)),
            };
            command
        });
        let replies = pipeline(&mut self.connection, commands)?;
        Ok(replies.into_iter().map(|reply| reply.map(outcome)).collect())
    }

    /// Takes one of the script's steps for each call, with its epoch.
    pub(crate) fn each(
        &mut self,
        step: &str,
        calls: &[(CallId, u64)],
    ) -> RedisResult<Vec<Outcome>> {
        let commands = calls.iter().map(|&(call, epoch)| {
            let mut command = self.invocation.clone();
            command.arg((step, name(call), epoch));
            command
        });
        pipeline(&mut self.connection, commands)?.into_iter().map(|it| it.map(outcome)).collect()
    }

    /// A field of INFO, which managed Redis allows where it forbids CONFIG. A refusal gives `None`.
    pub(crate) fn info(&mut self, section: &str, field: &str) -> RedisResult<Option<String>> {
        let mut command = redis::cmd("INFO");
        command.arg(section);
        let text = pipeline::<String>(&mut self.connection, [command].into_iter())?.pop();
        let text = text.and_then(Result::ok).unwrap_or_default();
        let value = text.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
        Ok(value.map(|value| value.trim().into()))
    }

    /// Takes over those of the calls that are there.
    pub(crate) fn claim(
        &mut self,
        motive: Motive,
        ids: &[CallId],
    ) -> RedisResult<Vec<RedisResult<Claim>>> {
        let step = match motive {
            Motive::Search => "find",
            Motive::Restart => "restore",
        };
        let commands = ids.iter().map(|&id| {
            let mut command = self.invocation.clone();
            command.arg((step, name(id)));
            command
        });
        let claim = |reply: Option<(String, u64, u64, Vec<u8>)>| {
            let (id, epoch, age, snapshot) = reply?;
            Some(Claim { call: handle(&id)?, epoch, elapsed: Duration::from_millis(age), snapshot })
        };
        let replies = pipeline(&mut self.connection, commands)?;
        Ok(replies.into_iter().filter_map(|reply| reply.map(claim).transpose()).collect())
    }

    /// A page of the calls under our name, and the cursor of the next.
    pub(crate) fn listed(&mut self, cursor: u64) -> RedisResult<(Vec<CallId>, Option<u64>)> {
        let mut command = redis::cmd("SSCAN");
        command.arg((&self.node_key, cursor, "COUNT", BATCH));
        let (next, ids): (u64, Vec<String>) = command.query(&mut self.connection)?;
        Ok((ids.iter().filter_map(|id| handle(id)).collect(), (next != 0).then_some(next)))
    }

    /// Up to a batch of the calls that have been taken from us since this was last asked.
    pub(crate) fn moved(&mut self) -> RedisResult<Vec<CallId>> {
        let mut command = redis::cmd("SPOP");
        let ids: Vec<String> = command.arg((&self.moved_key, BATCH)).query(&mut self.connection)?;
        Ok(ids.iter().filter_map(|id| handle(id)).collect())
    }
}

/// Sends all commands, and then reads a reply to each.
fn pipeline<T: FromRedisValue>(
    connection: &mut Connection,
    commands: impl ExactSizeIterator<Item = Cmd>,
) -> RedisResult<Vec<RedisResult<T>>> {
    let (count, mut bytes) = (commands.len(), Vec::new());
    commands.for_each(|command| command.write_packed_command(&mut bytes));
    if count > 0 {
        connection.send_packed_command(&bytes)?;
    }
    let read = |reply: Value| Ok(T::from_redis_value(reply.extract_error()?)?);
    (0..count).map(|_| connection.recv_response().map(read)).collect()
}

fn outcome(word: String) -> Outcome {
    match word.as_str() {
        "lost" => Outcome::Lost,
        "missing" => Outcome::Missing,
        _ => Outcome::Done,
    }
}

fn name(call: CallId) -> String {
    format!("{:016x}", call.to_bits())
}

fn handle(name: &str) -> Option<CallId> {
    u64::from_str_radix(name, 16).ok().map(CallId::from_bits)
}

fn millis(time: Duration) -> u64 {
    time.as_millis().try_into().unwrap_or(u64::MAX)
}
