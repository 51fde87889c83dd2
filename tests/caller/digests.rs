//! What goes into credentials: RFC 3261 §22.4, RFC 8760 and RFC 7616 §3.

use std::collections::BTreeMap;

use md5::Md5;
use sansip_endpoint::{Algorithm, Secret};
use sha2::{Digest, Sha256, Sha512_256};

use crate::*;

/// The parameters of one line of credentials, as written. None of ours has `, ` in its value.
pub(crate) struct Signature(BTreeMap<String, String>);

impl Signature {
    pub(crate) fn read(line: &str) -> Self {
        let pairs = line.strip_prefix("Digest ").unwrap().split(", ");
        let pairs = pairs.map(|pair| pair.split_once('=').unwrap());
        Self(pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).collect())
    }

    /// Those of a request, which are right for its method, Request-URI and body.
    #[track_caller]
    pub(crate) fn checked(request: &Packet, name: &str, password: &str) -> Vec<Self> {
        let all = request.fields(name).iter().map(|line| Self::read(line)).collect::<Vec<_>>();
        for one in &all {
            let expected = one.expected(request.method().as_str(), password, &body(request));
            assert_eq!((one.get("uri"), one.get("response")), (request_uri(request), expected));
        }
        all
    }

    /// Alice's only Authorization, which is right.
    #[track_caller]
    pub(crate) fn of(request: &Packet) -> Self {
        let mut all = Self::checked(request, "Authorization", PASSWORD);
        assert_eq!(all.len(), 1, "{request:?}");
        all.remove(0)
    }

    /// A value without its quoting, which is empty if there is none.
    pub(crate) fn get(&self, name: &str) -> String {
        let value = self.0.get(name).map_or("", String::as_str);
        let inner = value.strip_prefix('"').and_then(|value| value.strip_suffix('"'));
        inner.unwrap_or(value).replace("\\\"", "\"")
    }

    /// RFC 7616 §3.4.1 to §3.4.3.
    fn expected(&self, method: &str, password: &str, body: &str) -> String {
        let [algorithm, user, realm, nonce, uri, qop, nc, cnonce] =
            ["algorithm", "username", "realm", "nonce", "uri", "qop", "nc", "cnonce"]
                .map(|name| self.get(name));
        let h = |text: String| hash(algorithm.trim_end_matches("-sess"), &text);
        let mut a1 = h(format!("{user}:{realm}:{password}"));
        if algorithm.ends_with("-sess") {
            a1 = h(format!("{a1}:{nonce}:{cnonce}"));
        }
        let a2 = match qop.as_str() {
            "auth-int" => h(format!("{method}:{uri}:{}", h(body.to_owned()))),
            _ => h(format!("{method}:{uri}")),
        };
        match qop.as_str() {
            "" => h(format!("{a1}:{nonce}:{a2}")),
            _ => h(format!("{a1}:{nonce}:{nc}:{cnonce}:{qop}:{a2}")),
        }
    }
}

