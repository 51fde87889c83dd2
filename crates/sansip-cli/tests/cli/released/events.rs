//! Every released JSON event is still printed, with each of its fields.

use serde_json::Value;

use super::entries;
use crate::peer::{Peer, SDP, header, sdp, socket};
use crate::program::{Program, file, run, run_on};

/// The objects that a scenario must print, each as its event and then its fields.
fn promised(scenario: &str) -> Vec<Vec<&'static str>> {
    let mut objects: Vec<Vec<_>> = Vec::new();
    for (_, line) in entries(include_str!("events.txt")).filter(|entry| entry.0 == scenario) {
        if !line.starts_with(' ') {
            objects.push(Vec::new());
        }
        objects.last_mut().unwrap().extend(line.split_whitespace());
    }
    assert!(!objects.is_empty(), "events.txt has no [{scenario}]");
    objects
}

fn has(object: &Value, field: &str) -> bool {
    let (path, kind) = field.split_once(':').unwrap_or((field, "string"));
    let found = object.pointer(&format!("/{}", path.replace('.', "/"))).map(|value| match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    });
    found == Some(kind)
}

/// Asserts that what a scenario has printed includes all that the list has under its name.
#[track_caller]
fn check(scenario: &str, printed: &[Value]) {
    let mut broken = Vec::new();
    for promise in promised(scenario) {
        let (event, fields) = (promise[0], &promise[1..]);
        let lacks = |object| -> Vec<_> {
            fields.iter().copied().filter(|field| !has(object, field)).collect()
        };
        let candidates = printed.iter().filter(|object| event == "-" || object["event"] == event);
        match candidates.min_by_key(|object| lacks(*object).len()) {
            None => broken.push(format!("no `{event}` is printed")),
            Some(object) if lacks(object).is_empty() => {}
            Some(object) => broken.push(format!("`{event}` lacks {:?}: {object}", lacks(object))),
        }
    }
    assert!(broken.is_empty(), "released JSON has changed in [{scenario}]:\n{}", broken.join("\n"));
}

/// What a running program prints, up to and including the next event with that name.
fn until(program: &mut Program, event: &str) -> Vec<Value> {
    let mut objects: Vec<Value> = Vec::new();
    while objects.last().is_none_or(|object| object["event"] != event) {
        let line = program.line().unwrap_or_else(|| panic!("no `{event}` in {objects:#?}"));
        objects.push(serde_json::from_str(&line).unwrap());
    }
    objects
}

fn client(command: &str, options: &str) -> (Program, Peer) {
    let peer = Peer::new();
    (Program::start(&format!("{command} bob@{} --json {options}", peer.address)), peer)
}

#[test]
fn calls_keep_their_events() {
    let users = file("user,password\nann,secret\n");
    let users = users.path().display();
    let mut server = Program::start(&format!("answer --listen 127.0.0.1:0 --users {users} --json"));
    let listening = until(&mut server, "listening");
    let address = listening.last().unwrap()["address"].as_str().unwrap();
    let caller = run(&format!(
        "call bob@{address} --user ann --password secret --calls 2 --rate 100 --hold-after 0s \
         --hold-for 10ms --ladder --stats-every 1h --json"
    ));
    check("call", &[listening, caller.succeeds().objects(), until(&mut server, "ended")].concat());
}

#[test]
fn a_failed_call_keeps_its_events() {
    let (mut caller, mut peer) = client("call", "");
    let invite = peer.expect("INVITE");
    peer.respond(&invite, "486 At Lunch", "Warning: 399 desk \"back soon\"\r\n", "");
    let impossible =
        run(&format!("call sip:bob@{}?Require=no-such-extension --json", peer.address));
    check("failed call", &[caller.wait().objects(), impossible.objects()].concat());
}

#[test]
fn the_wait_for_a_slow_peer_keeps_its_event() {
    let (mut caller, mut peer) = client("call", "--calls 1");
    peer.answer("0");
    check("slow peer", &until(&mut caller, "waiting"));
}

