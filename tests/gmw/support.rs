use chor_circuits::{Builder, Circuit, Schedule, Value};
use chor_core::{
    Result,
    testing::{Message, Record, Simulation},
};
use chor_mpc::gmw::Job;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

/// For each party, for each instance, the outputs.
pub(crate) type Outputs = Vec<Vec<Vec<Option<Value>>>>;

pub(crate) fn rng(seed: u64) -> ChaCha20Rng {
    ChaCha20Rng::seed_from_u64(seed)
}

pub(crate) fn random_values(rng: &mut ChaCha20Rng, width: usize, count: usize) -> Vec<Value> {
    (0..count)
        .map(|_| Value::from_bits((0..width).map(|_| rng.random())))
        .collect()
}

/// Runs `job` on a list of values for each input.
pub(crate) fn simulate(
    simulation: Simulation,
    job: &Job,
    inputs: &[Vec<Value>],
) -> (Result<Outputs>, Record) {
    let job = job.clone().batch(inputs.last().unwrap().len());
    let (result, record) =
        simulation.run(async |ch| job.run(ch, |_, input| inputs[input].clone()).await);
    (result.map(|outcome| outcome.facets()), record)
}

/// `x & y` and `x ^ y`, on 64 bits.
pub(crate) fn and_and_xor() -> Schedule {
    let mut builder = Builder::new();
    let x = builder.input(64);
    let y = builder.input(64);
    let and = builder.bitand(&x, &y);
    let xor = builder.bitxor(&x, &y);
    builder.output(&and);
    builder.output(&xor);
    Schedule::new(&builder.finish().unwrap())
}

/// A Bristol file of random gates, so that no builder has simplified it.
pub(crate) fn random_circuit(rng: &mut ChaCha20Rng) -> Circuit {
    let mut widths = |most| {
        (0..rng.random_range(1..4))
            .map(|_| rng.random_range(1..most))
            .collect()
    };
    let inputs: Vec<usize> = widths(80);
    let outputs: Vec<usize> = widths(70);
    let first = inputs.iter().sum::<usize>();
    let gates = rng.random_range(210..500);
    let list = |widths: &[usize]| {
        widths
            .iter()
            .fold(widths.len().to_string(), |s, w| format!("{s} {w}"))
    };
    let mut text = format!(
        "{gates} {}\n{}\n{}\n\n",
        first + gates,
        list(&inputs),
        list(&outputs)
    );
    for wire in first..first + gates {
        let a = rng.random_range(0..wire);
        let b = rng.random_range(0..wire);
        text += &match rng.random_range(0..12) {
            0 => format!("1 1 {} {wire} EQ\n", a % 2),
            1 => format!("1 1 {a} {wire} EQW\n"),
            2 | 3 => format!("1 1 {a} {wire} INV\n"),
            4 => format!("2 1 {a} {b} {wire} OR\n"),
            5..=7 => format!("2 1 {a} {b} {wire} AND\n"),
            _ => format!("2 1 {a} {b} {wire} XOR\n"),
        };
    }
    Circuit::parse(&text).unwrap()
}

pub(crate) fn sent_from(message: &Message, file: &str) -> bool {
    message.site().file().ends_with(file)
}

/// Fails unless the ones in `bytes` are within five standard deviations of half.
#[track_caller]
pub(crate) fn assert_balanced(bytes: impl IntoIterator<Item = u8>) {
    let (ones, bits) = bytes
        .into_iter()
        .fold((0.0, 0.0), |(ones, bits), byte: u8| {
            (ones + f64::from(byte.count_ones()), bits + 8.0)
        });
    assert!(bits >= 256.0, "only {bits} bits");
    assert!(
        (ones - bits / 2.0).abs() < 2.5 * f64::sqrt(bits),
        "{ones} ones in {bits} bits"
    );
}
