//! The options of an agent.

use std::fmt;

use sansip_endpoint::{Config, Listener, Transport};
use sansip_std::Builder;

use crate::{Agent, Error};

/// The options of an [`Agent`].
#[derive(Default)]
#[must_use]
pub struct AgentBuilder {
    config: Config,
    listeners: Vec<String>,
    options: Vec<Box<dyn FnOnce(Builder) -> Builder + Send>>,
}

impl AgentBuilder {
    /// Listens on `[udp:|tcp:|tls:|ws:|wss:]IP:PORT`: with no prefix, on UDP and TCP.
    pub fn listen(mut self, address: impl ToString) -> Self {
        self.listeners.push(address.to_string());
        self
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

    /// Binds the listeners, and spawns the task that owns the endpoint.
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
        let builder = self.options.into_iter().fold(Builder::new(config), |it, change| change(it));
        Ok(Agent::spawn(builder.bind()?))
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
