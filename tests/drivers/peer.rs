//! An endpoint on a thread of its own under either driver, which a test steers.

use std::io::Read;
use std::net::{SocketAddr, TcpStream};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use sansip::blocking::Builder;
use sansip::{Application, CallId, Commands, Config, Context, EndReason, Event, Failure, Invite};
use sansip::{Listener, Method, Request, Status, Transport, UriBuf};

use crate::authority::AUTHORITY;

/// How long to wait for what must happen. No passing test waits that long.
pub(crate) const PATIENCE: Duration = Duration::from_secs(20);

pub(crate) const SDP: &str = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\n";

#[derive(Clone, Copy)]
pub(crate) enum Runtime {
    Std,
    Tokio,
}

type Job = Box<dyn FnOnce(&mut Commands<'_>) + Send>;

struct Puppet;

impl Application for Puppet {
    type Timer = ();
    type Output = Event;
    type Input = Job;

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        cx.emit(event);
    }

    fn input(&mut self, job: Job, cx: &mut Context<'_, Self>) {
        job(cx);
    }
}

enum Strings {
    Std(sansip::blocking::Handle<Job>),
    Tokio(sansip::tokio::Handle<Job>, tokio::runtime::Handle),
}

pub(crate) struct Peer {
    pub(crate) listener: Listener,
    strings: Strings,
    events: Receiver<Event>,
    thread: Option<JoinHandle<()>>,
}

pub(crate) fn config(transport: Transport, ip: &str) -> Config {
    Config::default().listen(Listener::new(transport, SocketAddr::new(ip.parse().unwrap(), 0)))
}

/// Waits for the next event that matches, and gives a value from it.
macro_rules! wait_for {
    ($peer:expr, $pattern:pat => $value:expr) => {
        $peer.wait(stringify!($pattern), |event| match event {
            $pattern => Some($value),
            _ => None,
        })
    };
}
pub(crate) use wait_for;

impl Peer {
    /// One that trusts the tests' authority, and has its certificate for the loopback addresses.
    pub(crate) fn new(runtime: Runtime, transport: Transport, ip: &str) -> Self {
        Self::start(runtime, AUTHORITY.equip(Builder::new(config(transport, ip))))
    }

    pub(crate) fn start(runtime: Runtime, builder: Builder) -> Self {
        let bound = builder.bind().unwrap();
        let (listener, (emit, events)) = (bound.listeners()[0].clone(), channel());
        let (strings, thread) = match runtime {
            Runtime::Std => {
                let mut driver = bound.start(Puppet);
                let strings = Strings::Std(driver.handle());
                (strings, thread::spawn(move || driver.run(|it| _ = emit.send(it)).unwrap()))
            }
            Runtime::Tokio => on_tokio(bound, emit),
        };
        Self { listener, strings, events, thread: Some(thread) }
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.listener.address()
    }

    pub(crate) fn uri(&self) -> UriBuf {
        uri(self.listener.transport(), self.address())
    }

    pub(crate) fn act<T: Send + 'static>(
        &self,
        action: impl FnOnce(&mut Commands<'_>) -> T + Send + 'static,
    ) -> T {
        let (sender, result) = channel();
        let job: Job = Box::new(move |cx| sender.send(action(cx)).unwrap());
        match &self.strings {
            Strings::Std(handle) => handle.input(job).unwrap(),
            Strings::Tokio(handle, runtime) => runtime.block_on(handle.input(job)).unwrap(),
        }
        result.recv_timeout(PATIENCE).unwrap()
    }

    #[track_caller]
    pub(crate) fn wait<T>(&self, what: &str, mut pick: impl FnMut(Event) -> Option<T>) -> T {
        let mut seen = Vec::new();
        while let Ok(event) = self.events.recv_timeout(PATIENCE) {
            seen.push(format!("{event:?}"));
            if let Some(value) = pick(event) {
                return value;
            }
        }
        panic!("no {what} among {seen:#?}");
    }

    pub(crate) fn dial(&self, target: UriBuf) -> CallId {
        self.act(|cx| cx.dial(Invite::to(target).offer(SDP))).unwrap()
    }

    /// Answers the next call, and waits for its ACK.
    pub(crate) fn answer(&self) -> CallId {
        let call = wait_for!(self, Event::Incoming { call, .. } => call);
        self.act(move |cx| cx.answer(call, SDP)).unwrap();
        wait_for!(self, Event::Confirmed { call, .. } => call)
    }

    pub(crate) fn ended(&self) -> EndReason {
        wait_for!(self, Event::Ended { reason, .. } => reason)
    }

    pub(crate) fn ping(&self, target: UriBuf) -> Result<Status, Failure> {
        self.act(|cx| cx.send(Request::new(Method::OPTIONS).to(target))).unwrap();
        wait_for!(self, Event::Response { result, .. } => result)
    }

    pub(crate) fn stop(&self) {
        match &self.strings {
            Strings::Std(handle) => handle.stop(),
            Strings::Tokio(handle, _) => handle.stop(),
        }
    }

    /// Waits until the driver has finished.
    pub(crate) fn join(mut self) {
        while self.events.recv_timeout(PATIENCE).is_ok() {}
        assert_eq!(self.events.try_recv().err(), Some(std::sync::mpsc::TryRecvError::Disconnected));
        self.thread.take().unwrap().join().unwrap();
    }

    /// A bare connection to it.
    pub(crate) fn connect(&self) -> TcpStream {
        let socket = TcpStream::connect(self.address()).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.set_write_timeout(Some(PATIENCE)).unwrap();
        socket
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        self.stop();
        self.stop();
    }
}

fn on_tokio(bound: sansip::tokio::Bound, emit: Sender<Event>) -> (Strings, JoinHandle<()>) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let mut driver = {
        let _inside = runtime.enter();
        sansip::tokio::Driver::spawn(bound, Puppet)
    };
    let strings = Strings::Tokio(driver.handle(), runtime.handle().clone());
    let run = async move {
        while let Some(event) = driver.next_output().await {
            _ = emit.send(event);
        }
        driver.join().await.unwrap();
    };
    (strings, thread::spawn(move || runtime.block_on(run)))
}

pub(crate) fn uri(transport: Transport, place: impl std::fmt::Display) -> UriBuf {
    let scheme = if transport.is_secure() { "sips" } else { "sip" };
    let name = match transport {
        Transport::Udp => "udp",
        Transport::Tcp | Transport::Tls => "tcp",
        _ => "ws",
    };
    format!("{scheme}:bob@{place};transport={name}").parse().unwrap()
}

/// An OPTIONS as another stack would write it.
pub(crate) fn options(transport: Transport, number: usize, more_headers: &str) -> String {
    format!(
        "OPTIONS sip:bob@127.0.0.1 SIP/2.0\r\n\
         Via: SIP/2.0/{transport} 127.0.0.1:9;rport;branch=z9hG4bK{number}\r\n\
         From: <sip:alice@127.0.0.1>;tag=a\r\nTo: <sip:bob@127.0.0.1>\r\nCall-ID: {number}\r\n\
         CSeq: 1 OPTIONS\r\nMax-Forwards: 70\r\n{more_headers}Content-Length: 0\r\n\r\n"
    )
}

/// Reads up to the empty line that ends a SIP or HTTP header.
pub(crate) fn read_header(socket: &mut TcpStream) -> String {
    let (mut header, mut byte) = (String::new(), [0]);
    while !header.ends_with("\r\n\r\n") {
        socket.read_exact(&mut byte).unwrap();
        header.push(byte[0].into());
    }
    header
}
