use std::fmt::{self, Write};

use crate::diagram::{Arrow, Diagram, Shape};
use crate::entry::{Fate, NoteKind};
use crate::label::Class;
use crate::trace::Trace;

/// A trace as the source of a Mermaid sequence diagram. Print it, or call `to_string`.
///
/// Responses are dotted, and a lost message ends in a cross.
#[derive(Clone, Copy, Debug)]
pub struct Mermaid<'a>(pub(crate) &'a Trace);

impl fmt::Display for Mermaid<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let diagram = Diagram::of(self.0);
        writeln!(f, "sequenceDiagram")?;
        for (index, name) in diagram.columns.iter().enumerate() {
            writeln!(f, "    participant p{index} as {}", Escaped(name))?;
        }
        if let Some(omission) = self.0.omission() {
            writeln!(f, "    Note over p0: {omission}")?;
        }
        for row in &diagram.rows {
            let (time, text) = (&row.time, Escaped(&row.text));
            match &row.shape {
                Shape::Arrow(Arrow { from, to, class, fate, remarks, .. }) => {
                    let is_response = !matches!(class, Class::Request | Class::NotSip);
                    let shaft = if is_response { "--" } else { "-" };
                    let tip = match fate {
                        Fate::Lost => "x",
                        Fate::Held => ">",
                        Fate::Delivered | Fate::Duplicated | Fate::Released => ">>",
                    };
                    write!(f, "    p{from}{shaft}{tip}p{to}: {time} {text}")?;
                    if !remarks.is_empty() {
                        write!(f, " [{}]", Escaped(remarks))?;
                    }
                    writeln!(f)?;
                }
                Shape::Note { column, kind } => {
                    let mark = if *kind == NoteKind::Timer { "⏱ " } else { "" };
                    writeln!(f, "    Note over p{column}: {time} {mark}{text}")?;
                }
            }
        }
        Ok(())
    }
}

/// Text in which whatever Mermaid, Markdown or HTML could act on is an entity code.
struct Escaped<'a>(&'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut previous = ' ';
        self.0.chars().try_for_each(|c| {
            // After a word, a colon can make a keyword, as in `wrap:`.
            let is_port_colon = c == ':' && !previous.is_alphabetic();
            previous = c;
            if c.is_alphanumeric() || " .,-()/…".contains(c) || is_port_colon {
                f.write_char(c)
            } else {
                write!(f, "#{};", u32::from(c))
            }
        })
    }
}