#[test]
fn a_transfer_keeps_its_events() {
    let (mut transferee, bob) = Program::serve("answer --accept-transfers");
    let (_target, carol) = Program::serve("answer");
    let transferor = run(&format!("call bob@{bob} --transfer-to carol@{carol} --json")).succeeds();
    check("transfer", &[transferor.objects(), until(&mut transferee, "ended")].concat());
}

#[test]
fn a_declined_transfer_keeps_its_event() {
    // Only a phone that deals in transfers sees a REFER at all.
    let (mut server, address) =
        Program::serve("answer --transfer-to carol@127.0.0.1:9 --transfer-after 1h");
    let mut peer = Peer::of(address);
    peer.call(9);
    peer.ask("REFER", &format!("Refer-To: <sip:{}>\r\n", peer.address), "", 603);
    check("declined transfer", &until(&mut server, "transfer_declined"));
}

#[test]
fn a_replacement_keeps_its_event() {
    let (mut server, address) = Program::serve("answer --accept-transfers");
    let (mut first, mut second) = (Peer::of(address), Peer::of(address));
    let ok = first.call(9);
    let tag = header(&ok, "To").split_once(";tag=").unwrap().1;
    let replaces = format!("{SDP}Replaces: {};to-tag={tag};from-tag=a\r\n", first.address);
    second.ask("INVITE", &replaces, &sdp(9, "0"), 200);
    check("replacement", &until(&mut server, "replacing"));
}

#[test]
fn requests_keep_their_events() {
    let (mut server, address) = Program::serve("answer");
    let (mut caller, mut writer) = (Peer::of(address), Peer::of(address));
    caller.call(9);
    caller.ask("UPDATE", SDP, &sdp(9, "18"), 488);
    let relay = "Content-Type: application/dtmf-relay\r\n";
    caller.ask("INFO", relay, "Signal=1\r\nDuration=160\r\n", 200);
    writer.ask("MESSAGE", "Content-Type: text/plain\r\n", "hello", 200);
    caller.ask("BYE", "", "", 200);
    check("requests", &until(&mut server, "ended"));
}

#[test]
fn bad_input_keeps_its_events() {
    let (mut server, address) = Program::serve("answer");
    let mut peer = Peer::of(address);
    peer.ask("PUBLISH", "", "", 405);
    peer.ask("OPTIONS", "Content-Length: many\r\n", "", 400);
    socket().0.send_to(b"not SIP\r\n\r\n", address).unwrap();
    check("bad input", &until(&mut server, "dropped"));
}

#[test]
fn ping_keeps_its_event() {
    let (mut answered, mut peer) = client("ping", "");
    let options = peer.expect("OPTIONS");
    let abilities = "Server: a\r\nUser-Agent: b\r\nAllow: INVITE\r\nSupported: timer\r\n\
                     Accept: application/sdp\r\n";
    peer.respond(&options, "200 OK", abilities, "");
    let (mut ignored, _silent) = client("ping", "--give-up-after 20ms");
    check("ping", &[answered.wait().objects(), ignored.wait().objects()].concat());
}

#[cfg(unix)]
#[test]
fn a_registration_keeps_its_events() {
    let (mut refused, mut registrar) = client("register", "");
    let register = registrar.expect("REGISTER");
    registrar.respond(&register, "500 Server Internal Error", "", "");
    let failure = until(&mut refused, "registration_failed");

    let (mut granted, mut registrar) = client("register", "");
    crate::registering::grant(&mut registrar, 3600);
    granted.event("registered");
    crate::signals::signal(&granted, nix::sys::signal::Signal::SIGTERM);
    registrar.accept("REGISTER");
    check("registration", &[failure, granted.wait().objects()].concat());
}

#[test]
fn redirect_keeps_its_events() {
    let table =
        file("user,target,q,expires\nbob,sip:a@127.0.0.1:9,0.5,60\nann,sip:b@127.0.0.1:9,,\n");
    let redirect = format!("redirect --table {}", table.path().display());
    let (mut server, address) = Program::serve(&redirect);
    Peer::of(address).ask("INVITE", "", "", 302);
    let checking = format!("{redirect} --check --json --allow 127.0.0.0/8 --users");
    let files = run_on(&checking, "user,password\nann,secret\n").succeeds();
    check("redirect", &[until(&mut server, "redirected"), files.objects()].concat());
}

