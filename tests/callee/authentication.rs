//! Challenging requests: §22 and RFC 8760. The digests are computed here, from RFC 7616 §3.4.

use md5::Md5;
use sansip_endpoint::{Algorithm, Authenticator, Config, Event, Gauges, Refusal, Secret};
use sansip_message::Status;
use sansip_sim::sdp;
use sha2::{Digest, Sha256, Sha512_256};

use crate::*;

pub(crate) const REALM: &str = "example.com";

/// What Alice answers a challenge with.
#[derive(Clone)]
pub(crate) struct Login {
    pub(crate) user: &'static str,
    pub(crate) password: &'static str,
    realm: &'static str,
    uri: &'static str,
    algorithm: &'static str,
    qop: Option<&'static str>,
    nonce: String,
    count: u32,
}

impl Login {
    pub(crate) fn to(challenge: &Packet) -> Self {
        let challenge = field(challenge, "WWW-Authenticate");
        let nonce = challenge.split("nonce=\"").nth(1).unwrap().split('"').next().unwrap().into();
        let (user, password, uri) = ("alice", "secret", "sip:bob@192.0.2.2:5060");
        let (algorithm, qop) = ("MD5", Some("auth"));
        Self { user, password, realm: REALM, uri, algorithm, qop, nonce, count: 0 }
    }

    /// The Authorization line of her next request.
    pub(crate) fn next(&mut self, method: &str, body: &str) -> String {
        self.count += 1;
        let Self { user, realm, uri, algorithm, nonce, count, .. } = &*self;
        let qop = self.qop.map(|qop| format!(", qop={qop}, nc={count:08x}, cnonce=\"0a4f113b\""));
        format!(
            "Authorization: Digest username=\"{user}\", realm=\"{realm}\", nonce=\"{nonce}\", \
             uri=\"{uri}\", algorithm={algorithm}, response=\"{}\"{}",
            self.response(method, body),
            qop.unwrap_or_default(),
        )
    }

    fn response(&self, method: &str, body: &str) -> String {
        let Self { user, password, realm, uri, nonce, count, .. } = self;
        let mut a1 = self.hash(&format!("{user}:{realm}:{password}"));
        if self.algorithm.ends_with("-sess") {
            a1 = self.hash(&format!("{a1}:{nonce}:0a4f113b"));
        }
        let a2 = self.hash(&match self.qop {
            Some("auth-int") => format!("{method}:{uri}:{}", self.hash(body)),
            _ => format!("{method}:{uri}"),
        });
        self.hash(&match self.qop {
            Some(qop) => format!("{a1}:{nonce}:{count:08x}:0a4f113b:{qop}:{a2}"),
            None => format!("{a1}:{nonce}:{a2}"),
        })
    }

