//! The lines of a circuit or of a value file, and their comments.

use std::io::Read;

use chor_text::LineError;

use crate::{ReadError, ReadErrorKind};

/// Room for the widest value in hexadecimal, or for a `MAND` of two million gates.
const MAX_LINE: usize = 64 << 20;
const MAX_WHOLE: usize = 1 << 31;

pub(crate) struct Lines<R>(chor_text::Lines<R>);

impl<R: Read> Lines<R> {
    pub(crate) fn new(source: R) -> Self {
        Self(chor_text::Lines::new(source, MAX_LINE))
    }

    /// The number of the line returned last, from 1; at the end, the number of lines.
    pub(crate) fn number(&self) -> u64 {
        self.0.number()
    }

    /// The next line that holds more than white space and a comment, without those, and its number.
    pub(crate) fn next_line(&mut self) -> Result<Option<(u64, Vec<u8>)>, ReadError> {
        while let Some((number, line)) = self.next_raw_line()? {
            if let content @ [_, ..] = without_comment(line) {
                return Ok(Some((number, content.to_vec())));
            }
        }
        Ok(None)
    }

    /// The next line of any kind, without the white space around it, and its number.
    pub(crate) fn next_raw_line(&mut self) -> Result<Option<(u64, &[u8])>, ReadError> {
        let number = self.number() + 1;
        match self.0.next_line() {
            Ok(line) => Ok(line.map(|line| (number, line.trim_ascii()))),
            Err(LineError::Io(error)) => Err(error.into()),
            Err(LineError::NotText) => Err(ReadErrorKind::NotText.at(number)),
            Err(LineError::TooLong(most)) => {
                Err(ReadErrorKind::too_many("bytes in a line", most).at(number))
            }
        }
    }

    /// The first byte that is not white space, if it comes early. Call it before reading lines.
    pub(crate) fn peek(&mut self) -> Result<Option<u8>, ReadError> {
        Ok(self.0.peek()?)
    }

    /// The whole text of a netlist.
    pub(crate) fn whole(&mut self) -> Result<&[u8], ReadError> {
        self.0.whole(MAX_WHOLE).map_err(|error| match error {
            LineError::Io(error) => error.into(),
            _ => ReadErrorKind::too_many("bytes in a netlist", MAX_WHOLE).into(),
        })
    }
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
