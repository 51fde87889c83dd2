//! What a link keeps on the heap, beside what it says that it buffers.

use sansip_link::{Link, Links, Options};
use sansip_transport::Transport;

/// What an open link may take besides: the spare of its queue, and the layers' read buffers.
const SLACK: i64 = 12 << 10;

fn links() -> Links {
    let issued = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    let (chain, key) = (issued.cert.pem().into_bytes(), issued.signing_key.serialize_pem());
    let options = Options::default().certificate(chain.clone(), key.into()).roots(chain);
    options.message_size(1 << 17).build().unwrap()
}

fn take_outgoing(link: &mut Link) -> Vec<u8> {
    let bytes = link.outgoing().to_vec();
    link.written(bytes.len());
    bytes
}

fn feed(link: &mut Link, bytes: &[u8]) {
    bytes.chunks(8192).for_each(|read| link.receive(read, |_| {}).unwrap());
}

/// An open server's end, and the bytes of a large message from its client.
fn server_and_message(transport: Transport) -> (Link, Vec<u8>) {
    let links = links();
    let mut client = links.connect(transport, "localhost", 443).unwrap();
    let mut server = links.accept(transport).unwrap();
    client.receive(&[], |_| {}).unwrap();
    server.receive(&[], |_| {}).unwrap();
    for _ in 0..3 {
        feed(&mut server, &take_outgoing(&mut client));
        feed(&mut client, &take_outgoing(&mut server));
    }
    // TLS then ends with a full record.
    client.send(&vec![b'a'; (8 << 14) - 20]).unwrap();
    (server, take_outgoing(&mut client))
}

fn growth(job: impl FnOnce()) -> i64 {
    allocation_counter::measure(job).bytes_current
}

#[test]
fn memory_is_given_back_after_a_large_message_either_way() {
    for transport in [Transport::Ws, Transport::Tls, Transport::Wss] {
        let (mut server, message) = server_and_message(transport);
        let received = growth(|| feed(&mut server, &message));
        let sent = growth(|| {
            server.send(&vec![b'a'; 100_000]).unwrap();
            take_outgoing(&mut server);
        });
        println!("{transport}: {received} bytes kept after receiving, {sent} after sending");
        assert!(received + sent < SLACK, "{transport}");
        assert_eq!((server.buffered(), server.is_receiving()), (0, false));
    }
}

#[test]
fn half_received_message_takes_about_what_the_link_says() {
    for transport in [Transport::Ws, Transport::Tls, Transport::Wss] {
        for size in [20, 16_000, 100_000] {
            let (mut server, message) = server_and_message(transport);
            let held = growth(|| feed(&mut server, &message[..size]));
            let said = server.buffered() as i64;
            assert!(server.is_receiving());
            assert!(held < 2 * said + SLACK && said < held + SLACK, "{transport}: {held}, {said}");
        }
    }
}

#[test]
fn queue_that_is_nearly_written_gives_its_memory_back() {
    let (mut server, _) = server_and_message(Transport::Tcp);
    let held = growth(|| {
        server.send(&vec![b'a'; 500_000]).unwrap();
        server.written(499_999);
    });
    assert!(held < SLACK, "{held}");
}
