//! A B2BUA between the phones of a scenario, and what is demanded of it.

use std::time::Duration;

use sansip_b2bua::B2bua;
use sansip_endpoint::ForkId;
use sansip_message::{Method, UriBuf};

use super::descriptions::expect_valid_answers;
use super::exchange::{Account, Exchange, MARK, Order, is_placed_for};
use super::setting::Features;
use crate::partners::call_of;
use crate::{Host, Invariant, Packet, Proxy, Sim};

pub(super) struct Middle {
    pub(super) host: Host<B2bua<Exchange>>,
}

impl Middle {
    pub(super) fn new(sim: &Sim, features: Features) -> Self {
        let config = sansip_b2bua::configure(features.config([192, 0, 2, 20].into()));
        let host = sim.host("b2bua", config, B2bua::new(Exchange::new(sim.dice())));
        host.check_partners(is_placed_for);
        Self { host }
    }

    /// A URI at the B2BUA, which then has these targets to choose from.
    pub(super) fn add_number(&self, targets: [UriBuf; 2]) -> UriBuf {
        let number = self.host.application(|b2bua| b2bua.logic().next_number());
        self.host.input(Order::AddNumber(targets));
        self.host.uri_of(&number)
    }

    /// The same, by any way in.
    pub(super) fn lead_to(&self, sim: &Sim, proxy: &Proxy, targets: [UriBuf; 2]) -> UriBuf {
        let uri = self.add_number(targets);
        let number = uri.as_uri().user().unwrap_or_default().to_string();
        match sim.dice().depart("way in", 3, 0.4) {
            0 => uri,
            1 => uri.with_param("transport", Some("tcp")),
            _ => {
                proxy.fork(&number, [uri]);
                proxy.uri_of(&number)
            }
        }
    }

    pub(super) fn calm_down(&self) {
        self.host.input(Order::CalmDown);
    }

    /// The name of a dialog at its far end, beyond the B2BUA however often it passes through.
    pub(super) fn beyond(&self, mut name: u64) -> u64 {
        let legs = self.host.world.borrow().sites[self.host.index].standing().collect::<Vec<_>>();
        let bridges = self.host.application(|b2bua| {
            b2bua.bridges().map(|bridge| b2bua.legs(bridge)).collect::<Vec<_>>()
        });
        let step = |name| {
            let call = legs.iter().find(|(_, [own, _])| *own == name)?.0.call();
            let bridge = bridges.iter().find(|legs| legs.contains(&call))?;
            let is_partner = |fork: ForkId| fork.call() != call && bridge.contains(&fork.call());
            legs.iter().find(|(fork, _)| is_partner(*fork)).map(|&(_, [_, theirs])| theirs)
        };
        while let Some(next) = step(name) {
            name = next;
        }
        name
    }

    /// What is demanded at the finish.
    pub(super) fn audit(&self, sim: &Sim) {
        // A rewrite that is never answered outlasts the endpoint's timers.
        sim.advance(Duration::from_secs(10));
        expect_valid_answers(sim, &self.host);
        let sent = self.host.packets("*");
        let fault = self.host.application(|b2bua| {
            let mut accounts = b2bua.logic().calls.values();
            (accounts.find_map(|account| fault_in(account, &sent)))
                .or_else(|| (!b2bua.is_idle()).then(|| "is not idle at the finish".to_owned()))
        });
        let unmarked = |packet: &&Packet| {
            let text = packet.text();
            text.contains("m=audio 4000") && !text.contains(MARK)
        };
        let unmarked = sent.iter().find(unmarked).map(|it| format!("did not rewrite {it:?}"));
        if let Some(fault) = fault.or(unmarked) {
            sim.fail(Invariant::Accounts, format!("b2bua {fault}"));
        }
    }
}

fn fault_in(account: &Account, sent: &[Packet]) -> Option<String> {
    let Account { branch, rewrites, releases, records, .. } = account;
    let [record] = records.as_slice() else {
        return Some(format!("gave {} records for the INVITE {branch}", records.len()));
    };
    if *releases != u32::from(*rewrites > 0) || account.rewritten_after_release {
        return Some(format!("gave {releases} releases among {rewrites} rewrites: {record:?}"));
    }
    if let Some(fault) = account.relay_fault {
        return Some(format!("{fault}: {record:?}"));
    }
    let is_its = |packet: &&Packet| {
        packet.method() == Method::INVITE
            && call_of(packet) == Some(record.bridge().caller())
            && packet.via().branch().is_some_and(|own| own == branch.as_str())
    };
    let mut statuses = sent.iter().filter(is_its).filter_map(|packet| packet.status());
    let status = statuses.find(|status| status.is_final())?;
    (status != record.status() || status.is_success() != record.duration().is_some())
        .then(|| format!("sent {status}, but recorded {record:?}"))
}
