//! Plans in the clear, against plain references. `tests/engines/plans.rs` at the root runs them among parties.

mod blocks;
mod costs;
mod methods;
mod mistakes;
mod model;
mod operations;
mod random;

use chor_plan::{Clear, Column, Datum, Recipients, Table, Type};

/// A column of party 0's `values`.
fn enter<T: Into<Datum>>(
    clear: &mut Clear,
    declared: Type,
    values: impl IntoIterator<Item = T>,
) -> Column {
    let rows = Vec::from_iter(values.into_iter().map(|value| [value]));
    let (input, table) = clear.plan().input(&[(0, rows.len())], &[declared]);
    clear.data().give(&input, 0, rows).unwrap();
    table[0].clone()
}

/// Each row that is revealed, with commas between its cells.
fn show_table(clear: &mut Clear, table: &Table) -> Vec<String> {
    let output = table.reveal(Recipients::Everyone);
    clear.run().unwrap();
    random::lines(&clear.data().rows(&output).unwrap())
}

fn show(clear: &mut Clear, column: &Column) -> Vec<String> {
    show_table(clear, &Table::new([column]))
}

#[test]
fn random_plans_agree_with_a_model_on_unbounded_integers() {
    let seeds = if std::env::var_os("FULL_SWEEP").is_some() {
        20_000
    } else {
        300
    };
    for seed in 0..seeds {
        let mut clear = methods::clear_for(methods::CAPACITIES[seed as usize % 4]);
        let mut program = random::Program::new(seed, [3, 9, 40][seed as usize % 3], 3);
        for _ in 0..3 {
            let round = program.extend(clear.plan(), 7);
            for (input, owner, rows) in round.inputs {
                clear.data().give(&input, owner, rows).unwrap();
            }
            clear
                .run()
                .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            for (output, expected) in round.outputs {
                let found = random::lines(&clear.data().rows(&output).unwrap());
                assert_eq!(found, expected, "seed {seed}: {}", program.history());
            }
        }
    }
}
