use crate::peer::socket;
use crate::program::{Program, command, run};

#[test]
fn every_commands_help_has_an_example_and_no_password() {
    let help = run("--help").succeeds().out;
    let listed = help.split_once("Commands:\n").unwrap().1.split_once("\n\n").unwrap().0;
    let names = listed.lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let names: Vec<_> = names.filter(|name| !matches!(*name, "" | "help")).collect();
    assert!(names.contains(&"call"));
    for name in names {
        let mut help = command(&format!("{name} --help"));
        let help = Program::spawn(help.env("SANSIP_PASSWORD", "s3cret")).wait().succeeds().out;
        assert!(help.contains(&format!("  sansip {name}")) && !help.contains("s3cret"), "{help}");
    }
}

#[test]
fn wrong_usage_exits_with_2_and_says_what_to_do() {
    let (_taken, address) = socket();
    for (arguments, words) in [
        ("call bob@127.0.0.1:9 --hangup-after 2", "such as 500ms"),
        ("call bob@127.0.0.1:9 --rate 0", "above 0"),
        ("call bob@127.0.0.1:9 --header Via:x", "writes the Via header itself"),
        ("call bob@127.0.0.1:9 --session-expires 30", "below --min-se"),
        ("call sip:bob:s3cret@127.0.0.1:9", "use --password"),
        ("call bob:s3cret@127.0.0.1:9", "use --password"),
        ("ping sip://bob@127.0.0.1:9", "has no //; write it like sip:bob@host"),
        ("ping http://bob:s3cret@127.0.0.1:9", "has no //"),
        ("call tel:+15550100", "give a --proxy"),
        ("answer --reject 200", "from 300 to 699"),
        ("answer --listen sctp:127.0.0.1:0", "expected IP:PORT"),
        ("answer --listen tls:127.0.0.1:0", "needs --cert and --key"),
        (&format!("answer --listen udp:{address}"), "address in use; choose another with --listen"),
        ("check no-such-file", "no-such-file: cannot read"),
    ] {
        assert!(!run(arguments).is(2, words).err.contains("s3cret"));
    }
}

#[test]
fn a_closed_standard_output_changes_nothing() {
    for arguments in ["demo", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = command(arguments).stdout(writer).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    }
}
