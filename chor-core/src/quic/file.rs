//! Reading and writing the small text files that hold keys and rosters.

use std::{
    fmt,
    fs::{File, OpenOptions},
    io::{self, Read, Write},
    path::{Path, PathBuf},
};

use zeroize::Zeroizing;

use crate::Error;

/// What is wrong with a key, a roster or a party's settings. It never quotes a secret key.
#[derive(Debug)]
pub struct ConfigError {
    file: Option<PathBuf>,
    line: Option<usize>,
    cause: String,
}

impl ConfigError {
    pub(super) fn new(cause: impl Into<String>) -> Self {
        Self {
            file: None,
            line: None,
            cause: cause.into(),
        }
    }

    pub(super) fn in_file(self, path: &Path) -> Self {
        Self {
            file: Some(path.to_owned()),
            ..self
        }
    }

    /// Blames the encoding, if that garbled the error's line of `text` outside a comment.
    pub(super) fn or_undecoded(self, text: &str) -> Self {
        let line = self.line.and_then(|line| text.lines().nth(line - 1));
        let code = line.and_then(|line| line.split('#').next());
        match code.is_some_and(|code| code.contains(char::REPLACEMENT_CHARACTER)) {
            true => Self {
                cause: "this line is not UTF-8; save the file as UTF-8".to_owned(),
                ..self
            },
            false => self,
        }
    }

    /// Places the error at the byte `offset` of `text`.
    pub(super) fn at(self, text: &str, offset: usize) -> Self {
        let breaks = text
            .bytes()
            .take(offset)
            .filter(|&byte| byte == b'\n')
            .count();
        Self {
            line: Some(breaks + 1),
            ..self
        }
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(f, "{}:{line}: ", file.display())?,
            (Some(file), None) => write!(f, "{}: ", file.display())?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.cause)
    }
}

impl std::error::Error for ConfigError {}

impl From<ConfigError> for Error {
    fn from(error: ConfigError) -> Self {
        Self::local(error)
    }
}

/// Reads UTF-8 or UTF-16, with any line ending. Bytes that are neither become U+FFFD, which is
/// harmless in a comment and refused anywhere else.
pub(super) fn read(path: &Path, limit: usize) -> Result<Zeroizing<String>, ConfigError> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(limit.min(1 << 16) + 1));
    File::open(path)
        .and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| ConfigError::new(format!("cannot read it: {error}")).in_file(path))?;
    if bytes.len() > limit {
        return Err(
            ConfigError::new(format!("it is over the limit of {limit} bytes")).in_file(path),
        );
    }
    // UTF-16 without its mark shows by the zero byte in an ASCII first character.
    let encoding = match bytes[..] {
        [(1..), 0, ..] => encoding_rs::UTF_16LE,
        [0, (1..), ..] => encoding_rs::UTF_16BE,
        _ => encoding_rs::UTF_8,
    };
    let text = Zeroizing::new(encoding.decode(&bytes).0.into_owned());
    let mut lines = String::with_capacity(text.len());
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        lines.push(if c == '\r' && chars.peek() != Some(&'\n') {
            '\n'
        } else {
            c
        });
    }
    Ok(Zeroizing::new(lines))
}

/// Writes a file that must not exist yet. `mode` is its Unix permissions.
pub(super) fn create(path: &Path, mode: u32, contents: &[u8]) -> Result<(), ConfigError> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
    #[cfg(not(unix))]
    let _ = mode;
    let written = options
        .write(true)
        .create_new(true)
        .open(path)
        .and_then(|mut file| {
            let written = file.write_all(contents).and_then(|()| file.sync_all());
            written.inspect_err(|_| drop(std::fs::remove_file(path)))
        });
    written.map_err(|error| {
        let cause = match error.kind() {
            io::ErrorKind::AlreadyExists => "it exists already, and is left as it is".to_owned(),
            _ => format!("cannot write it: {error}"),
        };
        ConfigError::new(cause).in_file(path)
    })
}

pub(super) fn check_private(path: &Path) -> Result<(), ConfigError> {
    #[cfg(unix)]
    let open = |meta| std::os::unix::fs::MetadataExt::mode(&meta) & 0o077 != 0;
    #[cfg(not(unix))]
    let open = |_| false;
    if path.metadata().is_ok_and(open) {
        let cause = "other users can open this key file; make it private with `chmod 600`";
        return Err(ConfigError::new(cause).in_file(path));
    }
    Ok(())
}
