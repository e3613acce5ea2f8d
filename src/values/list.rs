//! The values of one input: checked and counted first, then handed out one by one.

use std::fs::{File, Metadata};
use std::io::{self, Seek};
use std::path::Path;

use chor_circuits::{Value, ValueReader};
use chor_text::RereadableFile;
use sha2::{Digest, Sha256};

use super::argument::Origin;
use crate::circuit_source::STDIN;
use crate::failure::{Failure, warn};

/// The most memory that values from a pipe may take. A file has no limit, as it is read twice.
const MAX_HELD_BYTES: usize = 1 << 30;

pub(super) struct ValueList {
    name: String,
    count: usize,
    piped: bool,
    /// A fingerprint of this input, to tell a restart from a new job.
    fingerprint: Sha256,
    values: Values,
}

enum Values {
    Single(Value),
    Held(std::vec::IntoIter<Value>),
    Streamed(Box<ValueReader<RereadableFile>>),
}

impl ValueList {
    /// `label` names the input in errors that have no file to name.
    pub(super) fn open(origin: Origin<'_>, label: String, width: usize) -> Result<Self, Failure> {
        let (file, name) = match origin {
            Origin::File(path) => (File::open(path), path.display().to_string()),
            Origin::Stdin => (unbuffered_stdin(), STDIN.to_owned()),
            Origin::Literal(text) => {
                let value = Value::parse_signed(text, width);
                let value = value.map_err(|error| Failure::Usage(format!("{label}: {error}")))?;
                return Ok(Self {
                    name: label,
                    count: 1,
                    piped: false,
                    fingerprint: Sha256::new_with_prefix(text),
                    values: Values::Single(value),
                });
            }
        };
        let file = file.map_err(|error| unreadable(&name, &error))?;
        read(file, name, width)
    }

    /// A writer that dies after one line looks like one that meant a single value.
    pub(super) fn may_be_cut_short(&self) -> bool {
        self.piped && self.count == 1
    }

    pub(super) fn fingerprint(&self) -> [u8; 32] {
        self.fingerprint.clone().finalize().into()
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn count(&self) -> usize {
        self.count
    }

    /// A single value repeats for ever. Others may be asked for `count` times.
    pub(super) fn next_value(&mut self) -> Result<Value, Failure> {
        let value = match &mut self.values {
            Values::Single(value) => Some(value.clone()),
            Values::Held(values) => values.next(),
            Values::Streamed(values) => values.next().transpose()?,
        };
        Ok(value.expect("the values have been counted, and a change is an error"))
    }
}

fn read(mut file: File, name: String, width: usize) -> Result<ValueList, Failure> {
    let metadata = file.metadata().ok().filter(Metadata::is_file);
    let regular = metadata.is_some();
    // A file's fingerprint covers its path, size and date, so comparing fingerprints reveals nothing of its values.
    let path = Path::new(&name)
        .canonicalize()
        .unwrap_or(name.clone().into());
    let stamp = metadata.map(|file| (path, file.len(), file.modified().ok()));
    let mut fingerprint = Sha256::new_with_prefix(format!("{stamp:?}"));
    // Standard input may be a file that is already partly read.
    let start = file.stream_position().ok().filter(|_| regular);
    let most_held = MAX_HELD_BYTES / (2 * size_of::<Value>() + width / 8);

    let mut file = RereadableFile::new(file);
    let mut count = 0;
    let mut held = Vec::new();
    let mut values = ValueReader::new(&mut file, &name, width).signed();
    for value in &mut values {
        let value = value?;
        count += 1;
        if start.is_none() && count > most_held {
            return Err(Failure::Usage(format!(
                "{name}: more than {most_held} values, too many to hold; put them in a file"
            )));
        }
        if !regular {
            value
                .words()
                .iter()
                .for_each(|word| fingerprint.update(word.to_le_bytes()));
        }
        if start.is_none() || count == 1 {
            held.push(value);
        }
    }
    values.warnings().iter().for_each(warn);
    let values = match (count, start) {
        (0, _) => return Err(Failure::Usage(format!("{name}: there are no values in it"))),
        (1, _) => Values::Single(held.remove(0)),
        (_, None) => Values::Held(held.into_iter()),
        (_, Some(start)) => {
            file.rewind(start)
                .map_err(|error| unreadable(&name, &error))?;
            Values::Streamed(ValueReader::new(file, &name, width).signed().into())
        }
    };
    Ok(ValueList {
        name,
        count,
        piped: start.is_none(),
        fingerprint,
        values,
    })
}

fn unreadable(name: &str, error: &io::Error) -> Failure {
    Failure::Usage(format!("{name}: {error}"))
}

/// Opens a file of secrets. The name `-` is standard input.
pub(crate) fn open_secret(name: &str) -> io::Result<File> {
    match name {
        "-" => unbuffered_stdin(),
        path => File::open(path),
    }
}

/// `io::Stdin` would keep the text in a buffer that is never wiped, and cannot seek.
fn unbuffered_stdin() -> io::Result<File> {
    #[cfg(unix)]
    let handle = std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned();
    #[cfg(windows)]
    let handle = std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned();
    handle.map(File::from)
}
