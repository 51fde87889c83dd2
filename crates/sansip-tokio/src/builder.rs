//! The options of an agent.

use std::fmt;

use sansip_endpoint::{Authenticator, Config, Listener, Transport};
use sansip_message::{Dtmf, Method};
use sansip_sdp::Capabilities;
use sansip_std::Builder;

use crate::dispatcher::Handles;
use crate::{Agent, Error};

/// The options of an [`Agent`].
#[derive(Default)]
#[must_use]
pub struct AgentBuilder {
    config: Config,
    listeners: Vec<String>,
    handles: Handles,
    options: Vec<Box<dyn FnOnce(Builder) -> Builder + Send>>,
}

impl AgentBuilder {
    /// Listens on `[udp:|tcp:|tls:|ws:|wss:]IP:PORT`: with no prefix, on UDP and TCP.
    pub fn listen(mut self, address: impl ToString) -> Self {
        self.listeners.push(address.to_string());
        self
    }

    /// What our media can do. The agent then [writes and reads the SDP](Config::media) of each call.
    /// Its calls can also take [keys](crate::Call::next_key), and be [transferred](crate::Call::transfer).
    pub fn media(mut self, capabilities: Capabilities) -> Self {
        self.handles.keys = true;
        self.config(|config| {
            let config =
                config.allow(Method::INFO).accept(Dtmf::MEDIA_TYPE).accept(Dtmf::BARE_MEDIA_TYPE);
            config.media(capabilities).send_refer(true)
        })
    }

    /// Lets peers ask us to call somebody, by [`CallEvent::Transfer`](crate::CallEvent::Transfer), and
    /// to [replace](crate::Incoming::replaces) a call.
    pub fn accept_transfers(mut self) -> Self {
        self.handles.transfers = true;
        self.config(|config| config.accept_refer(true).accept_replaces(true))
    }

    /// Has each request outside a call wait for [`Agent::next_screening`].
    pub fn screen(mut self) -> Self {
        self.handles.screening = true;
        self.config(|config| config.screen(true))
    }

    /// Challenges requests. The users that `authenticator` does not know come to
    /// [`Agent::next_secret_request`].
    pub fn look_up_secrets(mut self, authenticator: Authenticator) -> Self {
        self.handles.secrets = true;
        self.config(|config| config.authenticate(authenticator.look_up_users()))
    }

    /// Changes how the endpoint behaves.
    pub fn config(self, change: impl FnOnce(Config) -> Config) -> Self {
        Self { config: change(self.config), ..self }
    }

    /// Changes the driver's options: certificates, DNS servers, the tap.
    pub fn driver(mut self, change: impl FnOnce(Builder) -> Builder + Send + 'static) -> Self {
        self.options.push(Box::new(change));
        self
    }

    /// Binds the listeners, and spawns the task that owns the endpoint. In a program that the
    /// simulator runs, it joins the simulated network instead, and the driver's options are ignored.
    ///
    /// Cancel safety: safe; it finishes the first time it is polled.
    ///
    /// # Errors
    ///
    /// [`Error::Listener`] if an address does not parse, and [`Error::Driver`] with an error of
    /// [`Builder::bind`].
    pub async fn start(self) -> Result<Agent, Error> {
        let mut config = self.config;
        for text in self.listeners {
            let listeners = parse(&text).ok_or(Error::Listener { text })?;
            config = listeners.into_iter().fold(config, Config::listen);
        }
        if let Some(simulator) = crate::simulation::current() {
            return Ok(Agent::simulate(&*simulator, config, self.handles));
        }
        let builder = self.options.into_iter().fold(Builder::new(config), |it, change| change(it));
        Ok(Agent::spawn(builder.bind()?, self.handles))
    }
}

fn parse(text: &str) -> Option<Vec<Listener>> {
    if let Ok(address) = text.parse() {
        return Some([Transport::Udp, Transport::Tcp].map(|it| Listener::new(it, address)).into());
    }
    let (transport, address) = text.split_once(':')?;
    Some(vec![Listener::new(transport.parse().ok()?, address.parse().ok()?)])
}

impl fmt::Debug for AgentBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AgentBuilder").field("listeners", &self.listeners).finish_non_exhaustive()
    }
}
