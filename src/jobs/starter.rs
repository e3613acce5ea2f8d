//! `compile --job`: a job file to start from, with a circuit's ports.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use chor_circuits::Circuit;

use super::file::VERSION;
use super::ports::Side;
use crate::failure::Failure;

/// Refuses a `job` file that cannot be written, before the work of compiling.
pub(crate) fn check(job: &Path, output: &Path) -> Result<(), Failure> {
    let why = match job.symlink_metadata() {
        Ok(_) => "it exists, and may have been edited; delete it first, or leave out --job",
        _ if output.as_os_str() == "-" => "a job names its circuit's file, so --output must be one",
        _ if job == output => "the job and the circuit need a file each",
        _ => return Ok(()),
    };
    Err(Failure::Usage(format!("{}: {why}", job.display())))
}

/// Writes `job` for the `circuit` that has been written to `output`.
pub(crate) fn write(job: &Path, circuit: &Circuit, output: &Path) -> Result<(), Failure> {
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let written = relative(job, output).and_then(|path| {
        let mut text = format!(
            "version = {VERSION}\ncircuit = {}\n\
             rows = \"aligned\"  # Or \"stacked\", without owners; or \"joined\", with a key.\n\
             # parties = [\"party0\", \"party1\"]  # The roster's names.\n\
             # protocol = \"gmw\"\n# security = \"semi-honest\"\n",
            quoted(&path.to_string_lossy())
        );
        for Side {
            word: side,
            widths,
            ports,
            ..
        } in Side::both(circuit, true)
        {
            for (number, (bits, (name, signed))) in widths.iter().zip(ports).enumerate() {
                let role = match side {
                    "input" => format!("owner = \"party{}\"", number % 2),
                    _ => "# aggregate = \"sum\"\n# reveal = [\"party0\"]".to_owned(),
                };
                let name = quoted(&name.map_or_else(|| format!("{side}{number}"), str::to_owned));
                let kind = if *bits > 64 && !signed {
                    "hex"
                } else if signed {
                    "signed"
                } else {
                    "unsigned"
                };
                text += &format!(
                    "\n[[{side}]]\nname = {name}\ntype = \"{kind}\"\nbits = {bits}\n{role}\n"
                );
            }
        }
        File::create_new(job)?.write_all(text.as_bytes())
    });
    written.map_err(|error| Failure::Usage(format!("{}: {error}", job.display())))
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