    fn hash(&self, text: &str) -> String {
        let bytes = match self.algorithm.trim_end_matches("-sess") {
            "MD5" => Md5::digest(text).to_vec(),
            "SHA-256" => Sha256::digest(text).to_vec(),
            _ => Sha512_256::digest(text).to_vec(),
        };
        bytes.iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

pub(crate) fn users() -> Authenticator {
    Authenticator::new(REALM).user("alice", Secret::password("secret"))
}

/// Bob has challenged Alice once.
fn challenged(authenticator: Authenticator) -> (Sim, Peer, Bob, Login) {
    let (sim, alice, bob) = scene(Config::default().authenticate(authenticator));
    alice.request(&bob, "OPTIONS", "", "");
    let login = Login::to(&alice.expect("401"));
    assert_eq!(refusals(&bob), [Refusal::Unauthenticated]);
    (sim, alice, bob, login)
}

#[derive(Debug, PartialEq)]
pub(crate) enum Verdict {
    Accepted,
    Stale,
    Wrong,
}

pub(crate) fn verdict(alice: &Peer, bob: &Bob, credentials: &str) -> Verdict {
    alice.request(bob, "OPTIONS", credentials, "");
    match alice.expect("xxx OPTIONS") {
        response if response.status() == Some(Status::OK) => Verdict::Accepted,
        response if field(&response, "WWW-Authenticate").contains("stale=true") => Verdict::Stale,
        _ => Verdict::Wrong,
    }
}

#[test]
fn digest_of_these_tests_gives_the_example_of_rfc_2617() {
    let (user, password, realm) = ("Mufasa", "Circle Of Life", "testrealm@host.com");
    let (uri, nonce) = ("/dir/index.html", "dcd98b7102dd2f0e8b11d0f600bfb0c093".to_owned());
    let (algorithm, qop) = ("MD5", Some("auth"));
    let login = Login { user, password, realm, uri, algorithm, qop, nonce, count: 1 };
    assert_eq!(login.response("GET", ""), "6629fae49393a05397450978507c4ef1");
}

#[test]
fn challenge_is_digest_with_qop_once_for_each_algorithm_in_the_preferred_order() {
    use Algorithm::{Md5, Sha256, Sha512_256};
    let authenticator = users().algorithms(Sha512_256, &[Md5, Sha512_256, Sha256]);
    let (sim, _, bob, Login { nonce, .. }) = challenged(authenticator);
    let expected = ["SHA-512-256", "MD5", "SHA-256"].map(|name| {
        format!(r#"Digest realm="{REALM}", nonce="{nonce}", algorithm={name}, qop="auth,auth-int""#)
    });
    assert_eq!(bob.last("401").fields("WWW-Authenticate"), expected);
    sim.finish();
}

#[test]
fn challenge_is_stateless() {
    let (sim, alice, bob, _) = challenged(users());
    let invite = alice.request(&bob, "INVITE", "", "");
    let first = alice.expect("401");
    assert_eq!(bob.gauges(), Gauges::default());
    sim.advance(seconds(40));
    alice.resend(&invite);
    assert_eq!(outcome(&alice, "401").to_tag(), first.to_tag());
    alice.cancel(&invite, "");
    alice.expect("481 CANCEL");
    assert_eq!(refusals(&bob)[2..], [Refusal::NoDialog]);
    assert_eq!(bob.gauges(), Gauges::default());
    sim.finish();
}

#[test]
fn each_algorithm_and_each_qop_lets_the_user_in() {
    let all = users().algorithms(Algorithm::Md5, &[Algorithm::Sha256, Algorithm::Sha512_256]);
    let (sim, alice, bob, mut login) = challenged(all);
    for algorithm in
        ["MD5", "MD5-sess", "SHA-256", "SHA-256-sess", "SHA-512-256", "SHA-512-256-sess"]
    {
        for qop in ["auth", "auth-int"] {
            (login.algorithm, login.qop) = (algorithm, Some(qop));
            assert_eq!(verdict(&alice, &bob, &login.next("OPTIONS", "")), Verdict::Accepted);
            connect(&alice, &bob, &login.next("INVITE", &sdp("alice", 1)));
        }
    }
    sim.finish();
}

#[test]
fn client_of_rfc_2069_gets_one_use_of_each_nonce() {
    let (sim, alice, bob, login) = challenged(users());
    let old = Login { qop: None, ..login }.next("OPTIONS", "").replace("algorithm=MD5, ", "");
    assert_eq!(verdict(&alice, &bob, &old), Verdict::Accepted);
    assert_eq!(verdict(&alice, &bob, &old), Verdict::Stale);
    sim.finish();
}

#[test]
fn wrong_credentials_of_any_kind_are_challenged_again_and_spend_nothing() {
    let (sim, alice, bob, login) = challenged(users());
    let right = login.clone().next("OPTIONS", "");
    for wrong in [
        Login { password: "guess", ..login.clone() }.next("OPTIONS", ""),
        Login { user: "nobody", password: "", ..login.clone() }.next("OPTIONS", ""),
        Login { realm: "example.org", ..login.clone() }.next("OPTIONS", ""),
        Login { algorithm: "SHA-512-256", ..login.clone() }.next("OPTIONS", ""),
        Login { qop: Some("auth-int"), ..login.clone() }.next("OPTIONS", "another body"),
        login.clone().next("INVITE", ""),
        right.replace("sip:bob", "sip:carol"),
        right.replace(", nc=00000001", ""),
        right.replace("response=", "other="),
        format!("Proxy-{right}"),
        "Authorization: Basic YWxpY2U6c2VjcmV0".to_owned(),
    ] {
        assert_eq!(verdict(&alice, &bob, &wrong), Verdict::Wrong, "{wrong}");
    }
    assert_eq!(bob.gauges(), Gauges::default());
    let other = Login { realm: "example.org", ..login }.next("OPTIONS", "");
    assert_eq!(verdict(&alice, &bob, &format!("{other}\n{right}")), Verdict::Accepted);
    sim.finish();
}

#[test]
fn replay_is_refused_but_counts_may_overtake_and_a_retransmission_is_no_replay() {
    let (sim, alice, bob, mut login) = challenged(users());
    let [first, second] = [(); 2].map(|()| login.next("OPTIONS", ""));
    assert_eq!(verdict(&alice, &bob, &second), Verdict::Accepted);
    assert_eq!(verdict(&alice, &bob, &first), Verdict::Accepted);
    alice.resend(&alice.last("OPTIONS"));
    alice.expect("200");
    assert_eq!(
        [first, second].map(|it| verdict(&alice, &bob, &it)),
        [Verdict::Stale, Verdict::Stale]
    );
    sim.finish();
}

#[test]
fn expired_nonce_is_stale_only_with_the_right_password() {
    let (sim, alice, bob, mut login) = challenged(users().nonce_lifetime(seconds(10)));
    sim.advance(seconds(10));
    let guess = Login { password: "guess", ..login.clone() }.next("OPTIONS", "");
    assert_eq!(verdict(&alice, &bob, &guess), Verdict::Wrong);
    assert_eq!(verdict(&alice, &bob, &login.next("OPTIONS", "")), Verdict::Stale);
    let fresh = Login::to(&bob.last("401")).next("OPTIONS", "");
    assert_eq!(verdict(&alice, &bob, &fresh), Verdict::Accepted);
    sim.finish();
}

#[test]
fn nonce_that_is_not_ours_or_from_before_a_restart_is_stale() {
    let (sim, alice, bob, mut login) = challenged(users());
    let forged = Login { nonce: "0".repeat(64), ..login.clone() }.next("OPTIONS", "");
    assert_eq!(verdict(&alice, &bob, &forged), Verdict::Stale);
    bob.restart(Manual::default());
    assert_eq!(verdict(&alice, &bob, &login.next("OPTIONS", "")), Verdict::Stale);
    sim.finish();
}

#[test]
fn nonces_beyond_the_limit_turn_stale_and_are_never_open_to_replay() {
    let config = Config::default().authenticate(users()).limits(|limits| limits.with_nonces(2));
    let (sim, alice, bob) = scene(config);
    let mut logins = [(); 3].map(|()| {
        verdict(&alice, &bob, "");
        let login = Login::to(&bob.last("401"));
        assert_eq!(verdict(&alice, &bob, &login.clone().next("OPTIONS", "")), Verdict::Accepted);
        login
    });
    let mut round = || logins.each_mut().map(|it| verdict(&alice, &bob, &it.next("OPTIONS", "")));
    assert_eq!(round(), [Verdict::Stale, Verdict::Stale, Verdict::Stale]);
    assert_eq!(round(), [Verdict::Stale, Verdict::Accepted, Verdict::Accepted]);
    assert_eq!(bob.counters().nonces_evicted, 1);
    sim.finish();
}

#[test]
fn stored_hash_serves_in_place_of_the_password_and_debug_shows_neither() {
    let (.., login) = challenged(users());
    let hash = login.hash("alice:example.com:secret");
    let stored = Authenticator::new(REALM).user("alice", Secret::hash(Algorithm::Md5, &hash));
    let (sim, alice, bob, mut login) = challenged(stored.user("carol", Secret::password("sesame")));
    assert_eq!(verdict(&alice, &bob, &login.next("OPTIONS", "")), Verdict::Accepted);
    let shown = bob.endpoint(|endpoint| format!("{endpoint:?}"));
    assert!(shown.contains("carol") && !shown.contains("sesame") && !shown.contains(&hash));
    sim.finish();
}

#[test]
fn secret_may_be_looked_up_later_but_only_for_a_nonce_of_ours() {
    let (sim, alice, bob, mut login) = challenged(Authenticator::new(REALM).look_up_users());
    let forged = Login { nonce: "forged".to_owned(), ..login.clone() }.next("OPTIONS", "");
    assert_eq!(verdict(&alice, &bob, &forged), Verdict::Wrong);
    assert_eq!(refusals(&bob), [Refusal::Unauthenticated]);
    for (password, status) in [(None, "401"), (Some("other"), "401"), (Some("secret"), "200")] {
        pending(&alice, alice.request(&bob, "OPTIONS", &login.next("OPTIONS", ""), ""));
        let Some(Event::SecretWanted { inbound, user, .. }) = bob.events().pop() else { panic!() };
        assert_eq!(user, "alice");
        bob.must(|cx| cx.verify(inbound, password.map(Secret::password)));
        alice.expect(status);
    }
    sim.finish();
}

#[test]
fn application_sees_the_user_and_the_digests_uri_which_need_not_be_the_request_uri() {
    let (sim, alice, bob) = scene(Config::default().authenticate(users()).screen(true));
    verdict(&alice, &bob, "");
    let mut login = Login { uri: "sip:sales@example.com", ..Login::to(&bob.last("401")) };
    call(&alice, &bob, &login.next("INVITE", ""));
    let Some(Event::Screen { inbound, request, source, .. }) = bob.events().pop() else { panic!() };
    assert_eq!(source.user(), Some("alice"));
    assert!(String::from_utf8_lossy(request.as_bytes()).contains("uri=\"sip:sales@example.com\""));
    bob.must(|cx| cx.respond(inbound, Status::FORBIDDEN));
    outcome(&alice, "403");
    sim.finish();
}

#[test]
fn ack_and_cancel_are_never_challenged() {
    let (sim, alice, bob, mut login) = challenged(users().in_dialogs());
    alice.cancel(&call(&alice, &bob, &login.next("INVITE", "")), "");
    alice.expect("200 CANCEL");
    outcome(&alice, "487");
    connect(&alice, &bob, &login.next("INVITE", ""));
    let credentials = login.next("INVITE", "");
    pending(&alice, alice.ack(&answered(&alice, &bob, &credentials), &credentials, ""));
    assert_eq!(bob.event_names(), ["Incoming", "Confirmed"]);
    sim.finish();
}

#[test]
fn request_in_a_dialog_is_challenged_only_if_asked_and_a_made_up_tag_gets_nobody_in() {
    for (authenticator, guarded) in [(users(), false), (users().in_dialogs(), true)] {
        let (sim, alice, bob, mut login) = challenged(authenticator);
        alice.request(&bob, "INVITE", "To: <sip:bob@192.0.2.2>;tag=0123456789abcdef", "");
        alice.expect("481");
        let ok = connect(&alice, &bob, &login.next("INVITE", ""));
        alice.request_in(&ok, "BYE", "", "");
        if guarded {
            let mut login = Login::to(&alice.expect("401 BYE"));
            assert_eq!(bob.ended(), []);
            alice.request_in(&ok, "BYE", &login.next("BYE", ""), "");
        }
        alice.expect("200 BYE");
        sim.finish();
    }
}
