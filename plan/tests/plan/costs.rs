//! What a plan asks of an engine: its circuits, its rounds and its memory. No gate is evaluated here.

use std::collections::HashMap;

use chor_plan::internal::{
    Capacity, Exchange, History, Instruction, Memory, Program, Runner, Selection,
};
use chor_plan::{Abilities, Aggregate, Column, Plan, Recipients, Table, Type};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

const CAPACITY: Capacity = Capacity {
    wire_bits: 2,
    quorum: 2,
    abilities: Abilities::circuits(1),
    is_malicious: false,
    has_clients: false,
    round_trip: 0,
};

#[derive(Debug, Default)]
struct Cost {
    circuits: usize,
    rounds: usize,
    and_gates: usize,
    /// The AND gates that the program announced ahead.
    announced: usize,
    /// The comparisons that were opened, and the numbers that were lifted into a ring from bits.
    opened: usize,
    lifted: usize,
    /// The most bits that were in registers at once.
    peak_bits: usize,
    /// How many slices were entered before the first was opened.
    entered_first: usize,
}

/// The width and the rows of each register.
#[derive(Default)]
struct Registers(HashMap<usize, (usize, usize)>);

impl Registers {
    /// The outcomes of open comparisons are made up.
    fn follow(&mut self, instructions: Vec<Instruction>, cost: &mut Cost) -> Option<Vec<u64>> {
        for instruction in instructions {
            match instruction {
                Instruction::Evaluate {
                    schedule,
                    rows,
                    outputs,
                    ..
                } => {
                    cost.rounds += schedule.and_depth();
                    cost.and_gates += schedule.and_gates() * rows;
                    let shapes = schedule.output_widths().iter().map(|&width| (width, rows));
                    self.0.extend(outputs.into_iter().zip(shapes));
                }
                Instruction::Pick {
                    sources,
                    indices,
                    output,
                } => {
                    self.0
                        .insert(output, (self.0[&sources[0]].0, indices.len()));
                }
                Instruction::Draw { outputs, .. } => {
                    self.0.extend(
                        outputs
                            .into_iter()
                            .map(|(register, rows)| (register, (1, rows))),
                    );
                }
                Instruction::Shuffle { sources, outputs } => {
                    let shapes = Vec::from_iter(sources.iter().map(|source| self.0[source]));
                    self.0.extend(outputs.into_iter().zip(shapes));
                }
                Instruction::Open(register) => {
                    let (_, rows) = self.0.remove(&register).unwrap();
                    cost.rounds += 1;
                    cost.opened += rows;
                    let mut rng = ChaCha20Rng::seed_from_u64(cost.opened as u64);
                    return Some((0..rows.div_ceil(64)).map(|_| rng.random()).collect());
                }
                Instruction::Lift {
                    unmasked,
                    rows,
                    output,
                    ..
                } => {
                    cost.rounds += unmasked.and_depth();
                    cost.and_gates += unmasked.and_gates() * rows;
                    cost.lifted += rows;
                    self.0.insert(output, (unmasked.output_widths()[0], rows));
                }
                Instruction::Multiply { bits, outputs, .. } => {
                    for (rows, terms) in outputs {
                        self.0
                            .extend(terms.into_iter().map(|term| (term, (bits, rows))));
                    }
                }
                Instruction::Free(register) => assert!(self.0.remove(&register).is_some()),
            }
            let bits = self.0.values().map(|(width, rows)| width * rows).sum();
            cost.peak_bits = cost.peak_bits.max(bits);
        }
        None
    }
}

/// The cost of revealing what `build` makes of two columns of 32 bits, which are then dropped.
fn cost(rows: usize, build: impl Fn(&Column, &Column) -> Vec<Column>) -> Cost {
    cost_on(CAPACITY, rows, build)
}

