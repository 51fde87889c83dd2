//! The Request-URI, the From and the Max-Forwards of a request that we send for a peer's.

use sansip_message::header::MaxForwards;
use sansip_message::{Address, AddressBuf, Host, Message, Uri, UriBuf};

/// The URI at which `next_hop` takes a request for the user or the number that `request` calls.
///
/// A number stays one: `user=phone` is kept, and a `tel:` URI gains it and keeps its parameters
/// (RFC 3261 §19.1.6). A next hop that has a user part of its own stays as it is.
pub fn retarget(request: &Message<'_>, next_hop: &UriBuf) -> UriBuf {
    let (hop, called) = (next_hop.as_uri(), request.uri());
    let converted = called.zip(hop.host()).and_then(|(called, host)| called.tel_to_sip(host));
    let called = converted.as_ref().map(UriBuf::as_uri).or(called).filter(|_| hop.user().is_none());
    called.map_or_else(|| next_hop.clone(), |called| with_user_of(called, next_hop.clone()))
}

fn with_user_of(model: Uri<'_>, uri: UriBuf) -> UriBuf {
    let Some(user) = model.unescaped_user() else { return uri };
    match model.params().get("user").is_some_and(|kind| kind.eq_ignore_case("phone")) {
        true => uri.with_user(user).with_param("user", Some("phone")),
        false => uri.with_user(user),
    }
}

/// The sender's name, user and domain, and nothing that shows its network.
pub(crate) fn identity_for(sender: Address<'_>, target: &UriBuf) -> AddressBuf {
    let host = match sender.uri().host() {
        Some(Host::Ip(_)) => target.as_uri().host().or(Some(Host::Name("anonymous.invalid"))),
        domain => domain,
    };
    let own = host.map(|host| with_user_of(sender.uri(), UriBuf::sip(host)));
    let address = AddressBuf::new(own.unwrap_or_else(|| sender.uri().to_address_uri()));
    sender.display_name().into_iter().fold(address, |address, name| address.with_name(&name))
}

/// A request's Max-Forwards. RFC 7332 §5: one without it goes on with 70.
pub(crate) fn hops_of(request: &Message<'_>) -> u8 {
    request.get::<MaxForwards>().and_then(Result::ok).map_or(71, |hops| hops.0)
}
