//! Random Bristol files, whose answers are worked out as they are written.

use std::fmt::Write;

use chor_circuits::{Circuit, Goal, Schedule, Value};
use proptest::prelude::*;

use crate::support::{run, seeded, to_text};

/// Two inputs of three bits: few enough for a `u64` to hold a wire's whole truth table.
const INPUT_BITS: usize = 6;

#[derive(Debug)]
struct Sample {
    text: String,
    /// The truth table of each output bit.
    tables: Vec<u64>,
}

impl Sample {
    /// Operands are mostly recent wires, which gives deep circuits, repeats and dead gates.
    fn new(gates: &[(u8, usize, usize)], outputs: &[usize]) -> Self {
        let column = |j| (0..64).fold(0, |table, row: u64| table | (row >> j & 1) << row);
        let mut tables: Vec<u64> = (0..INPUT_BITS).map(column).collect();
        let mut body = String::new();
        let pick = |wires: usize, choice: usize| match choice % 3 {
            0 => choice / 3 % wires,
            _ => wires - 1 - choice / 3 % 4,
        };
        for &(kind, a, b) in gates {
            let out = tables.len();
            let constant = a % 2;
            let a = pick(out, a);
            let b = pick(out, b);
            let (line, table) = match kind {
                0..12 => (format!("2 1 {a} {b} {out} XOR"), tables[a] ^ tables[b]),
                12..20 => (format!("2 1 {a} {b} {out} AND"), tables[a] & tables[b]),
                20..24 => (format!("2 1 {a} {b} {out} OR"), tables[a] | tables[b]),
                24..29 => (format!("1 1 {a} {out} INV"), !tables[a]),
                29..31 => (format!("1 1 {a} {out} EQW"), tables[a]),
                _ => (format!("1 1 {constant} {out} EQ"), [0, u64::MAX][constant]),
            };
            writeln!(body, "{line}").unwrap();
            tables.push(table);
        }
        let wires = tables.len();
        let outputs: Vec<_> = outputs.iter().map(|&choice| pick(wires, choice)).collect();
        for (out, wire) in (wires..).zip(&outputs) {
            writeln!(body, "1 1 {wire} {out} EQW").unwrap();
        }
        let width = outputs.len();
        Self {
            text: format!(
                "{} {}\n2 3 3\n1 {width}\n\n{body}",
                gates.len() + width,
                wires + width
            ),
            tables: outputs.iter().map(|&wire| tables[wire]).collect(),
        }
    }

    fn circuit(&self) -> Circuit {
        Circuit::parse(&self.text).unwrap()
    }

    fn check(&self, evaluate: impl Fn(&[Value]) -> Vec<Value>) {
        for row in 0..64 {
            let inputs = [Value::from_u64(row, 3), Value::from_u64(row >> 3, 3)];
            let expected = Value::from_bits(self.tables.iter().map(|table| table >> row & 1 == 1));
            assert_eq!(
                evaluate(&inputs)[0].to_hex(),
                expected.to_hex(),
                "row {row}"
            );
        }
    }
}

fn samples() -> impl Strategy<Value = Sample> {
    let gates = prop::collection::vec((0..32u8, 0..999usize, 0..999usize), 0..120);
    let outputs = prop::collection::vec(0..999usize, 1..12);
    (gates, outputs).prop_map(|(gates, outputs)| Sample::new(&gates, &outputs))
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn evaluation_follows_the_file(sample in samples()) {
        let circuit = sample.circuit();
        sample.check(|inputs| circuit.evaluate(inputs).unwrap());
    }

    #[test]
    fn scheduling_keeps_the_function(sample in samples()) {
        let circuit = sample.circuit();
        let schedule = Schedule::new(&circuit);
        sample.check(|inputs| run(&schedule, inputs));
        prop_assert!(schedule.and_gates() <= circuit.and_gates());
        prop_assert!(schedule.and_depth() <= circuit.and_depth());
    }

    #[test]
    fn simplifying_keeps_the_function(sample in samples()) {
        let simplified = sample.circuit().simplified();
        sample.check(|inputs| simplified.evaluate(inputs).unwrap());
        prop_assert_eq!(simplified.and_gates(), Schedule::new(&sample.circuit()).and_gates());
    }

    #[test]
    fn size_optimisation_keeps_the_function_and_adds_no_and_gates(sample in samples()) {
        let smaller = sample.circuit().optimized(Goal::Size);
        sample.check(|inputs| smaller.evaluate(inputs).unwrap());
        prop_assert!(smaller.and_gates() <= sample.circuit().simplified().and_gates());
    }

    #[test]
    fn depth_optimisation_keeps_the_function_and_adds_no_layers(sample in samples()) {
        let shallower = sample.circuit().optimized(Goal::Depth);
        sample.check(|inputs| shallower.evaluate(inputs).unwrap());
        prop_assert!(shallower.and_depth() <= sample.circuit().simplified().and_depth());
    }

    #[test]
    fn writing_then_reading_keeps_the_function_and_the_digest(sample in samples()) {
        let circuit = sample.circuit();
        let text = to_text(&circuit);
        prop_assert!(!text.contains("EQ") && !text.contains(" OR"));
        let again = Circuit::parse(text).unwrap();
        sample.check(|inputs| again.evaluate(inputs).unwrap());
        prop_assert_eq!(Schedule::new(&again).digest(), Schedule::new(&circuit).digest());
    }

    #[test]
    fn a_damaged_file_is_refused_with_a_line_or_is_still_a_valid_circuit(
        sample in samples(),
        edits in prop::collection::vec((0..9999usize, prop::sample::select(&b"0189 \n#-A"[..])), 1..4),
    ) {
        let mut text = sample.text.into_bytes();
        for (at, byte) in edits {
            let at = at % text.len();
            text[at] = byte;
        }
        match Circuit::parse(text) {
            Err(error) => prop_assert!(error.line().is_some(), "{}", error),
            Ok(circuit) => {
                let widths = circuit.input_widths().iter();
                let inputs: Vec<_> = widths.map(|&width| Value::from_u64(5, width)).collect();
                let outputs = circuit.evaluate(&inputs).unwrap();
                prop_assert_eq!(run(&Schedule::new(&circuit), &inputs), outputs);
            }
        }
    }
}