fn cost_on(
    capacity: Capacity,
    rows: usize,
    build: impl Fn(&Column, &Column) -> Vec<Column>,
) -> Cost {
    let plan = Plan::new();
    plan.set_capacity(capacity);
    let (_, table) = plan.input(&[(0, rows)], &[Type::unsigned(32), Type::unsigned(32)]);
    for column in build(&table[0], &table[1]) {
        let _ = column.reveal(Recipients::Everyone);
    }
    drop(table);
    let selection = Selection::new(&plan, &mut History::default()).unwrap();
    let slice = capacity.rows_of(selection.widest_exchange());
    let streams = selection.can_stream(slice);
    let program = Program::new(&selection, streams).unwrap();
    let mut cost = Cost {
        circuits: program.loads().count(),
        announced: program
            .loads()
            .map(|load| load.instances * load.schedule.and_gates())
            .sum(),
        ..Cost::default()
    };
    let mut runner = Runner::new(program, Memory::default());
    let mut registers = Registers::default();
    let mut has_opened = false;
    for exchange in selection.exchanges(slice, streams) {
        let mut copies = Vec::new();
        match exchange {
            Exchange::Enter { entries, end, .. } => {
                cost.entered_first += usize::from(!has_opened);
                for entry in &entries {
                    for lift in &entry.lifts {
                        registers.0.insert(
                            runner.accept(lift.node, entry.rows),
                            (lift.bits, entry.rows),
                        );
                    }
                }
                for entry in entries.iter().filter(|entry| entry.is_entered) {
                    registers.0.insert(
                        runner.accept(entry.input, entry.rows),
                        (entry.width, entry.rows),
                    );
                }
                runner.entered(end);
            }
            Exchange::Check => {}
            Exchange::Open(parcels) => {
                has_opened = true;
                copies = runner.copy_parcels(&parcels);
            }
        }
        while let Some(instructions) = runner.next_instructions() {
            if let Some(outcomes) = registers.follow(instructions, &mut cost) {
                runner.hear(&outcomes);
            }
        }
        registers.follow(
            copies.into_iter().map(Instruction::Free).collect(),
            &mut cost,
        );
    }
    registers.follow(runner.finish().0, &mut cost);
    assert!(registers.0.is_empty(), "a register is never freed");
    assert!(cost.announced == cost.and_gates || cost.opened > 0 && cost.announced < cost.and_gates);
    cost
}

#[test]
fn row_wise_steps_are_one_circuit() {
    let fused = cost(100, |x, y| {
        vec![(x * y + x).gt(y).select(x / y, x.sqrt()), x - y]
    });
    assert_eq!(fused.circuits, 1);
}

#[test]
fn independent_steps_share_their_rounds() {
    let alone = cost(5000, |x, _| vec![x.max()]).rounds;
    assert_eq!(
        cost(5000, |x, y| vec![x.max(), y.max(), y.min()]).rounds,
        alone
    );

    // The shorter step is padded, if that is cheap.
    let short = |x: &Column, rows: usize| x.gather(1..rows).gt(x.gather(0..rows - 1));
    let alone = cost(100, |x, _| vec![short(x, 100)]).rounds;
    assert_eq!(
        cost(100, |x, y| vec![short(x, 100), short(y, 7)]).rounds,
        alone
    );
    let long = cost(50_000, |x, _| vec![short(x, 50_000)]).and_gates;
    assert!(cost(50_000, |x, y| vec![short(x, 50_000), short(y, 7)]).and_gates < long + 1000);
}

#[test]
fn a_sum_takes_about_a_gate_for_each_bit_and_streams() {
    let [short, long] = [1_000_000, 10_000_000].map(|rows| cost(rows, |x, _| vec![x.sum()]));
    assert!(short.and_gates < 36 * 1_000_000, "{short:?}");
    assert!(long.peak_bits < 2 * short.peak_bits, "{short:?} {long:?}");
}

#[test]
fn results_by_row_are_opened_as_their_rows_come_in() {
    let streamed = cost(1_000_000, |x, y| vec![x + y, x * 3]);
    assert_eq!(streamed.entered_first, 1);
    assert!(streamed.peak_bits < 20_000_000, "{streamed:?}");
    assert_eq!(cost(1_000_000, |x, _| vec![x - x.min()]).entered_first, 16);
}

#[test]
fn a_histogram_of_many_groups_streams() {
    let histogram = |x: &Column, y: &Column| {
        Table::histogram(x, 4096, &[Aggregate::sum(y)])
            .columns()
            .to_vec()
    };
    let [short, long] = [270_000, 670_000].map(|rows| cost(rows, histogram));
    assert!(
        long.peak_bits < short.peak_bits * 3 / 2,
        "{short:?} {long:?}"
    );
    assert!(long.peak_bits < 100_000_000, "{long:?}");
}

