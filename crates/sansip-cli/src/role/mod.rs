//! What each command does on the network, as an [`Application`](sansip_endpoint::Application).
//!
//! A role does no I/O and reads no clock. It emits [`Report`](crate::report::Report)s.

mod account;
mod answerer;
mod caller;
mod gateway;
mod guard;
mod media;
mod phone;
mod pinger;
mod redirector;
mod requests;
mod script;
mod tally;

pub use account::{Account, Registrant};
pub use answerer::{Answerer, Manner};
pub use caller::{Caller, Campaign};
pub use gateway::{Errand, Gateway, News, Saved, Trunk};
pub use guard::{AllowList, Guarded};
pub use media::MediaAddress;
pub use phone::{Phone, Timer};
pub use pinger::Pinger;
pub use redirector::{Directory, Redirector};
pub use script::{Ending, Script};
pub use tally::Summary;

use sansip_endpoint::{Application, Event};

use crate::report::Report;

/// An application that a command can run.
pub trait Role: Application<Output = Report> {
    /// Whether the command has done what it was asked to, once it has stopped.
    fn succeeded(&self) -> bool {
        true
    }
}

/// A header of the user's, as a name and a value.
pub type ExtraHeader = (String, String);

/// The report of an event that means the same to every role.
fn passing_report(event: Event) -> Option<Report> {
    match event {
        Event::Refused { reason, status, remote, error, .. } => {
            Some(Report::Refused { reason, status, remote, error })
        }
        Event::Dropped { reason, remote, error, .. } => {
            Some(Report::Dropped { reason, remote, error })
        }
        Event::Retry { reason, target, failure, .. } => {
            Some(Report::Retry { reason, target, failure })
        }
        _ => None,
    }
}
