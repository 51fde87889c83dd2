//! `sansip b2bua`: where calls go, and what is asked of the media relay and the store.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::time::Duration;

use sansip_b2bua::{
    BridgeId, Control, Incoming, Logic, Record, Redirect, Rewrite, RewriteId, Route,
};
use sansip_endpoint::{CallId, Config, Event, InboundId, Refusal, Reply, Snapshot, SnapshotError};
use sansip_endpoint::{Instant, Source};
use sansip_message::{Method, Status, UriBuf};
use sansip_redis::Notice;

use super::{Places, Trunk, passing_report};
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
    /// Whether there is a media relay.
    pub(crate) anchors_media: bool,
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
    /// Have the relay rewrite this, and reply with [`News::Rewritten`].
    Rewrite(Rewrite),
    /// The relay can forget the call.
    ReleaseMedia(BridgeId),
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
    /// The relay's reply.
    Rewritten(RewriteId, Result<Vec<u8>, Status>),
    /// The relay has this problem.
    RelayTrouble(String),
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
                    tell(BridgeReport::HandedOver(bridge), cx);
                }
            }
            Notice::Restored { calls, .. } => tell(BridgeReport::Restored { calls }, cx),
            Notice::Down { error, .. } => warn(
                format!("cannot use Redis: {error}; calls go on, and are saved when it is back"),
                cx,
            ),
            Notice::Up { .. } => tell(BridgeReport::StoreUp, cx),
            _ => {}
        }
    }

    fn import(&mut self, call: CallId, bytes: &[u8], age: Duration, cx: &mut Control<'_, Self>) {
        let bridge = BridgeId::of_caller(call);
        let imported = Snapshot::parse(bytes).and_then(|snapshot| {
            let credentials = self.trunk.credentials.iter().cloned();
            cx.import_bridges(credentials.fold(snapshot, Snapshot::credentials), age)
        });
        match imported {
            Ok(_) => tell(BridgeReport::Imported { bridge, age }, cx),
            Err(SnapshotError::Exists) if !cx.legs(bridge).is_empty() => {
                self.export_wanted(bridge, cx)
            }
            Err(error) => {
                cx.emit(Errand::Release(call));
                warn(format!("cannot take up call {bridge}: {error}"), cx);
            }
        }
    }

    fn admit(&mut self, leg: CallId, cx: &mut Control<'_, Self>) {
        self.held.remove(&leg).into_iter().flatten().for_each(|inbound| _ = cx.admit(inbound));
    }
}

impl Logic for Gateway {
    type Timer = Infallible;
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
        match self.anchors_media {
            true => cx.emit(Errand::Rewrite(rewrite)),
            false => cx.rewritten(rewrite.id(), Ok(rewrite.into_sdp())),
        }
    }

    fn release(&mut self, bridge: BridgeId, cx: &mut Control<'_, Self>) {
        if self.anchors_media {
            cx.emit(Errand::ReleaseMedia(bridge));
        }
    }

    fn record(&mut self, record: Record, cx: &mut Control<'_, Self>) {
        self.places.free(record.bridge());
        if self.saves_calls {
            cx.emit(Errand::Delete(record.bridge().caller()));
        }
        tell(BridgeReport::Ended(record.into()), cx);
    }

    fn export_wanted(&mut self, bridge: BridgeId, cx: &mut Control<'_, Self>) {
        if let Ok(snapshot) = cx.export_bridge(bridge) {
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
            News::Rewritten(rewrite, result) => cx.rewritten(rewrite, result),
            News::RelayTrouble(text) => warn(text, cx),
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

fn warn(text: String, cx: &mut Control<'_, Gateway>) {
    cx.emit(Errand::Report(Report::Warning(text).into()));
}
