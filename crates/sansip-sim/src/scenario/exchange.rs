//! The logic of a B2BUA that routes and rewrites by the dice: soon, late, in vain or never.

use std::collections::BTreeMap;
use std::time::Duration;

use sansip_b2bua::{BridgeId, Control, Incoming, Logic, Record, Rewrite, RewriteId, Route, Target};
use sansip_endpoint::{Event, Secret};
use sansip_message::{HeaderName, Message, Status, UriBuf};

use super::setting::PASSWORD;
use crate::Dice;

/// It names, in each INVITE that the B2BUA places, the branch of the one that it stands for.
pub(super) const PARTNER: &str = "X-Partner";
/// The session name of each description that has been rewritten starts so.
pub(super) const MARK: &str = "s=relay";

pub(super) struct Exchange {
    dice: Dice,
    calm: bool,
    /// Whether the same description is rewritten in another way each time.
    fickle: bool,
    /// The callee and a second choice for each number, which is an index.
    numbers: Vec<[UriBuf; 2]>,
    pub(super) calls: BTreeMap<BridgeId, Account>,
}

/// What the logic has been asked and told about one call.
#[derive(Default)]
pub(super) struct Account {
    pub(super) branch: String,
    pub(super) rewrites: u32,
    pub(super) releases: u32,
    pub(super) rewritten_after_release: bool,
    pub(super) records: Vec<Record>,
    /// The branches whose last offer has had neither an answer nor a failure, and those released.
    open_offers: Vec<u32>,
    released_branches: Vec<u32>,
    /// How a media relay would have been misled.
    pub(super) relay_fault: Option<&'static str>,
}

pub(super) enum Order {
    AddNumber([UriBuf; 2]),
    /// From now on it answers at once, and nothing fails.
    CalmDown,
}

pub(super) enum Task {
    Route(BridgeId, Route),
    Rewritten(RewriteId, Result<Vec<u8>, Status>),
    End(BridgeId),
}

type Cx<'a, 'b> = &'a mut Control<'b, Exchange>;

fn branch(invite: &Message<'_>) -> String {
    invite.via().branch().unwrap_or_default().to_string()
}

pub(super) fn target_for(call: &Incoming, uri: &UriBuf) -> Target {
    Target::new(uri.clone()).header(PARTNER, branch(call.invite()))
}

pub(super) fn is_placed_for(incoming: &Message<'_>, placed: &Message<'_>) -> bool {
    match placed.headers().find(|(name, _)| name.as_str() == PARTNER) {
        Some((_, value)) => Some(value) == incoming.via().branch(),
        // The header is private, so an intruder whose dialog is replaced does not get it.
        None => [incoming, placed].iter().all(|invite| invite.has(HeaderName::REPLACES)),
    }
}

impl Exchange {
    pub(super) fn new(dice: Dice) -> Self {
        let (fickle, numbers, calls) = (dice.chance("fickle", 0.2), Vec::new(), BTreeMap::new());
        Self { dice, calm: false, fickle, numbers, calls }
    }

    pub(super) fn next_number(&self) -> String {
        self.numbers.len().to_string()
    }

    fn odds(&self, probability: f64) -> f64 {
        if self.calm { 0.0 } else { probability }
    }

    fn decide(&mut self, task: Task, cx: Cx<'_, '_>) {
        let delays = [0, 1, 4, 4, 12, 12, 12, 30, 30, 30, 250, 250, 600, 2000, 6000, u64::MAX];
        match self.dice.mostly("logic's delay", self.odds(0.4), &delays) {
            0 => self.timer(task, cx),
            u64::MAX => {}
            delay => _ = cx.set_timer(Duration::from_millis(delay), task),
        }
    }

