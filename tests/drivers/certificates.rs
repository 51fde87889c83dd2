//! Which certificates TLS takes, and what it says of the others.

use std::io::Write;

use rcgen::{
    BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, KeyPair,
    date_time_ymd,
};
use sansip::Transport::{self, Tcp, Tls, Wss};
use sansip::blocking::Builder;
use sansip::transport::Error::{
    self, CertificateExpired, CertificateUnknownIssuer, CertificateWrongName,
};
use sansip::{DropReason, EndReason, Event, Failure, Status};

use crate::authority::{AUTHORITY, Authority, naming};
use crate::peer::{Peer, Runtime, config, uri, wait_for};

const HOST: &str = "sip.pbx.localhost";

on_both_drivers! {
    bad_certificate_fails_the_call_and_says_why,
    identities_follow_rfc_5922,
    wildcard_counts_on_secure_websocket_and_when_allowed,
    self_signed_authority_is_good_for_itself_only_if_given_and_in_date,
    client_certificate_can_be_required,
    self_signed_client_is_good_if_given_and_the_application_sees_its_names,
    certificate_for_sip_alone_is_good_for_sip,
    failed_handshake_is_reported_with_its_cause_and_address,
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
        (meant_for(ExtendedKeyUsagePurpose::ServerAuth), true, Ok(())),
        (meant_for(ExtendedKeyUsagePurpose::EmailProtection), true, Err(Error::Tls)),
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

fn demanding(runtime: Runtime, transport: Transport, roots: String) -> Peer {
    let (chain, key) = AUTHORITY.issue(&naming(&[HOST]));
    let server = builder(transport).certificate(chain, key).roots(roots);
    Peer::start(runtime, server.require_client_certificate(true))
}

fn showing((chain, key): (String, String)) -> Builder {
    trusting(Tcp).certificate(chain, key)
}

fn meant_for(purpose: ExtendedKeyUsagePurpose) -> rcgen::CertificateParams {
    let mut params = naming(&[HOST]);
    params.extended_key_usages.push(purpose);
    params
}

fn only_for(purpose: ExtendedKeyUsagePurpose) -> (String, String) {
    AUTHORITY.issue(&meant_for(purpose))
}

fn self_signed_client_is_good_if_given_and_the_application_sees_its_names(runtime: Runtime) {
    for (transport, names, seen) in [
        (
            Tls,
            &["URI:sip:example.com", "pbx.example.com"][..],
            &["pbx.example.com", "sip:example.com"][..],
        ),
        (Wss, &[], &["trunk"]),
        (Tls, &["127.0.0.1"], &[]),
    ] {
        let (mut params, key) = (naming(names), KeyPair::generate().unwrap());
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, "trunk");
        let certificate = params.self_signed(&key).unwrap().pem();
        let bob = demanding(runtime, transport, certificate.clone());
        let alice = Peer::start(runtime, showing((certificate, key.serialize_pem())));
        alice.dial(uri(transport, format!("{HOST}:{}", bob.address().port())));
        assert_eq!(
            wait_for!(bob, Event::Incoming { source, .. } => source).certificate_names(),
            seen
        );
    }
}

fn certificate_for_sip_alone_is_good_for_sip(runtime: Runtime) {
    let sip_domain = || only_for(ExtendedKeyUsagePurpose::Other(vec![1, 3, 6, 1, 5, 5, 7, 3, 20]));
    for (transport, certificate, expected) in [
        (Tls, sip_domain(), Ok(())),
        (Wss, sip_domain(), Err(Error::Tls)),
        (Tls, only_for(ExtendedKeyUsagePurpose::EmailProtection), Err(Error::Tls)),
    ] {
        assert_eq!(
            ping(runtime, trusting(Tcp), &serving(runtime, transport, certificate)),
            expected
        );
    }
    assert_eq!(
        ping(runtime, showing(sip_domain()), &demanding(runtime, Tls, AUTHORITY.root())),
        Ok(())
    );
}

fn failed_handshake_is_reported_with_its_cause_and_address(runtime: Runtime) {
    let bob = demanding(runtime, Tls, AUTHORITY.root());
    let report = |peer: &Peer| wait_for!(peer, Event::Dropped { reason: DropReason::Handshake, cause, remote, .. } => (cause.unwrap(), remote));
    for (client, cause) in [
        (trusting(Tcp), Error::CertificateMissing),
        (showing(Authority::new("theirs").issue(&naming(&[HOST]))), CertificateUnknownIssuer),
        (showing(AUTHORITY.issue(&expired(naming(&[HOST])))), CertificateExpired),
        (showing(only_for(ExtendedKeyUsagePurpose::CodeSigning)), Error::CertificateWrongUsage),
        (builder(Tcp).roots(Authority::new("theirs").root()), Error::CertificateRefused),
    ] {
        assert!(ping(runtime, client, &bob).is_err());
        assert_eq!(report(&bob).0, cause);
    }
    // A probe that sends nothing has begun no handshake.
    drop(bob.connect());
    let mut plain = bob.connect();
    plain.write_all(b"OPTIONS sip:bob SIP/2.0\r\n").unwrap();
    assert_eq!(report(&bob), (Error::NotTls, plain.local_addr().unwrap()));

    let alice = Peer::start(runtime, trusting(Tcp));
    alice.dial(bob.uri());
    assert_eq!(report(&alice), (CertificateWrongName, bob.address()));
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
