//! A job file to start from, with a circuit's ports.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use chor_circuits::Circuit;

use crate::error::Error;
use crate::file::VERSION;
use crate::ports::Side;

/// Writes a new `job` file for the `circuit` that has been written to `circuit_path`.
pub fn write_starter(job: &Path, circuit: &Circuit, circuit_path: &Path) -> Result<(), Error> {
    let written = relative(job, circuit_path).and_then(|path| {
        let text = starter(circuit, &path);
        File::create_new(job)?.write_all(text.as_bytes())
    });
    written.map_err(|error| Error::JobFile {
        path: job.to_owned(),
        why: error.to_string(),
    })
}

/// The text of a job that names its `circuit` by this `path`.
fn starter(circuit: &Circuit, path: &Path) -> String {
    let mut text = format!(
        "version = {VERSION}\ncircuit = {}\n\
         rows = \"aligned\"  # Or \"stacked\", without owners; or \"joined\", with a key.\n\
         # parties = [\"party0\", \"party1\"]  # The roster's names.\n\
         # protocol = \"gmw\"\n# security = \"semi-honest\"\n",
        quoted(&path.to_string_lossy())
    );
    for side in Side::both(circuit, true) {
        text.extend((0..side.widths.len()).map(|number| entry(&side, number)));
    }
    text
}

/// The entry for the port of this `number`.
fn entry(side: &Side<'_>, number: usize) -> String {
    let word = side.word;
    let bits = side.widths[number];
    let (name, signed) = side.ports[number];
    let name = quoted(&name.map_or_else(|| format!("{word}{number}"), str::to_owned));
    let kind = match bits {
        _ if signed => "signed",
        65.. => "hex",
        _ => "unsigned",
    };
    let role = match word {
        "input" => format!("owner = \"party{}\"", number % 2),
        _ => "# aggregate = \"sum\"\n# reveal = [\"party0\"]".to_owned(),
    };
    format!("\n[[{word}]]\nname = {name}\ntype = \"{kind}\"\nbits = {bits}\n{role}\n")
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// The path to `file` from the folder of `job`.
fn relative(job: &Path, file: &Path) -> io::Result<PathBuf> {
    let folder = fs::canonicalize(Path::new(".").join(job.parent().unwrap_or(job)))?;
    let file = fs::canonicalize(file)?;
    let shared = folder
        .components()
        .zip(file.components())
        .take_while(|(a, b)| a == b)
        .count();
    let up = folder
        .components()
        .skip(shared)
        .map(|_| Component::ParentDir);
    Ok(up.chain(file.components().skip(shared)).collect())
}