    fn choose_route(&self, call: &Incoming) -> Option<Route> {
        let target = |uri: &UriBuf| target_for(call, uri);
        if let Some(replacement) = call.replacement() {
            return Some(Route::to(target(replacement)));
        }
        let number: usize = call.called_user()?.parse().ok()?;
        let [first, second] = self.numbers.get(number)?.each_ref().map(target);
        let patience = || Duration::from_millis(self.dice.pick("patience", &[1000, 25, 5000]));
        Some(match self.dice.depart("route", 12, 0.6) {
            0 => Route::to(first),
            1..5 => Route::at_once([first, second]),
            5..8 => Route::in_turn([first, second], patience()),
            8 => Route::at_once([first.clone(), second])
                .ring_timeout(patience())
                .then(Route::to(first)),
            9 => Route::to(first).then(Route::reject(Status::NOT_FOUND)),
            // Through the B2BUA once more.
            10 => Route::to(target(&call.invite().uri()?.to_buf())),
            _ => Route::reject(Status::FORBIDDEN),
        })
    }
}

impl Logic for Exchange {
    type Timer = Task;
    type Output = std::convert::Infallible;
    type Input = Order;

    fn route(&mut self, call: Incoming, cx: Cx<'_, '_>) {
        let bridge = call.bridge();
        self.calls.entry(bridge).or_default().branch = branch(call.invite());
        let route = self.choose_route(&call).unwrap_or(Route::reject(Status::NOT_FOUND));
        self.decide(Task::Route(bridge, route), cx);
        let limits = [None, Some(15), Some(45), Some(3000)];
        if let Some(limit) = self.dice.mostly("call's limit", self.odds(0.03), &limits) {
            cx.set_timer(Duration::from_millis(limit), Task::End(bridge));
        }
    }

    fn rewrite(&mut self, rewrite: Rewrite, cx: Cx<'_, '_>) {
        let account = self.calls.entry(rewrite.id().bridge()).or_default();
        account.rewrites += 1;
        account.rewritten_after_release |= account.releases > 0;
        let branch = rewrite.branch();
        if account.released_branches.contains(&branch) {
            account.relay_fault = Some("rewrote in a branch that it had released");
        } else if rewrite.is_offer() && account.open_offers.contains(&branch) {
            account.relay_fault = Some("rewrote an offer while the last had no outcome");
        }
        account.open_offers.retain(|&open| open != branch);
        account.open_offers.extend(rewrite.is_offer().then_some(branch));
        let mark = format!("{MARK}{}", if self.fickle { account.rewrites } else { 0 });
        let result = match self.dice.chance("rewrite fails", self.odds(0.02)) {
            true => Err(Status::SERVICE_UNAVAILABLE),
            false => Ok(String::from_utf8_lossy(rewrite.sdp()).replace("s=-", &mark).into()),
        };
        self.decide(Task::Rewritten(rewrite.id(), result), cx);
    }

    fn offer_failed(&mut self, bridge: BridgeId, branch: u32, _: Cx<'_, '_>) {
        self.calls.entry(bridge).or_default().open_offers.retain(|&open| open != branch);
    }

    fn release_branch(&mut self, bridge: BridgeId, branch: u32, _: Cx<'_, '_>) {
        self.calls.entry(bridge).or_default().released_branches.push(branch);
    }

    fn release(&mut self, bridge: BridgeId, _: Cx<'_, '_>) {
        self.calls.entry(bridge).or_default().releases += 1;
    }

    fn record(&mut self, record: Record, _: Cx<'_, '_>) {
        self.calls.entry(record.bridge()).or_default().records.push(record);
    }

    fn event(&mut self, event: Event, cx: Cx<'_, '_>) {
        _ = match event {
            Event::Request { inbound, .. } => cx.respond(inbound, Status::OK),
            Event::Screen { inbound, .. } => cx.admit(inbound),
            Event::SecretWanted { inbound, .. } => {
                cx.verify(inbound, Some(Secret::password(PASSWORD)))
            }
            _ => Ok(()),
        };
    }

    fn timer(&mut self, task: Task, cx: Cx<'_, '_>) {
        match task {
            Task::Route(bridge, route) => cx.route(bridge, route),
            Task::Rewritten(rewrite, result) => cx.rewritten(rewrite, result),
            Task::End(bridge) => cx.end(bridge),
        }
    }

    fn input(&mut self, order: Order, _: Cx<'_, '_>) {
        match order {
            Order::AddNumber(targets) => self.numbers.push(targets),
            Order::CalmDown => self.calm = true,
        }
    }
}
