//! The torture messages of RFC 4475 and RFC 5118, against model-labelled verdicts.
//!
//! `SANSIP_VECTORS` names a folder with `rfc4475/` and `rfc5118/`, each holding the messages and an
//! `expected.tsv`. The messages name other people's addresses, so they stay in memory.

use std::path::PathBuf;
use std::{env, fs};

use sansip_message::header::{Contact, MaxForwards};
use sansip_message::{HeaderName, Message, Via};

fn file(path: &str) -> Vec<u8> {
    let folder = PathBuf::from(
        env::var_os("SANSIP_VECTORS").unwrap_or_else(|| panic!("set SANSIP_VECTORS")),
    );
    fs::read(folder.join(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

fn message(path: &str) -> Message<'static> {
    crate::parsed(file(&format!("{path}.dat")))
}

fn check_row(set: &str, row: &str) {
    let cells: Vec<_> = row.split('\t').collect();
    let [name, _, verdict, responses, kind, call_id, cseq, body_length, ..] = cells[..] else {
        panic!("{row}")
    };
    match Message::parse(&file(&format!("{set}/{name}"))) {
        Ok(message) => {
            assert!(matches!(verdict, "valid" | "either"), "{name} is accepted");
            let flaw = message.flaws().next().filter(|_| verdict == "valid");
            assert_eq!(flaw, None, "{name}");
            let found = [
                message
                    .status()
                    .map_or(message.method().to_string(), |status| status.code().to_string()),
                message.call_id().to_string(),
                message.cseq().to_string(),
                message.body().len().to_string(),
            ];
            for (found, expected) in found.iter().zip([kind, call_id, cseq, body_length]) {
                assert!(expected == "-" || found == expected, "{name}: {found} is not {expected}");
            }
        }
        Err(error) => {
            assert!(matches!(verdict, "invalid" | "either"), "{name} is refused: {error}");
            let reply = error.salvage().filter(|reply| reply.via().is_some());
            let response = reply.map_or("drop".into(), |reply| reply.status().code().to_string());
            assert!(
                responses.split('|').any(|allowed| allowed == response),
                "{name} gets {response}"
            );
        }
    }
}

#[test]
#[ignore = "needs the RFC messages in the folder that SANSIP_VECTORS names"]
fn verdicts_values_and_replies_agree_with_the_tables() {
    for (set, rows) in [("rfc4475", 49), ("rfc5118", 24)] {
        let table = String::from_utf8(file(&format!("{set}/expected.tsv"))).unwrap();
        assert_eq!(table.lines().skip(1).inspect(|row| check_row(set, row)).count(), rows);
    }
}

#[test]
#[ignore = "needs the RFC messages in the folder that SANSIP_VECTORS names"]
fn the_hard_parts_of_valid_messages_are_read_as_the_rfcs_say() {
    for (name, vias) in [("wsinv", 3), ("longreq", 34), ("transports", 5)] {
        assert_eq!(message(&format!("rfc4475/{name}")).all::<Via>().flatten().count(), vias);
    }
    let wsinv = message("rfc4475/wsinv");
    assert_eq!(
        (wsinv.get(), wsinv.to_tag()),
        (Some(Ok(MaxForwards(68))), Some("1918181833n".into()))
    );
    assert_eq!(wsinv.get::<Contact>().unwrap().unwrap().address().unwrap().q(), Some(330));
    for (name, user) in [("esc01", "sips:user@example.com"), ("semiuri", "user;par=u@example.net")]
    {
        assert_eq!(
            message(&format!("rfc4475/{name}")).uri().unwrap().unescaped_user().unwrap(),
            user.as_bytes()
        );
    }
    assert_eq!(message("rfc4475/esc02").values(HeaderName::CONTACT).count(), 2);
    assert_eq!(message("rfc4475/mpart01").content().unwrap().parts().unwrap().count(), 2);
    for (name, host, port) in [
        ("port-ambiguous", "[2001:db8::10:5070]", None),
        ("port-unambiguous", "[2001:db8::10]", Some(5070)),
        ("ipv6-bug-abnf-3-colons", "[2001:db8::c000:201]", None),
    ] {
        let message = message(&format!("rfc5118/crlf/{name}"));
        let uri = message.uri().unwrap();
        assert_eq!((uri.host().unwrap().to_string(), uri.port()), (host.into(), port));
    }
}
