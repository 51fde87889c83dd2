//! A fuzzer's input as a script: one step a line, as words and then edits after `|`.
//!
//! ```text
//! reply INVITE 180 | Require: 100rel | RSeq: 1
//! ```
//!
//! Every line is a step: a word that is missing is the first choice, and one that is unknown
//! stands for some choice. So the seeds and the findings can be read, and a mutation of one line
//! leaves the meaning of the others alone.

use std::fmt;

use arbitrary::{Arbitrary, Unstructured};

/// Longer scripts find nothing that shorter ones do not, and take longer.
const STEPS: usize = 96;

pub(crate) fn steps(script: &[u8]) -> impl Iterator<Item = Step<'_>> {
    let lines = script.split(|&byte| byte == b'\n');
    lines.filter(|line| !matches!(line, [] | [b'#', ..])).take(STEPS).map(|line| {
        let (words, edits) = cut(line, b'|');
        Step { words, edits }
    })
}

/// What comes before the first `separator`, and what comes after it.
pub(crate) fn cut(bytes: &[u8], separator: u8) -> (&[u8], &[u8]) {
    let mut halves = bytes.splitn(2, |&byte| byte == separator);
    (halves.next().unwrap_or_default(), halves.next().unwrap_or_default())
}

#[derive(Default)]
pub(crate) struct Step<'a> {
    words: &'a [u8],
    edits: &'a [u8],
}

impl<'a> Step<'a> {
    /// The next word, as one of the space-separated `choices`.
    pub(crate) fn one_of(&mut self, choices: &'static str) -> &'static str {
        let (word, choices) = (self.word(), choices.split_ascii_whitespace());
        let known = choices.clone().find(|choice| choice.as_bytes() == word);
        known.unwrap_or_else(|| choices.clone().nth(sum(word) % choices.count()).unwrap())
    }

    /// The next word, as a number.
    pub(crate) fn number(&mut self) -> usize {
        let word = self.word();
        let number = str::from_utf8(word).ok().and_then(|word| word.parse::<u32>().ok());
        number.map_or_else(|| sum(word), |number| number as usize)
    }

    /// The next word, as a status code.
    pub(crate) fn code(&mut self) -> u16 {
        100 + ((self.number() + 500) % 600) as u16
    }

    /// The next word, as a count backwards from the latest of `items`.
    pub(crate) fn recent<T>(
        &mut self,
        items: impl IntoIterator<Item = T, IntoIter: DoubleEndedIterator + Clone>,
    ) -> Option<T> {
        let (back, items) = (self.number(), items.into_iter());
        items.clone().rev().nth(back.checked_rem(items.count())?)
    }

    /// Whether this is among the words that are left.
    pub(crate) fn has(&self, flag: &str) -> bool {
        self.words.split(|&byte| byte == b' ').any(|word| word == flag.as_bytes())
    }

    /// With the word `any`, a value that is made of the bytes after the `|`.
    pub(crate) fn any<T: Arbitrary<'a>>(&self) -> Option<T> {
        self.has("any").then(|| Unstructured::new(self.edits).arbitrary().ok())?
    }

    pub(crate) fn edits(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let edits = self.edits.split(|&byte| byte == b'|').map(<[u8]>::trim_ascii);
        edits.filter(|edit| !edit.is_empty())
    }

    pub(crate) fn word(&mut self) -> &'a [u8] {
        let word;
        (word, self.words) = cut(self.words, b' ');
        word
    }
}

impl fmt::Display for Step<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}|{}", self.words.escape_ascii(), self.edits.escape_ascii())
    }
}

fn sum(word: &[u8]) -> usize {
    word.iter().map(|&byte| usize::from(byte)).sum()
}