#[test]
fn a_bridged_call_keeps_its_record() {
    let mut printed = Vec::new();
    for (options, code) in [("", 0), ("--reject 486", 1)] {
        let (_callee, next_hop) = Program::serve(&format!("answer {options}"));
        let (mut b2bua, address) = Program::serve(&format!("b2bua --next-hop {next_hop}"));
        run(&format!("call bob@{address} --calls 1")).is(code, "");
        printed.extend(until(&mut b2bua, "record"));
    }
    check("bridge", &printed);
}

#[test]
fn check_keeps_its_fields() {
    let headers = "Via: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK1\r\n\
                   From: <sip:ann@127.0.0.1>;tag=a\r\n\
                   To: <sip:bob@127.0.0.1>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n\
                   Contact: <sip:ann@127.0.0.1>\r\n";
    let offer = sdp(9, "0");
    let body = format!("{SDP}Content-Length: {}\r\n\r\n{offer}", offer.len());
    let messages = [
        format!("INVITE sip:bob@127.0.0.1 SIP/2.0\r\n{headers}{body}"),
        format!("SIP/2.0 200 OK\r\n{headers}{body}"),
        "INVITE sip:bob@127.0.0.1 SIP/2.0\r\n\r\n".into(),
    ];
    check("check", &messages.map(|message| run_on("check --json", message).objects()).concat());
}

#[test]
fn sim_keeps_its_events() {
    let runs = ["sim --seed 7 --json", "sim --explore cancel --depth 0 --json"];
    check("sim", &runs.map(|arguments| run(arguments).succeeds().objects()).concat());
}

/// Redis listens on a socket file, which no other test can take while it is down.
#[cfg(unix)]
mod store {
    use std::path::{Path, PathBuf};
    use std::process::{Command, Stdio};
    use std::time::{Duration, Instant};

    use super::*;
    use crate::program::PATIENCE;

    fn node(next_hop: &Peer, socket: &Path) -> (Program, Peer) {
        let (next_hop, socket) = (next_hop.address, socket.display());
        let (node, address) = Program::serve(&format!(
            "b2bua --next-hop {next_hop} --store unix://{socket} --node a"
        ));
        (node, Peer::of(address))
    }

    fn socket_file() -> (tempfile::TempDir, PathBuf) {
        let folder = tempfile::tempdir().unwrap();
        let socket = folder.path().join("redis");
        (folder, socket)
    }

    fn wait_for_a_saved_call(socket: &Path) {
        let mut keys = Command::new("redis-cli");
        keys.arg("-s").arg(socket).args(["keys", "sansip:leg:*"]);
        let started = Instant::now();
        while keys.output().unwrap().stdout.trim_ascii().is_empty() {
            assert!(started.elapsed() < PATIENCE, "no call is saved");
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    #[test]
    fn an_absent_store_keeps_its_event() {
        let (_folder, socket) = socket_file();
        check("no store", &until(&mut node(&Peer::new(), &socket).0, "warning"));
    }

    #[test]
    #[ignore = "needs Redis"]
    fn the_store_keeps_its_events() {
        let ((folder, socket), mut callee) = (socket_file(), Peer::new());
        let (mut old, mut caller) = node(&callee, &socket);
        old.event("warning");
        let mut redis = Command::new("redis-server");
        redis.args(["--port", "0", "--save", "", "--unixsocket"]).arg(&socket);
        let _redis = Program::spawn(redis.current_dir(&folder).stdout(Stdio::piped()));
        let mut printed = until(&mut old, "store_up");

        caller.send("INVITE", SDP, &sdp(9, "0"));
        callee.answer("0");
        caller.expect("SIP/2.0 200");
        wait_for_a_saved_call(&socket);
        // A node of the same name takes the call.
        let (mut new, _) = node(&callee, &socket);
        printed.extend(until(&mut new, "restored"));
        printed.extend(until(&mut old, "handed_over"));
        check("store", &printed);
    }
}
