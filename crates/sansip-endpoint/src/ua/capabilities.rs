//! What the configuration switches on, as the headers that say so.

use alloc::string::String;
use alloc::vec::Vec;

use sansip_message::{HeaderName, Headers, Method, Text, Writer};

use crate::Config;
use crate::api::method::is_kept;

#[derive(Clone, Debug)]
pub(crate) struct Capabilities {
    allow: Headers,
    supported: Headers,
    supported_without_prack: Headers,
    accept: Headers,
}

impl Capabilities {
    pub(crate) fn new(config: &Config) -> Self {
        let mut accept = list(HeaderName::ACCEPT, config.all_media_types());
        let encodings = ["identity"].into_iter().chain(strings(&config.encodings));
        accept.append(&list(HeaderName::ACCEPT_ENCODING, encodings));
        let any = config.languages.is_empty().then_some("*");
        accept.append(&list(HeaderName::ACCEPT_LANGUAGE, strings(&config.languages).chain(any)));
        let unreliable = config.all_options().filter(|&option| option != "100rel");
        let mut allow = list(HeaderName::ALLOW, config.all_methods().map(|method| method.as_str()));
        // RFC 6665 §4.4.4: the list must be complete, and we do not know an application's packages.
        let refer = (config.transferee && !config.passes(Method::SUBSCRIBE)).then_some("refer");
        allow.append(&list(HeaderName::ALLOW_EVENTS, refer.into_iter()));
        Self {
            allow,
            supported: list(HeaderName::SUPPORTED, config.all_options()),
            supported_without_prack: list(HeaderName::SUPPORTED, unreliable),
            accept,
        }
    }

    /// Each of these writes nothing where the application's `own` headers say it already.
    pub(crate) fn write_allow(&self, message: &mut Writer<'_>, own: &Headers) {
        if !own.has(HeaderName::ALLOW) {
            message.append(&self.allow);
        }
    }

    pub(crate) fn write_accept(&self, message: &mut Writer<'_>, own: &Headers) {
        if !own.has(HeaderName::ACCEPT) {
            message.append(&self.accept);
        }
    }

    pub(crate) fn supported(&self, prack: bool) -> &Headers {
        if prack { &self.supported } else { &self.supported_without_prack }
    }
}

impl Config {
    pub(crate) fn all_methods(&self) -> impl Iterator<Item = Method<'_>> {
        const CORE: [Method<'_>; 5] =
            [Method::INVITE, Method::ACK, Method::CANCEL, Method::BYE, Method::OPTIONS];
        let own = self.methods.iter().filter_map(|method| Method::new(method).ok());
        (CORE.into_iter())
            .chain(self.prack.then_some(Method::PRACK))
            .chain(self.update.then_some(Method::UPDATE))
            .chain(self.transferee.then_some(Method::REFER))
            .chain(self.transferor.then_some(Method::NOTIFY))
            .chain(self.transferee.then_some(Method::SUBSCRIBE))
            .chain(own.filter(|&method| !is_kept(method)))
    }

    /// Whether the application has asked for requests with this method.
    pub(crate) fn passes(&self, method: Method<'_>) -> bool {
        !self.inspect || self.methods.iter().any(|own| own == method.as_str())
    }

    pub(crate) fn supports(&self, option: Text<'_>) -> bool {
        self.all_options().any(|ours| option.eq_ignore_case(ours))
    }

    pub(crate) fn all_media_types(&self) -> impl Iterator<Item = &str> {
        let built_in = ["application/sdp", "multipart/mixed", "multipart/alternative"];
        (built_in.into_iter())
            .chain(self.transferor.then_some("message/sipfrag"))
            .chain(strings(&self.media_types))
    }

    fn all_options(&self) -> impl Iterator<Item = &str> {
        let built_in = [
            self.prack.then_some("100rel"),
            self.session_timers.map(|_| "timer"),
            self.replaces.then_some("replaces"),
            self.transferee.then_some("norefersub"),
        ];
        built_in.into_iter().flatten().chain(strings(&self.options))
    }
}

fn strings(strings: &[String]) -> impl Iterator<Item = &str> {
    strings.iter().map(String::as_str)
}

/// One line with each item once, or none if there are no items.
pub(crate) fn list<T: AsRef<[u8]> + PartialEq>(
    name: HeaderName<'_>,
    items: impl Iterator<Item = T>,
) -> Headers {
    let mut distinct = Vec::new();
    for item in items.take(MOST_ITEMS) {
        if !distinct.contains(&item) {
            distinct.push(item);
        }
    }
    let mut headers = Headers::new();
    if let Some((first, rest)) = distinct.split_first() {
        headers.field(name, |value| {
            rest.iter().fold(value.text(first), |value, item| value.text(", ").text(item));
        });
    }
    headers
}

/// A peer's list that we echo, as in Unsupported, is cut after this many.
const MOST_ITEMS: usize = 64;
