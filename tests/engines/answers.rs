//! The conformance suite, and runs that are long enough for every batch and chunk to turn over.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use chor_circuits::{Schedule, Value, builtin};
use chor_core::{PartyId, Stats, in_memory};
use chor_mpc::{
    conformance::{check, check_served},
    engine::Input,
    job::{Family::*, Job, Owner, Reveal, Trust},
    ot::Method,
};

use crate::{malicious, semi_honest};

#[test]
fn majority_conforms() {
    for parties in [3, 4, 5, 8] {
        check(&semi_honest(Majority), parties, parties as u64).unwrap();
    }
    check(&malicious(Majority), 3, 1).unwrap();
}

#[test]
fn half_gates_conform() {
    check(&semi_honest(Garbled), 2, 2).unwrap();
}

#[test]
fn malicious_gmw_conforms() {
    check(&malicious(Gmw), 2, 3).unwrap();
}

#[test]
fn clients_conform() {
    check_served(&semi_honest(Majority), 5, 3, 4).unwrap();
    check_served(&malicious(Majority), 6, 3, 5).unwrap();
}

#[test]
#[ignore = "slow"]
fn the_engines_on_ot_conform_among_three_and_for_clients() {
    check(&malicious(Gmw), 3, 6).unwrap();
    check(&semi_honest(Garbled), 3, 7).unwrap();
    check_served(&malicious(Garbled), 4, 2, 8).unwrap();
}

#[test]
#[ignore = "a full sweep"]
fn full_conformance_of_the_engines_on_ot() {
    for trust in [malicious(Gmw), semi_honest(Garbled), malicious(Garbled)] {
        [2, 3, 5]
            .into_iter()
            .for_each(|parties| check(&trust, parties, 9).unwrap());
    }
    for trust in [semi_honest(Gmw), malicious(Gmw), semi_honest(Garbled)] {
        check_served(&trust, 4, 2, 10).unwrap();
    }
}

/// Encrypts the blocks from 0 on, checks them against the `aes` crate, and returns the run's figures.
fn encrypt(trust: Trust, parties: usize, blocks: u128) -> Stats {
    let job = Job::on(trust, &Schedule::new(&builtin::aes128())).batch(blocks as usize);
    let key = u128::MAX / 77;
    let values =
        |input| Vec::from_iter((0..blocks).map(|block| Value::from_u128([key, block][input], 128)));
    let outcome = in_memory(parties, async |ch| {
        job.run(ch, |_, input: usize| values(input)).await
    })
    .unwrap();
    let stats = outcome.stats();
    let cipher = aes::Aes128::new(&key.to_be_bytes().into());
    for outputs in outcome.facets() {
        assert_eq!(outputs.len() as u128, blocks);
        for (number, output) in (0_u128..).zip(outputs) {
            let mut block = number.to_be_bytes().into();
            cipher.encrypt_block(&mut block);
            assert_eq!(output[0].as_ref().unwrap().to_be_bytes(), block[..]);
        }
    }
    stats
}

#[test]
fn an_honest_majority_sends_what_its_papers_say() {
    for (trust, parties, blocks, bits) in [
        (semi_honest(Majority), 3, 4100, 1.0..1.1),
        (malicious(Majority), 3, 1000, 7.0..7.4),
        (semi_honest(Majority), 5, 200, 6.0..6.3),
        (semi_honest(Majority), 9, 64, 16.0..16.6),
    ] {
        let sent = 8.0 * encrypt(trust, parties, blocks).bytes() as f64
            / (6400 * blocks * parties as u128) as f64;
        assert!(bits.contains(&sent), "{trust:?}: {sent}");
    }
}

#[test]
fn triples_and_tables_stream() {
    // More than one batch of buckets of three, and more than one group of instances.
    encrypt(malicious(Gmw), 2, 70);
    encrypt(malicious(Gmw), 5, 1);
    encrypt(semi_honest(Garbled), 2, 70);
    encrypt(semi_honest(Garbled), 3, 35);
    encrypt(malicious(Garbled), 5, 1);
}

#[test]
fn the_labels_of_a_wide_input_travel_in_parts() {
    let mut builder = chor_circuits::Builder::new();
    let x = builder.input(70_000);
    let ends = builder.and(x.bit(0), x.bit(69_999));
    builder.output(&ends.into());
    let job = Job::on(
        semi_honest(Garbled),
        &Schedule::new(&builder.finish().unwrap()),
    );
    let ones = || vec![Value::from_bits((0..70_000).map(|_| true))];
    let outcome = in_memory(3, async |ch| job.run(ch, |_, _| ones()).await).unwrap();
    assert_eq!(outcome.facets()[2][0][0], Some(Value::from_u64(1, 1)));
}

