//! `sansip b2bua`: where calls go, and what is asked of the media relay and the store.

use std::collections::BTreeMap;
use std::time::Duration;

use sansip_b2bua::rtpengine::{Client, Sides};
use sansip_b2bua::{BridgeId, Control, Incoming, Logic, Record, Redirect, Rewrite, Route};
use sansip_endpoint::{CallId, Config, Event, InboundId, Refusal, Reply, Snapshot, SnapshotError};
use sansip_endpoint::{Instant, Source};
use sansip_message::{Method, Status, UriBuf};
use sansip_redis::Notice;

use super::{Anchor, Places, Trunk, passing_report};
use crate::report::{BridgeReport, Report};

/// What a 503 beyond `--max-calls` asks for.
const RETRY_AFTER: Duration = Duration::from_secs(5);

/// The logic of a B2BUA that sends every call down one [`Trunk`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Gateway {
    /// Where calls go.
    pub(crate) trunk: Trunk,
    /// The outbound proxy, if calls go through one.
    pub(crate) proxy: Option<UriBuf>,
    /// How many bridged calls there may be. The endpoint's limit counts legs, so it holds a flood
    /// off, but lets more calls in when some have fewer legs than they might.
    pub(crate) places: Places,
    /// The media relay, if there is one.
    pub(crate) anchor: Option<Anchor>,
    /// Whether there is a store.
    pub(crate) saves_calls: bool,
    /// The requests that wait for each search.
    pub(crate) held: BTreeMap<CallId, Vec<InboundId>>,
}

/// What a [`Gateway`] asks of the outside world.
#[derive(Clone, Debug)]
pub(crate) enum Errand {
    /// Show this.
    Report(Box<Report>),
    /// Send this to the media relay.
    ToRelay(Vec<u8>),
    /// Store this.
    Save(Saved),
    /// The store can forget the call.
    Delete(CallId),
    /// Leave the call in the store for another node.
    Release(CallId),
    /// Search the store for the call with that leg.
    Find(CallId),
    /// It is asked to stop. Reply with [`News::Stop`].
    AskHowToStop,
}

/// A call's snapshot, and the handles by which it is found.
#[derive(Clone, Debug)]
pub(crate) struct Saved {
    /// The caller's leg.
    pub(crate) call: CallId,
    /// All its legs.
    pub(crate) legs: Vec<CallId>,
    /// The bytes.
    pub(crate) snapshot: Vec<u8>,
}

/// What the outside world tells a [`Gateway`].
#[derive(Clone, Debug)]
pub(crate) enum News {
    /// A datagram from the media relay.
    FromRelay(Vec<u8>),
    /// The store's word.
    Store(Notice),
    /// The store cannot search for that leg.
    NotSearched(CallId),
    /// How to stop.
    Stop {
        /// Whether to save the calls and exit, and not to end them.
        leave_calls_up: bool,
    },
}

impl Gateway {
    /// Switches on what it needs.
    pub(crate) fn configure(&self, config: Config) -> Config {
        // Calls that rang in parallel leave the endpoint's limit far from reached.
        let counts_calls = self.places.is_limited() && self.trunk.parallel;
        sansip_b2bua::configure(if counts_calls { config.screen(true) } else { config })
            .snapshots(self.saves_calls)
            .recover_dialogs(self.saves_calls)
    }

    /// The reply to a request that would add a call to so many, if there is no place for it.
    fn refusal(&mut self, now: Instant, source: &Source, calls: usize) -> Option<Reply> {
        let is_full = !self.places.admits(now, source.remote().ip(), calls);
        is_full.then(|| Reply::new(Status::SERVICE_UNAVAILABLE).retry_after(RETRY_AFTER))
    }

    /// §11.2: an OPTIONS gets what an INVITE would, so a load balancer learns that we are full.
    fn screen(&mut self, event: &Event, cx: &mut Control<'_, Self>) -> Option<Report> {
        let calls = cx.bridges().len();
        let Event::Screen { inbound, request, source, .. } = event else { return None };
        if matches!(request.method(), Method::INVITE | Method::OPTIONS)
            && let Some(reply) = self.refusal(cx.now(), source, calls)
        {
            _ = cx.respond(*inbound, reply.stateless());
            let (reason, status) = (Refusal::Overloaded, Status::SERVICE_UNAVAILABLE);
            let (remote, user) = (source.remote(), source.user().map(Into::into));
            return Some(Report::Refused { reason, status, remote, user, error: None });
        }
        _ = cx.admit(*inbound);
        None
    }

