//! Columns and rows: what the ladder and the Mermaid diagram both draw. All its text is printable.

use std::collections::{BTreeSet, HashSet};
use std::net::SocketAddr;

use sansip_time::Instant;

use crate::entry::{Fate, NoteKind, What};
use crate::label::{Class, Label, printable};
use crate::trace::Trace;

pub(crate) struct Diagram {
    pub(crate) columns: Vec<String>,
    pub(crate) rows: Vec<Row>,
}

pub(crate) struct Row {
    /// Seconds, to the millisecond.
    pub(crate) time: String,
    pub(crate) text: String,
    pub(crate) shape: Shape,
}

pub(crate) enum Shape {
    Arrow(Arrow),
    Note { column: usize, kind: NoteKind },
}

pub(crate) struct Arrow {
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) class: Class,
    pub(crate) fate: Fate,
    pub(crate) is_repeat: bool,
    /// What is unusual about it, such as `TCP, lost`.
    pub(crate) remarks: String,
}

/// Sorts as the columns are drawn.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Column {
    Named(usize),
    Unnamed(usize),
    Others,
}

impl Diagram {
    pub(crate) fn of(trace: &Trace) -> Self {
        let mut unnamed = Vec::new();
        let mut column = |address| column_of(address, trace, &mut unnamed);
        let ends: Vec<_> = trace
            .entries()
            .map(|entry| match &entry.what {
                What::Message(sent, _) => [column(sent.source), column(sent.destination)],
                What::Note { host, .. } => [column(*host); 2],
            })
            .collect();
        let used = Vec::from_iter(ends.iter().flatten().copied().collect::<BTreeSet<_>>());

        let mut seen = HashSet::new();
        let rows = trace.entries().zip(ends).map(|(entry, ends)| {
            let [from, to] = ends.map(|end| used.partition_point(|&other| other < end));
            let (text, shape) = match &entry.what {
                What::Note { kind, text, .. } => {
                    (printable(text), Shape::Note { column: from, kind: *kind })
                }
                What::Message(sent, fate) => {
                    let Label { text, class } = Label::of(&sent.bytes);
                    let is_repeat =
                        !seen.insert(sent) && *fate != Fate::Released && class != Class::NotSip;
                    let transport = sent.transport.is_reliable().then(|| sent.transport.as_str());
                    let remarks = [transport, is_repeat.then_some("retransmission"), fate.remark()];
                    let remarks = remarks.into_iter().flatten().collect::<Vec<_>>().join(", ");
                    (text, Shape::Arrow(Arrow { from, to, class, fate: *fate, is_repeat, remarks }))
                }
            };
            Row { time: seconds(entry.at), text, shape }
        });
        let rows = rows.collect();

        let columns = used.iter().map(|column| match *column {
            Column::Named(index) => printable(&trace.names[index]),
            Column::Unnamed(index) => unnamed[index].to_string(),
            Column::Others => "others".to_owned(),
        });
        Self { columns: columns.collect(), rows }
    }
}

fn column_of(address: SocketAddr, trace: &Trace, unnamed: &mut Vec<SocketAddr>) -> Column {
    if let Some(index) = trace.named(address) {
        return Column::Named(index);
    }
    if !unnamed.contains(&address) && unnamed.len() < Trace::MAX_UNNAMED {
        unnamed.push(address);
    }
    unnamed.iter().position(|&known| known == address).map_or(Column::Others, Column::Unnamed)
}

fn seconds(at: Instant) -> String {
    let millis = at.as_micros() / 1000;
    format!("{}.{:03}", millis / 1000, millis % 1000)
}
