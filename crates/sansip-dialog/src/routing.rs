//! From a target and a route set to a Request-URI, Route headers and a next hop: §12.2.1.1.

use sansip_message::{Address, HeaderName, Uri, Writer};

/// Ends each stored route.
pub(crate) const ROUTE_END: u8 = b'\n';

pub(crate) fn split(routes: &[u8]) -> impl Iterator<Item = &[u8]> {
    routes.split(|&byte| byte == ROUTE_END).filter(|route| !route.is_empty())
}

/// The way of one request.
#[derive(Clone, Copy, Debug)]
pub struct Routing<'a> {
    target: Uri<'a>,
    routes: &'a [u8],
    first: Option<Router<'a>>,
    secure: bool,
    sips_contact: bool,
}

#[derive(Clone, Copy, Debug)]
enum Router<'a> {
    Loose(Uri<'a>),
    Strict(Uri<'a>),
}

impl<'a> Routing<'a> {
    pub(crate) fn new(target: Uri<'a>, routes: &'a [u8], secure: bool, sips_contact: bool) -> Self {
        let first = split(routes).next().and_then(|route| Address::parse(route).ok());
        // Without angle brackets, `lr` reads as a parameter of the header; its meaning is plain.
        let first =
            first.map(|route| match route.uri().params().has("lr") || route.params().has("lr") {
                true => Router::Loose(route.uri()),
                false => Router::Strict(route.uri()),
            });
        Self { target, routes, first, secure, sips_contact }
    }

    /// Whom the request is for.
    pub fn target(&self) -> Uri<'a> {
        self.target
    }

    /// The Request-URI: the target, or a strict router.
    pub fn request_uri(&self) -> Uri<'a> {
        match self.first {
            Some(Router::Strict(router)) => router,
            _ => self.target,
        }
    }

    /// The URI whose server gets the packet (§8.1.2).
    pub fn next_hop(&self) -> Uri<'a> {
        match self.first {
            Some(Router::Loose(router) | Router::Strict(router)) => router,
            None => self.target,
        }
    }

    /// Whether the request passes a proxy of the route set first.
    pub fn has_route(&self) -> bool {
        self.first.is_some()
    }

    /// Whether the next hop must be reached over TLS, whatever its own scheme (§8.1.2).
    pub fn needs_tls(&self) -> bool {
        self.secure || self.target.is_sips()
    }

    /// Whether our Contact must be a SIPS URI (§8.1.1.8, §12.2.1.1).
    pub fn wants_sips_contact(&self) -> bool {
        self.sips_contact || self.target.is_sips() || self.next_hop().is_sips()
    }

    pub(crate) fn write_routes(&self, request: &mut Writer<'_>) {
        let strict = matches!(self.first, Some(Router::Strict(_)));
        for route in split(self.routes).skip(usize::from(strict)) {
            request.raw(HeaderName::ROUTE, route);
        }
        if strict {
            let target = self.target.to_request_uri();
            request.field(HeaderName::ROUTE, |route| {
                route.text("<").text(target.as_uri().as_bytes()).text(">");
            });
        }
    }
}