    fn notice(&mut self, notice: Notice, cx: &mut Control<'_, Self>) {
        match notice {
            Notice::Found { call, snapshot, elapsed, .. } => {
                self.import(call, &snapshot, elapsed, cx);
            }
            Notice::Searched { leg, .. } => self.admit(leg, cx),
            Notice::Wanted { call, .. } => self.export_wanted(BridgeId::of_caller(call), cx),
            Notice::Lost { call, .. } => {
                let bridge = BridgeId::of_caller(call);
                if !cx.legs(bridge).is_empty() {
                    cx.hand_over_bridge(bridge);
                    self.places.free(bridge);
                    self.relay(cx, |relay, _| relay.forget(bridge));
                    tell(BridgeReport::HandedOver(bridge), cx);
                }
            }
            Notice::Restored { calls, .. } => tell(BridgeReport::Restored { calls }, cx),
            Notice::Down { error, .. } => warn(
                format!("cannot use Redis: {error}; calls go on, and are saved when it is back"),
                cx,
            ),
            Notice::Evicts { policy, .. } => warn(
                format!(
                    "Redis has the maxmemory-policy {policy}, so it evicts calls when it is full; \
                     set noeviction"
                ),
                cx,
            ),
            Notice::KeysMissing { .. } => {
                warn("Redis has lost or evicted keys of our calls; they are saved again".into(), cx)
            }
            Notice::Up { .. } => tell(BridgeReport::StoreUp, cx),
            _ => {}
        }
    }

    fn import(&mut self, call: CallId, bytes: &[u8], age: Duration, cx: &mut Control<'_, Self>) {
        let bridge = BridgeId::of_caller(call);
        let imported = Snapshot::parse(bytes).and_then(|snapshot| {
            let credentials = self.trunk.credentials.iter().cloned();
            let media = sansip_b2bua::attachment(&snapshot)?.to_vec();
            cx.import_bridges(credentials.fold(snapshot, Snapshot::credentials), age)?;
            // Without its last exchange a call goes on, which is better than none.
            self.relay(cx, |relay, now| _ = relay.import(now, bridge, &media));
            Ok(())
        });
        match imported {
            Ok(()) => tell(BridgeReport::Imported { bridge, age }, cx),
            Err(SnapshotError::Exists) if !cx.legs(bridge).is_empty() => {
                self.export_wanted(bridge, cx)
            }
            Err(error) => {
                cx.emit(Errand::Release(call));
                warn(format!("cannot take up call {bridge}: {error}"), cx);
            }
        }
    }

    fn relay(&mut self, cx: &mut Control<'_, Self>, tell: impl FnOnce(&mut Client, Instant)) {
        if let Some(anchor) = &mut self.anchor {
            anchor.act(cx, tell);
        }
    }

    fn admit(&mut self, leg: CallId, cx: &mut Control<'_, Self>) {
        self.held.remove(&leg).into_iter().flatten().for_each(|inbound| _ = cx.admit(inbound));
    }
}

impl Logic for Gateway {
    type Timer = ();
    type Output = Errand;
    type Input = News;

    fn route(&mut self, call: Incoming, cx: &mut Control<'_, Self>) {
        let refusal = self.refusal(cx.now(), call.source(), cx.bridges().len().saturating_sub(1));
        self.places.take(call.bridge(), call.source().remote().ip());
        cx.route(call.bridge(), refusal.map_or_else(|| self.trunk.route(&call), Route::reject));
    }

    fn redirect(&mut self, redirect: Redirect, cx: &mut Control<'_, Self>) {
        let (bridge, target) = (redirect.bridge(), redirect.target().clone());
        let decision = self.trunk.decide(&redirect);
        tell(BridgeReport::Redirect { bridge, target, decision }, cx);
        cx.decide_redirect(redirect, decision);
    }

