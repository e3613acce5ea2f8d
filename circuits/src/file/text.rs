//! Splits text into lines, however an editor saved it. Value files pass through here, so every
//! buffer is wiped.

use std::io::{self, Read};
use std::ops::Range;

use zeroize::Zeroizing;

use crate::{ReadError, ReadErrorKind};

/// Room for the widest value in hexadecimal, or for a `MAND` of two million gates.
const MAX_LINE: usize = 64 << 20;
const MAX_WHOLE: usize = 1 << 31;
const CHUNK: usize = 32 << 10;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

#[derive(Clone, Copy)]
enum Encoding {
    /// UTF-8, or any code page that agrees with ASCII: only comments hold anything else.
    Bytes,
    Utf16(fn([u8; 2]) -> u16),
}

/// The lines that hold more than white space and a comment.
pub(crate) struct Lines<R> {
    source: R,
    encoding: Option<Encoding>,
    /// The last chunk read, whose first `carried` bytes await the rest of their character.
    raw: Zeroizing<Vec<u8>>,
    carried: usize,
    /// Decoded text, of which the part before `start` has been handed out.
    text: Zeroizing<Vec<u8>>,
    start: usize,
    ended: bool,
    number: u64,
}

impl<R: Read> Lines<R> {
    pub(crate) fn new(source: R) -> Self {
        Self {
            source,
            encoding: None,
            raw: Zeroizing::new(vec![0; CHUNK]),
            carried: 0,
            text: Zeroizing::default(),
            start: 0,
            ended: false,
            number: 0,
        }
    }

    /// The number of the line returned last, from 1; at the end, the number of lines.
    pub(crate) fn number(&self) -> u64 {
        self.number
    }

    /// The next line and its number, without its comment or the white space around it.
    pub(crate) fn next_line(&mut self) -> Result<Option<(u64, &[u8])>, ReadError> {
        while let Some(line) = self.advance()? {
            if !without_comment(trimmed(&self.text[line.clone()])).is_empty() {
                return Ok(Some((
                    self.number,
                    without_comment(trimmed(&self.text[line])),
                )));
            }
        }
        Ok(None)
    }

    /// As [`next_line`](Self::next_line), with blank lines and comments.
    pub(crate) fn next_raw_line(&mut self) -> Result<Option<(u64, &[u8])>, ReadError> {
        let line = self.advance()?;
        Ok(line.map(|line| (self.number, trimmed(&self.text[line]))))
    }

    /// Moves past a line, and returns its place in `text`.
    fn advance(&mut self) -> Result<Option<Range<usize>>, ReadError> {
        let Some(length) = self.line_length()? else {
            return Ok(None);
        };
        let start = self.start;
        let crlf = self.text[start + length..].starts_with(b"\r\n");
        self.start = self.text.len().min(start + length + 1 + usize::from(crlf));
        self.number += 1;
        Ok(Some(start..start + length))
    }

    /// The first byte that is not white space, if it comes early. Call it before reading lines.
    pub(crate) fn peek(&mut self) -> Result<Option<u8>, ReadError> {
        self.fill()?;
        Ok(without_mark(&self.text).trim_ascii_start().first().copied())
    }

    /// The whole text, for a format that is not made of lines.
    pub(crate) fn whole(&mut self) -> Result<&[u8], ReadError> {
        while !self.ended {
            if self.text.len() > MAX_WHOLE {
                return Err(ReadErrorKind::too_many("bytes in a netlist", MAX_WHOLE).into());
            }
            self.fill()?;
        }
        Ok(without_mark(&self.text))
    }

    /// Reads until the next line and all of its ending are in `text`.
    fn line_length(&mut self) -> Result<Option<usize>, ReadError> {
        let mut searched = 0;
        loop {
            let rest = &self.text[self.start..];
            match memchr::memchr3(b'\n', b'\r', 0, &rest[searched..]).map(|at| searched + at) {
                Some(at) if rest[at] == 0 => return Err(ReadErrorKind::NotText.at(self.number + 1)),
                Some(at) if rest[at] == b'\n' || at + 1 < rest.len() || self.ended => {
                    return Ok(Some(at));
                }
                Some(at) => searched = at,
                None if self.ended => return Ok((!rest.is_empty()).then_some(rest.len())),
                None => searched = rest.len(),
            }
            if searched > MAX_LINE {
                return Err(
                    ReadErrorKind::too_many("bytes in a line", MAX_LINE).at(self.number + 1)
                );
            }
            self.fill()?;
        }
    }

    /// Decodes one more chunk onto the end of `text`.
    fn fill(&mut self) -> Result<(), ReadError> {
        let mut filled = self.carried;
        while filled < CHUNK && !self.ended {
            match self.source.read(&mut self.raw[filled..]) {
                Ok(0) => self.ended = true,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        self.make_room();
        let raw = &self.raw[..filled];
        match *self.encoding.get_or_insert_with(|| detect(raw)) {
            Encoding::Bytes => self.text.extend_from_slice(raw),
            Encoding::Utf16(unit) => {
                let (mut pairs, odd) = raw.as_chunks();
                if !odd.is_empty() {
                    return Err(ReadErrorKind::NotText.into());
                }
                if let [whole @ .., last] = pairs
                    && (0xd800..0xdc00).contains(&unit(*last))
                    && !self.ended
                {
                    pairs = whole;
                }
                for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
                    let decoded = decoded.unwrap_or(char::REPLACEMENT_CHARACTER);
                    self.text.extend(decoded.encode_utf8(&mut [0; 4]).bytes());
                }
                let used = 2 * pairs.len();
                self.raw.copy_within(used..filled, 0);
                self.carried = filled - used;
            }
        }
        Ok(())
    }

    /// Grows `text` by hand, since a `Vec` that grows leaves its old content unwiped.
    fn make_room(&mut self) {
        self.text.drain(..self.start);
        self.start = 0;
        let needed = self.text.len() + 2 * CHUNK;
        if needed > self.text.capacity() {
            let mut larger = Vec::with_capacity(needed + self.text.len());
            larger.extend_from_slice(&self.text);
            self.text = Zeroizing::new(larger);
        }
    }
}

/// UTF-16 shows by its byte-order mark, or by the zero byte in an ASCII first character.
fn detect(start: &[u8]) -> Encoding {
    match start {
        [0xff, 0xfe, ..] | [(1..), 0, ..] => Encoding::Utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, (1..), ..] => Encoding::Utf16(u16::from_be_bytes),
        _ => Encoding::Bytes,
    }
}

/// A byte-order mark may start any line, as it does when files have been concatenated.
fn trimmed(line: &[u8]) -> &[u8] {
    without_mark(line).trim_ascii()
}

/// A comment starts at `#`, or at `//` unless that is inside a word, as in an address.
pub(crate) fn without_comment(line: &[u8]) -> &[u8] {
    let starts_comment = |&at: &usize| {
        let starts_word = at == 0 || line[at - 1].is_ascii_whitespace();
        line[at] == b'#' || starts_word && line[at..].starts_with(b"//")
    };
    let end = memchr::memchr2_iter(b'#', b'/', line).find(starts_comment);
    line[..end.unwrap_or(line.len())].trim_ascii_end()
}

fn without_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text)
}
