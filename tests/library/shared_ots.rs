//! Large batches, in which gates share their OTs.

use chor_circuits::{Builder, Circuit, Schedule, Value, Word, builtin};
use chor_core::{Result, in_memory};
use chor_mpc::{
    gmw::{Cost, Gmw},
    job::{Io, Job, Report},
    ot::Method,
};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha20Rng;

use crate::Alice;

/// Mostly XOR gates on a few recent wires, so that operands are related in every way.
fn tangle(seed: u64, gates: usize) -> Circuit {
    let mut rng = ChaCha20Rng::seed_from_u64(seed);
    let mut builder = Builder::new();
    let mut wires = builder.input(16).bits().to_vec();
    let mut sum = wires.clone();
    let inputs = wires.clone();
    for gate in 0..gates {
        let [left, right] = [&wires[wires.len() - 6..], &inputs[..]].map(|pool| {
            let [a, b] = [(); 2].map(|()| *pool.choose(&mut rng).unwrap());
            builder.xor(a, if rng.random() { !b } else { b })
        });
        let product = builder.and(left, right);
        sum[gate % 16] = builder.xor(sum[gate % 16], product);
        if rng.random_ratio(1, 20) {
            wires.push(builder.xor(product, inputs[gate % 16]));
        }
    }
    builder.output(&Word::from_iter(sum));
    builder.finish().unwrap()
}

fn value(circuit: &Circuit, input: usize, instance: usize) -> Value {
    let number =
        0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835_u128.wrapping_mul((7 * instance + input) as u128);
    Value::from_u128(number, circuit.input_widths()[input])
}

/// Checks every 13th instance against clear evaluation.
struct Checker<'a>(&'a Circuit, Vec<usize>, usize);

impl Io for Checker<'_> {
    fn batch(&self) -> Option<usize> {
        None
    }

    fn read(&mut self, input: usize) -> Result<Value> {
        self.1[input] += 1;
        Ok(value(self.0, input, self.1[input] - 1))
    }

    fn write(&mut self, outputs: Vec<Option<Value>>) -> Result<()> {
        if self.2.is_multiple_of(13) {
            let inputs =
                Vec::from_iter((0..self.1.len()).map(|input| value(self.0, input, self.2)));
            assert!(
                self.0
                    .evaluate(&inputs)
                    .unwrap()
                    .into_iter()
                    .map(Some)
                    .eq(outputs)
            );
        }
        self.2 += 1;
        Ok(())
    }
}

/// Also checks that `Cost` foresaw the OTs and the bytes.
fn run(circuit: &Circuit, parties: usize, batch: usize, method: Method) -> Report {
    let schedule = Schedule::new(circuit);
    let job = Job::new(&schedule).batch(batch).ot(method);
    let outcome = in_memory(parties, async |ch| {
        let mut io = ch.parallel(ch.census(), |_| {
            Checker(circuit, vec![0; circuit.input_widths().len()], 0)
        });
        job.run_streaming(ch, &mut io).await
    });
    let outcome = outcome.unwrap();
    let cost = Cost::of(&schedule, parties, batch, method).unwrap();
    let stats = outcome.stats();
    let report = outcome.facets()[0];
    assert_eq!(report.ots, cost.ots);
    assert!(
        stats.bytes().abs_diff(cost.bytes) < cost.bytes / 100,
        "{stats:?} {cost:?}"
    );
    report
}

#[test]
fn related_operands_give_right_results_with_fewer_ots() {
    // Over one window of the plan, over one slice, and with a last slice too small for masks.
    for (seed, gates, parties, batch, method) in [
        (1, 300, 2, 449, Method::SoftSpoken),
        (2, 300, 3, 4096 + 5, Method::SoftSpoken),
        (3, 20_000, 5, 105, Method::SoftSpoken),
        (4, 500, 3, 300, Method::Silent),
        (5, 2000, 2, 4096 + 700, Method::SoftSpoken),
    ] {
        let report = run(&tangle(seed, gates), parties, batch, method);
        assert!(report.ots < report.and_gates * 7 / 8, "{report:?}");
    }
}

#[test]
fn aes_takes_under_two_ots_for_five_gates() {
    let report = run(&builtin::aes128(), 2, 512, Method::SoftSpoken);
    assert!(report.ots * 5 < report.and_gates * 2, "{report:?}");
}

#[test]
fn one_wire_may_serve_more_gates_than_an_ot_has_bits() {
    let mut builder = Builder::new();
    let x = builder.input(1);
    let y = builder.input(128);
    let z = builder.input(100);
    for word in [y, z] {
        let masked = Word::from_iter(word.bits().iter().map(|&bit| builder.and(x.bit(0), bit)));
        builder.output(&masked);
    }
    assert_eq!(
        run(&builder.finish().unwrap(), 2, 1024, Method::SoftSpoken).ots,
        2 * 1024
    );
}

#[test]
fn masks_are_left_out_where_they_would_not_pay() {
    let cost = |circuit: &Circuit, parties, batch, method| {
        let schedule = Schedule::new(circuit);
        let cost = Cost::of(&schedule, parties, batch, method).unwrap();
        let gates = (schedule.and_gates() * batch) as f64;
        (cost.ots as f64 / gates, 8.0 * cost.bytes as f64 / gates)
    };
    let aes = builtin::aes128();
    let adder = builtin::by_name("add64-a-b").unwrap();
    assert!(cost(&aes, 5, 8, Method::SoftSpoken).0 >= 1.0);
    assert!(cost(&adder, 2, 4096, Method::SoftSpoken).0 >= 1.0);
    // Between two parties, the corrections would outweigh the silent OTs that they save.
    assert!(cost(&aes, 2, 10_000, Method::Silent).1 < 5.7);
    assert!(cost(&aes, 3, 10_000, Method::Silent).0 < 0.5);
}

#[test]
fn an_evaluator_mixes_masks_with_prepared_triples() {
    let circuit = tangle(6, 200);
    let batch = 500;
    let schedule = Schedule::new(&circuit);
    let mut expected = Vec::from_iter((0..batch).map(|i| value(&circuit, 0, i)));
    let outcome = in_memory(2, async |ch| {
        let alice = ch.role(Alice, 1)?;
        let mut gmw = Gmw::start(ch).await?;
        let values = ch.locally(alice, |_| expected.clone());
        let mut state = gmw.input(ch, alice, &values, 16, batch)?;
        for prepared in [0, batch, 10, 0] {
            if prepared > 0 {
                gmw.prepare(ch, &schedule, prepared).await?;
            }
            state = gmw.evaluate(ch, &schedule, &[&state]).await?.remove(0);
        }
        gmw.reveal(ch, &state).await
    });
    for value in &mut expected {
        (0..4).for_each(|_| {
            *value = circuit
                .evaluate(std::slice::from_ref(value))
                .unwrap()
                .remove(0)
        });
    }
    assert_eq!(outcome.unwrap().agreed().unwrap(), expected);
}