fn hash(algorithm: &str, text: &str) -> String {
    let bytes = match algorithm {
        "MD5" => Md5::digest(text).to_vec(),
        "SHA-256" => Sha256::digest(text).to_vec(),
        "SHA-512-256" => Sha512_256::digest(text).to_vec(),
        _ => panic!("unknown algorithm {algorithm:?}"),
    };
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The INVITE that follows a 401 with these challenges, if one does.
fn second_invite(config: Config, challenges: &[&str]) -> Option<Packet> {
    let (sim, alice, bob) = stage(config);
    let lines = challenges.iter().map(|challenge| format!("WWW-Authenticate: {challenge}\n"));
    fail(&bob, &call(&alice, &bob), "401", &lines.collect::<String>());
    let invite = bob.take();
    assert_eq!(alice.ended(), Vec::from_iter(invite.is_none().then(|| failed(401))));
    sim.finish();
    invite
}

#[track_caller]
fn signature(parameters: &str) -> Signature {
    let challenge = format!(r#"Digest realm="r", nonce="n"{parameters}"#);
    Signature::of(&second_invite(config(), &[&challenge]).unwrap())
}

#[test]
fn checker_of_these_tests_gives_the_values_of_rfc_7616() {
    for (algorithm, response) in [
        ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
        ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
    ] {
        let signature = Signature::read(&format!(
            "Digest username=Mufasa, realm=http-auth@example.org, uri=/dir/index.html, \
             algorithm={algorithm}, nonce=7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v, \
             nc=00000001, cnonce=f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ, qop=auth"
        ));
        assert_eq!(signature.expected("GET", "Circle of Life", ""), response);
    }
}

#[test]
fn digest_without_a_cnonce_is_the_one_that_md5sum_gives() {
    let signature = signature("");
    assert_eq!(signature.get("response"), "8b0056c6720c9f395639798f22c3f903");
    assert_eq!(["qop", "nc", "cnonce"].map(|name| signature.get(name)), [""; 3]);
}

#[test]
fn each_algorithm_and_its_session_form_is_answered_with_each_qop() {
    for base in ["MD5", "SHA-256", "SHA-512-256"] {
        for algorithm in [base.to_owned(), format!("{base}-sess")] {
            for qop in ["auth", "auth-int"] {
                let signature = signature(&format!(r#", algorithm={algorithm}, qop="{qop}""#));
                let chosen = ["algorithm", "qop", "nc"].map(|name| signature.get(name));
                assert_eq!(chosen, [&algorithm, qop, "00000001"]);
            }
        }
    }
}

#[test]
fn auth_int_without_a_body_hashes_the_empty_string() {
    let (sim, alice, bob) = stage(config());
    send_options(&alice, bob.uri());
    let challenge = r#"WWW-Authenticate: Digest realm="r", nonce="n", qop="auth-int""#;
    bob.respond(&bob.expect("OPTIONS"), "401", challenge, "");

    assert_eq!(Signature::of(&accept(&bob, "OPTIONS")).get("qop"), "auth-int");
    sim.finish();
}

#[test]
fn one_known_qop_is_picked_and_each_parameter_has_its_quoting() {
    let Signature(written) = signature(r#", qop="auth-conf, auth-int,auth", opaque="o\"x""#);
    let names = |quoted: bool| {
        let kept = written.iter().filter(|(_, value)| value.starts_with('"') == quoted);
        kept.map(|(name, _)| name.as_str()).collect::<Vec<_>>()
    };
    assert_eq!(names(true), ["cnonce", "nonce", "opaque", "realm", "response", "uri", "username"]);
    assert_eq!(names(false), ["algorithm", "nc", "qop"]);
    assert_eq!([&written["qop"], &written["opaque"]], ["auth", r#""o\"x""#]);
}

#[test]
fn qop_is_auth_by_default_for_all_but_plain_md5() {
    for algorithm in ["sha-256", "\"SHA-512-256\"", "MD5-sess"] {
        assert_eq!(signature(&format!(", algorithm={algorithm}")).get("qop"), "auth");
    }
}

#[test]
fn realm_and_nonce_are_hashed_without_their_escapes() {
    let invite = second_invite(config(), &[r#"digest REALM="the \"lab\"", Nonce="a\"b""#]).unwrap();
    let signature = Signature::of(&invite);
    assert_eq!([signature.get("realm"), signature.get("nonce")], ["the \"lab\"", "a\"b"]);
}

const NOT_UNDERSTOOD: [&str; 4] = [
    r#"Basic realm="r""#,
    r#"Digest realm="r", nonce="0", algorithm=SHA-3"#,
    r#"Digest realm="r", nonce="0", qop="auth-conf""#,
    r#"Digest realm="r""#,
];

#[test]
fn topmost_challenge_that_is_understood_is_the_one_answered() {
    let sha = r#"Digest realm="r", nonce="1", algorithm=SHA-256, qop="auth""#;
    let md5 = r#"Digest realm="r", nonce="2", qop="auth""#;
    for (known, nonce) in [([sha, md5], "1"), ([md5, sha], "2")] {
        let invite = second_invite(config(), &[&NOT_UNDERSTOOD[..], &known].concat()).unwrap();
        assert_eq!(Signature::of(&invite).get("nonce"), nonce);
    }
}

#[test]
fn request_is_given_up_if_no_challenge_can_be_answered_as_basic_cannot() {
    assert!(second_invite(config(), &NOT_UNDERSTOOD).is_none());
    assert!(second_invite(config(), &[]).is_none());
    assert!(second_invite(Config::default(), &[r#"Digest realm="r", nonce="n""#]).is_none());
}

#[test]
fn stored_hash_answers_the_challenge_of_its_algorithm() {
    let stored = hash("MD5", &format!("alice:r:{PASSWORD}")).to_uppercase();
    let credentials = Credentials::with_secret("alice", Secret::hash(Algorithm::Md5, &stored));
    let challenges =
        [r#"Digest realm="r", nonce="1", algorithm=SHA-256"#, r#"Digest realm="r", nonce="2""#];
    let invite = second_invite(Config::default().credentials(credentials), &challenges).unwrap();

    assert_eq!(Signature::of(&invite).get("nonce"), "2");
}

#[test]
fn debug_output_shows_no_secret() {
    let stored = hash("MD5", &format!("alice:r:{PASSWORD}"));
    let hashed = Credentials::with_secret("alice", Secret::hash(Algorithm::Md5, &stored));
    let (sim, alice, bob) = stage(config());
    let invite = offer_to(bob.uri()).credentials(hashed.clone());
    let mut shown = format!("{invite:?} {:?}", RetryDecision::Credentials(hashed));
    alice.dial(invite);
    fail(&bob, &bob.expect("INVITE"), "401", r#"WWW-Authenticate: Digest realm="r", nonce="n""#);
    answer(&bob, &bob.expect("INVITE"), "");
    shown += &format!("{:?}", alice.events());
    shown += &alice.endpoint(|endpoint| format!("{endpoint:?}"));

    assert!(shown.contains("Keyring"));
    for secret in [PASSWORD, &stored] {
        let as_numbers = format!("{:?}", secret.as_bytes());
        assert!(!shown.contains(secret) && !shown.contains(as_numbers.trim_matches(['[', ']'])));
    }
    sim.finish();
}
