//! One query on its way through its names: what to send, and what a response means.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use hickory_proto::op::{self, Edns, Header, Message, MessageType, ResponseCode};
use hickory_proto::rr::{Name, RData, Record, RecordType};
use hickory_proto::serialize::binary::{BinDecodable, BinDecoder};
use sansip_transport::{Answer, Naptr, Srv};

/// The largest UDP answer to ask for: it passes every path without fragments.
const PAYLOAD: u16 = 1232;
const MAX_ALIASES: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct Candidate {
    pub(super) name: Name,
    /// The name without the service and protocol of an SRV name.
    pub(super) host: Name,
    /// Whether it ends in a search domain.
    pub(super) is_searched: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Lookup {
    id: u16,
    kind: RecordType,
    /// The host that the present name is about.
    host: Name,
    /// It is of another kind while we ask whether that host has an address.
    question: op::Query,
    request: Vec<u8>,
    has_edns: bool,
    is_searched: bool,
    /// The names to try next.
    others: VecDeque<Candidate>,
    /// How long the lack of the names so far may be cached. It is `None` if one has failed instead.
    lack: Option<u32>,
    /// Whether the name as it is came first. Then its outcome stands unless another is found.
    began_as_is: bool,
}

/// What a response means.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    /// It is no response to the request: go on waiting.
    Unrelated,
    /// It did not fit: ask the same server over TCP.
    Truncated,
    /// This server cannot help: ask the next. With SERVFAIL, it may yet help with another name.
    ServerFailed { is_about_name: bool },
    /// There is a new [request](Lookup::request) to send.
    NextRequest,
    /// The look-up is over.
    Answered(Answer),
}

impl Lookup {
    pub(super) fn new(kind: RecordType, mut others: VecDeque<Candidate>) -> Option<Self> {
        let Candidate { name, host, is_searched } = others.pop_front()?;
        let (question, lack) = (op::Query::query(name, kind), Some(u32::MAX));
        let (request, began_as_is) = (Vec::new(), !is_searched);
        let mut lookup = Self {
            id: 0,
            kind,
            host,
            question,
            request,
            has_edns: true,
            is_searched,
            others,
            lack,
            began_as_is,
        };
        lookup.write(None).then_some(lookup)
    }

    /// The message to send. On TCP, its length goes before it (RFC 1035 §4.2.2).
    pub(super) fn request(&self) -> &[u8] {
        &self.request
    }

    /// Whether the name ends in a search domain, which must not use up the look-up's time.
    pub(super) fn is_searched(&self) -> bool {
        self.is_searched || self.is_probing()
    }

    fn is_probing(&self) -> bool {
        self.question.query_type != self.kind
    }

    /// RFC 6891 §7: an old server refuses EDNS, and some firewalls drop it.
    pub(super) fn stop_edns(&mut self) {
        if std::mem::take(&mut self.has_edns) {
            self.write(Some(self.id));
        }
    }

    /// Without an `id` it draws one.
    fn write(&mut self, id: Option<u16>) -> bool {
        let mut message = Message::query();
        message.metadata.id = id.unwrap_or(message.metadata.id);
        message.metadata.recursion_desired = true;
        message.add_query(self.question.clone());
        if self.has_edns {
            let mut edns = Edns::new();
            edns.set_max_payload(PAYLOAD);
            message.set_edns(edns);
        }
        (self.id, self.request) = (message.metadata.id, message.to_vec().unwrap_or_default());
        !self.request.is_empty()
    }

    /// Reads a message from the server that was asked, as far as it is needed: one that is truncated
    /// may be cut anywhere, and an error may lack the question.
    pub(super) fn receive(&mut self, bytes: &[u8]) -> Outcome {
        let mut decoder = BinDecoder::new(bytes);
        let Ok(Header { metadata, counts }) = Header::read(&mut decoder) else {
            return Outcome::Unrelated;
        };
        let code = metadata.response_code;
        let is_answer = matches!(code, ResponseCode::NoError | ResponseCode::NXDomain);
        // RFC 5452 §9.1.
        let is_ours = match counts.queries {
            0 => metadata.truncation || !is_answer,
            1 => op::Query::read(&mut decoder).is_ok_and(|question| question == self.question),
            _ => false,
        };
        if metadata.id != self.id || metadata.message_type != MessageType::Response || !is_ours {
            return Outcome::Unrelated;
        }
        match code {
            _ if metadata.truncation => return Outcome::Truncated,
            ResponseCode::FormErr | ResponseCode::NotImp if self.has_edns => {
                self.stop_edns();
                return Outcome::NextRequest;
            }
            _ if is_answer => {}
            _ => return Outcome::ServerFailed { is_about_name: code == ResponseCode::ServFail },
        }
        let answers = (0..counts.answers).map(|_| Record::read(&mut decoder));
        let Ok(answers) = answers.collect::<Result<Vec<_>, _>>() else {
            return Outcome::ServerFailed { is_about_name: true };
        };
        match self.records(&answers) {
            Some(_) if self.is_probing() => return self.stop_searching(),
            Some(answer) => return Outcome::Answered(answer),
            None if self.is_probing() => return self.probe(code),
            None => {}
        }
        // RFC 2308 §5: without an SOA record, the lack is not cached.
        let mut authorities =
            (0..counts.authorities).map_while(|_| Record::read(&mut decoder).ok());
        let ttl = authorities.find_map(|record| match &record.data {
            RData::SOA(soa) => Some(soa.minimum.min(record.ttl)),
            _ => None,
        });
        if !(self.began_as_is && self.is_searched) {
            self.lack = self.lack.map(|lack| lack.min(ttl.unwrap_or(0)));
        }
        // The name exists. Only for A does glibc search on, and we follow it there.
        if !self.is_searched && code == ResponseCode::NoError && self.kind != RecordType::A {
            return self.stop_searching();
        }
        self.probe(code)
    }

