//! Forming and sending a request outside a dialog: RFC 3261 §8.1.1, §8.1.2, §11.1 and §19.1.5.

use std::collections::BTreeSet;

use sansip_endpoint::Error;
use sansip_message::Body;

use crate::*;

#[test]
fn invite_has_the_mandatory_headers_and_says_what_we_can_do() {
    let (sim, alice, bob) = stage(config().allow(Method::INFO));
    let invite = call(&alice, &bob);

    assert_eq!(request_uri(&invite), "sip:bob@192.0.2.2");
    assert_eq!(invite.fields("To"), ["<sip:bob@192.0.2.2>"]);
    assert!(field(&invite, "From").starts_with("Alice <sip:alice@example.com>;tag="));
    assert_eq!(invite.fields("CSeq"), ["1 INVITE"]);
    assert_eq!(invite.fields("Max-Forwards"), ["70"]);
    assert!(field(&invite, "Via").starts_with("SIP/2.0/UDP 192.0.2.1"));
    assert!(field(&invite, "Via").contains(";branch=z9hG4bK"));
    assert_eq!(invite.fields("Contact"), ["<sip:alice@192.0.2.1:5060>"]);
    assert_eq!(invite.fields("Allow"), ["INVITE, ACK, CANCEL, BYE, OPTIONS, PRACK, UPDATE, INFO"]);
    assert_eq!(invite.fields("Supported"), ["100rel, timer"]);
    assert_eq!(invite.field("Require").or(invite.field("Route")), None);
    sim.finish();
}

#[test]
fn each_request_has_its_own_call_id_tag_and_branch_also_on_another_host() {
    let (sim, alice, bob) = stage(config());
    let twin = sim.manual("twin", config());
    for host in [&alice, &twin].repeat(20) {
        send_options(host, bob.uri());
    }
    let requests = bob.take_all();
    let distinct = |part: fn(&Packet) -> String| requests.iter().map(part).collect::<BTreeSet<_>>();

    assert_eq!(distinct(|request| field(request, "Call-ID")).len(), 40);
    assert_eq!(distinct(|request| field(request, "From")).len(), 40);
    assert_eq!(distinct(|request| request.via().branch().unwrap().to_string()).len(), 40);
    sim.finish();
}

#[test]
fn tags_in_the_given_addresses_are_not_sent() {
    let (sim, alice, bob) = stage(config());
    let [from, to] = ["<sip:a@example.com>;tag=old", "Bob <sip:b@example.com>;tag=old"];
    alice.dial(offer_to(bob.uri()).identity(from.parse().unwrap()).recipient(to.parse().unwrap()));
    let invite = bob.expect("INVITE");

    assert_eq!(field(&invite, "To"), "Bob <sip:b@example.com>");
    assert!(invite.from_tag().is_some() && !field(&invite, "From").contains("old"));
    sim.finish();
}

#[test]
fn anonymous_call_names_us_nowhere() {
    let (sim, alice, bob) = stage(config());
    alice.dial(Invite::to(bob.uri()).anonymous());
    let invite = bob.expect("INVITE");

    let from = field(&invite, "From");
    assert!(from.starts_with("\"Anonymous\" <sip:anonymous@anonymous.invalid>;tag="), "{from}");
    assert!(!invite.text().to_lowercase().contains("alice"));
    sim.finish();
}

#[test]
fn preloaded_loose_route_gets_the_packet_for_a_target_of_any_scheme() {
    for target in ["sip:carol@example.net", "urn:service:sos", "tel:+15550100"] {
        let (sim, alice, proxy) = stage(config().proxy(uri("sip:192.0.2.2")));
        alice.dial(offer_to(target));
        let invite = proxy.expect("INVITE");

        assert_eq!(request_uri(&invite), target);
        assert_eq!(invite.fields("Route"), ["<sip:192.0.2.2;lr>"]);
        assert_eq!(alice.queries(), []);
        sim.finish();
    }
}

