//! A registration that is kept fresh.

use std::time::Duration;

use sansip_endpoint::{Commands, Failure, Registration, RegistrationId};
use tokio::sync::{oneshot, watch};

use crate::Error;
use crate::dispatcher::{AccountSlot, Dispatcher};
use crate::line::{Claim, Line, Subject};

/// A registration that is kept fresh. Dropping it unregisters.
#[derive(Debug)]
#[must_use = "dropping an account unregisters it"]
pub struct Account {
    claim: Claim,
    id: RegistrationId,
    status: watch::Receiver<Result<Duration, Failure>>,
}

impl Account {
    pub(crate) async fn register(line: &Line, registration: Registration) -> Result<Self, Error> {
        let (registered, outcome) = oneshot::channel();
        let start = |board: &mut Dispatcher, cx: &mut Commands<'_>| {
            let id = cx.register(registration)?;
            let (sender, status) = watch::channel(Err(Failure::Abandoned));
            let slot =
                AccountSlot { status: sender, registered: Some(registered), unregistered: None };
            board.accounts.insert(id, slot);
            Ok(Self { claim: board.line.claim(Subject::Account(id)), id, status })
        };
        let mut account = line.ask(start).await?;
        outcome.await.map_err(|_| Error::Stopped)??;
        account.status.mark_unchanged();
        Ok(account)
    }

    /// How long the registrar keeps our contact, or why the latest try failed.
    pub fn status(&self) -> Result<Duration, Failure> {
        *self.status.borrow()
    }

    /// Waits for the outcome of the next refresh or retry. The shutdown gives
    /// [`Failure::Abandoned`], and from then on it is `None`.
    ///
    /// Cancel safety: safe; the latest outcome is never missed.
    pub async fn next_status(&mut self) -> Option<Result<Duration, Failure>> {
        self.status.changed().await.ok()?;
        Some(*self.status.borrow_and_update())
    }

    /// Removes our contact, and waits for the registrar to confirm.
    ///
    /// Cancel safety: the account is unregistered either way.
    ///
    /// # Errors
    ///
    /// [`Error::Failed`] if the registrar refuses or stays silent. The account is over all the
    /// same.
    pub async fn unregister(self) -> Result<(), Error> {
        let id = self.id;
        let start = move |board: &mut Dispatcher, cx: &mut Commands<'_>, outcome| {
            cx.unregister(id)?;
            board.accounts.entry(id).and_modify(|slot| slot.unregistered = Some(outcome));
            Ok(())
        };
        self.claim.line.follow(start).await
    }
}
