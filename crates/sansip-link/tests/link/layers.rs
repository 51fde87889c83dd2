//! The write queue, the features, and WebSocket at any size of read.

use sansip_link::{Options, SetupError};
use sansip_transport::{Error, Transport};

#[test]
fn queue_refuses_messages_only_while_it_is_over_its_limit() {
    let mut link =
        Options::default().write_queue(4).build().unwrap().accept(Transport::Tcp).unwrap();
    link.receive(&[], |_| {}).unwrap();
    assert_eq!(link.send(b"longer"), Ok(()));
    assert_eq!(link.send(b"lost"), Err(Error::PeerNotReading));
    link.written(2);
    assert_eq!(link.send(b"!"), Ok(()));
    assert_eq!(link.outgoing(), b"nger!");
}

#[test]
fn transport_without_its_feature_is_refused_by_name() {
    let links = Options::default().build().unwrap();
    let websocket =
        if cfg!(feature = "websocket") { None } else { Some(SetupError::Feature("websocket")) };
    let tls =
        if cfg!(feature = "tls") { SetupError::NoCertificate } else { SetupError::Feature("tls") };
    assert_eq!(links.check_listener(Transport::Tls), Err(tls));
    assert_eq!(links.check_listener(Transport::Ws).err(), websocket);
    let unsupported = websocket.map(|_| Error::UnsupportedTransport);
    assert_eq!(links.connect(Transport::Ws, "example.com", 80).err(), unsupported);
}

#[cfg(feature = "websocket")]
mod websocket {
    use sansip_link::{Event, Link};

    use super::*;

    fn pair() -> (Link, Link) {
        let links = Options::default().message_size(300).write_queue(1000).build().unwrap();
        let mut client = links.connect(Transport::Ws, "2001:db8::1", 80).unwrap();
        client.receive(&[], |_| {}).unwrap();
        (client, links.accept(Transport::Ws).unwrap())
    }

    fn carry(from: &mut Link, to: &mut Link, read_size: usize) -> Result<Vec<Vec<u8>>, Error> {
        let mut messages = Vec::new();
        for read in from.outgoing().chunks(read_size) {
            to.receive(read, |event| {
                if let Event::Plaintext(message) = event {
                    messages.push(message.to_vec());
                }
            })?;
        }
        from.written(usize::MAX);
        Ok(messages)
    }

    fn shake_hands(client: &mut Link, server: &mut Link, read_size: usize) {
        carry(client, server, read_size).unwrap();
        carry(server, client, read_size).unwrap();
    }

    #[test]
    fn messages_keep_their_bounds_at_every_size_of_read() {
        let messages = [b"text".to_vec(), vec![0xff; 300], b"\r\n\r\n".to_vec()];
        for read_size in 1..400 {
            let (mut client, mut server) = pair();
            messages.iter().for_each(|message| client.send(message).unwrap());
            shake_hands(&mut client, &mut server, read_size);
            assert_eq!(carry(&mut client, &mut server, read_size).unwrap(), messages);
        }
    }

    #[test]
    fn message_over_the_limit_fails_the_link() {
        let (mut client, mut server) = pair();
        shake_hands(&mut client, &mut server, 999);
        client.send(&[b'a'; 301]).unwrap();
        assert_eq!(carry(&mut client, &mut server, 999), Err(Error::WebSocket));
    }

    #[test]
    fn unread_pongs_count_against_the_queue() {
        let (mut client, mut server) = pair();
        shake_hands(&mut client, &mut server, 999);
        let error = (0..999).find_map(|_| server.receive(b"\x89\x80\0\0\0\0", |_| {}).err());
        assert_eq!(error, Some(Error::PeerNotReading));
    }

    #[test]
    fn endless_header_and_tls_hello_fail_the_handshake() {
        assert_eq!(pair().1.receive(&[b'a'; 40_000], |_| {}), Err(Error::WebSocket));
        assert_eq!(pair().1.receive(&[22, 3, 1], |_| {}), Err(Error::WebSocket));
    }
}
