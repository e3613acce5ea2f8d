//! A survey whose analyst learns only a noisy histogram of the answers.
//!
//! With no arguments, 1,000 clients answer in this process. Otherwise each party is a process:
//!
//! ```sh
//! dp_histogram init DIR CLIENTS ADDRESS ADDRESS…   # keys and a roster; one address a server
//! dp_histogram join DIR/parties.toml DIR/server0.key
//! dp_histogram join DIR/parties.toml DIR/analyst.key
//! echo bus | dp_histogram join DIR/parties.toml DIR/client0.key
//! ```
//!
//! Only the servers have an address. The others dial them, and never meet each other.

use std::{env, io, path::Path, process::ExitCode};

use chor_core::{
    Choreo, Error, Everyone, Located, Outcome, PartyId, Result,
    quic::{Party, Roster, SecretKey},
};
use chor_mpc::dprio::Query;

struct Clients;
struct Servers;
struct Analyst;

const ANSWERS: [&str; 4] = ["walk", "bicycle", "bus", "car"];
const EPSILON: f64 = 1.0;

/// A party's name gives its role. Only clients call `answer`.
async fn survey(
    ch: &mut Choreo<Everyone>,
    answer: impl Fn(PartyId) -> Result<usize>,
) -> Result<Located<Analyst, Vec<i64>>> {
    let cast = ch.cast().clone();
    let all = ch.census();
    let named = |prefix| {
        all.ids()
            .filter(|id| cast.name(*id).starts_with(prefix))
            .collect::<Vec<_>>()
    };
    let clients = ch.group(Clients, named("client"))?;
    let servers = ch.group(Servers, named("server"))?;
    let analyst = ch.role(Analyst, "analyst")?;

    let answers = ch.try_parallel(&clients, |at| answer(at.id()))?;
    let query = Query::histogram(ANSWERS.len(), EPSILON)?;
    let release = query.run(ch, &clients, &servers, analyst, &answers).await?;
    Ok(release.totals)
}

fn names(clients: usize, servers: usize) -> Vec<String> {
    let servers = (0..servers).map(|i| format!("server{i}"));
    let clients = (0..clients).map(|i| format!("client{i}"));
    servers.chain(clients).chain(["analyst".into()]).collect()
}

/// The true histogram is 100, 200, 300 and 400.
fn demonstrate() -> Result<Outcome<Located<Analyst, Vec<i64>>>> {
    let answer = |client: PartyId| Ok([0, 1, 1, 2, 2, 2, 3, 3, 3, 3][client.index() % 10]);
    chor_core::in_memory(names(1000, 2), async |ch| survey(ch, answer).await)
}

/// For a trial. In earnest each party makes its own key, with `gmw-run keygen`.
fn init(folder: &Path, clients: usize, addresses: &[&str]) -> Result<()> {
    std::fs::create_dir_all(folder)?;
    let mut roster = Roster::new();
    for (i, name) in names(clients, addresses.len()).iter().enumerate() {
        let key = SecretKey::generate()?;
        key.save(folder.join(format!("{name}.key")))?;
        roster = roster.party(name, key.public_key(), addresses.get(i).copied())?;
    }
    Ok(roster.save(folder.join("parties.toml"))?)
}

/// An unknown answer is out of range, so the servers exclude it.
fn read_answer(_: PartyId) -> Result<usize> {
    let mut line = String::new();
    io::stdin().read_line(&mut line)?;
    let known = ANSWERS.iter().position(|answer| *answer == line.trim());
    Ok(known.unwrap_or(ANSWERS.len()))
}

fn run(arguments: &[&str]) -> Result<()> {
    let outcome = match arguments {
        [] => demonstrate()?,
        ["init", folder, clients, addresses @ ..] if addresses.len() >= 2 => {
            let clients: u16 = clients
                .parse()
                .map_err(|_| Error::local("CLIENTS must be from 0 to 65535"))?;
            return init(folder.as_ref(), clients.into(), addresses);
        }
        ["join", roster, key] => Party::new(Roster::load(roster)?, SecretKey::load(key)?)?
            .run(async |ch| survey(ch, read_answer).await)?,
        _ => {
            let usage = "usage: dp_histogram [init DIR CLIENTS ADDRESS ADDRESS… | join ROSTER KEY]";
            return Err(Error::local(usage));
        }
    };
    for (answer, total) in ANSWERS.iter().zip(outcome.located().unwrap_or_default()) {
        println!("{answer}: {total}");
    }
    Ok(())
}

fn main() -> ExitCode {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let result = run(&arguments.iter().map(String::as_str).collect::<Vec<_>>());
    result.map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

#[cfg(test)]
mod tests {
    use std::{
        io::Write,
        net::UdpSocket,
        process::{Command, Stdio},
    };

    use super::*;

    /// `allowed` is about seven standard deviations of the noise.
    fn assert_near(totals: &[i64], expected: [i64; 4], allowed: u64) {
        let near = |(total, exact): (&i64, i64)| total.abs_diff(exact) <= allowed;
        assert!(
            totals.len() == 4 && totals.iter().zip(expected).all(near),
            "{totals:?}"
        );
    }

    #[test]
    fn the_histogram_is_near_the_truth() {
        assert_near(
            &demonstrate().unwrap().located().unwrap(),
            [100, 200, 300, 400],
            65,
        );
    }

    /// Each party is this same test, started again with its key in the environment.
    #[test]
    fn runs_as_separate_processes() {
        if let Ok(key) = env::var("DP_HISTOGRAM_KEY") {
            return run(&["join", "parties.toml", &key]).unwrap();
        }
        let folder = tempfile::tempdir().unwrap();
        let sockets = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
        let [first, second] = sockets.map(|socket| socket.local_addr().unwrap().to_string());
        run(&[
            "init",
            folder.path().to_str().unwrap(),
            "5",
            &first,
            &second,
        ])
        .unwrap();

        let inputs = ["", "", "bus", "bus", "walk", "rocket", "car", ""];
        let start = |(name, input): (&String, &str)| {
            let mut child = Command::new(env::current_exe().unwrap())
                .args([
                    "--exact",
                    "tests::runs_as_separate_processes",
                    "--nocapture",
                    "--quiet",
                ])
                .env("DP_HISTOGRAM_KEY", format!("{name}.key"))
                .current_dir(&folder)
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()
                .unwrap();
            child
                .stdin
                .take()
                .unwrap()
                .write_all(input.as_bytes())
                .unwrap();
            child
        };
        let children: Vec<_> = names(5, 2).iter().zip(inputs).map(start).collect();
        let printed = children.into_iter().map(|child| {
            let output = child.wait_with_output().unwrap();
            assert!(output.status.success());
            let text = String::from_utf8(output.stdout).unwrap();
            let total = |line: &str| line.split_once(": ")?.1.parse().ok();
            text.lines().filter_map(total).collect::<Vec<i64>>()
        });
        let mut printed: Vec<_> = printed.collect();
        assert_near(&printed.pop().unwrap(), [1, 0, 2, 1], 45);
        assert!(printed.iter().all(Vec::is_empty));
    }
}
