//! WebSocket with the subprotocol `sip` (RFC 7118 §4), on tungstenite.

mod frames;

use sansip_transport::Error;
use tungstenite::client::IntoClientRequest;
use tungstenite::handshake::machine::TryParse;
use tungstenite::handshake::{client, derive_accept_key, server};
use tungstenite::http::header::{SEC_WEBSOCKET_ACCEPT, SEC_WEBSOCKET_EXTENSIONS};
use tungstenite::http::header::{SEC_WEBSOCKET_PROTOCOL, UPGRADE};
use tungstenite::http::{HeaderMap, HeaderValue, StatusCode};
use tungstenite::protocol::Role;

use self::frames::Frames;
use crate::layer::{Layer, Stage, Up};

/// The longest HTTP header to wait for. Browsers send their cookies in it.
const MAX_HEADER: usize = 32 << 10;

const REFUSAL: &[u8] = b"HTTP/1.1 400 Bad Request\r\nSec-WebSocket-Version: 13\r\n\
    Connection: close\r\nContent-Type: text/plain\r\nContent-Length: 51\r\n\r\n\
    This port takes WebSocket with the subprotocol sip\n";

pub(crate) struct WebSocket {
    /// `None` during the handshake.
    frames: Option<Frames>,
    message_size: usize,
    /// A client's request until it is sent, and the key in it.
    request: Option<(Vec<u8>, String)>,
    header: Vec<u8>,
}

impl WebSocket {
    pub(crate) fn new(peer: Option<(&str, u16)>, message_size: usize) -> Result<Self, Error> {
        let request = peer.map(|(name, port)| request(name, port).ok_or(Error::InvalidHost));
        let request = request.transpose()?;
        Ok(Self { frames: None, message_size, request, header: Vec::new() })
    }

    /// Gives the bytes that follow the header.
    fn shake_hands<'a>(&mut self, bytes: &'a [u8], out: &mut Vec<u8>) -> Result<&'a [u8], Error> {
        if let Some((request, _)) = &mut self.request {
            out.extend(std::mem::take(request));
        }
        let mut rest = bytes;
        while !self.header.ends_with(b"\r\n\r\n") {
            let Some((&byte, after)) = rest.split_first() else { return Ok(rest) };
            // A control character means another protocol, such as TLS, that would wait for ever.
            if self.header.len() == MAX_HEADER || byte < b'\t' {
                return Err(Error::WebSocket);
            }
            self.header.push(byte);
            rest = after;
        }
        let header = std::mem::take(&mut self.header);
        let role = match &self.request {
            Some((_, key)) => check_response(&header, key).map(|()| Role::Client),
            None if respond(&header, out).is_some() => Some(Role::Server),
            None => {
                out.extend_from_slice(REFUSAL);
                None
            }
        };
        self.frames = Some(Frames::new(role.ok_or(Error::WebSocket)?, self.message_size));
        Ok(rest)
    }
}

impl Layer for WebSocket {
    fn receive(&mut self, bytes: &[u8], out: &mut Vec<u8>, up: Up<'_>) -> Result<(), Error> {
        let up = &mut |message: &[u8]| up(message, &[]);
        let input = if self.frames.is_some() { bytes } else { self.shake_hands(bytes, out)? };
        self.frames.as_mut().map_or(Ok(()), |frames| frames.receive(input, out, up))
    }

    fn send(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> Result<(), Error> {
        self.frames.as_mut().ok_or(Error::WebSocket)?.send(bytes, out)
    }

    fn close(&mut self, out: &mut Vec<u8>) {
        if let Some(frames) = &mut self.frames {
            frames.close(out);
        }
    }

    fn stage(&self) -> Stage {
        match &self.frames {
            None => Stage::Handshake,
            Some(frames) if frames.is_closed() => Stage::Closed,
            Some(_) => Stage::Open,
        }
    }

    fn is_receiving(&self) -> bool {
        self.frames.as_ref().is_some_and(Frames::is_receiving)
    }

    fn buffered(&self) -> usize {
        self.frames.as_ref().map_or(self.header.capacity(), Frames::buffered)
    }
}

fn request(name: &str, port: u16) -> Option<(Vec<u8>, String)> {
    let host = if name.contains(':') { format!("[{name}]") } else { name.to_owned() };
    let mut request = format!("ws://{host}:{port}/").into_client_request().ok()?;
    request.headers_mut().insert(SEC_WEBSOCKET_PROTOCOL, HeaderValue::from_static("sip"));
    client::generate_request(request).ok()
}

/// RFC 6455 §4.1.
fn check_response(header: &[u8], key: &str) -> Option<()> {
    let (_, response) = client::Response::try_parse(header).ok()??;
    let headers = response.headers();
    let agreed = response.status() == StatusCode::SWITCHING_PROTOCOLS
        && headers.get(UPGRADE)?.as_bytes().eq_ignore_ascii_case(b"websocket")
        && *headers.get(SEC_WEBSOCKET_ACCEPT)? == derive_accept_key(key.as_bytes())
        && !headers.contains_key(SEC_WEBSOCKET_EXTENSIONS)
        && names_sip(headers);
    agreed.then_some(())
}

fn respond(header: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let (_, request) = server::Request::try_parse(header).ok()??;
    let mut response = server::create_response(&request).ok()?;
    response.headers_mut().insert(SEC_WEBSOCKET_PROTOCOL, HeaderValue::from_static("sip"));
    names_sip(request.headers()).then(|| server::write_response(out, &response).ok())?
}

fn names_sip(headers: &HeaderMap) -> bool {
    let lists = headers.get_all(SEC_WEBSOCKET_PROTOCOL).iter().filter_map(|it| it.to_str().ok());
    lists.flat_map(|list| list.split(',')).any(|name| name.trim().eq_ignore_ascii_case("sip"))
}
