use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::time::Duration;

use sansip_dialog::TimerPolicy;
use sansip_message::{AddressBuf, Method, UriBuf};
use sansip_sdp::Capabilities;
use sansip_time::Timing;
use sansip_transport::{Listener, Network};

use crate::api::builder::loose_route;
use crate::{Authenticator, Credentials, Limits};

/// How an [`Endpoint`](crate::Endpoint) behaves. Allow and Supported say just what is on here.
#[derive(Clone, Debug)]
#[must_use]
pub struct Config {
    pub(crate) transport: sansip_transport::Config,
    pub(crate) timing: Timing,
    pub(crate) limits: Limits,
    pub(crate) identity: Option<AddressBuf>,
    pub(crate) routes: Vec<AddressBuf>,
    pub(crate) user_agent: Option<String>,
    pub(crate) credentials: Vec<Credentials>,
    pub(crate) trusted: Vec<Network>,
    pub(crate) trust_redirects: bool,
    pub(crate) review_retries: bool,
    pub(crate) authenticator: Option<Authenticator>,
    pub(crate) screen: bool,
    pub(crate) inspect: bool,
    pub(crate) methods: Vec<String>,
    pub(crate) schemes: Vec<String>,
    pub(crate) media_types: Vec<String>,
    pub(crate) encodings: Vec<String>,
    pub(crate) languages: Vec<String>,
    pub(crate) options: Vec<String>,
    pub(crate) required: Vec<String>,
    pub(crate) prack: bool,
    pub(crate) update: bool,
    pub(crate) media: Option<Capabilities>,
    pub(crate) answer_unchanged_offers: bool,
    pub(crate) keep_remote_descriptions: bool,
    pub(crate) session_timers: Option<TimerPolicy>,
    pub(crate) transferor: bool,
    pub(crate) transferee: bool,
    pub(crate) replaces: bool,
    pub(crate) trust_replaces: bool,
    pub(crate) tie_to_flow: bool,
    #[cfg(feature = "snapshot")]
    pub(crate) snapshots: bool,
    pub(crate) recover_dialogs: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            transport: sansip_transport::Config::default(),
            timing: Timing::default(),
            limits: Limits::default(),
            identity: None,
            routes: Vec::new(),
            user_agent: None,
            credentials: Vec::new(),
            trusted: Vec::new(),
            trust_redirects: false,
            review_retries: false,
            authenticator: None,
            screen: false,
            inspect: true,
            methods: Vec::new(),
            schemes: Vec::new(),
            media_types: Vec::new(),
            encodings: Vec::new(),
            languages: Vec::new(),
            options: Vec::new(),
            required: Vec::new(),
            prack: true,
            update: true,
            media: None,
            answer_unchanged_offers: true,
            keep_remote_descriptions: false,
            session_timers: Some(TimerPolicy::default()),
            transferor: false,
            transferee: false,
            replaces: false,
            trust_replaces: false,
            tie_to_flow: false,
            #[cfg(feature = "snapshot")]
            snapshots: false,
            recover_dialogs: false,
        }
    }
}

/// The network.
impl Config {
    /// Adds an address to listen on.
    pub fn listen(self, listener: Listener) -> Self {
        self.transport(|transport| transport.listen(listener))
    }

    /// The addresses to listen on.
    pub fn listeners(&self) -> &[Listener] {
        self.transport.listeners()
    }

    /// The addresses to listen on, for a driver to fill in the ports that it got.
    pub fn listeners_mut(&mut self) -> &mut [Listener] {
        self.transport.listeners_mut()
    }

    /// Changes the transport layer's options: NAT, connections, DNS and the size of messages.
    pub fn transport(
        self,
        change: impl FnOnce(sansip_transport::Config) -> sansip_transport::Config,
    ) -> Self {
        Self { transport: change(self.transport), ..self }
    }

    /// The transport layer's options.
    pub fn get_transport(&self) -> &sansip_transport::Config {
        &self.transport
    }

    /// Sends a call's requests the way that its INVITE came or went, whatever the peer's Contact
    /// says. That reaches peers behind a NAT. Calls over WebSocket are always tied.
    pub fn tie_to_flow(self, tie_to_flow: bool) -> Self {
        Self { tie_to_flow, ..self }
    }

    /// Sets T1, T2 and T4.
    pub fn timing(self, timing: Timing) -> Self {
        Self { timing, ..self }
    }

    /// T1, T2 and T4.
    pub fn get_timing(&self) -> Timing {
        self.timing
    }

