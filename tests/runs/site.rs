//! A folder set up by `init`, and parties in it as processes of their own.

use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::process::{Child, Command};
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::folder::{Folder, Outcome};
use crate::ports;
use crate::relay::Relay;

/// Only a test that fails waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) struct Site {
    pub(crate) folder: Folder,
    base_port: u16,
}

impl Site {
    pub(crate) fn new(parties: u16) -> Self {
        let folder = Folder::new();
        let base_port = ports::reserve(parties);
        let init = format!("init --parties {parties} --base-port {base_port}");
        folder.run(&init).success();
        Self { folder, base_port }
    }

    pub(crate) fn address(&self, party: usize) -> SocketAddr {
        (Ipv4Addr::LOCALHOST, self.base_port + party as u16).into()
    }

    /// Writes the roster `name`, in which `parties` are behind `relay`.
    pub(crate) fn reroute(
        &self,
        name: &str,
        relay: &Relay,
        parties: impl IntoIterator<Item = usize>,
    ) {
        let mut roster = self.folder.read("parties.toml");
        for address in parties.into_iter().map(|party| self.address(party)) {
            roster = roster.replace(&address.to_string(), &relay.route(address).to_string());
        }
        self.folder.write(name, roster);
    }

    /// Parties 0 and 1: the one that dials, which has the larger key, and then the other.
    pub(crate) fn dialler_first(&self) -> (usize, usize) {
        let roster = self.folder.read("parties.toml");
        let keys = Vec::from_iter(roster.lines().filter(|line| line.starts_with("key")));
        if keys[0] > keys[1] { (0, 1) } else { (1, 0) }
    }

    /// The roster without `party`'s address.
    pub(crate) fn roster_hiding(&self, party: usize) -> String {
        let line = format!("address = \"{}\"\n", self.address(party));
        self.folder.read("parties.toml").replace(&line, "")
    }

    pub(crate) fn start(&self, party: usize, flags: &str) -> Running {
        self.start_with("parties.toml", party, flags)
    }

    pub(crate) fn start_with(&self, roster: &str, party: usize, flags: &str) -> Running {
        self.spawn(roster, party, flags, |_| {})
    }

    /// Both outputs go to files, unless `adjust` says otherwise.
    pub(crate) fn spawn(
        &self,
        roster: &str,
        party: usize,
        flags: &str,
        adjust: impl FnOnce(&mut Command),
    ) -> Running {
        let arguments = format!("--config {roster} --key party{party}.key {flags}");
        let [stdout, stderr] =
            ["out", "err"].map(|end| self.folder.path(&format!("{party}.{end}")));
        let mut command = self.folder.command(arguments.trim());
        command.stdout(File::create(&stdout).unwrap());
        command.stderr(File::create(&stderr).unwrap());
        adjust(&mut command);
        Running {
            child: command.spawn().unwrap(),
            stdout,
            stderr,
        }
    }

    /// Runs each party with the flags that all have, and then its own.
    pub(crate) fn run<const N: usize>(&self, common: &str, own: [&str; N]) -> [Outcome; N] {
        let start = |party: usize| self.start(party, &format!("{common} {}", own[party]));
        std::array::from_fn(start).map(Running::finish)
    }
}

/// A party's process, which does not outlive its test.
pub(crate) struct Running {
    pub(crate) child: Child,
    stdout: PathBuf,
    stderr: PathBuf,
}

impl Running {
    #[cfg(unix)]
    pub(crate) fn signal(&self, signal: rustix::process::Signal) {
        let process = rustix::process::Pid::from_child(&self.child);
        rustix::process::kill_process(process, signal).unwrap();
    }

    #[track_caller]
    pub(crate) fn await_message(&mut self, words: &str) {
        self.until(|this| this.outcome(None).stderr.contains(words).then_some(()));
    }

    #[track_caller]
    pub(crate) fn await_results(&mut self) {
        self.until(|this| (this.stdout.metadata().unwrap().len() > 0).then_some(()));
    }

    #[track_caller]
    pub(crate) fn finish(mut self) -> Outcome {
        let status = self.until(|this| this.child.try_wait().unwrap());
        self.outcome(status.code())
    }

    #[track_caller]
    fn until<T>(&mut self, mut look: impl FnMut(&mut Self) -> Option<T>) -> T {
        let start = Instant::now();
        loop {
            if let Some(found) = look(self) {
                return found;
            }
            assert!(start.elapsed() < PATIENCE, "{}", self.outcome(None).stderr);
            sleep(Duration::from_millis(5));
        }
    }

    fn outcome(&self, code: Option<i32>) -> Outcome {
        let [stdout, stderr] = [&self.stdout, &self.stderr].map(|f| fs::read_to_string(f).unwrap());
        Outcome {
            code,
            stdout,
            stderr,
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// Asserts exit code 3, and an error that contains `words`.
#[track_caller]
pub(crate) fn assert_blames(outcome: &Outcome, words: &str) {
    let error = outcome.stderr.lines().last().unwrap_or_default();
    assert!(
        error.starts_with("error: ") && error.contains(words),
        "{}",
        outcome.stderr
    );
    assert_eq!(outcome.code, Some(3), "{}", outcome.stderr);
}
