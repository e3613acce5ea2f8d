//! What scheduling removes, and how few slots it needs.

use chor_circuits::{Builder, Circuit, Schedule, builtin};

fn schedule(text: &str) -> Schedule {
    Schedule::new(&Circuit::parse(text).unwrap())
}

#[test]
fn constant_dead_and_duplicate_gates_cost_nothing() {
    let schedule = schedule(
        "8 10\n2 1 1\n1 2\n\
         1 1 1 2 EQ\n2 1 0 2 3 AND\n\
         2 1 0 1 4 OR\n\
         1 1 1 5 INV\n1 1 5 6 INV\n1 1 6 7 EQW\n\
         2 1 0 1 8 AND\n2 1 7 3 9 AND\n",
    );
    assert_eq!(
        (
            schedule.and_gates(),
            schedule.xor_gates(),
            schedule.and_depth()
        ),
        (1, 0, 1)
    );
    assert_eq!(schedule.output_slots()[0], schedule.output_slots()[1]);
}

#[test]
fn duplicates_are_found_among_the_many_users_of_one_wire() {
    let mut builder = Builder::new();
    let word = builder.input(100);
    let enable = builder.input(1).bit(0);
    for _ in 0..2 {
        let masked = word
            .bits()
            .iter()
            .map(|&bit| builder.and(bit, enable))
            .collect();
        builder.output(&masked);
    }
    assert_eq!(builder.finish().unwrap().and_gates(), 100);
}

#[test]
fn a_long_chain_reuses_its_slots() {
    let mut builder = Builder::new();
    let input = builder.input(2);
    let mut a = input.bit(0);
    let mut b = input.bit(1);
    for _ in 0..1000 {
        (a, b) = (builder.xor(a, b), builder.and(a, b));
    }
    builder.output(&[a, b].into_iter().collect());
    let schedule = Schedule::new(&builder.finish().unwrap());
    assert_eq!(schedule.and_depth(), 1000);
    assert!(schedule.slots() <= 6, "{schedule:?}");
}

#[test]
fn aes_needs_few_slots() {
    let schedule = Schedule::new(&builtin::aes128());
    assert!(schedule.slots() <= 900, "{schedule:?}");
}

#[test]
fn the_digest_ignores_spelling_and_nothing_else() {
    let digest = |text| schedule(text).digest();
    let plain = digest("2 5\n2 1 2\n1 1\n2 1 0 1 3 AND\n2 1 3 2 4 XOR\n");
    assert_eq!(
        plain,
        digest("2 90\r\n1 2 1\r\n2 1 1 0 50 and\r\n2 1 2 50 89 xor # sum")
    );
    assert_ne!(
        plain,
        digest("2 5\n2 2 1\n1 1\n2 1 0 1 3 AND\n2 1 3 2 4 XOR\n")
    );
    assert_ne!(
        plain,
        digest("2 5\n2 1 2\n1 1\n2 1 0 1 3 XOR\n2 1 3 2 4 AND\n")
    );
    assert_ne!(
        plain,
        digest("2 5\n2 1 2\n1 1\n2 1 0 2 3 AND\n2 1 3 1 4 XOR\n")
    );
}
