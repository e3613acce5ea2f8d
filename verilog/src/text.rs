//! Verilog as text: its encodings, and just enough of its words to find the names of files.

use std::fs::File;
use std::io;
use std::path::Path;

use chor_text::Lines;

const MAX_FILE: usize = 1 << 30;

/// Comments, strings, words and single other bytes, which together are all of `text`.
pub(crate) fn tokens(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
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
pub(crate) fn read(path: &Path) -> io::Result<Vec<u8>> {
    let text = Lines::read_all(File::open(path)?, MAX_FILE).map_err(io::Error::other)?;
    let mut rest = &text[..];
    let mut plain = Vec::with_capacity(text.len());
    while let Some(byte) = rest.split_off_first() {
        match (byte, rest) {
            (0xc2, [0xa0, after @ ..]) => {
                plain.push(b' ');
                rest = after;
            }
            _ => plain.push(*byte),
        }
    }
    Ok(plain)
}
