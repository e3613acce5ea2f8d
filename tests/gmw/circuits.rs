use aes::cipher::{BlockCipherEncrypt, KeyInit};
use chor_circuits::{Schedule, Value, builtin};
use chor_core::testing::Simulation;
use chor_mpc::{
    gmw::{Cost, Job},
    ot::Method,
};

use crate::support::{Outputs, random_circuit, random_values, rng, simulate};

#[test]
fn random_circuits_agree_with_clear_evaluation() {
    let batches = [1, 2, 63, 64, 65, 100, 127, 129, 192, 1000, 4097];
    for (seed, batch) in (0..33).zip(batches.into_iter().cycle()) {
        let mut rng = rng(seed);
        let parties = 2 + seed as usize % 5;
        let circuit = random_circuit(&mut rng);
        let widths = circuit.input_widths().iter();
        let inputs: Vec<_> = widths
            .map(|&width| random_values(&mut rng, width, batch))
            .collect();
        let clear = |i: usize| {
            let instance: Vec<_> = inputs.iter().map(|values| values[i].clone()).collect();
            circuit
                .evaluate(&instance)
                .unwrap()
                .into_iter()
                .map(Some)
                .collect()
        };
        let expected: Vec<Vec<_>> = (0..batch).map(clear).collect();

        let job = Job::new(&Schedule::new(&circuit));
        let simulation = Simulation::new(parties).schedule(seed).randomness(seed);
        let outputs = simulate(simulation, &job, &inputs).0.unwrap();
        assert!(outputs == vec![expected; parties], "seed {seed}");
    }
}

fn aes_inputs(batch: usize) -> [Vec<Value>; 2] {
    [
        random_values(&mut rng(1), 128, 1),
        random_values(&mut rng(2), 128, batch),
    ]
}

#[track_caller]
fn assert_aes(outputs: &Outputs, [key, blocks]: &[Vec<Value>; 2]) {
    let cipher = aes::Aes128::new_from_slice(&key[0].to_be_bytes()).unwrap();
    for party in outputs {
        assert_eq!(party.len(), blocks.len());
        for (outputs, block) in party.iter().zip(blocks) {
            let mut block = block.to_u128().unwrap().to_be_bytes().into();
            cipher.encrypt_block(&mut block);
            assert_eq!(outputs[0].as_ref().unwrap().to_be_bytes(), block[..]);
        }
    }
}

#[test]
fn an_aes_block_takes_its_depth_plus_a_constant_number_of_rounds() {
    let aes = Schedule::new(&builtin::aes128());
    let inputs = aes_inputs(1);
    for parties in [2, 3, 5, 9] {
        let (outputs, record) = simulate(Simulation::new(parties), &Job::new(&aes), &inputs);
        assert_aes(&outputs.unwrap(), &inputs);
        let extra = record.rounds() - aes.and_depth() as u64;
        assert_eq!(extra, if parties == 2 { 7 } else { 8 }, "{parties} parties");
    }
}

#[test]
fn both_extensions_give_aes_at_the_predicted_cost() {
    let aes = Schedule::new(&builtin::aes128());
    // 400 blocks take Ferret into its second iteration.
    let cases = [
        (Method::Silent, 2, 400),
        (Method::Silent, 3, 1),
        (Method::SoftSpoken, 4, 70),
    ];
    for (method, parties, batch) in cases {
        let inputs = aes_inputs(batch);
        let (outputs, record) = simulate(
            Simulation::new(parties),
            &Job::new(&aes).ot(method),
            &inputs,
        );
        assert_aes(&outputs.unwrap(), &inputs);
        let cost = Cost::of(&aes, parties, batch, method).unwrap();
        assert!(
            cost.bytes.abs_diff(record.bytes()) < cost.bytes / 500,
            "{cost:?} {}",
            record.bytes()
        );
        assert!(
            cost.rounds.abs_diff(record.rounds()) <= 3,
            "{cost:?} {}",
            record.rounds()
        );
    }
}

#[test]
fn a_job_runs_centrally_and_over_quic_with_the_link_test() {
    let job = Job::new(&Schedule::new(&builtin::aes128())).batch(170);
    let inputs = aes_inputs(170);
    let run = async |ch: &mut _| job.run(ch, |_, input| inputs[input].clone()).await;
    assert_aes(&chor_core::central(2, run).unwrap().facets(), &inputs);
    assert_aes(
        &chor_core::quic::loopback(3, run).unwrap().facets(),
        &inputs,
    );
}