    /// Changes the limits.
    pub fn limits(self, change: impl FnOnce(Limits) -> Limits) -> Self {
        Self { limits: change(self.limits), ..self }
    }
}

/// Sending requests.
impl Config {
    /// The From of requests that name none. Without it they have the From of our account, if we
    /// [register](crate::Commands::register) just one, and are otherwise anonymous (§8.1.1.3).
    pub fn identity(self, identity: AddressBuf) -> Self {
        Self { identity: Some(identity), ..self }
    }

    /// Adds an outbound proxy to the preloaded route set, as a loose router.
    pub fn proxy(self, proxy: UriBuf) -> Self {
        self.route(loose_route(proxy))
    }

    /// Adds a value to the preloaded route set (§8.1.1.1). Without `lr` it is a strict router.
    pub fn route(mut self, route: AddressBuf) -> Self {
        self.routes.push(route);
        self
    }

    /// The User-Agent of our requests and the Server of our responses. By default there is none.
    pub fn user_agent(self, product: &str) -> Self {
        Self { user_agent: Some(product.to_string()), ..self }
    }

    /// Adds credentials with which any request may answer a challenge, if that comes from
    /// [where they are meant to go](Credentials).
    pub fn credentials(mut self, credentials: Credentials) -> Self {
        self.credentials.push(credentials);
        self
    }

    /// Adds a network whose hosts count as our own servers: they get credentials and private
    /// headers, wherever we have their address from. It suits a provider that calls from, or
    /// moves its dialogs to, other hosts than its registrar.
    pub fn trust(mut self, network: Network) -> Self {
        self.trusted.push(network);
        self
    }

    /// Gives credentials and private headers also to a host or port that the peer of a request of
    /// ours names: in a redirect, a Contact, a Record-Route or a Refer-To. It is off by default,
    /// because whoever gets a digest can guess at the password offline.
    pub fn trust_redirects(self, trust_redirects: bool) -> Self {
        Self { trust_redirects, ..self }
    }

    /// Asks the application, by [`Event::RetryProposed`](crate::Event::RetryProposed), before
    /// following a redirect, and when a retry needs credentials or a body that we do not have.
    pub fn review_retries(self, review_retries: bool) -> Self {
        Self { review_retries, ..self }
    }
}

/// Receiving requests.
impl Config {
    /// Adds a network that may send us requests. Until one is added, every address may. See
    /// [`transport::Config::allow_source`](sansip_transport::Config::allow_source).
    pub fn allow_source(self, network: Network) -> Self {
        self.transport(|transport| transport.allow_source(network))
    }

    /// Challenges requests, and lets only those with valid credentials through (§22.2).
    pub fn authenticate(self, authenticator: Authenticator) -> Self {
        Self { authenticator: Some(authenticator), ..self }
    }

    /// Shows each request outside a dialog to the application, by
    /// [`Event::Screen`](crate::Event::Screen), at the place that §8.2 has for a 403 or 404.
    pub fn screen(self, screen: bool) -> Self {
        Self { screen, ..self }
    }

    /// Passes every request outside a dialog to the application, whatever its method, extensions
    /// and body, as a redirect server must (§8.3).
    pub fn redirect_server(self) -> Self {
        Self { inspect: false, prack: false, update: false, session_timers: None, ..self }
    }

    /// Passes requests with this method to the application, as
    /// [`Event::Request`](crate::Event::Request). The endpoint answers OPTIONS itself unless it
    /// is named here; it always keeps INVITE, ACK, CANCEL, BYE, PRACK and UPDATE.
    pub fn allow(mut self, method: Method<'_>) -> Self {
        self.methods.push(method.as_str().to_string());
        self
    }

    /// Takes Request-URIs with this scheme, beside `sip` and `sips`. Others get a 416.
    pub fn accept_scheme(mut self, scheme: &str) -> Self {
        self.schemes.push(scheme.to_string());
        self
    }

    /// Takes bodies of this type, such as `text/plain`, `text/*` or `*/*`, beside SDP and
    /// multipart. Others get a 415, unless they are optional, in a BYE, or a location (RFC 6442).
    pub fn accept(mut self, media_type: &str) -> Self {
        self.media_types.push(media_type.to_string());
        self
    }

    /// Takes bodies with this Content-Encoding, which the application decodes.
    pub fn accept_encoding(mut self, encoding: &str) -> Self {
        self.encodings.push(encoding.to_string());
        self
    }

    /// Takes bodies in this language. Until one is named, all are taken.
    pub fn accept_language(mut self, language: &str) -> Self {
        self.languages.push(language.to_string());
        self
    }
}