#[test]
fn an_input_of_a_stranger_is_refused() {
    let party = PartyId::new(7);
    let result = in_memory(3, async |ch| {
        Input::with(ch, Owner::Party(party), (1, 1), |_| Ok(None)).map(drop)
    });
    assert!(matches!(
        result.unwrap_err().downcast_ref(),
        Some(chor_mpc::Error::NotInCensus { .. })
    ));
}

#[test]
fn garbling_takes_a_few_rounds_for_sha256() {
    let circuit = builtin::by_name("sha256-block-state").unwrap();
    let inputs = [512, 256].map(|width| Value::from_u64(0x5eed, width));
    let expected = circuit.evaluate(&inputs).unwrap().pop();
    for (trust, parties, most) in [
        (semi_honest(Garbled), 2, 12),
        (semi_honest(Garbled), 3, 20),
        (malicious(Garbled), 3, 60),
    ] {
        let job = Job::on(trust, &Schedule::new(&circuit));
        let outcome = in_memory(parties, async |ch| {
            job.run(ch, |_, input| vec![inputs[input].clone()]).await
        })
        .unwrap();
        assert!(
            outcome.stats().rounds() <= most,
            "{trust:?}: {}",
            outcome.stats().rounds()
        );
        assert!(
            outcome
                .facets()
                .iter()
                .all(|outputs| outputs[0][0] == expected)
        );
    }
}

#[test]
fn traffic_grows_in_step_with_the_clients() {
    let sent = |clients: usize, trust: Trust| {
        let mut builder = chor_circuits::Builder::new();
        let terms = Vec::from_iter((0..clients).map(|_| builder.input(16)));
        let sum = builder.sum(&terms);
        builder.output(&sum);
        let mut job = Job::on(trust, &Schedule::new(&builder.finish().unwrap()))
            .servers((0..3).map(PartyId::new));
        for input in 0..clients {
            job = job
                .owner(input, Owner::Party(PartyId::new(3 + input)))
                .unwrap();
        }
        let job = job
            .reveal(0, Reveal::Parties(vec![PartyId::new(3)]))
            .unwrap();
        let outcome = in_memory(3 + clients, async |ch| {
            job.run(ch, |_, _| vec![Value::from_u64(7, 16)]).await
        })
        .unwrap();
        let bytes = outcome.stats().bytes();
        let learnt = Vec::from_iter(
            outcome
                .facets()
                .into_iter()
                .map(|mut rows| rows[0][0].take()?.to_u64()),
        );
        assert!(
            learnt
                .iter()
                .enumerate()
                .all(|(party, sum)| *sum == (party == 3).then_some(7 * clients as u64))
        );
        bytes
    };
    for trust in [semi_honest(Majority), malicious(Majority)] {
        assert!(sent(100, trust) <= 4 * sent(25, trust));
    }
}

#[test]
fn a_combination_that_does_not_exist_is_refused() {
    for (trust, parties) in [
        (semi_honest(Majority), 2),
        (malicious(Majority), 4),
        (malicious(Gmw).ot(Method::Silent), 2),
    ] {
        let job = Job::on(trust, &Schedule::new(&builtin::aes128()));
        let result = in_memory(parties, async |ch| {
            job.run(ch, |_, _| vec![Value::from_u64(0, 128)]).await
        });
        assert_eq!(
            result.unwrap_err().downcast_ref(),
            trust.check(parties).err().as_ref()
        );
    }
}

#[test]
fn estimates_are_near_the_rounds_and_bytes_of_a_run() {
    let aes = Schedule::new(&builtin::aes128());
    for (trust, parties, blocks) in [
        (semi_honest(Majority), 3, 100),
        (malicious(Majority), 3, 1),
        (malicious(Majority), 3, 400),
        (semi_honest(Majority), 5, 64),
        (malicious(Gmw), 3, 2),
        (semi_honest(Garbled), 2, 9),
        (semi_honest(Garbled), 3, 2),
        (malicious(Garbled), 2, 9),
    ] {
        let run = encrypt(trust, parties, blocks);
        let estimate = trust.estimate(&aes, parties, blocks as usize).unwrap();
        let ratios = [
            (estimate.rounds, run.rounds()),
            (estimate.bytes, run.bytes()),
        ]
        .map(|(a, b)| a as f64 / b as f64);
        assert!(
            ratios.iter().all(|ratio| (0.75..1.3).contains(ratio)),
            "{trust:?}, {blocks}: {ratios:?}"
        );
    }
}
