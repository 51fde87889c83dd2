//! A user agent for straight-line code.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use sansip_endpoint::{Commands, Event, Invite, Listener, Registration, Request};
use sansip_message::Message;
use sansip_std::Bound;
use tokio::sync::{Mutex, mpsc};

use crate::dispatcher::{Dispatcher, Queues};
use crate::line::{Job, Line};
use crate::{Account, AgentBuilder, Call, Dialing, Driver, Error, Handle, Inbound, Incoming};

/// Unread calls, requests and other events, each.
const BACKLOG: usize = 1024;

/// A user agent. Clones share it; dropping the last one shuts it down, and so ends its calls.
#[derive(Clone)]
pub struct Agent(Arc<Shared>);

struct Shared {
    line: Line,
    listeners: Vec<Listener>,
    handle: Handle<Job>,
    /// `None` once it has finished.
    driver: Mutex<Option<Driver<Dispatcher>>>,
    incoming: Mutex<mpsc::Receiver<Incoming>>,
    requests: Mutex<mpsc::Receiver<Inbound>>,
    others: Mutex<mpsc::Receiver<Event>>,
    lost: Arc<AtomicU64>,
}

impl Agent {
    /// The default options, with no listener yet.
    pub fn builder() -> AgentBuilder {
        AgentBuilder::default()
    }

    pub(crate) fn spawn(bound: Bound) -> Self {
        let (incoming, requests, others) =
            (mpsc::channel(BACKLOG), mpsc::channel(BACKLOG), mpsc::channel(BACKLOG));
        let lost = Arc::new(AtomicU64::new(0));
        let queues = Queues {
            incoming: incoming.0,
            requests: requests.0,
            others: others.0,
            lost: lost.clone(),
        };
        let (listeners, (handle, inbox)) = (bound.listeners().to_vec(), Handle::new());
        let line = Line::new(handle.inputs.clone());
        let dispatcher = Dispatcher::new(line.clone(), queues);
        let driver = Driver::spawn_with(bound, dispatcher, handle.clone(), inbox);
        Self(Arc::new(Shared {
            line,
            listeners,
            handle,
            driver: Mutex::new(Some(driver)),
            incoming: Mutex::new(incoming.1),
            requests: Mutex::new(requests.1),
            others: Mutex::new(others.1),
            lost,
        }))
    }

    /// The listeners, with the ports that they got.
    pub fn listeners(&self) -> &[Listener] {
        &self.0.listeners
    }

    /// The next call, or `None` after the shutdown. While 1,024 wait, further ones get a 503.
    ///
    /// Cancel safety: safe; no call is lost.
    pub async fn incoming(&self) -> Option<Incoming> {
        self.0.incoming.lock().await.recv().await
    }

    /// The next request outside a call whose method is [allowed](sansip_endpoint::Config::allow),
    /// or `None` after the shutdown. While 1,024 wait, further ones get a 503.
    ///
    /// Cancel safety: safe; no request is lost.
    pub async fn next_request(&self) -> Option<Inbound> {
        self.0.requests.lock().await.recv().await
    }

    /// Starts a call.
    ///
    /// Cancel safety: dropping the future cancels the call, if it has begun.
    ///
    /// # Errors
    ///
    /// [`Error::Command`] if the endpoint refuses to send it, as when a limit is reached. What goes
    /// wrong on the network shows in [`Dialing::answered`].
    pub async fn dial(&self, invite: Invite) -> Result<Dialing, Error> {
        self.0.line.ask(|board, cx| Ok(Dialing(board.open(cx.dial(invite)?)))).await
    }

    /// Starts a call, and waits until it is [answered](Dialing::answered).
    ///
    /// Cancel safety: dropping the future cancels the call, or hangs it up.
    ///
    /// # Errors
    ///
    /// Those of [`dial`](Self::dial) and [`Dialing::answered`].
    pub async fn call(&self, invite: Invite) -> Result<Call, Error> {
        self.dial(invite).await?.answered().await
    }

    /// Sends a request outside any call, and gives its 2xx.
    ///
    /// Cancel safety: the request may be sent all the same, and its response is lost.
    ///
    /// # Errors
    ///
    /// [`Error::Failed`] for any other final response, or none; [`Error::Command`] if the endpoint
    /// refuses to send it.
    pub async fn request(&self, request: Request) -> Result<Message<'static>, Error> {
        let send = |board: &mut Dispatcher, cx: &mut Commands<'_>, outcome| {
            board.responses.insert(cx.send(request)?, outcome);
            Ok(())
        };
        self.0.line.follow(send).await
    }

    /// Registers an account. If the first try succeeds, it is kept registered through later
    /// failures until its handle is dropped.
    ///
    /// Cancel safety: dropping the future unregisters the account.
    ///
    /// # Errors
    ///
    /// [`Error::Failed`] if the first try fails, and there is then no other; [`Error::Command`] if
    /// the endpoint refuses to begin.
    pub async fn register(&self, registration: Registration) -> Result<Account, Error> {
        Account::register(&self.0.line, registration).await
    }

    /// The next event that no handle covers, such as a transfer, a request to screen or a refusal;
    /// or `None` after the shutdown. Decide with [`act`](Self::act).
    ///
    /// Whatever `act` starts has no handle, so its events come here too. If a later version gains a
    /// handle, as for transfers, that takes its events only when it is asked for.
    ///
    /// While 1,024 are unread further ones are [lost](Self::lost_events), and their decisions time
    /// out.
    ///
    /// Cancel safety: safe; no event is lost.
    pub async fn next_event(&self) -> Option<Event> {
        self.0.others.lock().await.recv().await
    }

    /// How many events found the agent's queue full, or that of a call. A new call or request
    /// among them gets a 503.
    pub fn lost_events(&self) -> u64 {
        self.0.lost.load(Ordering::Relaxed)
    }

    /// Runs `action` in the endpoint's task, for what no handle covers. It must not block.
    ///
    /// Cancel safety: `action` runs whole or not at all.
    ///
    /// # Errors
    ///
    /// [`Error::Stopped`] only, after the shutdown.
    pub async fn act<T: Send + 'static>(
        &self,
        action: impl FnOnce(&mut Commands<'_>) -> T + Send + 'static,
    ) -> Result<T, Error> {
        self.0.line.ask(|_, cx| Ok(action(cx))).await
    }

    /// Ends every call and registration, and waits until the peers have confirmed or the
    /// [time for that](crate::Builder::stop_timeout) is over. Await this before `main` returns.
    ///
    /// Cancel safety: safe; the shutdown goes on, and can be awaited again.
    ///
    /// # Errors
    ///
    /// Those of [`Driver::join`]. Peers that stay silent are no error.
    pub async fn shut_down(&self) -> Result<(), Error> {
        self.0.handle.stop_once();
        let mut driver = self.0.driver.lock().await;
        let Some(running) = driver.as_mut() else { return Ok(()) };
        let finished = running.finish().await.map(drop);
        *driver = None;
        finished
    }
}

impl fmt::Debug for Agent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Agent").field(&self.listeners()).finish()
    }
}
