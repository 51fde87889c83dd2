//! Messages from the text of a test, by plain text operations.

/// The lines of an indented string, without the indentation and the blank lines around them.
fn lines(text: &str) -> Vec<&str> {
    let mut lines = text.trim_end().lines();
    // A first line that follows the quote has no indentation to lose.
    let first = lines.next().map(str::trim_start).filter(|line| !line.is_empty());
    let depth = |line: &str| line.len() - line.trim_start_matches([' ', '\t']).len();
    let indent = lines.clone().filter(|line| !line.trim().is_empty()).map(depth).min().unwrap_or(0);
    let rest = lines.map(|line| if line.trim().is_empty() { "" } else { &line[indent..] });
    first.into_iter().chain(rest).collect()
}

/// A body of one line stays as it is; one of more gets CRLF after each.
fn body(text: &str) -> String {
    match text.contains('\n') {
        true => lines(text).iter().flat_map(|line| [line, "\r\n"]).collect(),
        false => text.to_owned(),
    }
}

fn is_named(line: &str, name: &str) -> bool {
    let own = line.split_once(':').map(|(own, _)| sansip_message::HeaderName::new(own.trim_end()));
    matches!((own, sansip_message::HeaderName::new(name)), (Some(Ok(own)), Ok(name)) if own == name)
}

fn join(head: &[&str], body: &str) -> Vec<u8> {
    let mut text = head.iter().flat_map(|line| [line, "\r\n"]).collect::<String>();
    if !head.iter().any(|line| is_named(line, "Content-Length")) {
        text += &format!("Content-Length: {}\r\n", body.len());
    }
    (text + "\r\n" + body).into_bytes()
}

/// A whole message, in which an empty line starts the body.
pub(super) fn message(text: &str) -> Vec<u8> {
    let lines = lines(text);
    let end = lines.iter().position(|line| line.is_empty()).unwrap_or(lines.len());
    let body = lines.iter().skip(end + 1).flat_map(|line| [line, "\r\n"]).collect::<String>();
    join(&lines[..end], &body)
}

/// A start line and the usual headers.
pub(super) struct Draft {
    start: String,
    usual: Vec<(&'static str, String)>,
}

impl Draft {
    pub(super) fn new(start: String) -> Self {
        Self { start, usual: Vec::new() }
    }

    pub(super) fn with(
        mut self,
        name: &'static str,
        values: impl IntoIterator<Item = String>,
    ) -> Self {
        self.usual.extend(values.into_iter().map(|value| (name, value)));
        self
    }

    /// A line of `headers` takes the place of the usual ones of its name, and if it has no value
    /// it only removes them.
    pub(super) fn finish(self, headers: &str, text: &str) -> Vec<u8> {
        let body = body(text);
        let sdp = body.starts_with("v=").then(|| "application/sdp".to_owned());
        let Self { start, usual } = self.with("Content-Type", sdp);
        let given = lines(headers);
        let kept = usual.iter().filter(|(name, _)| !given.iter().any(|line| is_named(line, name)));
        let kept = kept.map(|(name, value)| format!("{name}: {value}")).collect::<Vec<_>>();
        let removes = |line: &str| {
            line.trim_end().ends_with(':') && usual.iter().any(|(name, _)| is_named(line, name))
        };
        let mut head = vec![start.as_str()];
        head.extend(kept.iter().map(String::as_str));
        head.extend(given.iter().filter(|line| !line.is_empty() && !removes(line)));
        join(&head, &body)
    }
}
