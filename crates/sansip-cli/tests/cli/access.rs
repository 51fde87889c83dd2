use crate::peer::{Peer, header};
use crate::program::{Program, command, file, run};

#[test]
fn only_the_right_password_gets_through_and_none_is_shown() {
    let users = file("User;Password\r\nann;\" s3cret,\"\"x\"\r\n");
    let (mut server, address) =
        Program::serve(&format!("answer --users {}", users.path().display()));
    let call = format!("call bob@{address} --calls 1 --ladder");
    run(&call).is(1, "401 Unauthorized; give --user and --password");

    let wrong = run(&format!("{call} --user ann --password -s3cret")).is(1, "check --user and");
    let mut right = command(&format!("{call} --user ann"));
    let right = Program::spawn(right.env("SANSIP_PASSWORD", " s3cret,\"x")).wait().succeeds();
    assert_eq!(server.event("incoming")["user"], "ann");
    assert!(!format!("{wrong:?}{right:?}").contains("s3cret"));
}

#[test]
fn only_allowed_networks_are_served() {
    let table = file("user,target\nbob,sip:desk@127.0.0.1:9\n");
    let redirect = format!("redirect --table {}", table.path().display());
    for (server, served) in [("answer", 200), (&redirect, 302)] {
        for (allow, status) in [("127.0.0.0/8", served), ("127.0.0.2", 403)] {
            let (_server, address) = Program::serve(&format!("{server} --allow {allow}"));
            Peer::of(address).ask("INVITE", "", "", status);
        }
    }
}

#[test]
fn beyond_max_calls_a_call_gets_503_until_one_ends() {
    let (_server, address) = Program::serve("answer --max-calls 1");
    let mut first = Peer::of(address);
    first.call(9);
    Peer::of(address).ask("INVITE", "", "", 503);
    first.ask("BYE", "", "", 200);
    Peer::of(address).call(9);
}

#[test]
fn a_server_that_follows_transfers_is_not_open_by_accident() {
    run("answer --accept-transfers --listen 0.0.0.0:0").is(2, "--allow or --users, or --open");
}

#[test]
fn any_request_from_outside_is_refused_without_a_word_about_us() {
    let (_server, address) = Program::serve("answer --allow 127.0.0.2");
    for method in ["REGISTER", "OPTIONS", "PUBLISH"] {
        let refusal = Peer::of(address).ask(method, "", "", 403);
        assert!(!refusal.contains("Allow") && !refusal.contains("sansip"), "{refusal}");
    }
    let mut connection = std::net::TcpStream::connect(address).unwrap();
    connection.set_read_timeout(Some(crate::program::PATIENCE)).unwrap();
    assert_eq!(std::io::Read::read(&mut connection, &mut [0]).unwrap(), 0);
}

#[test]
fn source_is_held_to_its_own_calls_and_rate() {
    let (_server, address) = Program::serve("answer --max-calls-per-source 1");
    Peer::of(address).call(9);
    Peer::of(address).ask("INVITE", "", "", 503);

    let (mut server, address) = Program::serve("answer --max-rate-per-source 1");
    let mut peer = Peer::of(address);
    (0..50).for_each(|_| peer.send("OPTIONS", "", ""));
    assert!(!header(&peer.expect("SIP/2.0 503"), "Retry-After").is_empty());
    assert_eq!(server.event("refused")["status"], 503);
}

#[test]
fn user_gives_only_a_listed_from_and_the_record_names_who_called() {
    let users = file("user,password,from\nann,1,ann\nann,1,+1555*\nbob,2,\n");
    let (_callee, next_hop) = Program::serve("answer");
    let options = format!("b2bua --next-hop {next_hop} --users {}", users.path().display());
    let (mut b2bua, address) = Program::serve(&options);
    let call =
        |login, from| run(&format!("call 9@{address} --calls 1 {login} --from {from}@x.org"));

    call("--user ann --password 1", "bob").is(1, "403");
    let refused = std::iter::repeat_with(|| b2bua.event("refused")).find(|it| it["status"] == 403);
    assert_eq!(refused.unwrap()["user"], "ann");
    for (login, from, user) in
        [("--user ann --password 1", "+15550100", "ann"), ("--user bob --password 2", "ann", "bob")]
    {
        call(login, from).succeeds();
        let record = b2bua.event("record");
        assert_eq!([&record["user"], &record["transport"]], [user, "UDP"]);
        assert!(record["remote"].as_str().unwrap().starts_with("127.0.0.1:"));
    }
}

#[test]
fn phone_that_only_transfers_accepts_no_replaces() {
    let (_server, address) = Program::serve("answer --transfer-to carol@127.0.0.1:9");
    let options = Peer::of(address).ask("OPTIONS", "", "", 200);
    assert!(!header(&options, "Supported").contains("replaces"), "{options}");
}

#[test]
fn guessed_passwords_are_throttled() {
    let users = file("user,password\nann,right\n");
    let (mut server, address) =
        Program::serve(&format!("answer --users {}", users.path().display()));
    run(&format!("call bob@{address} --calls 40 --rate 1000 --user ann --password x")).is(1, "");
    assert!(
        (0..80).any(|_| server.event("refused")["reason"].to_string().contains("wrong passwords"))
    );
}
