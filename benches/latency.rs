//! One AES block at 100 ms round trip, against the least that its rounds allow.
//!
//! Each party has its own QUIC endpoint, and every link passes through a UDP relay. The time runs
//! from before the handshakes until the last party has closed its links.

#[path = "../tests/support/ports.rs"]
mod ports;
#[path = "../tests/support/relay.rs"]
mod relay;

use std::net::{Ipv4Addr, SocketAddr};
use std::thread;
use std::time::{Duration, Instant};

use chor_circuits::{Schedule, Value, builtin};
use chor_core::Result;
use chor_core::quic::{Party, Roster, SecretKey};
use chor_mpc::gmw::Job;

use crate::relay::{Conditions, Relay};

const ONE_WAY: Duration = Duration::from_millis(50);
const SAMPLES: u64 = 5;

fn main() -> Result<()> {
    let circuit = builtin::aes128();
    let inputs = [1, 2].map(|number| Value::from_u128(number, 128));
    let expected = circuit.evaluate(&inputs).expect("AES takes two blocks");
    let job = Job::new(&Schedule::new(&circuit));

    println!("parties  loss  rounds  median s  (least, most)  / (rounds x one-way delay)");
    for (parties, loss) in [(2, 0.0), (3, 0.0), (5, 0.0), (3, 0.02)] {
        let sample = |seed| {
            let relay = Relay::new(Conditions {
                delay: ONE_WAY,
                loss,
                max_datagram: 1472,
                seed,
                ..Conditions::default()
            });
            Ok(run(behind(&relay, parties)?, &job, &inputs, &expected[0]))
        };
        let mut samples = (0..SAMPLES).map(sample).collect::<Result<Vec<_>>>()?;
        samples.sort();
        let [least, median, most] =
            [0, SAMPLES / 2, SAMPLES - 1].map(|i| samples[i as usize].0.as_secs_f64());
        let rounds = samples[0].1;
        let percent = 100.0 * loss;
        let ratio = median / (rounds as f64 * ONE_WAY.as_secs_f64());
        println!(
            "{parties:>7}  {percent:>3}%  {rounds:>6}  {median:>8.2}  ({least:>5.2}, {most:.2})  {ratio:.2}"
        );
    }
    Ok(())
}

/// Parties that reach each other through `relay` only.
fn behind(relay: &Relay, count: u16) -> Result<Vec<Party>> {
    let first = ports::reserve(count);
    let mut roster = Roster::new();
    let mut seats = Vec::new();
    for port in first..first + count {
        let key = SecretKey::generate()?;
        let real = SocketAddr::from((Ipv4Addr::LOCALHOST, port));
        let listed = relay.route(real).to_string();
        roster = roster.party(&format!("port{port}"), key.public_key(), Some(&listed))?;
        seats.push((key, real));
    }
    let party = |(key, real)| Ok(Party::new(roster.clone(), key)?.listen(real));
    seats.into_iter().map(party).collect()
}

/// The time and the rounds of one run.
fn run(parties: Vec<Party>, job: &Job, inputs: &[Value], expected: &Value) -> (Duration, u64) {
    let play = |party: Party| {
        let outcome = party.run(async |ch| job.run(ch, |_, i| vec![inputs[i].clone()]).await);
        let outcome = outcome.expect("the run succeeds");
        let rounds = outcome.stats().rounds();
        assert_eq!(outcome.facets()[0][0][0].as_ref(), Some(expected));
        rounds
    };
    let start = Instant::now();
    let rounds = thread::scope(|scope| {
        let threads = Vec::from_iter(parties.into_iter().map(|p| scope.spawn(|| play(p))));
        threads.into_iter().map(|t| t.join().unwrap()).max()
    });
    (start.elapsed(), rounds.expect("there are parties"))
}
