//! A lost, cut or repeated message, under every engine: the run ends, and nobody panics.

use std::cell::RefCell;

use chor_circuits::{Builder, Schedule, Value};
use chor_core::{
    PartyId,
    testing::{Record, Simulation},
};
use chor_mpc::{
    Security::Malicious,
    engine::Protocol,
    job::{Family::*, Job, Trust},
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use crate::{full_sweep, malicious, semi_honest, sweep_seed};

/// The last `servers` of the parties compute `x·y`, `x` and `y`. Returns what each party that finished has of them.
fn run(trust: Trust, servers: usize, simulation: Simulation) -> (Vec<(PartyId, [u64; 3])>, Record) {
    let mut builder = Builder::new();
    let [x, y] = [(); 2].map(|()| builder.input(4));
    for word in [builder.mul(&x, &y), x, y] {
        builder.output(&word);
    }
    let schedule = Schedule::new(&builder.finish().unwrap());
    let results = RefCell::new(Vec::new());
    let (_, record) = simulation.run(async |ch| {
        let job =
            Job::on(trust, &schedule).servers(ch.census().ids().skip(ch.census().len() - servers));
        let outputs = job
            .run(ch, |_, input| vec![Value::from_u64([3, 5][input], 4)])
            .await?;
        ch.parallel(ch.census(), |at| {
            let word = |output: usize| {
                at.get(&outputs)[0][output]
                    .as_ref()
                    .unwrap()
                    .to_u64()
                    .unwrap()
            };
            results.borrow_mut().push((at.id(), [0, 1, 2].map(word)));
        });
        Ok(())
    });
    (results.into_inner(), record)
}

#[test]
fn no_fault_in_one_message_hangs_a_run_or_fools_a_malicious_engine() {
    let each = if full_sweep() { 200 } else { 6 };
    let mut rng = ChaCha20Rng::seed_from_u64(sweep_seed());
    for (trust, parties, servers) in [
        (semi_honest(Gmw), 3, 3),
        (malicious(Gmw), 2, 2),
        (malicious(Gmw), 3, 2),
        (semi_honest(Majority), 4, 3),
        (semi_honest(Majority), 5, 5),
        (malicious(Majority), 3, 3),
        (malicious(Majority), 5, 3),
        (semi_honest(Garbled), 2, 2),
        (semi_honest(Garbled), 3, 3),
        (malicious(Garbled), 2, 2),
    ] {
        let (results, honest) = run(trust, servers, Simulation::new(parties));
        assert!(results.len() == parties && results.iter().all(|result| result.1 == [15, 3, 5]));
        for trial in 0..each {
            let seed = rng.random();
            let target = rng.random_range(0..honest.messages().len());
            let mut sent = Vec::<Vec<u8>>::new();
            let cut = rng.random::<u32>() as usize;
            let simulation = Simulation::new(parties).schedule(seed).randomness(seed);
            let simulation = simulation.intercept(move |message| {
                let payload = message.payload().to_vec();
                // The latest of the same size is the likeliest to pass for it.
                let earlier = sent
                    .iter()
                    .rfind(|other| other.len() == payload.len())
                    .or(sent.last());
                match trial % 3 {
                    _ if sent.len() != target => {}
                    0 => message.discard(),
                    1 => message.replace(&payload[..cut % payload.len().max(1)].to_vec()),
                    _ => message.replace(earlier.unwrap_or(&Vec::new())),
                }
                sent.push(payload);
            });
            let (results, record) = run(trust, servers, simulation);
            let culprit = record.messages()[target].from();
            let context = (trust, seed, target);
            assert!(trial % 3 > 0 || results.len() < parties, "{context:?}");
            // A sender whose message changed may have given another input, and is owed nothing.
            for (_, [product, x, y]) in results.iter().filter(|result| result.0 != culprit) {
                let kept = (*x == 3 || culprit.index() == 0) && (*y == 5 || culprit.index() == 1);
                assert!(
                    trust.security() != Malicious || kept && *product == x * y % 16,
                    "{context:?}"
                );
            }
        }
    }
}
