//! Tells what kind of file a table is in, from its content, and turns any of them into CSV text.

use std::cell::Cell;
use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use chor_text::encoding;
use encoding_rs::{DecoderResult, Encoding, UTF_8};
use flate2::read::MultiGzDecoder;
use zeroize::Zeroizing;

use crate::store::{self, MAX_HELD, Store};
use crate::{Error, Request, parquet, workbook};

const MARKUP: [&str; 4] = ["<?xml", "<html", "<!doctype", "<table"];
const JSON: [&str; 6] = ["{\"", "[{", "{\n", "[\n", "{\r", "[\r"];

thread_local! {
    static IS_UNPACKING: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread would now become an error, so that a panic hook need not print it.
pub fn is_unpacking() -> bool {
    IS_UNPACKING.get()
}

/// A table as text.
pub(crate) struct Unpacked {
    pub(crate) store: Store,
    pub(crate) shown: Shown,
    /// What to call the source, if it is a workbook or Parquet. Its encoding and separator then need no guess.
    pub(crate) grid: Option<String>,
}

/// What a file's bytes show of its encoding.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shown {
    /// It has a byte-order mark, or the zero bytes of UTF-16.
    Marked(&'static Encoding),
    Ascii,
    /// It is valid UTF-8 beyond ASCII, which text in a code page hardly ever is.
    Utf8,
    CodePage,
}

pub(crate) fn unpack(mut store: Store, request: &Request) -> Result<Unpacked, Error> {
    if store.start()?.starts_with(&[0x1f, 0x8b]) {
        store = gunzip(store)?;
    }
    let start = store.start()?;
    let to_csv = match start[..] {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => workbook::to_csv,
        // The fifth byte must start a Parquet page, so a CSV heading such as `PAR1` does not match.
        [b'P', b'A', b'R', b'1', 0x15 | 0x26, ..] => parquet::to_csv,
        _ => {
            check_is_text(&start)?;
            let shown = match encoding::marked(&start) {
                Some(encoding) => Shown::Marked(encoding),
                None => look_for_utf8(&mut store)?,
            };
            return Ok(Unpacked {
                store,
                shown,
                grid: None,
            });
        }
    };
    // These formats are read by other crates, which panic on some damaged files.
    let bytes = store.into_bytes()?;
    IS_UNPACKING.set(true);
    let converted = catch_unwind(AssertUnwindSafe(|| to_csv(bytes, request)));
    IS_UNPACKING.set(false);
    let (store, name) = converted.map_err(|_| Error::new("the file is damaged"))??;
    Ok(Unpacked {
        store,
        shown: Shown::Marked(UTF_8),
        grid: Some(name),
    })
}

/// A gzip file's own note of its size may be false, so the size is measured before anything is held.
fn gunzip(mut packed: Store) -> io::Result<Store> {
    let mut unpacked = MultiGzDecoder::new(&mut packed).take(MAX_HELD + 1);
    let len = store::copy(&mut unpacked, &mut io::sink());
    if len.map_err(|error| io::Error::other(format!("its gzip is damaged: {error}")))? > MAX_HELD {
        return Err(store::too_large());
    }
    packed.rewind()?;
    Store::hold(MultiGzDecoder::new(packed))
}

/// Refuses a file whose `start` shows a format that is not read.
fn check_is_text(start: &[u8]) -> Result<(), Error> {
    let text = start
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(start)
        .trim_ascii_start();
    let starts_with = |tag: &str| {
        let first = text.get(..tag.len());
        first.is_some_and(|first| first.eq_ignore_ascii_case(tag.as_bytes()))
    };
    let why = match start {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            "this is UTF-32; save it as CSV in UTF-8"
        }
        _ if MARKUP.into_iter().any(starts_with) => "this is XML or HTML; save it as CSV",
        _ if JSON.into_iter().any(starts_with) => "this is JSON; save it as CSV",
        _ => return Ok(()),
    };
    Err(Error::new(why))
}

fn look_for_utf8(store: &mut Store) -> io::Result<Shown> {
    const CHUNK: usize = 64 << 10;
    let mut raw = Zeroizing::new(vec![0; CHUNK]);
    let mut decoded = Zeroizing::new(vec![0; CHUNK + 8]);
    let mut decoder = UTF_8.new_decoder_without_bom_handling();
    let mut shown = Shown::Ascii;
    loop {
        let len = store.read(&mut raw)?;
        let bytes = &raw[..len];
        let (result, ..) =
            decoder.decode_to_utf8_without_replacement(bytes, &mut decoded, len == 0);
        match result {
            DecoderResult::InputEmpty if len == 0 => return Ok(shown),
            DecoderResult::InputEmpty if bytes.is_ascii() => {}
            DecoderResult::InputEmpty => shown = Shown::Utf8,
            _ => return Ok(Shown::CodePage),
        }
    }
}