    /// A host that has an address is in this domain, so none of its records may come from the next
    /// search domain. This asks for each kind of address that it may yet have.
    fn probe(&mut self, code: ResponseCode) -> Outcome {
        let may_exist = code == ResponseCode::NoError || self.question.name != self.host;
        let next = match (self.question.query_type, self.kind) {
            (RecordType::A, RecordType::AAAA) => None,
            (RecordType::AAAA, kind) if kind != RecordType::AAAA => None,
            (RecordType::A, _) => Some(RecordType::AAAA),
            _ => Some(RecordType::A),
        };
        match next.filter(|_| may_exist && self.others.iter().any(|it| it.is_searched)) {
            Some(kind) => {
                self.question = op::Query::query(self.host.clone(), kind);
                if self.write(None) { Outcome::NextRequest } else { self.next_name() }
            }
            None => self.next_name(),
        }
    }

    /// The name as it is stays, since a search domain's wildcard has an address for any host.
    fn stop_searching(&mut self) -> Outcome {
        self.others.retain(|name| !name.is_searched);
        self.next_name()
    }

    /// No server has an answer for this name. After anything but SERVFAIL, a search ends.
    pub(super) fn fail(&mut self, is_about_name: bool) -> Outcome {
        if !(self.is_probing() || self.began_as_is && self.is_searched) {
            self.lack = None;
        }
        if is_about_name { self.next_name() } else { self.stop_searching() }
    }

    fn next_name(&mut self) -> Outcome {
        while let Some(Candidate { name, host, is_searched }) = self.others.pop_front() {
            self.question = op::Query::query(name, self.kind);
            (self.host, self.is_searched) = (host, is_searched);
            if self.write(None) {
                return Outcome::NextRequest;
            }
        }
        Outcome::Answered(
            self.lack.map_or(Answer::Failed, |ttl| Answer::None { ttl: seconds(ttl) }),
        )
    }

    fn records(&self, answers: &[Record]) -> Option<Answer> {
        let (mut name, mut ttl) = (&self.question.name, u32::MAX);
        for _ in 0..MAX_ALIASES {
            let alias = answers.iter().find_map(|record| match &record.data {
                RData::CNAME(target) if record.name == *name => Some((&target.0, record.ttl)),
                _ => None,
            });
            let Some((target, alias_ttl)) = alias else { break };
            (name, ttl) = (target, ttl.min(alias_ttl));
        }
        let kind = self.question.query_type;
        let set = answers.iter().filter(|it| it.name == *name && it.record_type() == kind);
        let ttl = seconds(set.clone().map(|record| record.ttl).min()?.min(ttl));
        let set = set.map(|record| &record.data);
        Some(match kind {
            RecordType::NAPTR => Answer::Naptr { records: set.filter_map(naptr).collect(), ttl },
            RecordType::SRV => Answer::Srv { records: set.filter_map(srv).collect(), ttl },
            _ => {
                let records: Vec<IpAddr> = set.filter_map(RData::ip_addr).collect();
                Answer::Addresses { records, ttl }
            }
        })
    }
}

fn naptr(data: &RData) -> Option<Naptr> {
    let RData::NAPTR(it) = data else { return None };
    let (flags, service) = (str::from_utf8(&it.flags).ok()?, str::from_utf8(&it.services).ok()?);
    Some(Naptr::new(it.order, it.preference, flags, service, &it.replacement.to_ascii()))
}

fn srv(data: &RData) -> Option<Srv> {
    let RData::SRV(it) = data else { return None };
    Some(Srv::new(it.priority, it.weight, it.port, &it.target.to_ascii()))
}

fn seconds(ttl: u32) -> Duration {
    Duration::from_secs(ttl.into())
}
