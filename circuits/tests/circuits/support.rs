//! Helpers that several test modules use.

use chor_circuits::{Builder, Circuit, Goal, Schedule, Value, Word};
use proptest::test_runner::{Config, RngSeed};

/// Property tests that try the same cases on every run.
pub(crate) fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

pub(crate) fn to_text(circuit: &Circuit) -> String {
    let mut text = Vec::new();
    circuit.write(&mut text).unwrap();
    String::from_utf8(text).unwrap()
}

/// A circuit of two unsigned inputs of one width, and one output.
pub(crate) fn binary(
    goal: Goal,
    width: usize,
    function: impl FnOnce(&mut Builder, &Word, &Word) -> Word,
) -> Circuit {
    let mut builder = Builder::with_goal(goal);
    let a = builder.input(width);
    let b = builder.input(width);
    let result = function(&mut builder, &a, &b);
    builder.output(&result);
    builder.finish().unwrap()
}

pub(crate) fn cost(circuit: &Circuit) -> (usize, usize) {
    (circuit.and_gates(), circuit.and_depth())
}

/// Evaluates a circuit whose values are all of at most 128 bits.
pub(crate) fn eval(circuit: &Circuit, inputs: &[u128]) -> Vec<u128> {
    let inputs = inputs.iter().zip(circuit.input_widths());
    let inputs: Vec<_> = inputs
        .map(|(&n, &width)| Value::from_u128(n, width))
        .collect();
    let outputs = circuit.evaluate(&inputs).unwrap();
    outputs
        .iter()
        .map(|value| value.to_u128().unwrap())
        .collect()
}

/// Runs a schedule as a protocol would, checking its invariants on the way.
pub(crate) fn run(schedule: &Schedule, inputs: &[Value]) -> Vec<Value> {
    let mut slots = vec![None; schedule.slots()];
    slots[Schedule::ZERO as usize] = Some(false);
    slots[Schedule::ONE as usize] = Some(true);
    let bits = inputs
        .iter()
        .flat_map(|value| (0..value.width()).map(|j| value.bit(j)));
    for (&slot, bit) in schedule.input_slots().iter().zip(bits) {
        assert_eq!(
            slots[slot as usize].replace(bit),
            None,
            "inputs share a slot"
        );
    }
    for (index, layer) in schedule.layers().enumerate() {
        assert_eq!(layer.ands().is_empty(), index == 0);
        let mut steps = layer.ands().iter().chain(layer.xors());
        assert!(steps.all(|step| step.output() > Schedule::ONE as usize));

        let before = slots.clone();
        for step in layer.ands() {
            let operands = [step.left(), step.right()];
            assert!(operands.iter().all(|&slot| slots[slot] == before[slot]));
            slots[step.output()] =
                Some(before[operands[0]].unwrap() & before[operands[1]].unwrap());
        }
        for step in layer.xors() {
            slots[step.output()] = Some(slots[step.left()].unwrap() ^ slots[step.right()].unwrap());
        }
    }
    let mut bits = schedule
        .output_slots()
        .iter()
        .map(|&slot| slots[slot as usize].unwrap());
    let widths = schedule.output_widths().iter();
    widths
        .map(|&width| Value::from_bits(bits.by_ref().take(width)))
        .collect()
}
