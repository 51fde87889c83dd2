//! WebSocket with the subprotocol `sip` (RFC 7118 §4), on tungstenite.

use std::io::{self, Read, Write};

use sansip_transport::Error;
use tungstenite::client::IntoClientRequest;
use tungstenite::handshake::machine::TryParse;
use tungstenite::handshake::{client, derive_accept_key, server};
use tungstenite::http::header::{SEC_WEBSOCKET_ACCEPT, SEC_WEBSOCKET_EXTENSIONS};
use tungstenite::http::header::{SEC_WEBSOCKET_PROTOCOL, UPGRADE};
use tungstenite::http::{HeaderMap, HeaderValue, StatusCode};
use tungstenite::protocol::{Role, WebSocketConfig, WebSocketContext};
use tungstenite::{Bytes, Message};

use crate::layer::{Layer, Stage};

/// The longest HTTP header to wait for. Browsers send their cookies in it.
const MAX_HEADER: usize = 32 << 10;

const REFUSAL: &[u8] = b"HTTP/1.1 400 Bad Request\r\nSec-WebSocket-Version: 13\r\n\
    Connection: close\r\nContent-Type: text/plain\r\nContent-Length: 51\r\n\r\n\
    This port takes WebSocket with the subprotocol sip\n";

pub(crate) struct WebSocket {
    /// `None` during the handshake.
    context: Option<WebSocketContext>,
    config: WebSocketConfig,
    /// A client's request until it is sent, and the key in it.
    request: Option<(Vec<u8>, String)>,
    header: Vec<u8>,
    closed: bool,
}

impl WebSocket {
    pub(crate) fn new(peer: Option<(&str, u16)>, message_size: usize) -> Result<Self, Error> {
        let config = WebSocketConfig::default()
            .read_buffer_size(2048)
            .write_buffer_size(0)
            .max_message_size(Some(message_size))
            .max_frame_size(Some(message_size));
        let request = peer.map(|(name, port)| request(name, port).ok_or(Error::InvalidHost));
        let request = request.transpose()?;
        Ok(Self { context: None, config, request, header: Vec::new(), closed: false })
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
        self.context =
            Some(WebSocketContext::new(role.ok_or(Error::WebSocket)?, Some(self.config)));
        Ok(rest)
    }
}

impl Layer for WebSocket {
    fn receive(
        &mut self,
        bytes: &[u8],
        out: &mut Vec<u8>,
        up: &mut dyn FnMut(&[u8]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let input = if self.context.is_some() { bytes } else { self.shake_hands(bytes, out)? };
        let Some(context) = &mut self.context else { return Ok(()) };
        let mut pipe = Pipe { input, out };
        while !self.closed {
            match context.read(&mut pipe) {
                Ok(Message::Text(text)) => up(text.as_bytes())?,
                Ok(Message::Binary(bytes)) => up(&bytes)?,
                Ok(Message::Close(_)) => self.closed = true,
                // The next read answers a ping.
                Ok(_) => {}
                Err(tungstenite::Error::Io(_)) => break,
                Err(_) => return Err(Error::WebSocket),
            }
        }
        Ok(())
    }

    fn send(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> Result<(), Error> {
        let context = self.context.as_mut().ok_or(Error::WebSocket)?;
        // RFC 7118 §4.2: text, unless it is not UTF-8.
        let message = match str::from_utf8(bytes) {
            Ok(text) => Message::text(text),
            Err(_) => Message::Binary(Bytes::copy_from_slice(bytes)),
        };
        let mut pipe = Pipe { input: &[], out };
        let sent = context.write(&mut pipe, message).and_then(|()| context.flush(&mut pipe));
        sent.map_err(|_| Error::Closed)
    }

    fn close(&mut self, out: &mut Vec<u8>) {
        if let Some(context) = &mut self.context {
            _ = context.close(&mut Pipe { input: &[], out }, None);
        }
    }

    fn stage(&self) -> Stage {
        match self.context {
            None => Stage::Handshake,
            Some(_) if self.closed => Stage::Closed,
            Some(_) => Stage::Open,
        }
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

/// The stream that tungstenite sees. Its only error is to have no more input.
struct Pipe<'a> {
    input: &'a [u8],
    out: &'a mut Vec<u8>,
}

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.input.is_empty() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        self.input.read(buffer)
    }
}

impl Write for Pipe<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
