//! The media relay and the store, which do a gateway's errands beside the driver.

use std::net::SocketAddr;
use std::time::Duration;

use sansip_b2bua::B2bua;
use sansip_b2bua::rtpengine::Client;
use sansip_endpoint::Application;
use sansip_redis::Store;
use sansip_std::{Driver, Handle};

use super::Termination;
use crate::error::Error;
use crate::report::Report;
use crate::role::{Errand, Gateway, News, Saved};
use crate::rtpengine::Rtpengine;

/// At exit, calls are saved this many at a time, and Redis gets this long for each lot.
const LOT: usize = 1024;
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub(crate) struct Services {
    relay: Option<Rtpengine>,
    store: Option<Store>,
    /// The last snapshots, once the process is leaving its calls up. They could overflow the
    /// store's backlog, and nobody would be left to ask for them again.
    parting: Option<Vec<Saved>>,
}

impl Services {
    pub(crate) fn start(
        relay: Option<SocketAddr>,
        store: Option<sansip_redis::Builder>,
        driver: &Handle<News>,
    ) -> Result<Self, Error> {
        let tell = |driver: Handle<News>| move |news| _ = driver.input(news);
        let relay = relay.map(|address| {
            let tell = tell(driver.clone());
            Rtpengine::start(address, move |datagram| tell(News::FromRelay(datagram)))
                .map_err(|error| Error::usage(format_args!("--rtpengine {address}: {error}")))
        });
        let tell = tell(driver.clone());
        let store = store.map(|store| store.start(move |notice| tell(News::Store(notice))));
        let store = store.transpose().map_err(|error| match error {
            sansip_redis::Error::Tls { .. } => Error::usage(format_args!("--store: {error}")),
            error => Error::Failed(error.to_string()),
        })?;
        Ok(Self { relay: relay.transpose()?, store, parting: None })
    }

    /// Starts an errand, and gives what is to be shown.
    pub(crate) fn take(
        &mut self,
        errand: Errand,
        driver: &mut Driver<B2bua<Gateway>>,
        termination: &Termination,
    ) -> Option<Report> {
        let mut reply = |news| driver.act(|b2bua, cx| b2bua.input(news, cx));
        match errand {
            Errand::Report(report) => return Some(*report),
            Errand::ToRelay(datagram) => self.relay.as_ref()?.send(&datagram),
            Errand::Save(saved) => match &mut self.parting {
                Some(parting) => parting.push(saved),
                None => self.store.as_ref()?.save(saved.call, saved.legs, saved.snapshot),
            },
            Errand::Delete(call) => self.store.as_ref()?.delete(call),
            Errand::Release(call) => self.store.as_ref()?.release(call),
            Errand::Find(leg) => {
                if self.store.as_ref()?.find(leg).is_err() {
                    reply(News::NotSearched(leg));
                }
            }
            Errand::AskHowToStop => {
                let leave_calls_up = termination.was_asked_for();
                self.parting = leave_calls_up.then(Vec::new);
                reply(News::Stop { leave_calls_up });
            }
        }
        None
    }

    /// Sees the errands through. The driver must be gone, or a service could wait for it.
    pub(crate) fn finish(self, client: Option<Client>) -> Result<(), Error> {
        self.relay.zip(client).into_iter().for_each(|(relay, client)| relay.finish(client));
        let Some(store) = self.store else { return Ok(()) };
        let mut parting = self.parting.unwrap_or_default().into_iter();
        loop {
            let lot = parting.by_ref().take(LOT);
            lot.for_each(|Saved { call, legs, snapshot }| store.save(call, legs, snapshot));
            match (store.flush(PATIENCE), parting.len()) {
                (Ok(()), 0) => return Ok(()),
                (Ok(()), _) => {}
                (Err(error), 0) => return Err(Error::Failed(error.to_string())),
                (Err(error), more) => {
                    return Err(Error::Failed(format!("{error}, nor has that of {more} more")));
                }
            }
        }
    }
}
