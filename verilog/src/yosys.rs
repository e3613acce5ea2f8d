//! Running Yosys, which never outlives this process.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};
use std::thread::sleep;
use std::time::Duration;

use crate::confinement::listed_files;
use crate::error::Error;
use crate::stage::Stage;

/// How the caller keeps Yosys from outliving it.
pub trait Supervisor {
    /// Adjusts the command before each start of Yosys.
    fn prepare(&self, yosys: &mut Command);

    /// Whether to kill Yosys now. The synthesis then deletes its temporary files, and returns.
    fn wants_to_stop(&self) -> bool;
}

pub(crate) struct Yosys<'a> {
    pub(crate) stage: &'a Stage<'a>,
    pub(crate) supervisor: &'a dyn Supervisor,
    /// What messages call the design.
    pub(crate) design: &'a str,
}

/// What a script that succeeded has written.
pub(crate) struct Written {
    pub(crate) output: File,
    pub(crate) warnings: String,
}

impl Yosys<'_> {
    pub(crate) fn run(&self, script: &str) -> Result<Written, Error> {
        self.run_with(script, &[])
    }

    /// Every file that `script` reads, apart from the copies, however the design comes by its name.
    pub(crate) fn files_read(&self, script: &str) -> Result<Vec<PathBuf>, Error> {
        let list = self.stage.write("files", b"")?;
        self.run_with(script, &["-E", &list])?;
        let list = fs::read(self.stage.path("files")).map_err(cannot_run)?;
        let mut files = listed_files(&list, self.stage.home()).ok_or_else(|| {
            self.unsuitable("it reads a file whose name is not UTF-8, or ends in a backslash")
        })?;
        files.retain(|file| !self.stage.holds(file));
        Ok(files)
    }

    /// The error for a design that cannot be made a circuit.
    pub(crate) fn unsuitable(&self, why: impl Into<String>) -> Error {
        Error::Unsuitable {
            design: self.design.to_owned(),
            why: why.into(),
        }
    }

    fn run_with(&self, script: &str, flags: &[&str]) -> Result<Written, Error> {
        let script = self.stage.write("script.ys", script.as_bytes())?;
        let [output, messages] = ["output", "messages"].map(|name| self.stage.path(name));
        let mut yosys = Command::new("yosys");
        yosys
            .args(["-q", "-s", &script])
            .args(flags)
            .stdin(Stdio::null());
        yosys.stdout(File::create(&output).map_err(Error::CannotWrite)?);
        yosys.stderr(File::create(&messages).map_err(Error::CannotWrite)?);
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
            Some(1) => Err(Error::Refused {
                design: self.design.to_owned(),
                messages,
            }),
            _ => Err(Error::Crashed { status, messages }),
        }
    }

    fn wait(&self, yosys: &mut Command) -> io::Result<ExitStatus> {
        self.supervisor.prepare(yosys);
        let mut child = yosys.spawn()?;
        while !self.supervisor.wants_to_stop() {
            if let Some(status) = child.try_wait()? {
                return Ok(status);
            }
            sleep(Duration::from_millis(5));
        }
        child.kill()?;
        child.wait()
    }
}

fn cannot_run(error: io::Error) -> Error {
    match error.kind() {
        ErrorKind::NotFound => Error::NoYosys,
        _ => Error::CannotRun(error),
    }
}