/// Offers and answers.
impl Config {
    /// What our media can do. The endpoint then writes and reads the SDP of each call, and reports
    /// by [`Event::MediaChanged`](crate::Event::MediaChanged). A call that it cannot serve gets a
    /// 488. A call to which the application gives SDP of its own is the application's from then on.
    ///
    /// The address `0.0.0.0` or `::` stands for the one that an incoming call has come to, and for
    /// that of the first listener in a call that we place.
    pub fn media(self, capabilities: Capabilities) -> Self {
        Self { media: Some(capabilities), ..self }
    }

    /// Answers a re-INVITE or an UPDATE whose offer is the peer's last description, byte for byte,
    /// with our last one. The application gets [`Event::Updated`](crate::Event::Updated). On by default.
    pub fn answer_unchanged_offers(self, answer_unchanged_offers: bool) -> Self {
        Self { answer_unchanged_offers, ..self }
    }

    /// Keeps each peer's SDP for [`Endpoint::remote_description`](crate::Endpoint::remote_description),
    /// also in snapshots. Off by default, since it takes its size in each call.
    pub fn keep_remote_descriptions(self, keep_remote_descriptions: bool) -> Self {
        Self { keep_remote_descriptions, ..self }
    }
}

/// Extensions.
impl Config {
    /// Reliable provisional responses (RFC 3262). On by default.
    pub fn prack(self, prack: bool) -> Self {
        Self { prack, ..self }
    }

    /// UPDATE (RFC 3311). On by default.
    pub fn update(self, update: bool) -> Self {
        Self { update, ..self }
    }

    /// Session timers (RFC 4028), which are on by default, at half an hour. Without them, a call
    /// whose peer has vanished stays until the application hangs up.
    pub fn session_timers(self, on: bool) -> Self {
        Self { session_timers: on.then(|| self.session_timers.unwrap_or_default()), ..self }
    }

    /// The session interval to ask for, and the shortest to accept, which is 90 s at least.
    pub fn session_interval(self, interval: Duration, minimum: Duration) -> Self {
        Self { session_timers: Some(TimerPolicy::new(interval, minimum)), ..self }
    }

    /// Transfer with REFER and Replaces (RFC 3515, RFC 3891), in all three roles. Off by default.
    pub fn transfers(self, transfers: bool) -> Self {
        self.send_refer(transfers).accept_refer(transfers).accept_replaces(transfers)
    }

    /// The transferor's role alone: we may [transfer](crate::Commands::transfer) our peers.
    pub fn send_refer(self, transferor: bool) -> Self {
        Self { transferor, ..self }
    }

    /// The transferee's role alone: a peer's REFER becomes
    /// [`Event::TransferRequested`](crate::Event::TransferRequested).
    pub fn accept_refer(self, transferee: bool) -> Self {
        Self { transferee, ..self }
    }

    /// The transfer target's role alone: an INVITE with Replaces becomes
    /// [`Event::Replacement`](crate::Event::Replacement).
    pub fn accept_replaces(self, replaces: bool) -> Self {
        Self { replaces, ..self }
    }

    /// Lets any authenticated user who knows a call's identifiers ask to replace it, and leaves it
    /// to the application to refuse. By default only the user who is replaced may (RFC 3891 §3).
    /// A Referred-By does not count, because anybody can write one.
    pub fn trust_replaces(self, trust_replaces: bool) -> Self {
        Self { trust_replaces, ..self }
    }

    /// Names an extension that the application implements, by its option tag.
    pub fn support(mut self, option: &str) -> Self {
        self.options.push(option.to_string());
        self
    }

    /// Refuses calls from peers that lack this extension, with a 421 (§8.2.4).
    pub fn require(mut self, option: &str) -> Self {
        self.required.push(option.to_string());
        self.support(option)
    }
}

/// Calls that outlive their process.
#[cfg(feature = "snapshot")]
impl Config {
    /// Lets single calls be [exported](crate::Endpoint::export), and reports by
    /// [`Event::ExportWanted`](crate::Event::ExportWanted) when one is worth saving again.
    pub fn snapshots(self, snapshots: bool) -> Self {
        Self { snapshots, ..self }
    }

    /// Holds a request for a dialog that we do not know, while the application looks for it, by
    /// [`Event::UnknownDialog`](crate::Event::UnknownDialog) (RFC 3261 §12.2.2).
    pub fn recover_dialogs(self, recover_dialogs: bool) -> Self {
        Self { recover_dialogs, ..self }
    }
}
