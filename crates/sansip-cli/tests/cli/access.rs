use crate::peer::Peer;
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
