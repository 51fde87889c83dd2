use crate::checking::encodings;
use crate::peer::Peer;
use crate::program::{Exit, Program, file, run_on};

const CLEAN: &str =
    "user,target,q,expires\r\nzoë,sip:b@127.0.0.1,0.5,60\r\nzoë,sip:a@127.0.0.1;lr,,\r\n";

fn table(bytes: impl AsRef<[u8]>) -> Exit {
    run_on("redirect --check --table", bytes)
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let untidy = [
        "sep=;\nMy users\n\nUSER;Target;Q;Expires;\nzoë;sip:b@127.0.0.1;0,5;60;\n;;;\n\
         zoë;\"sip:a@127.0.0.1;lr\"\n",
        "q\tnote\tuser\texpires\ttarget\n,5\t\"two\nlines\"\tzoë\t1m\tb@127.0.0.1\n\
         \t\tzoë\t\t<sip:a@127.0.0.1;lr>",
        "```csv\nuser, target, q, expires\n# old\nzoë , sip:b@127.0.0.1, \"0.50\", 60.0\n\
         zoë,sip:a@127.0.0.1;lr\n```\n",
    ];
    for bytes in encodings(CLEAN).into_iter().chain(untidy.map(Vec::from)) {
        assert_eq!(
            table(&bytes).succeeds().out,
            "zoë -> <sip:a@127.0.0.1;lr>\nzoë -> <sip:b@127.0.0.1>;q=0.5;expires=60\n"
        );
    }
}

#[test]
fn what_is_ambiguous_gets_the_line_and_the_cause() {
    for (row, cause) in [
        (&b"ann,sip:a@h,0,5,60"[..], "there are 5 cells for 4 columns"),
        (b"ann,sip:a@h,1.5", "q is '1.5'"),
        (b"ann,sip:a@h,1,3.600", "expires is '3.600'"),
        (b"ann,desk", "the target 'desk' is no URI"),
        (b"ann", "the target is missing"),
        (b"ann,\"sip:a@h\nbob,sip:b@h", "a double quote is not closed"),
        (b"4.91512E+11,sip:a@h", "the user 4.91512E+11 is a rounded number"),
        (b"zo\xc3\xab,sip:b@127.0.0.1,1", "zoë has this target already"),
        (b"ren\xe9,sip:a@h", "it is not UTF-8"),
    ] {
        table([CLEAN.as_bytes(), row].concat()).is(2, &format!("line 4: {cause}"));
    }
    table("ann,sip:a@h\n").is(2, "put user,target on line 1");
}

#[test]
fn checking_users_shows_no_password() {
    let users = |text| run_on("answer --check --users", text);
    assert_eq!(users("Password\tUser\ns3cret\tann\n").succeeds().out, "user ann\n");
    let twice = users("user,password\nann,s3cret\nann,s3cret2\n");
    assert!(!twice.is(2, "line 3: line 2 gives this user another").err.contains("s3cret"));
}

#[test]
fn a_redirect_names_the_targets_in_order_for_any_method() {
    let table = file(CLEAN);
    let (_server, address) =
        Program::serve(&format!("redirect --table {}", table.path().display()));
    let mut peer = Peer::of(address);
    peer.uri = "sip:zo%C3%AB@127.0.0.1".into();
    for method in ["INVITE", "MESSAGE", "OPTIONS"] {
        let moved = peer.ask(method, "", "", 302);
        let contacts: Vec<_> = moved.lines().filter_map(|l| l.strip_prefix("Contact: ")).collect();
        assert_eq!(contacts, ["<sip:a@127.0.0.1;lr>", "<sip:b@127.0.0.1>;q=0.5;expires=60"]);
    }
}
