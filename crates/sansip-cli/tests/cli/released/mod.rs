//! What a release has promised to scripts. The lists here only ever grow.

mod events;
mod options;

/// The lines of a list, each with the `[heading]` that it stands under.
fn entries(list: &'static str) -> impl Iterator<Item = (&'static str, &'static str)> {
    let mut heading = "";
    let lines = list.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    lines.filter_map(move |line| match line.strip_prefix('[') {
        Some(rest) => {
            heading = rest.trim_end_matches(']');
            None
        }
        None => Some((heading, line)),
    })
}
