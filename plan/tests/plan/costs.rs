//! What a plan asks of an engine: its circuits, its rounds and its memory. No gate is evaluated here.

use std::collections::HashMap;

use chor_plan::internal::{
    Capacity, Exchange, History, Instruction, Memory, Program, Runner, Selection,
};
use chor_plan::{Aggregate, Column, Plan, Recipients, Table, Type};

const CAPACITY: Capacity = Capacity {
    wire_bits: 2,
    shufflers: 2,
};

#[derive(Debug, Default)]
struct Cost {
    circuits: usize,
    rounds: usize,
    and_gates: usize,
    /// The AND gates that the program announced ahead.
    announced: usize,
    /// The most bits that were in registers at once.
    peak_bits: usize,
    /// How many slices were entered before the first was opened.
    entered_first: usize,
}

/// The width and the rows of each register.
#[derive(Default)]
struct Registers(HashMap<usize, (usize, usize)>);

impl Registers {
    fn follow(&mut self, instructions: Vec<Instruction>, cost: &mut Cost) {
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
                Instruction::Free(register) => assert!(self.0.remove(&register).is_some()),
            }
            let bits = self.0.values().map(|(width, rows)| width * rows).sum();
            cost.peak_bits = cost.peak_bits.max(bits);
        }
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
    let (_, table) = plan.input(&[(0, rows)], &[Type::unsigned(32), Type::unsigned(32)]);
    for column in build(&table[0], &table[1]) {
        let _ = column.reveal(Recipients::Everyone);
    }
    drop(table);
    let selection = Selection::new(&plan, &mut History::default()).unwrap();
    let slice = capacity.rows_of(selection.widest_exchange());
    let streams = selection.can_stream(slice);
    let program = Program::new(&selection, capacity, streams).unwrap();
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
                for entry in entries {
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
            registers.follow(instructions, &mut cost);
        }
        registers.follow(
            copies.into_iter().map(Instruction::Free).collect(),
            &mut cost,
        );
    }
    registers.follow(runner.finish().0, &mut cost);
    assert!(registers.0.is_empty(), "a register is never freed");
    assert_eq!(cost.announced, cost.and_gates);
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
    assert!(short.and_gates < 34 * 1_000_000, "{short:?}");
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
