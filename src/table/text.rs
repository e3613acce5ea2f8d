//! A table's bytes as UTF-8 lines, as often as they are needed.

use std::fs::File;
use std::io::{self, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use zeroize::Zeroizing;

use crate::values::Checked;

/// The most that is held of a pipe. A file has no limit, as it is read again.
const MAX_HELD: usize = 1 << 30;
/// The most text in one row.
const MAX_ROW: usize = 16 << 20;
const CHUNK: usize = 64 << 10;
/// Old programs end a file with this character.
const END_OF_FILE: char = '\u{1a}';

/// Bytes that can be read again, and are then the same.
pub(super) enum Store {
    File(Checked),
    /// Chunks, and how many bytes of them have been read.
    Held(Vec<Zeroizing<Vec<u8>>>, usize),
}

/// What a file's bytes show of its encoding.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shown {
    /// It has a byte-order mark, or the zero bytes of UTF-16.
    Marked(&'static Encoding),
    Ascii,
    /// It is valid UTF-8 beyond ASCII, which text in a code page hardly ever is.
    Utf8,
    CodePage,
}

/// A table's text, a line at a time.
pub(super) struct Lines {
    store: Store,
    decoder: Decoder,
    raw: Zeroizing<Vec<u8>>,
    decoded: Zeroizing<String>,
    /// How much of `decoded` has been handed out.
    used: usize,
    ended: bool,
}

impl Store {
    /// Reads all of `file`, and says what its bytes show of its encoding.
    pub(super) fn open(file: File) -> io::Result<(Self, Shown)> {
        let mut store = match file.metadata()?.is_file() {
            true => Self::File(Checked::new(file)),
            false => Self::Held(hold(file)?, 0),
        };
        let mut raw = buffer(CHUNK);
        let mut scratch = buffer(CHUNK + 8);
        let mut decoder = UTF_8.new_decoder_without_bom_handling();
        let mut len = store.read(&mut raw)?;
        let mut shown = sniff(&raw[..len])?.map_or(Shown::Ascii, Shown::Marked);
        loop {
            if matches!(shown, Shown::Ascii | Shown::Utf8) {
                let (result, ..) =
                    decoder.decode_to_utf8_without_replacement(&raw[..len], &mut scratch, len == 0);
                if result != DecoderResult::InputEmpty {
                    shown = Shown::CodePage;
                } else if !raw[..len].is_ascii() {
                    shown = Shown::Utf8;
                }
            }
            if len == 0 {
                return Ok((store, shown));
            }
            len = store.read(&mut raw)?;
        }
    }

    fn rewind(&mut self) -> io::Result<()> {
        match self {
            Self::File(file) => file.rewind(0)?,
            Self::Held(_, read) => *read = 0,
        }
        Ok(())
    }
}

impl Read for Store {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => file.read(out),
            Self::Held(chunks, read) => {
                let count = chunks
                    .get(*read / CHUNK)
                    .map_or(Ok(0), |chunk| (&chunk[*read % CHUNK..]).read(out))?;
                *read += count;
                Ok(count)
            }
        }
    }
}

impl Lines {
    /// Call [`restart`](Self::restart) before reading.
    pub(super) fn new(store: Store) -> Self {
        Self {
            store,
            decoder: UTF_8.new_decoder(),
            raw: buffer(CHUNK),
            decoded: Zeroizing::new(String::with_capacity(4 * CHUNK)),
            used: 0,
            ended: true,
        }
    }

    /// Goes back to the first line, to read the bytes in this `encoding`.
    pub(super) fn restart(&mut self, encoding: &'static Encoding) -> io::Result<()> {
        self.store.rewind()?;
        self.decoder = encoding.new_decoder();
        self.decoded.clear();
        self.used = 0;
        self.ended = false;
        Ok(())
    }

