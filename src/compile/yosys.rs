//! Running Yosys, which never outlives this process.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};
use std::thread::sleep;
use std::time::Duration;

use super::confinement::listed_files;
use super::stage::{Stage, cannot_write};
use crate::failure::Failure;
use crate::signals::{DeferSignals, tether};

pub(super) struct Yosys<'a> {
    pub(super) stage: &'a Stage<'a>,
    pub(super) deferred: &'a DeferSignals,
    /// What messages call the design.
    pub(super) design: &'a str,
}

/// What a script that succeeded has written.
pub(super) struct Written {
    pub(super) output: File,
    pub(super) warnings: String,
}

impl Yosys<'_> {
    pub(super) fn run(&self, script: &str) -> Result<Written, Failure> {
        self.run_with(script, &[])
    }

    /// Every file that `script` reads, apart from the copies, however the design comes by its name.
    pub(super) fn files_read(&self, script: &str) -> Result<Vec<PathBuf>, Failure> {
        let list = self.stage.write("files", b"")?;
        self.run_with(script, &["-E", &list])?;
        let list = fs::read(self.stage.path("files")).map_err(cannot_run)?;
        let mut files = listed_files(&list, self.stage.home()).ok_or_else(|| {
            let why = "it reads a file whose name is not UTF-8, or ends in a backslash";
            Failure::Usage(format!("{}: {why}", self.design))
        })?;
        files.retain(|file| !self.stage.holds(file));
        Ok(files)
    }

    fn run_with(&self, script: &str, flags: &[&str]) -> Result<Written, Failure> {
        let script = self.stage.write("script.ys", script.as_bytes())?;
        let [output, messages] = ["output", "messages"].map(|name| self.stage.path(name));
        let mut yosys = Command::new("yosys");
        yosys
            .args(["-q", "-s", &script])
            .args(flags)
            .stdin(Stdio::null());
        yosys.stdout(File::create(&output).map_err(cannot_write)?);
        yosys.stderr(File::create(&messages).map_err(cannot_write)?);
        if !self.stage.home().as_os_str().is_empty() {
            yosys.current_dir(self.stage.home());
        }
        let status = self.wait(&mut yosys).map_err(cannot_run)?;

        let messages = fs::read(messages).map_err(cannot_run)?;
        let messages = self
            .stage
            .translate(String::from_utf8_lossy(&messages).trim());
        match status.code() {
            Some(0) => Ok(Written {
                output: File::open(output).map_err(cannot_run)?,
                warnings: messages,
            }),
            Some(1) => Err(Failure::Usage(format!(
                "Yosys refused {}:\n{messages}",
                self.design
            ))),
            _ => Err(Failure::Other(format!(
                "Yosys failed ({status}):\n{messages}"
            ))),
        }
    }

    fn wait(&self, yosys: &mut Command) -> io::Result<ExitStatus> {
        tether(yosys);
        let mut child = yosys.spawn()?;
        while !self.deferred.is_due() {
            if let Some(status) = child.try_wait()? {
                return Ok(status);
            }
            sleep(Duration::from_millis(5));
        }
        child.kill()?;
        child.wait()
    }
}

fn cannot_run(error: io::Error) -> Failure {
    Failure::Other(match error.kind() {
        ErrorKind::NotFound => "compiling Verilog needs Yosys, and there is no `yosys` on the \
            PATH; install it with `apt install yosys` or `brew install yosys`"
            .to_owned(),
        _ => format!("cannot run yosys: {error}"),
    })
}
