//! Splits text into lines, however an editor saved it. Secrets pass through here, so every buffer is wiped.

use std::io::{self, Read};

use encoding_rs::{Decoder, Encoding, UTF_8};
use zeroize::Zeroizing;

use crate::encoding;

const CHUNK: usize = 32 << 10;
/// A byte in any encoding gives at most three of UTF-8, and a few more may be left from the last chunk.
const DECODED_CHUNK: usize = 3 * CHUNK + 16;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Why there is no next line.
#[derive(Debug, thiserror::Error)]
pub enum LineError {
    /// The source failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The line has a zero byte.
    #[error("this is binary data, not text")]
    NotText,
    /// The line, or the whole text, has more than this many bytes.
    #[error("it is over the limit of {0} bytes")]
    TooLong(usize),
}

enum Decoding {
    /// Nothing has been read yet.
    Undecided,
    /// The bytes pass as they are. That suits UTF-8, and any code page where only ASCII matters.
    Bytes,
    Decoder(Decoder),
}

/// The lines of a source, which need not be buffered.
pub struct Lines<R> {
    source: R,
    decoding: Decoding,
    raw: Zeroizing<Vec<u8>>,
    /// Decoded text, of which the part before `start` has been handed out.
    text: Zeroizing<Vec<u8>>,
    start: usize,
    ended: bool,
    number: u64,
    longest: usize,
}

impl<R: Read> Lines<R> {
    /// Lines of up to `longest` bytes. UTF-16 is decoded, and any other encoding is left as it is.
    pub fn new(source: R, longest: usize) -> Self {
        Self {
            source,
            decoding: Decoding::Undecided,
            raw: Zeroizing::new(vec![0; CHUNK]),
            text: Zeroizing::default(),
            start: 0,
            ended: false,
            number: 0,
            longest,
        }
    }

    /// Starts again with whatever the source gives next, and decodes that from `encoding` to valid UTF-8.
    pub fn restart(&mut self, encoding: &'static Encoding) {
        self.decoding = Decoding::Decoder(encoding.new_decoder());
        self.text.clear();
        self.start = 0;
        self.ended = false;
        self.number = 0;
    }

    /// The source, to rewind it before a [`restart`](Self::restart).
    pub fn source_mut(&mut self) -> &mut R {
        &mut self.source
    }

    /// The number of the line returned last, from 1. At the end it is the number of lines.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Moves to the next line, and returns it without its ending.
    pub fn next_line(&mut self) -> Result<Option<&[u8]>, LineError> {
        let Some(length) = self.line_length()? else {
            return Ok(None);
        };
        let start = self.start;
        let ending = match self.text[start + length..] {
            [] => 0,
            // Python writes this on Windows.
            [b'\r', b'\r', b'\n', ..] => 3,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        self.start += length + ending;
        self.number += 1;
        // A byte-order mark may start any line, as it does when files have been concatenated.
        Ok(Some(without_mark(&self.text[start..start + length])))
    }

    /// The first byte that is not white space, if it comes early. Call it before reading lines.
    pub fn peek(&mut self) -> io::Result<Option<u8>> {
        self.fill()?;
        Ok(without_mark(&self.text).trim_ascii_start().first().copied())
    }

    /// The whole text, of up to `most` bytes, for a format that is not made of lines.
    pub fn whole(&mut self, most: usize) -> Result<&[u8], LineError> {
        while !self.ended {
            if self.text.len() > most {
                return Err(LineError::TooLong(most));
            }
            self.fill()?;
        }
        Ok(without_mark(&self.text))
    }

    /// All the lines of `source`, which has up to `most` bytes, with `\n` after each.
    pub fn read_all(source: R, most: usize) -> Result<Zeroizing<Vec<u8>>, LineError> {
        let mut lines = Self::new(source, most);
        let length = lines.whole(most)?.len();
        if length > most {
            return Err(LineError::TooLong(most));
        }
        let mut text = Zeroizing::new(Vec::with_capacity(length + 1));
        while let Some(line) = lines.next_line()? {
            text.extend_from_slice(line);
            text.push(b'\n');
        }
        Ok(text)
    }

    /// Reads until the next line and all of its ending are in `text`.
    fn line_length(&mut self) -> Result<Option<usize>, LineError> {
        let mut searched = 0;
        loop {
            let rest = &self.text[self.start..];
            match memchr::memchr3(b'\n', b'\r', 0, &rest[searched..]).map(|at| searched + at) {
                Some(at) if rest[at] == 0 => return Err(LineError::NotText),
                Some(at) if rest[at] == b'\n' || at + 2 < rest.len() || self.ended => {
                    return Ok(Some(at));
                }
                Some(at) => searched = at,
                None if self.ended => return Ok((!rest.is_empty()).then_some(rest.len())),
                None => searched = rest.len(),
            }
            if searched > self.longest {
                return Err(LineError::TooLong(self.longest));
            }
            self.fill()?;
        }
    }

    /// Decodes one more chunk onto the end of `text`.
    fn fill(&mut self) -> io::Result<()> {
        let mut filled = 0;
        while filled < CHUNK && !self.ended {
            match self.source.read(&mut self.raw[filled..]) {
                Ok(0) => self.ended = true,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        self.make_room();
        let raw = &self.raw[..filled];
        if matches!(self.decoding, Decoding::Undecided) {
            let wide = encoding::marked(raw).filter(|encoding| *encoding != UTF_8);
            self.decoding = wide.map_or(Decoding::Bytes, |wide| {
                Decoding::Decoder(wide.new_decoder())
            });
        }
        let Decoding::Decoder(decoder) = &mut self.decoding else {
            self.text.extend_from_slice(raw);
            return Ok(());
        };
        let known = self.text.len();
        self.text.resize(known + DECODED_CHUNK, 0);
        let (_, _, written, _) = decoder.decode_to_utf8(raw, &mut self.text[known..], self.ended);
        self.text.truncate(known + written);
        Ok(())
    }

    /// Grows `text` by hand, since a `Vec` that grows leaves its old content unwiped.
    fn make_room(&mut self) {
        self.text.drain(..self.start);
        self.start = 0;
        let needed = self.text.len() + DECODED_CHUNK;
        if needed > self.text.capacity() {
            let mut larger = Vec::with_capacity(needed + self.text.len());
            larger.extend_from_slice(&self.text);
            self.text = Zeroizing::new(larger);
        }
    }
}

fn without_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_line_end_and_encoding_gives_the_same_lines_across_any_chunk_boundary() {
        for padding in CHUNK / 2 - 4..CHUNK / 2 + 2 {
            for scale in [1, 2] {
                let plain = format!("{}\n😀\n\nend\n", "a".repeat(scale * padding));
                for ending in ["\n", "\r", "\r\n", "\r\r\n"] {
                    let text = plain.replace('\n', ending);
                    let wide = Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
                    for bytes in [text.as_bytes(), &wide] {
                        assert_eq!(*Lines::read_all(bytes, 1 << 20).unwrap(), plain.as_bytes());
                    }
                }
            }
        }
    }

    #[test]
    fn binary_data_and_long_lines_are_refused() {
        let binary = Lines::read_all(&b"text\nmo\0re\n"[..], 100);
        assert!(matches!(binary, Err(LineError::NotText)));
        let mut endless = Lines::new(io::repeat(b'a'), 1000);
        assert!(matches!(endless.next_line(), Err(LineError::TooLong(1000))));
    }
}
