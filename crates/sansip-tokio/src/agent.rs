//! A user agent for straight-line code.

use std::fmt;
use std::sync::Arc;

use sansip_endpoint::{Commands, Config, Event, Invite, Listener, Registration, Request};
use sansip_message::Message;
use sansip_std::Bound;
use tokio::sync::{Mutex, oneshot};

use crate::dispatcher::{Dispatcher, Handles};
use crate::line::{Job, Line};
use crate::queues::{Queues, Readers};
use crate::simulation::{Mailbox, Simulated, Simulator};
use crate::task::Inbox;
use crate::{Account, AgentBuilder, Call, Dialing, Driver, Error, Handle, Inbound, Incoming};
use crate::{Screening, SecretRequest};

/// A user agent. Clones share it; dropping the last one shuts it down, and so ends its calls.
#[derive(Clone)]
pub struct Agent(Arc<Shared>);

struct Shared {
    line: Line,
    listeners: Vec<Listener>,
    handle: Handle<Job>,
    /// `None` once it has finished.
    task: Mutex<Option<Task>>,
    readers: Readers,
}

/// What owns the endpoint.
enum Task {
    Driver(Driver<Dispatcher>),
    /// The simulator drops the sender when the endpoint has finished.
    Simulated(oneshot::Receiver<()>),
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.handle.stop_once();
        self.line.wake();
    }
}

impl Agent {
    /// The default options, with no listener yet.
    pub fn builder() -> AgentBuilder {
        AgentBuilder::default()
    }

    pub(crate) fn spawn(bound: Bound, handles: Handles) -> Self {
        Self::start(handles, |dispatcher, handle, inbox| {
            let listeners = bound.listeners().to_vec();
            (listeners, Task::Driver(Driver::spawn_with(bound, dispatcher, handle.clone(), inbox)))
        })
    }

    pub(crate) fn simulate(simulator: &Simulator, config: Config, handles: Handles) -> Self {
        Self::start(handles, |dispatcher, _, inbox| {
            let (running, finished) = oneshot::channel();
            let listeners =
                simulator(config, Simulated(Some((dispatcher, running))), Mailbox(inbox));
            (listeners, Task::Simulated(finished))
        })
    }

    fn start(
        handles: Handles,
        run: impl FnOnce(Dispatcher, &Handle<Job>, Inbox<Job>) -> (Vec<Listener>, Task),
    ) -> Self {
        let ((queues, readers), (handle, inbox)) = (Queues::new(), Handle::new());
        let line = Line::new(handle.inputs.clone());
        let (listeners, task) = run(Dispatcher::new(line.clone(), handles, queues), &handle, inbox);
        Self(Arc::new(Shared { line, listeners, handle, task: Mutex::new(Some(task)), readers }))
    }

    /// The listeners, with the ports that they got.
    pub fn listeners(&self) -> &[Listener] {
        &self.0.listeners
    }

    /// The next call, or `None` after the shutdown. While 1,024 wait, further ones get a 503.
    ///
    /// Cancel safety: safe; no call is lost.
    pub async fn incoming(&self) -> Option<Incoming> {
        self.0.readers.incoming.next().await
    }

    /// The next request outside a call whose method is [allowed](sansip_endpoint::Config::allow),
    /// or `None` after the shutdown. While 1,024 wait, further ones get a 503.
    ///
    /// Cancel safety: safe; no request is lost.
    pub async fn next_request(&self) -> Option<Inbound> {
        self.0.readers.requests.next().await
    }

    /// The next request to [screen](AgentBuilder::screen), or `None` after the shutdown. While 1,024
    /// wait, further ones get a 503.
    ///
    /// Cancel safety: safe; no request is lost.
    pub async fn next_screening(&self) -> Option<Screening> {
        self.0.readers.screenings.next().await
    }

    /// The next user whose secret is to be [looked up](AgentBuilder::look_up_secrets), or `None` after
    /// the shutdown. While 1,024 wait, further requests get a 503.
    ///
    /// Cancel safety: safe; no request is lost.
    pub async fn next_secret_request(&self) -> Option<SecretRequest> {
        self.0.readers.secrets.next().await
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

    /// The next event that no handle covers, such as a refusal; or `None` after the shutdown.
    ///
    /// Transfers, screening and secrets come here if they were switched on by
    /// [`config`](AgentBuilder::config), and not by the builder's own methods. So do the events of
    /// whatever [`act`](Self::act) starts. Decide on those with `act`.
    ///
    /// While 1,024 are unread further ones are [lost](Self::lost_events), and their decisions time
    /// out.
    ///
    /// Cancel safety: safe; no event is lost.
    pub async fn next_event(&self) -> Option<Event> {
        self.0.readers.others.next().await
    }

    /// How many events found the agent's queue full, or that of a call. A new call or request
    /// among them gets a 503. One that needs no decision counts only if somebody has read from that queue.
    pub fn lost_events(&self) -> u64 {
        self.0.readers.lost()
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
        self.0.line.wake();
        let mut task = self.0.task.lock().await;
        let finished = match task.as_mut() {
            Some(Task::Driver(driver)) => driver.finish().await.map(drop),
            Some(Task::Simulated(finished)) => finished.await.or(Ok(())),
            None => Ok(()),
        };
        *task = None;
        finished
    }
}

impl fmt::Debug for Agent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Agent").field(&self.listeners()).finish()
    }
}