#[test]
fn preloaded_strict_route_becomes_the_request_uri() {
    let (sim, alice, proxy) = stage(config().route("<sip:192.0.2.2>".parse().unwrap()));
    alice.dial(offer_to("sip:carol@example.net"));
    let invite = proxy.expect("INVITE");

    assert_eq!(request_uri(&invite), "sip:192.0.2.2");
    assert_eq!(invite.fields("Route"), ["<sip:carol@example.net>"]);
    sim.finish();
}

#[test]
fn sips_target_or_top_route_goes_over_tls_with_a_sips_contact() {
    for (target, proxy) in
        [("sips:b@example.net", "sip:192.0.2.2"), ("sip:b@example.net", "sips:192.0.2.2")]
    {
        let (sim, alice, bob) = stage(config_with_tls());
        alice.dial(offer_to(target).proxy(uri(proxy)));
        let invite = bob.expect("INVITE");

        assert_eq!((invite.transport(), invite.destination().port()), (Transport::Tls, 5061));
        assert!(field(&invite, "Via").starts_with("SIP/2.0/TLS "));
        assert!(field(&invite, "Contact").starts_with("<sips:alice@192.0.2.1"));
        sim.finish();
    }
}

#[test]
fn sips_target_is_never_tried_without_tls() {
    let (sim, alice, bob) = stage(config_with_tls());
    bob.refuse_connections(true);
    alice.dial(offer_to("sips:bob@192.0.2.2"));
    alice.dial(offer_to("sips:bob@example.net").proxy(uri("sip:192.0.2.2;transport=udp")));
    bob.expect_nothing();

    assert_eq!(
        alice.ended().iter().map(|end| end.rejection_status().code()).collect::<Vec<_>>(),
        [503; 2]
    );
    sim.finish();
}

#[test]
fn options_says_what_it_accepts_and_reports_the_response() {
    let (sim, alice, bob) = stage(config());
    send_options(&alice, bob.uri());
    let options = bob.expect("OPTIONS");
    bob.respond(&options, "200", "X-Load: 7", "");
    sim.settle();

    assert!(field(&options, "Accept").starts_with("application/sdp"));
    assert_eq!(field(&options, "CSeq"), "1 OPTIONS");
    let response = alice.take(|event| match event {
        Event::Response { result: Ok(Status::OK), response, .. } => response,
        _ => None,
    });
    assert!(String::from_utf8_lossy(response.as_bytes()).contains("X-Load: 7"));
    sim.finish();
}

#[test]
fn any_method_goes_with_the_users_headers_and_body() {
    let (sim, alice, bob) = stage(config());
    let request = Request::new(Method::new("WAVE").unwrap())
        .to(bob.uri())
        .header("Require", "hands")
        .header("Proxy-Require", "windows")
        .body(Body::new("text/plain", "hello").unwrap());
    alice.must(|cx| cx.send(request));
    let wave = accept(&bob, "WAVE");
    sim.settle();

    let headers = ["CSeq", "Require", "Proxy-Require", "Content-Type"].map(|it| field(&wave, it));
    assert_eq!(headers, ["1 WAVE", "hands", "windows", "text/plain"]);
    assert_eq!((body(&wave).as_str(), outcome(&alice)), ("hello", Ok(200)));
    sim.finish();
}

