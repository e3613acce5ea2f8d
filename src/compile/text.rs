//! Verilog as text: its encodings, and just enough of its words to find the names of files.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

const MAX_FILE: u64 = 1 << 30;

/// Comments, strings, words and single other bytes, which together are all of `text`.
pub(super) fn tokens(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        text.first()?;
        text.split_off(..token_length(text))
    })
}

fn token_length(text: &[u8]) -> usize {
    let until = |end: &[u8]| {
        let at = text[2..]
            .windows(end.len())
            .position(|window| window == end);
        at.map_or(text.len(), |at| 2 + at + end.len())
    };
    let run =
        |part: &dyn Fn(&u8) -> bool| 1 + text[1..].iter().take_while(|byte| part(byte)).count();
    match text {
        [b'/', b'/', ..] => until(b"\n"),
        [b'/', b'*', ..] => until(b"*/"),
        [b'"', ..] => {
            let mut at = 1;
            while at < text.len() && !b"\"\n".contains(&text[at]) {
                at += 1 + usize::from(text[at] == b'\\');
            }
            text.len().min(at + 1)
        }
        [b'\\', ..] => run(&|byte| !byte.is_ascii_whitespace()),
        [b'`' | b'$' | b'_' | b'a'..=b'z' | b'A'..=b'Z', ..] => {
            run(&|byte| byte.is_ascii_alphanumeric() || *byte == b'_')
        }
        _ => 1,
    }
}

/// The file without a byte-order mark, with `\n` for its line ends, and with plain spaces. Any code
/// page that agrees with ASCII passes as it is: only comments and strings hold anything else.
pub(super) fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(MAX_FILE + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE {
        return Err(io::Error::other(format!(
            "it is over the limit of {MAX_FILE} bytes"
        )));
    }
    let encoding = match bytes[..] {
        [0xff, 0xfe, ..] | [(1..), 0, ..] => Some(encoding_rs::UTF_16LE),
        [0xfe, 0xff, ..] | [0, (1..), ..] => Some(encoding_rs::UTF_16BE),
        _ => None,
    };
    if let Some(encoding) = encoding {
        bytes = encoding.decode(&bytes).0.into_owned().into();
    }
    let (mut rest, mut text) = (&bytes[..], Vec::with_capacity(bytes.len()));
    while !rest.is_empty() {
        let (kept, skipped): (&[u8], _) = match rest {
            [0, ..] => return Err(io::Error::other("this is binary data, not text")),
            [0xef, 0xbb, 0xbf, ..] => (b"", 3),
            [0xc2, 0xa0, ..] => (b" ", 2),
            [b'\r', b'\n', ..] => (b"\n", 2),
            [b'\r', ..] => (b"\n", 1),
            _ => (&rest[..1], 1),
        };
        text.extend(kept);
        rest = &rest[skipped..];
    }
    Ok(text)
}
