//! A script against both tables of transactions: each keeps the rules of RFC 3261 §17 in what it
//! sends and passes up, and is empty in the end.

use std::time::Duration;

use sansip_message::{Headers, Message, Method, Status};
use sansip_time::{Instant, Timing};
use sansip_transaction::{ClientId, Clients, Delivery, Flow, Key, Match, ServerId, Servers};

use crate::draft::Draft;
use crate::script::{Step, steps};

/// It names its transaction, so that what is sent can be judged.
#[derive(Clone, Copy, Debug)]
struct Way {
    index: usize,
    reliable: bool,
}

impl Flow for Way {
    fn is_reliable(&self) -> bool {
        self.reliable
    }
}

struct Client {
    id: ClientId,
    request: Message<'static>,
    proceeding: bool,
    /// `Some(None)` after a timeout.
    outcome: Option<Option<Status>>,
}

struct Server {
    id: ServerId,
    request: Message<'static>,
    latest: Option<(Status, Vec<u8>)>,
}

struct Tables {
    now: Instant,
    client_table: Clients<Way, usize>,
    server_table: Servers<Way, usize>,
    clients: Vec<Client>,
    servers: Vec<Server>,
}

/// Runs the script, gives every transaction its final response, and lets the timers run out.
pub fn run(script: &[u8]) {
    let mut tables = Tables {
        now: Instant::ZERO,
        client_table: Clients::new(Timing::default(), [1; 16]),
        server_table: Servers::new(Timing::default(), [2; 16]),
        clients: Vec::new(),
        servers: Vec::new(),
    };
    for mut step in steps(script) {
        tables.step(&mut step);
        let awaiting = tables.servers.iter().filter(|it| tables.server_table.awaits_ack(it.id));
        assert_eq!(tables.server_table.unacknowledged(), awaiting.count());
    }
    tables.finish();
}

impl Tables {
    fn step(&mut self, step: &mut Step<'_>) -> Option<()> {
        match step.one_of("send reply cancel request respond remove wait skip") {
            "send" => self.send(step),
            "reply" => {
                let request = &step.recent(&self.clients)?.request;
                let response = Draft::response(request, step.code(), "b").finish(step);
                self.take_response(&Message::parse(&response).ok()?);
            }
            "cancel" => self.cancel(step.recent(0..self.clients.len())?),
            "request" => {
                let method = step.one_of("INVITE ACK CANCEL BYE");
                let cookie = ["z9hG4bK", ""][step.number() % 2];
                let request = request(method, &format!("{cookie}{}", step.number())).finish(step);
                let request = Message::parse(&request).ok().filter(Message::is_request)?;
                self.take_request(&request, step.has("tcp"));
            }
            "respond" => self.respond(step.recent(0..self.servers.len())?, step.code()),
            "remove" => _ = self.server_table.remove(step.recent(&self.servers)?.id),
            "wait" => self.wait(Duration::from_millis(step.number() as u64)),
            _ => self.now += Duration::from_millis(step.number() as u64),
        }
        Some(())
    }

    fn send(&mut self, step: &mut Step<'_>) {
        let index = self.clients.len();
        let (method, branch) = (step.one_of("INVITE BYE"), format!("z9hG4bK{index}"));
        let bytes = request(method, &branch).finish(&Step::default());
        let request = Message::parse(&bytes).unwrap().into_owned();
        let key = Key::client(branch.as_bytes(), request.method());
        let (way, mut sent) = (Way { index, reliable: step.has("tcp") }, Vec::new());
        let send = &mut |_, bytes: &[u8]| sent.push(bytes.to_vec());
        let id = self.client_table.start(self.now, key, &bytes, way, index, send);
        assert_eq!(sent, [bytes]);
        self.clients.push(Client { id, request, proceeding: false, outcome: None });
    }

    /// §9.1.
    fn cancel(&mut self, index: usize) {
        let (invite, user, mut sent) = (&self.clients[index], self.clients.len(), None);
        let send = &mut |_, bytes: &[u8]| sent = Some(Message::parse(bytes).unwrap().into_owned());
        let id = self.client_table.cancel(self.now, invite.id, &Headers::new(), user, send);
        assert_eq!(id.is_some(), sent.is_some());
        let Some((id, request)) = id.zip(sent) else { return };
        assert!(invite.proceeding && invite.outcome.is_none());
        assert_eq!((invite.request.method(), request.method()), (Method::INVITE, Method::CANCEL));
        assert_follows(&request, &invite.request);
        self.clients.push(Client { id, request, proceeding: false, outcome: None });
    }

    /// §17.1: one outcome, after which only the 2xx of other forks pass (RFC 6026 §7.2).
    fn take_response(&mut self, response: &Message<'_>) {
        let mut acks = Vec::new();
        let send = &mut |way: Way, bytes: &[u8]| acks.push((way.index, bytes.to_vec()));
        let passed = match self.client_table.receive(self.now, response, send) {
            Delivery::Passed(id) => self.client_table.user_mut(id).copied(),
            Delivery::Last(index) => Some(index),
            _ => None,
        };
        if let Some(index) = passed {
            let (client, status) = (&mut self.clients[index], response.status().unwrap());
            assert_eq!(response.method(), client.request.method());
            if let Some(outcome) = client.outcome {
                assert!(outcome.is_some_and(Status::is_success) && status.is_success());
                assert_eq!(response.method(), Method::INVITE);
            }
            let wants_ack = status.is_failure() && response.method() == Method::INVITE;
            assert_eq!(acks.len(), usize::from(wants_ack));
            client.proceeding |= status.is_provisional();
            client.outcome = status.is_final().then_some(Some(status));
        }
        for (index, ack) in acks {
            let (ack, client) = (Message::parse(&ack).unwrap(), &self.clients[index]);
            assert!(client.outcome.flatten().is_some_and(Status::is_failure));
            assert_eq!(ack.method(), Method::ACK);
            assert_follows(&ack, &client.request);
        }
    }

