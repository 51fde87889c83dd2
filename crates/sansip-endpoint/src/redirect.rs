//! A redirect server: RFC 3261 §8.3.

use alloc::string::String;

use sansip_message::{AddressBuf, Status, Uri, UriBuf};

use crate::{Application, CallId, Commands, Context, Error, Event, InboundId, Reply};

/// Redirects every request to where a location service says.
///
/// It emits a [`Lookup`] for each request, and takes the [`Location`] as an input, at any later
/// time. Its endpoint needs [`Config::redirect_server`](crate::Config::redirect_server).
#[derive(Clone, Debug, Default)]
pub struct RedirectServer(());

impl RedirectServer {
    /// A redirect server.
    pub fn new() -> Self {
        Self(())
    }
}

impl Application for RedirectServer {
    type Timer = core::convert::Infallible;
    type Output = Lookup;
    type Input = Location;

    fn start(&mut self, cx: &mut Context<'_, Self>) {
        cx.declare_relay();
    }

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        if let Some(lookup) = Lookup::of(&event) {
            cx.emit(lookup);
        }
    }

    fn input(&mut self, location: Location, cx: &mut Context<'_, Self>) {
        // The request may have been cancelled, or have timed out, meanwhile.
        _ = location.send(cx);
    }
}

/// The question where a request should go.
#[derive(Clone, Debug)]
pub struct Lookup {
    asker: Asker,
    uri: UriBuf,
    user: Option<String>,
}

#[derive(Clone, Copy, Debug)]
enum Asker {
    Call(CallId),
    Request(InboundId),
}

impl Lookup {
    /// The question that an event raises, for an application that has its own table at hand.
    pub fn of(event: &Event) -> Option<Self> {
        let (asker, request, source) = match event {
            Event::Incoming { call, invite, source, .. } => (Asker::Call(*call), invite, source),
            Event::Request { inbound, fork: None, request, source } => {
                (Asker::Request(*inbound), request, source)
            }
            _ => return None,
        };
        Some(Self { asker, uri: request.uri()?.to_buf(), user: source.user.clone() })
    }

    /// The Request-URI.
    pub fn uri(&self) -> Uri<'_> {
        self.uri.as_uri()
    }

    /// Who has authenticated the request, if anybody.
    pub fn authenticated_user(&self) -> Option<&str> {
        self.user.as_deref()
    }

    /// A 302 with these targets, which may have `q` and `expires` parameters. One that equals the
    /// Request-URI is left out, and if none is left it is a 404.
    pub fn found(self, targets: impl IntoIterator<Item = AddressBuf>) -> Location {
        let elsewhere = |target: &AddressBuf| !target.as_address().uri().equivalent(self.uri());
        let mut targets = targets.into_iter().filter(elsewhere).peekable();
        let reply = match targets.peek() {
            Some(_) => Reply::redirect(targets),
            None => Status::NOT_FOUND.into(),
        };
        Location { asker: self.asker, reply }
    }

    /// Any other final response from 300 to 699.
    pub fn reply(self, reply: impl Into<Reply>) -> Location {
        Location { asker: self.asker, reply: reply.into() }
    }
}

/// The answer to a [`Lookup`].
#[derive(Clone, Debug)]
pub struct Location {
    asker: Asker,
    reply: Reply,
}

impl Location {
    /// Sends the response.
    pub fn send(self, commands: &mut Commands<'_>) -> Result<(), Error> {
        self.reply.check(Status::is_failure)?;
        match self.asker {
            Asker::Call(call) => commands.reject(call, self.reply),
            Asker::Request(inbound) => commands.respond(inbound, self.reply),
        }
    }
}
