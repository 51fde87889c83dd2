use serde_json::{Value, json};

use crate::program::{Exit, run_on};

const BODY: &str = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=Café\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n\
    m=audio 4000 RTP/AVP 0\r\n";

fn message(start: &str, media_type: &str, body: &str) -> String {
    format!(
        "{start}\r\nVia: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\n\
         From: \"Zoë\" <sip:zoe@example.com>;tag=1\r\nTo: <sip:bob@example.com>\r\n\
         Call-ID: c1\r\nCSeq: 7 INVITE\r\nContact: <sip:zoe@192.0.2.1>\r\n\
         Content-Type: {media_type}\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
}

fn invite() -> String {
    message("INVITE sip:bob@example.com SIP/2.0", "application/sdp", BODY)
}

fn check(options: &str, bytes: impl AsRef<[u8]>) -> Exit {
    run_on(&format!("check {options}"), bytes)
}

fn fields<const N: usize>(object: &Value, names: [&str; N]) -> Value {
    names.iter().map(|&name| object.get(name).expect(name).clone()).collect()
}

/// The ways in which editors save a text.
pub(crate) fn encodings(text: &str) -> [Vec<u8>; 7] {
    let marked = format!("\u{feff}{text}");
    [
        text.replace("\r\n", "\n").into(),
        text.replace("\r\n", "\r").into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.chars().map(|character| u8::try_from(character).unwrap()).collect(),
    ]
}

#[test]
fn each_message_of_a_file_gets_its_object() {
    let response = message("SIP/2.0 183 Progress", "message/sipfrag", "SIP/2.0 200 OK\r\n");
    let wrong = invite().replace("7 INVITE", "7 BYE");
    let all = [invite(), response, wrong].join("\r\n").replace("\r\n", "\n");
    let names =
        ["valid", "method", "status", "call_id", "cseq", "cseq_method", "body_length", "reply"];
    let objects = check("--json", all).is(1, "").objects();
    assert_eq!(
        objects.iter().map(|object| fields(object, names)).collect::<Value>(),
        json!([
            [true, "INVITE", null, "c1", 7, "INVITE", BODY.len(), 200],
            [true, null, 183, "c1", 7, "INVITE", 16, null],
            [false, null, null, null, null, null, null, 400],
        ])
    );
    assert_eq!(objects[2]["error"], "line 35, CSeq: the method is BYE but the request is INVITE");
}

#[test]
fn a_saved_message_reads_as_the_clean_one_and_the_repair_is_named() {
    let clean = check("--json", invite()).succeeds().objects().remove(0);
    assert_eq!(clean["repairs"], json!([]));
    let untidy = [
        format!("\r\n\r\n{}\n\n", invite().replace("\r\n", "\n")),
        invite().replace("\r\n", "\r\n\r\n"),
        format!("Received at noon:\r\n   {}", invite().replace("\r\n", "\r\n   ")),
        invite().trim_end().into(),
    ];
    for bytes in encodings(&invite()).into_iter().chain(untidy.map(Vec::from)) {
        let saved = check("--json", &bytes).succeeds().objects().remove(0);
        let names = ["from", "body_length", "media", "reply", "warnings"];
        assert_eq!(fields(&saved, names), fields(&clean, names), "{}", bytes.escape_ascii());
        assert_ne!(saved["repairs"], json!([]), "{}", bytes.escape_ascii());
    }
}

#[test]
fn a_length_that_saving_does_not_explain_is_not_repaired() {
    let with_length = |length: &str| invite().replace(&format!(": {}", BODY.len()), length);
    assert!(check("", with_length(": 500")).is(1, "").out.contains("shorter than this length"));
    assert!(check("--strict", with_length(": 30")).is(1, "").out.contains("beyond Content-Length"));
}

#[test]
fn raw_repairs_nothing() {
    let exit = check("--raw --json", invite().replace("\r\n", "\n")).is(1, "");
    assert_eq!(exit.objects()[0]["reply"], 400);
}

#[test]
fn a_flaw_is_a_warning_and_a_refusal_has_its_cause() {
    let flawed = invite().replace("Contact", "Expires: soon\r\nContact").replace("AVP 0", "AVP 3");
    let out = check("", flawed).succeeds().out;
    assert!(out.contains("warning   line 7, Expires: "), "{out}");
    assert!(out.contains("488 Not Acceptable Here: ") && out.contains("no codec in common"));
}

#[test]
fn a_file_without_a_message_fails() {
    for bytes in [&b""[..], b"\n\n", b"hello", b"\xff\xfe\x00"] {
        assert_eq!(check("--json", bytes).is(1, "").objects()[0]["valid"], false);
    }
}

#[test]
fn invisible_characters_are_escaped_once_as_text_and_as_json() {
    let from = "\"a\u{200b}\u{e0041}\" <sip:a@h>;tag=1";
    let message = format!(
        "SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK1\r\nFrom: {from}\r\n\
         To: <sip:b@h>\r\nCall-ID: c\r\nCSeq: 1 OPTIONS\r\n\r\n"
    );
    assert!(run_on("check", &message).out.contains(r#""a\u{200b}\u{e0041}""#));
    let json = run_on("check --json", &message);
    assert!(json.out.is_ascii() && json.objects()[0]["from"] == from, "{json:?}");
}
