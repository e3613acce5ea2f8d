//! Runs of the real command.

use std::{
    fs,
    net::{Ipv4Addr, SocketAddr},
    path::Path,
    process::{Child, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use serde_json::Value;

use crate::{
    ports,
    relay::{Conditions, Relay},
    support,
};

const GMW_RUN: &str = env!("CARGO_BIN_EXE_gmw-run");

/// Megabits a second in each direction of each link, and the round trip in milliseconds.
pub(crate) type Link = (u64, u64);

pub(crate) struct Run {
    /// What `eval` takes to print the same, without `flags`.
    work: [Vec<String>; 2],
    flags: String,
    /// Each party's inputs.
    own: Vec<Vec<String>>,
}

/// What was measured, from the start of the processes to their exit.
pub(crate) struct Measured {
    pub(crate) seconds: f64,
    /// The largest resident size of any process. Linux only.
    pub(crate) mebibytes: f64,
    /// The JSON of the first process.
    pub(crate) report: Value,
}

impl Run {
    /// `batch` instances of a `circuit` with two inputs. `aes` is the public circuit, if that is there.
    pub(crate) fn circuit(circuit: &str, parties: usize, batch: usize, flags: &str) -> Self {
        let aes = support::public_aes()
            .map_or("aes.bristol".to_owned(), |path| path.display().to_string());
        let circuit = if circuit == "aes" {
            aes
        } else {
            circuit.to_owned()
        };
        let mut own = vec![words("--input 0=0x2b7e1516"), words("--input 1=0x6bc1bee2")];
        own.resize(parties, Vec::new());
        let eval = [vec![circuit], words(&format!("--batch {batch}"))].concat();
        Self {
            work: [[words("--circuit"), eval.clone()].concat(), eval],
            flags: flags.to_owned(),
            own,
        }
    }

    /// A `job` file, with a table for each of the first parties.
    pub(crate) fn job(job: &Path, tables: &[&Path], parties: usize, flags: &str) -> Self {
        let table = |party: usize| {
            let file = tables
                .get(party)
                .map_or("none".to_owned(), |file| file.display().to_string());
            vec!["--table".to_owned(), format!("party{party}={file}")]
        };
        let work = vec!["--job".to_owned(), job.display().to_string()];
        Self {
            work: [work.clone(), work],
            flags: flags.to_owned(),
            own: (0..parties).map(table).collect(),
        }
    }

    /// With every party in one process.
    pub(crate) fn local(&self) -> Measured {
        let mut command = self.command();
        command
            .args(["--parties", &self.own.len().to_string()])
            .args(self.own.concat());
        self.checked(measure(vec![command]))
    }

    /// The same work in the clear.
    pub(crate) fn in_the_clear(&self) -> Measured {
        let mut command = Command::new(GMW_RUN);
        command
            .args(["eval", "--json"])
            .args(&self.work[1])
            .args(self.own.concat());
        measure(vec![command])
    }

    /// With each party in a process of its own, on loopback or behind a `link`.
    pub(crate) fn apart(&self, link: Option<Link>) -> Measured {
        let folder = tempfile::tempdir().unwrap();
        let parties = self.own.len();
        let first = ports::reserve(parties as u16);
        let roster = folder.path().join("parties.toml");
        let mut init = Command::new(GMW_RUN);
        init.args(words(&format!(
            "init --parties {parties} --base-port {first} --dir"
        )))
        .arg(folder.path());
        assert!(init.output().unwrap().status.success());
        let address = |party: usize| SocketAddr::from((Ipv4Addr::LOCALHOST, first + party as u16));
        let _relay = link.map(|(megabits, milliseconds)| {
            let relay = Relay::new(Conditions {
                delay: Duration::from_micros(500 * milliseconds),
                bits_per_second: Some(1_000_000 * megabits),
                max_datagram: 1472,
                ..Conditions::default()
            });
            let reroute = |text: String, real: SocketAddr| {
                text.replace(
                    &format!("\"{real}\""),
                    &format!("\"{}\"", relay.route(real)),
                )
            };
            fs::write(
                &roster,
                (0..parties)
                    .map(address)
                    .fold(fs::read_to_string(&roster).unwrap(), reroute),
            )
            .unwrap();
            relay
        });
        let party = |party: usize| {
            let mut command = self.command();
            command
                .arg("--config")
                .arg(&roster)
                .arg("--key")
                .arg(folder.path().join(format!("party{party}.key")));
            command
                .args(["--listen", &address(party).to_string()])
                .args(&self.own[party]);
            command
        };
        self.checked(measure((0..parties).map(party).collect()))
    }

    /// What `inspect` says of this circuit on `link`.
    pub(crate) fn inspect(&self, (megabits, milliseconds): Link) -> Value {
        let mut command = Command::new(GMW_RUN);
        let flags = format!(
            "--json --parties {} --link {megabits},{milliseconds}",
            self.own.len()
        );
        command
            .arg("inspect")
            .args(&self.work[1])
            .args(words(&flags));
        measure(vec![command]).report
    }

    fn command(&self) -> Command {
        let mut command = Command::new(GMW_RUN);
        command
            .arg("--json")
            .args(&self.work[0])
            .args(words(&self.flags));
        command
    }

    fn checked(&self, measured: Measured) -> Measured {
        assert!(measured.report["outputs"] == self.in_the_clear().report["outputs"]);
        measured
    }
}

impl Measured {
    pub(crate) fn number(&self, key: &str) -> f64 {
        self.report[key].as_f64().expect("a number")
    }

    /// AND gates a second.
    pub(crate) fn rate(&self) -> f64 {
        self.number("and_gates") / self.seconds
    }
}

fn measure(commands: Vec<Command>) -> Measured {
    let output = tempfile::NamedTempFile::new().unwrap();
    let start = Instant::now();
    let mut peak = 0;
    let spawn = |(number, mut command): (usize, Command)| {
        let stdout = if number == 0 {
            output.reopen().unwrap().into()
        } else {
            Stdio::null()
        };
        command
            .stdout(stdout)
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    };
    let mut running = Vec::from_iter(commands.into_iter().enumerate().map(spawn));
    while !running.is_empty() {
        thread::sleep(Duration::from_millis(2));
        peak = running.iter().filter_map(peak_kib).fold(peak, Ord::max);
        running.retain_mut(|child| {
            child
                .try_wait()
                .unwrap()
                .inspect(|end| assert!(end.success(), "{end}"))
                .is_none()
        });
    }
    let seconds = start.elapsed().as_secs_f64();
    Measured {
        seconds,
        mebibytes: peak as f64 / 1024.0,
        report: serde_json::from_slice(&fs::read(output).unwrap()).unwrap(),
    }
}

fn peak_kib(child: &Child) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{}/status", child.id())).ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    line.trim().strip_suffix(" kB")?.parse().ok()
}

fn words(text: &str) -> Vec<String> {
    text.split_whitespace().map(str::to_owned).collect()
}
