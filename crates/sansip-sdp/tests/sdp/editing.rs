use sansip_sdp::{
    CapabilityError, Codec, Description, Direction, EditError, Level, Revision, Stream,
};

use crate::{peer, streams, text, version};

fn sdp(lines: &str) -> Description<'static> {
    Description::from_vec(peer(lines)).unwrap()
}

#[test]
fn a_new_address_reaches_every_c_line_but_one_that_means_hold() {
    let mut sdp = sdp("m=a 4/2 P 0|c=IN IP4 0.0.0.0|m=b 6 P 0|c=IN IP4 host");
    sdp.set_address("192.0.2.9".parse().unwrap()).unwrap();
    sdp.set_port(0, 30000).unwrap();
    assert_eq!(sdp.connection().unwrap().host(), "192.0.2.9");
    assert_eq!(
        streams(sdp.as_bytes()),
        "m=a 30000/2 P 0|c=IN IP4 0.0.0.0|m=b 6 P 0|c=IN IP4 192.0.2.9"
    );
}

#[test]
fn a_new_line_goes_where_the_grammar_wants_it_and_ends_like_the_others() {
    let mut sdp = Description::parse(b"v=0\no=- 1 1 IN IP4 a\nm=a 4 P 0\ni=x\nb=AS:64").unwrap();
    sdp.set_connection(Level::Media(0), "192.0.2.9".parse().unwrap()).unwrap();
    sdp.set_direction(Level::Media(0), Direction::SendOnly).unwrap();
    sdp.set_direction(Level::Media(0), Direction::Inactive).unwrap();
    sdp.add_attribute(Level::Session, "tool", Some(b"t")).unwrap();
    sdp.insert_line(2, 's', b"-").unwrap();
    assert_eq!(
        text(sdp.as_bytes()),
        "v=0\no=- 1 1 IN IP4 a\ns=-\na=tool:t\nm=a 4 P 0\ni=x\nc=IN IP4 192.0.2.9\nb=AS:64\na=inactive"
    );
}

#[test]
fn removal_touches_only_its_level() {
    let mut sdp = sdp("m=a 4 P 0|a=crypto:1|a=x|a=CRYPTO:2|m=b 6 P 0|b=AS:1|a=crypto:3");
    sdp.remove_attributes(Level::Media(0), |a| a.is("crypto")).unwrap();
    sdp.remove_line(8).unwrap();
    assert_eq!(streams(sdp.as_bytes()), "m=a 4 P 0|a=x|m=b 6 P 0|a=crypto:3");
}

#[test]
fn a_value_cannot_become_a_second_line() {
    let mut edited = sdp("");
    let stream = || Stream::new("audio", 4, &[Codec::PCMU]).unwrap();
    for bad in ["x\r\nm=a 1 P 0", "x\n", "x\ry", "x\0", ""] {
        let bytes = bad.as_bytes();
        assert_eq!(edited.add_attribute(Level::Session, "a", Some(bytes)), Err(EditError::Value));
        assert_eq!(edited.add_attribute(Level::Session, bad, None), Err(EditError::Name));
        assert_eq!(edited.replace_line(2, 's', bytes), Err(EditError::Value));
        assert_eq!(edited.insert_line(2, 's', bytes), Err(EditError::Value));
        assert_eq!(Codec::new(bad, 8000, 1), Err(CapabilityError::Name));
        assert_eq!(Codec::PCMU.with_parameters(bad), Err(CapabilityError::Value));
        assert_eq!(Stream::new(bad, 4, &[Codec::PCMU]), Err(CapabilityError::Name));
        assert_eq!(stream().with_protocol(bad), Err(CapabilityError::Name));
        assert_eq!(stream().with_attribute(bad, None), Err(CapabilityError::Name));
        assert_eq!(stream().with_attribute("a", Some(bad)), Err(CapabilityError::Value));
    }
    assert_eq!(edited.insert_line(2, '\n', b"x"), Err(EditError::Name));
    assert_eq!(edited, sdp(""));
}

#[test]
fn an_edit_that_would_spoil_the_description_changes_nothing() {
    let mut edited = sdp("m=a 4 P 0");
    assert!(matches!(edited.remove_line(1), Err(EditError::Spoils(_))));
    assert!(matches!(edited.replace_line(5, 'm', b"a"), Err(EditError::Spoils(_))));
    assert_eq!(edited.set_port(1, 4), Err(EditError::NoSuchMedia));
    assert_eq!(edited.remove_line(6), Err(EditError::NoSuchLine));
    assert_eq!(edited, sdp("m=a 4 P 0"));
}

#[test]
fn a_relayed_description_follows_the_previous_one() {
    let previous = sdp("m=a 4 P 0");
    for (lines, expected, revision) in
        [("m=a 4 P 0", 7, Revision::Unchanged), ("m=a 6 P 0", 8, Revision::Next)]
    {
        let mut next = sdp(lines);
        next.replace_line(1, 'o', b"carol 1 99 IN IP4 elsewhere").unwrap();
        assert_eq!(next.revision_of(&previous), Revision::OtherSession);
        next.follow(&previous).unwrap();
        assert_eq!((version(next.as_bytes()), next.revision_of(&previous)), (expected, revision));
    }
    assert_eq!(sdp("m=a 6 P 0").revision_of(&previous), Revision::WrongVersion);
    assert_eq!(sdp("").follow(&previous), Err(EditError::FewerMedia));
}