#[test]
fn configured_text_cannot_become_a_header() {
    let evil = "x\r\nX-Injected: 1";
    let config = Config::default().user_agent(evil).credentials(Credentials::new(evil, "p"));
    let (sim, alice, bob) = stage(config.support(evil));
    fail(&bob, &call(&alice, &bob), "401", r#"WWW-Authenticate: Digest realm="r", nonce="n""#);

    assert_eq!(bob.expect("INVITE").field("X-Injected"), None);
    sim.finish();
}

#[test]
fn uri_parameters_but_method_stay_in_the_request_uri() {
    let (sim, alice, bob) = stage(config());
    let kept = "sip:+15550100@example.net;transport=udp;maddr=192.0.2.2;ttl=1;user=phone;x=y";
    alice.dial(offer_to(format!("{kept};method=INVITE?Subject=lunch%20now&X-Own=1")));
    let invite = bob.expect("INVITE");

    assert_eq!(request_uri(&invite), kept);
    assert_eq!(field(&invite, "To"), "<sip:+15550100@example.net;user=phone;x=y>");
    assert_eq!([field(&invite, "Subject"), field(&invite, "X-Own")], ["lunch now", "1"]);
    sim.finish();
}

#[test]
fn uri_cannot_set_dangerous_or_descriptive_headers() {
    let names = "From f To Call-ID i CSeq Via v Record-Route Route Accept Accept-Encoding \
        Accept-Language Allow Contact m Organization Supported k User-Agent Content-Disposition \
        Content-Encoding Content-Language Content-Length Content-Type Date MIME-Version Timestamp \
        Max-Forwards Authorization Proxy-Authorization body";
    let (sim, alice, bob) = stage(config());
    let headers = names.split(' ').map(|name| format!("{name}=evil")).collect::<Vec<_>>();
    alice.dial(offer_to(format!("{}?{}", bob.uri(), headers.join("&"))));

    assert!(!bob.expect("INVITE").text().contains("evil"));
    sim.finish();
}

#[test]
fn uri_that_gives_no_valid_request_is_refused() {
    let (sim, alice, bob) = stage(config());
    for tail in [
        ";method=REGISTER",
        "?Require=teleport",
        "?Proxy-Require=teleport",
        "?Expires=soon",
        "?Subject=one&s=two",
        "?Subject=a%0D%0AVia:%20b",
        "?a%20b=c",
    ] {
        let result = alice.act(|cx| cx.dial(offer_to(format!("sip:bob@192.0.2.2{tail}"))));
        assert!(matches!(result, Err(Error::UnsuitableUri | Error::Invalid(_))), "{tail}");
    }
    bob.expect_nothing();
    sim.finish();
}

#[test]
fn uri_with_an_unknown_transport_is_not_sent_another_way() {
    let (sim, alice, bob) = stage(config());
    alice.dial(offer_to("sip:bob@192.0.2.2;transport=pigeon"));
    bob.expect_nothing();

    let failure = Failure::Transport(sansip_transport::Error::UnsupportedTransport);
    assert_eq!(alice.ended(), [EndReason::Failed(failure)]);
    sim.finish();
}

#[test]
fn command_that_fails_leaves_no_trace_in_later_messages() {
    let first_invite = |blunder: bool| {
        let (sim, alice, bob) = stage(config());
        if blunder {
            let (invite, target) = (offer_to(bob.uri()).header("Via", "x"), bob.uri());
            let account = sansip_endpoint::Registration::new(target).header("Via", "x");
            alice.act(|cx| {
                assert_eq!(cx.dial(invite), Err(Error::ReservedHeader("Via")));
                assert_eq!(cx.send(Request::new(Method::OPTIONS)), Err(Error::WrongTarget));
                assert_eq!(cx.register(account), Err(Error::ReservedHeader("Via")));
            });
        }
        let invite = call(&alice, &bob).text();
        sim.finish();
        invite
    };
    assert_eq!(first_invite(true), first_invite(false));
}

#[test]
fn refreshes_of_a_registration_keep_its_call_id() {
    let (sim, alice, registrar) = stage(config());
    let account = sansip_endpoint::Registration::new(registrar.uri_of("alice"));
    alice.must(|cx| cx.register(account));
    let (first, second) = (accept(&registrar, "REGISTER"), accept(&registrar, "REGISTER"));

    assert_same(&first, &second, &["Call-ID"]);
    assert_eq!(field(&second, "CSeq"), "2 REGISTER");
    sim.finish();
}

#[test]
fn request_in_a_dialog_is_refused_with_what_its_call_decides() {
    let (sim, alice, bob) = stage(config());
    let call = alice.dial(offer_to(bob.uri()));
    let info = || Request::new(Method::INFO);
    for request in [
        info().to(bob.uri()),
        info().recipient(bob.uri().into()),
        info().identity(bob.uri().into()),
        info().proxy(bob.uri()),
        info().credentials(sansip_endpoint::Credentials::new("ann", "secret")),
    ] {
        assert_eq!(alice.act(|cx| cx.send_in(call, request)), Err(Error::WrongTarget));
    }
    sim.finish();
}
