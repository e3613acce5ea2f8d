//! Copies of a design's files that Yosys can read.
//!
//! Yosys takes neither a byte-order mark nor UTF-16, and would parse a file's name as part of a
//! command or expand it as a pattern. So each file is decoded into a folder of our own, under a
//! number, as is each that it names in an `` `include `` or a `$readmemh`. Lines keep their numbers.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::failure::Failure;

const MAX_FILE: u64 = 1 << 30;
/// What a file's name may follow.
const NAMERS: [&[u8]; 3] = [b"`include", b"$readmemh", b"$readmemb"];

pub(super) struct Stage {
    folder: TempDir,
    /// The folder's path, with a slash. It is safe in a command and in a Verilog string.
    prefix: String,
    /// Where a name is looked for, as well as beside the file that has it.
    folders: Vec<PathBuf>,
    /// The files by their numbers, as the user would name them.
    originals: Vec<PathBuf>,
    numbers: HashMap<PathBuf, usize>,
}

impl Stage {
    /// Copies `sources`, and returns the names of the copies.
    pub(super) fn new(sources: &[&Path]) -> Result<(Self, Vec<String>), Failure> {
        let folder = plain_folder().map_err(cannot_write)?;
        let mut stage = Self {
            prefix: format!("{}/", folder.path().display()).replace('\\', "/"),
            folder,
            folders: sources
                .iter()
                .map(|source| folder_of(source).to_owned())
                .collect(),
            originals: Vec::new(),
            numbers: HashMap::new(),
        };
        let names = sources.iter().map(|source| stage.enlist(source)).collect();
        let mut number = 0;
        while let Some(path) = stage.originals.get(number).cloned() {
            let text =
                read(&path).map_err(|e| Failure::Usage(format!("{}: {e}", path.display())))?;
            let text = stage.redirect(&text, folder_of(&path));
            stage.write(&copy_name(number), &text)?;
            number += 1;
        }
        Ok((stage, names))
    }

    /// Where Yosys runs, so that a name that a macro or a parameter gives is found there.
    pub(super) fn home(&self) -> &Path {
        &self.folders[0]
    }

    /// Writes a file into the folder, and returns its name for Yosys.
    pub(super) fn write(&self, name: &str, content: &[u8]) -> Result<String, Failure> {
        fs::write(self.path(name), content).map_err(cannot_write)?;
        Ok(format!("{}{name}", self.prefix))
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `message` with the user's names for the files.
    pub(super) fn translate(&self, message: &str) -> String {
        let mut message = message.to_owned();
        for (number, original) in self.originals.iter().enumerate() {
            let copy = format!("{}{}", self.prefix, copy_name(number));
            message = message.replace(&copy, &original.display().to_string());
        }
        message.replace(&self.prefix, "")
    }

    fn enlist(&mut self, path: &Path) -> String {
        let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let number = *self.numbers.entry(identity).or_insert_with(|| {
            self.originals.push(path.to_owned());
            self.originals.len() - 1
        });
        format!("{}{}", self.prefix, copy_name(number))
    }

    /// `text` with each file that it names, and that exists, replaced by its copy.
    fn redirect(&mut self, mut text: &[u8], beside: &Path) -> Vec<u8> {
        let (mut out, mut names_file) = (Vec::with_capacity(text.len()), false);
        while !text.is_empty() {
            let token;
            (token, text) = text.split_at(token_length(text));
            match token {
                [b'"', name @ .., b'"'] if names_file => match self.find(name, beside) {
                    Some(path) => out.extend(format!("\"{}\"", self.enlist(&path)).bytes()),
                    None => out.extend(token),
                },
                _ => out.extend(token),
            }
            let between = token == b"(" || token[0].is_ascii_whitespace();
            names_file = NAMERS.contains(&token) || names_file && between;
        }
        out
    }

    fn find(&self, name: &[u8], beside: &Path) -> Option<PathBuf> {
        let name = str::from_utf8(name).ok()?;
        let folders = [self.home(), beside].into_iter();
        let folders = folders.chain(self.folders.iter().map(PathBuf::as_path));
        let paths = folders
            .chain([Path::new("")])
            .map(|folder| folder.join(name));
        paths.into_iter().find(|path| path.is_file())
    }
}

fn copy_name(number: usize) -> String {
    format!("source{number}.v")
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

/// The length of the comment, string, word or other byte that `text` starts with.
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
        [b'`' | b'$', ..] => run(&|byte| byte.is_ascii_alphanumeric() || *byte == b'_'),
        _ => 1,
    }
}

/// The file without a byte-order mark, with `\n` for its line ends, and with plain spaces. Any code
/// page that agrees with ASCII passes as it is: only comments and strings hold anything else.
fn read(path: &Path) -> io::Result<Vec<u8>> {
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

/// A temporary folder whose path means nothing special to Yosys.
fn plain_folder() -> io::Result<TempDir> {
    let is_plain = |path: &PathBuf| {
        let plain = |c: char| {
            c.is_ascii_alphanumeric() || "/_-.".contains(c) || cfg!(windows) && ":\\~".contains(c)
        };
        path.is_absolute() && path.to_str().is_some_and(|path| path.chars().all(plain))
    };
    let parent = [std::env::temp_dir(), "/tmp".into()]
        .into_iter()
        .find(is_plain);
    let parent =
        parent.ok_or_else(|| io::Error::other("the temporary folder's path must be plain"))?;
    tempfile::Builder::new()
        .prefix("gmw-run")
        .tempdir_in(parent)
}

pub(super) fn cannot_write(error: io::Error) -> Failure {
    Failure::Other(format!("cannot write a temporary file for Yosys: {error}"))
}
