//! A table's bytes as UTF-8 lines, as often as they are needed.

use std::fs::File;
use std::io::{self, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use zeroize::Zeroizing;

use crate::values::Checked;

/// The most that is held of a pipe. A file has no limit, as it is read again.
const MAX_HELD: usize = 1 << 30;
/// The most text in one row.
pub(super) const MAX_ROW: usize = 16 << 20;
const CHUNK: usize = 64 << 10;
/// The line that follows the file's last. If it does not come as a row of its own, a quote is open.
pub(super) const END: &str = "\u{1e}";

/// Bytes that can be read again, and are then the same.
pub(super) enum Store {
    File(Checked),
    /// Chunks, and how many bytes of them have been read.
    Held(Vec<Zeroizing<Vec<u8>>>, usize),
}

/// Text with `\n` for each line end, a space on each empty line so that it counts as a row, and [`END`].
pub(super) struct Decoded {
    store: Store,
    decoder: Decoder,
    raw: Zeroizing<Vec<u8>>,
    decoded: Zeroizing<Vec<u8>>,
    text: Zeroizing<Vec<u8>>,
    used: usize,
    lines: Lines,
    ended: bool,
    /// The bytes handed out since the reader last finished a row.
    pub(super) in_row: usize,
}

#[derive(Default)]
struct Lines {
    /// Carriage returns that may yet turn out to be part of one line end.
    returns: usize,
    has_text: bool,
}

impl Store {
    /// Reads all of `file`. Returns its encoding too, if it has a mark, is UTF-16, or is valid UTF-8.
    pub(super) fn open(file: File) -> io::Result<(Self, Option<&'static Encoding>)> {
        let regular = file.metadata()?.is_file();
        let mut store = match regular {
            true => Self::File(Checked::new(file)),
            false => Self::Held(hold(file)?, 0),
        };
        let (mut raw, mut scratch) = (buffer(CHUNK), buffer(CHUNK + 8));
        let (mut decoder, mut marked, mut valid) =
            (UTF_8.new_decoder_without_bom_handling(), None, true);
        for number in 0.. {
            let len = store.read(&mut raw)?;
            if number == 0 {
                marked = sniff(&raw[..len])?;
            }
            if valid && marked.is_none() {
                let (result, ..) =
                    decoder.decode_to_utf8_without_replacement(&raw[..len], &mut scratch, len == 0);
                valid = result == DecoderResult::InputEmpty;
            }
            if len == 0 {
                break;
            }
        }
        Ok((store, marked.or(valid.then_some(UTF_8))))
    }

    pub(super) fn decode(self, encoding: &'static Encoding) -> io::Result<Decoded> {
        let store = match self {
            Self::File(file) => Self::File(file.again(0)?),
            Self::Held(chunks, _) => Self::Held(chunks, 0),
        };
        Ok(Decoded {
            store,
            decoder: encoding.new_decoder(),
            raw: buffer(CHUNK),
            decoded: buffer(3 * CHUNK + 16),
            text: Zeroizing::new(Vec::with_capacity(8 * CHUNK)),
            used: 0,
            lines: Lines::default(),
            ended: false,
            in_row: 0,
        })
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

impl Decoded {
    pub(super) fn into_store(self) -> Store {
        self.store
    }

    fn refill(&mut self) -> io::Result<()> {
        let len = self.store.read(&mut self.raw)?;
        self.ended = len == 0;
        let (_, _, written, _) =
            self.decoder
                .decode_to_utf8(&self.raw[..len], &mut self.decoded, self.ended);
        if self.decoded[..written].contains(&0) {
            return Err(io::Error::other("this is not text; save it as CSV"));
        }
        self.text.clear();
        self.used = 0;
        self.lines.add(&self.decoded[..written], &mut self.text);
        if self.ended {
            self.lines.add(b"\n", &mut self.text);
            self.text.extend_from_slice(END.as_bytes());
        }
        Ok(())
    }
}

impl Read for Decoded {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.used == self.text.len() && !self.ended {
            self.refill()?;
        }
        if self.in_row > MAX_ROW {
            return Err(io::Error::other(
                "a row has over 16 MiB; is a quote left open?",
            ));
        }
        let count = (&self.text[self.used..]).read(out)?;
        (self.used, self.in_row) = (self.used + count, self.in_row + count);
        Ok(count)
    }
}

impl Lines {
    /// `\r\r\n` is one line end: Python writes it on Windows.
    fn add(&mut self, bytes: &[u8], out: &mut Vec<u8>) {
        for &byte in bytes {
            match byte {
                b'\r' if self.returns < 2 => self.returns += 1,
                b'\r' => self.end_line(out),
                b'\n' => {
                    self.returns = 0;
                    self.end_line(out);
                }
                // Old programs end a file with this.
                0x1a => {}
                _ => {
                    (0..std::mem::take(&mut self.returns)).for_each(|_| self.end_line(out));
                    self.has_text = true;
                    out.push(byte);
                }
            }
        }
    }

    fn end_line(&mut self, out: &mut Vec<u8>) {
        out.extend_from_slice(if std::mem::take(&mut self.has_text) {
            b"\n"
        } else {
            b" \n"
        });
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