    /// §17.2.3: a request is new once, and its copies get the latest response.
    fn take_request(&mut self, request: &Message<'_>, reliable: bool) {
        let (index, send) = (self.servers.len(), &mut only_the_latest(&self.servers));
        let Match::New(key) = self.server_table.receive(self.now, request, send) else { return };
        assert_ne!(request.method(), Method::ACK);
        let id = self.server_table.start(self.now, key, Way { index, reliable }, index);
        assert_eq!(self.server_table.receive(self.now, request, send), Match::Absorbed);
        let is_merged = self.server_table.is_merged(id, request);
        assert!(!is_merged || self.server_table.len() > 1);
        let cancelled = self.server_table.cancelled(request, [request.method()]);
        assert_eq!(cancelled, (request.method() != Method::CANCEL).then_some(id));
        self.servers.push(Server { id, request: request.to_owned(), latest: None });
    }

    /// §17.2: one final response, but for the 2xx of an INVITE, which the core repeats.
    fn respond(&mut self, index: usize, code: u16) {
        let (server, status) = (&mut self.servers[index], Status::new(code).unwrap());
        let response = Draft::response(&server.request, code, "b").finish(&Step::default());
        let mut sent = 0;
        let send = &mut |_, _: &[u8]| sent += 1;
        let result = self.server_table.respond(self.now, server.id, status, &response, send);
        assert_eq!(sent, usize::from(result.is_ok()));
        if result.is_ok()
            && let Some((before, _)) = server.latest.replace((status, response))
            && before.is_final()
        {
            assert!(before.is_success() && status.is_success());
            assert_eq!(server.request.method(), Method::INVITE);
        }
    }

    fn wait(&mut self, time: Duration) {
        let until = self.now + time;
        // No transaction has more than a dozen timers to fire.
        for _ in 0..=16 * (self.clients.len() + self.servers.len()) {
            let next = [self.client_table.next_deadline(), self.server_table.next_deadline()];
            let Some(at) = next.into_iter().flatten().min().filter(|&at| at <= until) else {
                return self.now = until;
            };
            self.now = self.now.max(at);
            self.expire();
        }
        panic!("the deadlines make no progress");
    }

    fn expire(&mut self) {
        let clients = &self.clients;
        let timed_out = self.client_table.expire(self.now, &mut |way: Way, bytes: &[u8]| {
            assert!(!way.reliable);
            // A CANCEL goes the way of its INVITE.
            let mut later = clients[way.index..].iter();
            let client = later.find(|client| client.request.as_bytes() == bytes).unwrap();
            assert!(client.outcome.is_none());
            assert!(!client.proceeding || client.request.method() != Method::INVITE);
        });
        if let Some(index) = timed_out {
            assert_eq!(self.clients[index].outcome.replace(None), None);
        }
        if let Some(index) = self.server_table.expire(self.now, &mut only_the_latest(&self.servers))
        {
            assert!(self.servers[index].latest.as_ref().unwrap().0.is_failure());
        }
    }

    fn finish(mut self) {
        (0..self.clients.len()).for_each(|index| self.cancel(index));
        (0..self.servers.len()).for_each(|index| self.respond(index, 603));
        self.wait(Duration::from_secs(64));
        assert!(self.clients.iter().all(|client| client.outcome.is_some()));
        assert_eq!((self.client_table.len(), self.client_table.next_deadline()), (0, None));
        assert_eq!((self.server_table.len(), self.server_table.next_deadline()), (0, None));
        assert_eq!(self.server_table.unacknowledged(), 0);
    }
}

fn request(method: &str, branch: &str) -> Draft {
    let mut draft = Draft::request(method, "sip:bob@b.test");
    draft.set("Via", format!("SIP/2.0/UDP a.test;branch={branch}"));
    draft.set("From", "<sip:ann@a.test>;tag=a").set("Call-ID", "c");
    draft.set("To", if method == "ACK" { "<sip:bob@b.test>;tag=b" } else { "<sip:bob@b.test>" });
    draft.set("CSeq", format!("1 {method}")).set("Route", "<sip:proxy.test;lr>");
    draft
}

fn only_the_latest(servers: &[Server]) -> impl FnMut(Way, &[u8]) + Copy {
    |way, bytes| assert_eq!(servers[way.index].latest.as_ref().unwrap().1, bytes)
}

/// A CANCEL (§9.1) or the ACK of a failure (§17.1.1.3) is made of its INVITE.
fn assert_follows(request: &Message<'_>, invite: &Message<'_>) {
    let shared = |it| (Message::uri(it), it.via(), it.from(), it.call_id(), it.cseq().number);
    assert_eq!(shared(request), shared(invite));
}