#[test]
fn a_shuffle_takes_a_pass_of_log_n_gates_a_bit_for_each_shuffler() {
    assert_eq!(
        cost(1024, |x, _| vec![x.shuffle()]).and_gates,
        2 * 19 * 512 * 32
    );
}

#[test]
fn wide_rows_are_folded_a_few_at_a_time() {
    let histogram = |x: &Column, y: &Column| {
        Table::histogram(x, 64, &[Aggregate::sum(y)])
            .columns()
            .to_vec()
    };
    let heavy = Capacity {
        wire_bits: 320,
        ..CAPACITY
    };
    let cost = cost_on(heavy, 20_000, histogram);
    assert!(cost.peak_bits < 6_000_000, "{cost:?}");
}

/// Three semi-honest parties.
const ABLE: Capacity = Capacity {
    abilities: Abilities::circuits(1).shuffling(128).multiplying(1),
    ..CAPACITY
};

#[test]
fn the_method_of_a_sort_follows_the_size_the_engine_and_the_link() {
    let sort = |capacity: Capacity, rows: usize| cost_on(capacity, rows, |x, _| vec![x.sort()]);
    assert_eq!(sort(ABLE, 30).opened, 0);
    let quick = sort(ABLE, 4096);
    assert!(
        quick.opened > 0 && quick.and_gates < 3000 * 4096,
        "{quick:?}"
    );

    let costly = Capacity {
        abilities: Abilities::circuits(700),
        is_malicious: true,
        ..CAPACITY
    };
    assert!(sort(costly, 1 << 15).opened > 0);
    let garbled = Capacity {
        abilities: Abilities::circuits(64).constant_rounds(),
        ..CAPACITY
    };
    assert_eq!(sort(garbled, 100).opened, 0);

    let far = sort(
        Capacity {
            round_trip: 40,
            ..ABLE
        },
        4096,
    );
    assert!(
        2 * far.rounds < quick.rounds && far.and_gates > quick.and_gates,
        "{quick:?} {far:?}"
    );
}

#[test]
fn a_median_a_top_ten_and_a_merge_cost_a_fraction_of_a_sort() {
    const ROWS: usize = 1 << 16;
    let slow = Capacity {
        abilities: Abilities::circuits(7),
        ..CAPACITY
    };
    for capacity in [ABLE, slow] {
        let gates =
            |build: fn(&Column) -> Column| cost_on(capacity, ROWS, |x, _| vec![build(x)]).and_gates;
        let sort = gates(Column::sort);
        assert!(4 * gates(Column::median) < sort);
        assert!(2 * gates(|x| x.filter(&x.gt(5)).median()) < sort);
        assert!(2 * gates(|x| Table::new([x]).top(10, &[x.descending()])[0].clone()) < sort);
    }
    let merge = cost_on(slow, ROWS, |x, y| {
        let lists = [x, y].map(|list| Table::new([list]));
        Table::merge(&lists, |all| vec![all[0].ascending()])
            .columns()
            .to_vec()
    });
    assert!(
        merge.opened == 0 && merge.and_gates < 600 * 2 * ROWS,
        "{merge:?}"
    );
}

#[test]
fn many_products_go_through_a_ring_and_stream() {
    let product = |capacity: Capacity, rows: usize| cost_on(capacity, rows, |x, y| vec![x * y]);
    let in_a_ring = product(ABLE, 1_000_000);
    assert!(
        in_a_ring.and_gates < 70_000_000 && in_a_ring.lifted == 0,
        "{in_a_ring:?}"
    );
    assert!(
        in_a_ring.entered_first == 1 && in_a_ring.peak_bits < 200_000_000,
        "{in_a_ring:?}"
    );
    assert_eq!(
        product(
            Capacity {
                has_clients: true,
                ..ABLE
            },
            100_000
        )
        .lifted,
        200_000
    );
    assert_eq!(product(ABLE, 3).and_gates, product(CAPACITY, 3).and_gates);
}

#[test]
fn a_matrix_that_serves_several_products_is_lifted_once() {
    let cost = cost_on(ABLE, 20_000, |x, y| {
        let matrix = x.clip(0, 1000);
        let scores = matrix.matmul(&y.gather(0..20).clip(0, 1000), 20);
        vec![scores.matmul(&matrix, 1000)]
    });
    assert_eq!(cost.lifted, 20_000 + 20 + 1000);
}
