//! WebSocket against the literal bytes of RFC 6455.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use sansip::Transport::Ws;
use sansip::transport::Error;
use sansip::{EndReason, Failure};

use crate::peer::{Peer, Runtime, options, read_header, uri};

on_both_drivers! {
    server_joins_fragments_and_answers_pings_and_closes,
    server_refuses_a_client_without_the_subprotocol,
    client_asks_for_the_subprotocol_and_checks_the_key,
}

fn upgrade(server: &Peer, protocols: &str) -> (TcpStream, String) {
    let mut socket = server.connect();
    let request = format!(
        "GET /any HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
         Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\nSec-WebSocket-Version: 13\r\n\
         Sec-WebSocket-Protocol: {protocols}\r\n\r\n"
    );
    socket.write_all(request.as_bytes()).unwrap();
    let response = read_header(&mut socket);
    (socket, response)
}

/// Sends a short frame, with a mask of zeros.
fn send(socket: &mut TcpStream, first_byte: u8, payload: &[u8]) {
    let header = [first_byte, 0x80 | payload.len() as u8, 0, 0, 0, 0];
    socket.write_all(&[&header, payload].concat()).unwrap();
}

fn read<const N: usize>(socket: &mut TcpStream) -> [u8; N] {
    let mut bytes = [0; N];
    socket.read_exact(&mut bytes).unwrap();
    bytes
}

fn server_joins_fragments_and_answers_pings_and_closes(runtime: Runtime) {
    let bob = Peer::new(runtime, Ws, "127.0.0.1");
    let (mut socket, response) = upgrade(&bob, "chat, sip");
    assert!(response.starts_with("HTTP/1.1 101 "), "{response}");
    assert!(response.contains("s3pPLMBiTxaQ9kYGzzhZRbK+xOo="), "{response}");
    assert!(response.to_lowercase().contains("sec-websocket-protocol: sip\r\n"), "{response}");

    let request = options(Ws, 1, "");
    let (start, rest) = request.as_bytes().split_at(120);
    send(&mut socket, 0x02, start);
    send(&mut socket, 0x89, b"hi");
    assert_eq!(read(&mut socket), *b"\x8a\x02hi");
    send(&mut socket, 0x80, rest);
    let [0x81, 126, high, low] = read(&mut socket) else { panic!("not one text frame") };
    let response = read_header(&mut socket);
    assert!(response.starts_with("SIP/2.0 200 "), "{response}");
    assert_eq!(response.len(), u16::from_be_bytes([high, low]).into());

    send(&mut socket, 0x88, &[]);
    assert_eq!(read(&mut socket), [0x88, 0]);
    assert_eq!(socket.read(&mut [0]).unwrap(), 0);
}

fn server_refuses_a_client_without_the_subprotocol(runtime: Runtime) {
    let bob = Peer::new(runtime, Ws, "127.0.0.1");
    let ((mut socket, response), mut body) = (upgrade(&bob, "chat"), String::new());
    socket.read_to_string(&mut body).unwrap();
    assert!(response.starts_with("HTTP/1.1 400 "), "{response}");
    assert!(response.contains(&format!("Content-Length: {}\r\n", body.len())), "{response}");
}

fn client_asks_for_the_subprotocol_and_checks_the_key(runtime: Runtime) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let place = format!("localhost:{}", listener.local_addr().unwrap().port());
    let alice = Peer::new(runtime, Ws, "127.0.0.1");
    alice.dial(uri(Ws, &place));
    let (mut socket, _) = listener.accept().unwrap();
    let request = read_header(&mut socket).to_lowercase();
    assert!(request.contains("sec-websocket-protocol: sip\r\n"), "{request}");
    assert!(request.contains(&format!("host: {place}\r\n")), "{request}");

    let for_another_key = "HTTP/1.1 101 OK\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
        Sec-WebSocket-Accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo=\r\nSec-WebSocket-Protocol: sip\r\n\r\n";
    socket.write_all(for_another_key.as_bytes()).unwrap();
    assert_eq!(alice.ended(), EndReason::Failed(Failure::Transport(Error::WebSocket)));
}
