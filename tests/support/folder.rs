//! Runs the command in a folder of its own.

#![allow(dead_code, reason = "each test binary uses a part of it")]

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use chor_circuits::{Builder, Circuit};
use tempfile::TempDir;

pub(crate) struct Folder(TempDir);

#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Folder {
    /// Holds `mix.txt`, which takes 16-bit `a` and `b` to `a ^ b` and the low four bits of `a & b`.
    pub(crate) fn new() -> Self {
        let mut builder = Builder::new();
        let a = builder.input(16);
        let b = builder.input(16);
        let xor = (0..16).map(|j| builder.xor(a.bit(j), b.bit(j))).collect();
        let and = (0..4).map(|j| builder.and(a.bit(j), b.bit(j))).collect();
        builder.output(&xor);
        builder.output(&and);
        let folder = Self(TempDir::new().unwrap());
        folder.save("mix.txt", &builder.finish().unwrap());
        folder
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn save(&self, name: &str, circuit: &Circuit) {
        circuit
            .write(fs::File::create(self.path(name)).unwrap())
            .unwrap();
    }

    /// The command with `arguments`, which are split at spaces.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gmw-run"));
        command.args(arguments.split(' ')).current_dir(&self.0);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub(crate) fn run(&self, arguments: &str) -> Outcome {
        self.pipe("", arguments)
    }

    pub(crate) fn pipe(&self, stdin: &str, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(arguments), stdin)
    }
}

impl Outcome {
    pub(crate) fn of(command: &mut Command, stdin: &str) -> Self {
        let mut child = command.spawn().unwrap();
        if let Some(mut pipe) = child.stdin.take() {
            // The command may rightly stop before it has read everything.
            _ = pipe.write_all(stdin.as_bytes());
        }
        let output = child.wait_with_output().unwrap();
        Self {
            code: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// Standard output, of a command that must have succeeded.
    #[track_caller]
    pub(crate) fn success(&self) -> &str {
        assert_eq!(self.code, Some(0), "{self:?}");
        &self.stdout
    }

    #[track_caller]
    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_str(self.success()).unwrap()
    }

    /// Asserts exit code 2, no results, and a message that contains `cause`.
    #[track_caller]
    pub(crate) fn refused(&self, cause: &str) {
        assert_eq!((self.code, self.stdout.as_str()), (Some(2), ""), "{self:?}");
        assert!(self.stderr.contains(cause), "{self:?}");
    }
}
