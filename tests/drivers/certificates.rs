//! Which certificates TLS takes, and what it says of the others.

use rcgen::{BasicConstraints, CertificateParams, IsCa, KeyPair, date_time_ymd};
use sansip::Transport::{self, Tcp, Tls, Wss};
use sansip::blocking::Builder;
use sansip::transport::Error::{
    self, CertificateExpired, CertificateUnknownIssuer, CertificateWrongName,
};
use sansip::{EndReason, Failure, Status};

use crate::authority::{AUTHORITY, Authority, naming};
use crate::peer::{Peer, Runtime, config, uri};

const HOST: &str = "sip.pbx.localhost";

on_both_drivers! {
    bad_certificate_fails_the_call_and_says_why,
    identities_follow_rfc_5922,
    wildcard_counts_on_secure_websocket_and_when_allowed,
    self_signed_authority_is_good_for_itself_only_if_given_and_in_date,
    client_certificate_can_be_required,
    sips_never_falls_back_to_plaintext,
}

fn builder(transport: Transport) -> Builder {
    Builder::new(config(transport, "127.0.0.1"))
}

fn trusting(transport: Transport) -> Builder {
    builder(transport).roots(AUTHORITY.root())
}

fn serving(runtime: Runtime, transport: Transport, (chain, key): (String, String)) -> Peer {
    Peer::start(runtime, builder(transport).certificate(chain, key))
}

fn ping(runtime: Runtime, client: Builder, server: &Peer) -> Result<(), Error> {
    let target = uri(server.listener.transport(), format!("{HOST}:{}", server.address().port()));
    match Peer::start(runtime, client).ping(target) {
        Ok(Status::OK) => Ok(()),
        Err(Failure::Transport(error)) => Err(error),
        other => panic!("{other:?}"),
    }
}

fn expired(params: CertificateParams) -> CertificateParams {
    let mut params = params;
    params.not_after = date_time_ymd(2001, 1, 1);
    params
}

fn bad_certificate_fails_the_call_and_says_why(runtime: Runtime) {
    let (right, wrong) = (naming(&["127.0.0.1"]), naming(&["example.com"]));
    for transport in [Tls, Wss] {
        for (certificate, error, words) in [
            (AUTHORITY.issue(&wrong), CertificateWrongName, "for another name"),
            (Authority::new("theirs").issue(&right), CertificateUnknownIssuer, "unknown issuer"),
            (AUTHORITY.issue(&expired(right.clone())), CertificateExpired, "has expired"),
        ] {
            let bob = serving(runtime, transport, certificate);
            let alice = Peer::new(runtime, transport, "127.0.0.1");
            alice.dial(bob.uri());
            let reason = alice.ended();
            assert_eq!(reason, EndReason::Failed(Failure::Transport(error)));
            assert!(reason.to_string().contains(words), "{reason}");
        }
    }
}

fn identities_follow_rfc_5922(runtime: Runtime) {
    for (names, matches) in [
        (&[HOST][..], true),
        (&["SIP.PBX.localhost"], true),
        (&["URI:sip:sip.pbx.localhost"], true),
        (&["URI:SIP:sip.pbx.localhost;transport=tls"], true),
        (&["URI:https://example.com", "URI:sip:bob@example.com", HOST], true),
        (&["URI:sip:example.com", HOST], false),
        (&["URI:sip:bob@sip.pbx.localhost"], false),
        (&["URI:sips:sip.pbx.localhost"], false),
        (&["*.pbx.localhost"], false),
        (&["pbx.localhost"], false),
        (&["127.0.0.1"], false),
    ] {
        let bob = serving(runtime, Tls, AUTHORITY.issue(&naming(names)));
        let expected = if matches { Ok(()) } else { Err(CertificateWrongName) };
        assert_eq!(ping(runtime, trusting(Tcp), &bob), expected, "{names:?}");
    }
}

fn wildcard_counts_on_secure_websocket_and_when_allowed(runtime: Runtime) {
    for (transport, client) in [(Wss, trusting(Tcp)), (Tls, trusting(Tcp).accept_wildcards(true))] {
        let bob = serving(runtime, transport, AUTHORITY.issue(&naming(&["*.pbx.localhost"])));
        assert_eq!(ping(runtime, client, &bob), Ok(()));
    }
}

fn self_signed_authority_is_good_for_itself_only_if_given_and_in_date(runtime: Runtime) {
    for (mut params, given, expected) in [
        (naming(&[HOST]), true, Ok(())),
        (naming(&[HOST]), false, Err(CertificateUnknownIssuer)),
        (expired(naming(&[HOST])), true, Err(CertificateExpired)),
        (naming(&["example.com"]), true, Err(CertificateWrongName)),
    ] {
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let key = KeyPair::generate().unwrap();
        let certificate = params.self_signed(&key).unwrap().pem();
        let bob = serving(runtime, Tls, (certificate.clone(), key.serialize_pem()));
        let client = if given { builder(Tcp).roots(certificate) } else { trusting(Tcp) };
        assert_eq!(ping(runtime, client, &bob), expected);
    }
}

fn client_certificate_can_be_required(runtime: Runtime) {
    let (chain, key) = AUTHORITY.issue(&naming(&[HOST]));
    let bob = Peer::start(
        runtime,
        trusting(Tls).certificate(chain, key).require_client_certificate(true),
    );
    assert_eq!(ping(runtime, AUTHORITY.equip(builder(Tcp)), &bob), Ok(()));
    assert_eq!(ping(runtime, trusting(Tcp), &bob), Err(Error::Tls));
    assert_eq!(ping(runtime, Authority::new("theirs").equip(trusting(Tcp)), &bob), Err(Error::Tls));
}

fn sips_never_falls_back_to_plaintext(runtime: Runtime) {
    use std::io::Read;

    let plain = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let alice = Peer::new(runtime, Tcp, "127.0.0.1");
    alice.dial(uri(Tls, plain.local_addr().unwrap()));
    let mut first = [0];
    plain.accept().unwrap().0.read_exact(&mut first).unwrap();
    assert_eq!(first, [22], "a TLS handshake record");
    assert_eq!(alice.ended(), EndReason::Failed(Failure::Transport(Error::Tls)));
    plain.set_nonblocking(true).unwrap();
    assert!(plain.accept().is_err());
}
