//! The application: any command at any time, with any handle that it has ever had.

use sansip_endpoint::{Change, Commands, Error, Invite, Registration, Reply, Request};
use sansip_endpoint::{RetryDecision, Secret, Transfer, Within};
use sansip_message::{Method, Status, UriBuf};

use super::ledger::Ledger;
use super::{Rig, SDP, trace};
use crate::script::Step;

impl Rig {
    /// Gives a command. If that fails, it must have changed nothing.
    pub(super) fn command<T>(
        &mut self,
        command: impl FnOnce(&mut Commands<'_>) -> Result<T, Error>,
    ) -> Option<T> {
        self.starting(command, |_, _| {})
    }

    /// As [`command`](Self::command), and `note` sees the new handle before any event does.
    fn starting<T>(
        &mut self,
        command: impl FnOnce(&mut Commands<'_>) -> Result<T, Error>,
        note: impl FnOnce(&mut Ledger, &T),
    ) -> Option<T> {
        let state = |rig: &Self| {
            (rig.endpoint.gauges(), rig.endpoint.counters(), rig.endpoint.next_deadline())
        };
        let before = state(self);
        let result = command(&mut self.endpoint.at(self.now, &mut self.out));
        match &result {
            Ok(value) => note(&mut self.ledger, value),
            Err(error) => {
                trace(|| format!("refused: {error}"));
                assert!(self.out.is_empty(), "{error}, and yet: {:?}", self.out);
                assert_eq!(state(self), before, "{error}");
            }
        }
        self.collect();
        result.ok()
    }

    pub(super) fn application_step(&mut self, verb: &str, step: &mut Step<'_>) -> Option<()> {
        match verb {
            "dial" => {
                let invite = invite(step);
                self.starting(|cx| cx.dial(invite), |it, &call| it.calls.begin(call)).map(drop)
            }
            "send" => {
                let request = Request::new(Method::MESSAGE).to(target(step));
                let request = step.any().unwrap_or(request);
                self.starting(|cx| cx.send(request), |it, &id| it.requests.begin(id)).map(drop)
            }
            "register" => {
                let account = Registration::new(target(step));
                let account = step.any().unwrap_or(account);
                self.starting(|cx| cx.register(account), |it, &id| it.registrations.begin(id))
                    .map(drop)
            }
            "unregister" => {
                let account = step.recent(self.ledger.registrations.all())?;
                self.command(|cx| cx.unregister(account))
            }
            "decide" => {
                let proposal = *step.recent(&self.ledger.proposals)?;
                let plain =
                    if step.has("no") { RetryDecision::Skip } else { RetryDecision::Proceed };
                self.command(|cx| cx.decide_retry(proposal, step.any().unwrap_or(plain)))
            }
            "accept" | "refuse" => {
                let offer = *step.recent(&self.ledger.offers)?;
                self.command(|cx| match verb {
                    "accept" => cx.accept_offer(offer, step.any().unwrap_or(Reply::from(SDP))),
                    _ => cx.refuse_offer(offer, reply(step)),
                })
            }
            "respond" | "admit" | "verify" => {
                let inbound = *step.recent(&self.ledger.inbound)?;
                self.command(|cx| match verb {
                    "respond" => cx.respond(inbound, reply(step)),
                    "admit" => cx.admit(inbound),
                    _ => cx.verify(inbound, (!step.has("no")).then(|| Secret::password("secret"))),
                })
            }
            "follow" | "accept-transfer" | "refuse-transfer" | "report" => self.refer(verb, step),
            "shut-down" => self.command(|cx| {
                cx.shut_down();
                Ok(())
            }),
            _ => self.call_step(verb, step),
        }
    }

    fn refer(&mut self, verb: &str, step: &mut Step<'_>) -> Option<()> {
        let ours = self.ledger.our_transfers.all();
        let id = *step.recent(ours.iter().chain(&self.ledger.their_transfers))?;
        match verb {
            "follow" => {
                let follow = |cx: &mut Commands<'_>| cx.follow_transfer(id, invite(step));
                self.starting(follow, |ledger, &call| ledger.calls.begin(call)).map(drop)
            }
            "accept-transfer" => self.command(|cx| cx.accept_transfer(id)),
            "refuse-transfer" => self.command(|cx| cx.refuse_transfer(id, reply(step))),
            _ => self.command(|cx| cx.report_transfer(id, status(step))),
        }
    }

    /// `VERB BACK`, which counts calls, or forks if there is the word `branch`.
    fn call_step(&mut self, verb: &str, step: &mut Step<'_>) -> Option<()> {
        let calls = self.ledger.calls.all();
        let (call, within) = match step.has("branch") {
            true => step.recent(&self.ledger.forks).map(|&it| (it.call(), Within::from(it)))?,
            false => step.recent(&calls).map(|&call| (call, Within::from(call)))?,
        };
        let was_live = self.ledger.calls.is_live(call);
        match verb {
            "progress" => self.command(|cx| cx.progress(within, reply(step)))?,
            "answer" => self.command(|cx| cx.answer(within, reply(step)))?,
            "reject" => self.command(|cx| cx.reject(call, reply(step)))?,
            "fork" => _ = self.starting(|cx| cx.fork(call), |it, &fork| it.forks.push(fork))?,
            "hang-up" => {
                self.command(|cx| cx.hang_up_with(within, step.any().unwrap_or_default()))?
            }
            "change" => self.command(|cx| cx.change(within, change(step)))?,
            "cancel-change" => self.command(|cx| cx.cancel_change(within))?,
            "send-in" => {
                let request = step.any().unwrap_or(Request::new(Method::INFO));
                self.starting(|cx| cx.send_in(within, request), |it, &id| it.requests.begin(id))?;
            }
            _ => {
                let transfer = match step.has("attended") {
                    true => Transfer::replacing(*step.recent(&calls)?),
                    false => step.any().unwrap_or_else(|| Transfer::to(target(step))),
                };
                let note = |ledger: &mut Ledger, id: &_| ledger.our_transfers.begin(*id);
                self.starting(|cx| cx.transfer(within, transfer), note)?;
            }
        }
        assert!(was_live, "{verb} has worked on {call:?}, which had ended");
        Some(())
    }
}

/// The next word, if that is a URI.
fn target(step: &mut Step<'_>) -> UriBuf {
    let given = String::from_utf8_lossy(step.word()).parse();
    given.unwrap_or_else(|_| "sip:bob@192.0.2.2".parse().unwrap())
}

fn status(step: &mut Step<'_>) -> Status {
    Status::new(step.code()).unwrap()
}

fn invite(step: &mut Step<'_>) -> Invite {
    let invite = Invite::to(target(step));
    let invite = if step.has("sdp") { invite.offer(SDP) } else { invite };
    let invite = if step.has("late") { invite.late_offer() } else { invite };
    step.any().unwrap_or(if step.has("keep") { invite.keep_forks() } else { invite })
}

fn reply(step: &mut Step<'_>) -> Reply {
    let reply = Reply::new(status(step));
    let reply = if step.has("sdp") { reply.sdp(SDP) } else { reply };
    step.any().unwrap_or(if step.has("stateless") { reply.stateless() } else { reply })
}

fn change(step: &Step<'_>) -> Change {
    let change = match () {
        () if step.has("sdp") => Change::offer(SDP),
        () if step.has("hold") => Change::hold(),
        () if step.has("resume") => Change::resume(),
        () => Change::ask_for_offer(),
    };
    step.any().unwrap_or(if step.has("update") { change.by_update() } else { change })
}