    fn start(&mut self, cx: &mut Control<'_, Self>) {
        // Their requests for a stored call may come before that call is back.
        if self.saves_calls {
            let hops = self.proxy.as_ref().map_or(&self.trunk.next_hops[..], std::slice::from_ref);
            hops.iter().for_each(|hop| cx.expect_peer(hop));
        }
    }

    fn rewrite(&mut self, rewrite: Rewrite, cx: &mut Control<'_, Self>) {
        match &mut self.anchor {
            Some(it) => it.act(cx, |relay, now| relay.rewrite(now, rewrite, &Sides::default())),
            None => cx.rewritten(rewrite.id(), Ok(rewrite.into_sdp())),
        }
    }

    fn offer_failed(&mut self, bridge: BridgeId, branch: u32, cx: &mut Control<'_, Self>) {
        self.relay(cx, |relay, now| relay.offer_failed(now, bridge, branch));
    }

    fn release_branch(&mut self, bridge: BridgeId, branch: u32, cx: &mut Control<'_, Self>) {
        self.relay(cx, |relay, now| relay.release_branch(now, bridge, branch));
    }

    fn release(&mut self, bridge: BridgeId, cx: &mut Control<'_, Self>) {
        self.relay(cx, |relay, now| relay.release(now, bridge));
    }

    fn timer(&mut self, (): (), cx: &mut Control<'_, Self>) {
        self.anchor.iter_mut().for_each(|anchor| anchor.timer(cx));
    }

    fn record(&mut self, record: Record, cx: &mut Control<'_, Self>) {
        self.places.free(record.bridge());
        if self.saves_calls {
            cx.emit(Errand::Delete(record.bridge().caller()));
        }
        tell(BridgeReport::Ended(record.into()), cx);
    }

    fn export_wanted(&mut self, bridge: BridgeId, cx: &mut Control<'_, Self>) {
        let media = self.anchor.as_ref().map(|anchor| anchor.client.export(bridge));
        if let Ok(snapshot) = cx.export_bridge_with(bridge, &media.unwrap_or_default()) {
            cx.emit(Errand::Save(Saved { call: bridge.caller(), legs: cx.legs(bridge), snapshot }));
        }
    }

    fn event(&mut self, event: Event, cx: &mut Control<'_, Self>) {
        let report = match event {
            Event::Screen { .. } => self.screen(&event, cx),
            Event::UnknownDialog { inbound, missing, .. } => {
                if !self.held.contains_key(&missing) {
                    cx.emit(Errand::Find(missing));
                }
                return self.held.entry(missing).or_default().push(inbound);
            }
            Event::Request { inbound, request, .. } if request.method() == Method::MESSAGE => {
                return cx.relay(inbound, &request, self.trunk.targets(&request));
            }
            Event::Request { inbound, .. } => {
                _ = cx.respond(inbound, Status::NOT_IMPLEMENTED);
                None
            }
            event => passing_report(event),
        };
        report.into_iter().for_each(|report| cx.emit(Errand::Report(report.into())));
    }

    fn input(&mut self, news: News, cx: &mut Control<'_, Self>) {
        match news {
            News::FromRelay(datagram) => self.relay(cx, |relay, now| relay.receive(now, &datagram)),
            News::Store(notice) => self.notice(notice, cx),
            News::NotSearched(leg) => self.admit(leg, cx),
            News::Stop { leave_calls_up: false } => cx.shut_down(),
            News::Stop { leave_calls_up: true } => {
                let bridges: Vec<_> = cx.bridges().collect();
                bridges.into_iter().for_each(|bridge| self.export_wanted(bridge, cx));
                cx.emit(Errand::Report(Report::Done.into()));
            }
        }
    }

    fn stop(&mut self, cx: &mut Control<'_, Self>) {
        match self.saves_calls {
            true => cx.emit(Errand::AskHowToStop),
            false => cx.shut_down(),
        }
    }
}

fn tell(report: BridgeReport, cx: &mut Control<'_, Gateway>) {
    cx.emit(Errand::Report(Report::Bridge(report).into()));
}

pub(super) fn warn(text: String, cx: &mut Control<'_, Gateway>) {
    cx.emit(Errand::Report(Report::Warning(text).into()));
}