    /// Appends the next line to `row`, without its ending. Returns whether there was one.
    pub(super) fn append_to(&mut self, row: &mut String) -> io::Result<bool> {
        let start = row.len();
        let mut found = false;
        while !self.rest(1)?.is_empty() {
            found = true;
            let rest = &self.decoded[self.used..];
            let end = memchr::memchr2(b'\n', b'\r', rest.as_bytes());
            let part = &rest[..end.unwrap_or(rest.len())];
            if row.len() + part.len() > MAX_ROW {
                return Err(io::Error::other(
                    "a row has over 16 MiB; is a quote left open?",
                ));
            }
            row.push_str(part);
            self.used += part.len();
            if end.is_some() {
                self.skip_line_end()?;
                break;
            }
        }
        let kept = row[start..].trim_end_matches(END_OF_FILE).len();
        row.truncate(start + kept);
        Ok(found)
    }

    /// Python writes `\r\r\n` on Windows, so that is one line end too.
    fn skip_line_end(&mut self) -> io::Result<()> {
        self.used += match self.rest(3)?.as_bytes() {
            [b'\r', b'\r', b'\n', ..] => 3,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        Ok(())
    }

    /// The text that has not been handed out. It has at least `wanted` bytes, unless the file ends.
    fn rest(&mut self, wanted: usize) -> io::Result<&str> {
        while self.decoded.len() - self.used < wanted && !self.ended {
            self.decoded.drain(..self.used);
            self.used = 0;
            let len = self.store.read(&mut self.raw)?;
            self.ended = len == 0;
            // The buffer has room for three bytes of text for each one read, so all are decoded.
            _ = (self.decoder).decode_to_string(&self.raw[..len], &mut self.decoded, self.ended);
            if self.decoded.contains('\0') {
                return Err(io::Error::other("this is not text; save it as CSV"));
            }
        }
        Ok(&self.decoded[self.used..])
    }
}

/// The encoding that the `start` of a file shows. A workbook is an error.
fn sniff(start: &[u8]) -> io::Result<Option<&'static Encoding>> {
    let markup = start
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(start)
        .trim_ascii_start();
    let starts = |tag: &str| {
        markup
            .get(..tag.len())
            .is_some_and(|first| first.eq_ignore_ascii_case(tag.as_bytes()))
    };
    if matches!(start, [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..])
        || ["<?xml", "<html", "<!doctype", "<table"]
            .into_iter()
            .any(starts)
    {
        return Err(io::Error::other("this is a workbook; save it as CSV"));
    }
    if ["{\"", "[{", "{\n", "[\n", "{\r", "[\r"]
        .into_iter()
        .any(starts)
    {
        return Err(io::Error::other("this is JSON; save it as CSV"));
    }
    if matches!(start, [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..]) {
        return Err(io::Error::other("this is UTF-32; save it as CSV in UTF-8"));
    }
    // Without a mark, UTF-16 shows by the zero bytes of its digits and separators.
    let zeros = |side: usize| {
        start
            .iter()
            .skip(side)
            .step_by(2)
            .take(512)
            .filter(|byte| **byte == 0)
            .count()
    };
    let unmarked = (zeros(0) + zeros(1) > start.len().min(1024) / 16).then(|| {
        if zeros(1) > zeros(0) {
            UTF_16LE
        } else {
            UTF_16BE
        }
    });
    Ok(Encoding::for_bom(start)
        .map(|(encoding, _)| encoding)
        .or(unmarked))
}

fn hold(pipe: File) -> io::Result<Vec<Zeroizing<Vec<u8>>>> {
    let mut chunks = Vec::new();
    while chunks.len() < MAX_HELD / CHUNK {
        let mut chunk = Zeroizing::new(Vec::with_capacity(CHUNK + 32));
        let len = (&pipe).take(CHUNK as u64).read_to_end(&mut chunk)?;
        chunks.push(chunk);
        if len < CHUNK {
            return Ok(chunks);
        }
    }
    Err(io::Error::other(
        "over 1 GiB is too much to hold of a pipe; put it in a file",
    ))
}

fn buffer(len: usize) -> Zeroizing<Vec<u8>> {
    Zeroizing::new(vec![0; len])
}
