//! What each command does on the network, as an [`Application`](sansip_endpoint::Application).
//!
//! A role does no I/O and reads no clock. It emits [`Report`](crate::report::Report)s.

mod account;
mod anchor;
mod answerer;
mod caller;
mod gateway;
mod media;
mod phone;
mod pinger;
mod places;
mod redirector;
mod requests;
mod script;
mod tally;
mod trunk;

pub(crate) use account::{Account, Registrant};
pub(crate) use anchor::Anchor;
pub(crate) use answerer::{Answerer, Manner};
pub(crate) use caller::{Caller, Campaign};
pub(crate) use gateway::{Errand, Gateway, News, Saved};
pub(crate) use media::MediaAddress;
pub(crate) use phone::{Phone, Timer};
pub(crate) use pinger::Pinger;
pub(crate) use places::Places;
pub(crate) use redirector::{Directory, Redirector};
pub(crate) use script::{Ending, Script};
pub(crate) use tally::Summary;
pub(crate) use trunk::{RedirectPolicy, Trunk};

use sansip_endpoint::{Application, Event};

use crate::report::Report;

/// An application that a command can run.
pub(crate) trait Role: Application<Output = Report> {
    /// Whether the command has done what it was asked to, once it has stopped.
    fn succeeded(&self) -> bool {
        true
    }
}

/// A header of the user's, as a name and a value.
pub(crate) type ExtraHeader = (String, String);

/// The report of an event that means the same to every role.
fn passing_report(event: Event) -> Option<Report> {
    match event {
        Event::Refused { reason, status, remote, user, error, .. } => {
            Some(Report::Refused { reason, status, remote, user, error })
        }
        Event::Dropped { reason, remote, error, cause, .. } => {
            let error = error.map(|it| it.to_string()).or(cause.map(|it| it.to_string()));
            Some(Report::Dropped { reason, remote, error })
        }
        Event::Retry { reason, target, failure, .. } => {
            Some(Report::Retry { reason, target, failure })
        }
        _ => None,
    }
}
