//! The fewest AND gates for every function of four variables, found by exhaustive search.
//!
//! XOR and NOT are free, so functions that differ by an affine term cost the same. That leaves
//! 2¹¹ classes, and none of them needs more than three AND gates.

use std::sync::LazyLock;

use super::cuts::{Table, VARIABLES};
use crate::logic::graph::{Graph, Lit};

const CLASSES: usize = 1 << 11;

/// A XOR of signals, one bit each: the four variables, then the recipe's AND gates.
type Sum = u8;

#[derive(Clone)]
struct Recipe {
    ands: Vec<[Sum; 2]>,
    result: Sum,
}

/// Indexed by class.
static RECIPES: LazyLock<Vec<Option<Recipe>>> = LazyLock::new(|| {
    let mut search = Search {
        recipes: vec![None; 1 << Table::BITS],
        missing: CLASSES,
    };
    for gates in 0..=3 {
        search.extend(&mut Vec::new(), &mut VARIABLES.to_vec(), gates);
    }
    search.recipes
});

struct Search {
    recipes: Vec<Option<Recipe>>,
    missing: usize,
}

impl Search {
    /// Tries every way to add `gates` more AND gates to those in `ands`.
    fn extend(&mut self, ands: &mut Vec<[Sum; 2]>, signals: &mut Vec<Table>, gates: usize) {
        let sums = 1 << signals.len();
        if gates == 0 {
            for result in (0..sums).step_by(1 << VARIABLES.len()) {
                let entry = &mut self.recipes[usize::from(class(table_of(result, signals)))];
                if entry.is_none() {
                    *entry = Some(Recipe {
                        ands: ands.clone(),
                        result,
                    });
                    self.missing -= 1;
                }
            }
            return;
        }
        // Any two of a, b and a + b have the same product up to a sum, so one pair will do.
        for (a, b) in (1..sums).flat_map(|b| (1..b).map(move |a| (a, b))) {
            if b < a ^ b && self.missing > 0 {
                signals.push(table_of(a, signals) & table_of(b, signals));
                ands.push([a, b]);
                self.extend(ands, signals, gates - 1);
                ands.pop();
                signals.pop();
            }
        }
    }
}

fn recipe(table: Table) -> &'static Recipe {
    RECIPES[usize::from(class(table))]
        .as_ref()
        .expect("three AND gates reach every class")
}

fn table_of(sum: Sum, signals: &[Table]) -> Table {
    terms(sum, signals).fold(0, |table, signal| table ^ signal)
}

fn terms<T: Copy>(sum: Sum, signals: &[T]) -> impl Iterator<Item = T> {
    signals
        .iter()
        .enumerate()
        .filter(move |(i, _)| sum >> i & 1 == 1)
        .map(|(_, &signal)| signal)
}

/// The constant and the variables in a function's algebraic normal form.
fn affine_terms(table: Table) -> (bool, Sum) {
    let constant = table & 1;
    let variables = (0..4).fold(0, |sum, i| sum | ((table >> (1 << i)) & 1 ^ constant) << i);
    (constant == 1, variables as Sum)
}

/// The function without its affine terms, which names its class. An affine function gives 0.
pub(super) fn class(table: Table) -> Table {
    let (constant, variables) = affine_terms(table);
    table ^ table_of(variables, &VARIABLES) ^ if constant { Table::MAX } else { 0 }
}

/// The fewest AND gates that compute a function.
pub(super) fn cost(table: Table) -> usize {
    recipe(table).ands.len()
}

/// Adds gates that compute a function of `leaves`, with [`cost`] AND gates at most.
pub(super) fn build(graph: &mut Graph, table: Table, leaves: [Lit; 4]) -> Lit {
    let recipe = recipe(table);
    let mut lits = leaves.to_vec();
    let mut tables = VARIABLES.to_vec();
    let add = |graph: &mut Graph, sum, lits: &[Lit]| {
        terms(sum, lits).fold(Lit::ZERO, |total, lit| graph.xor(total, lit))
    };
    for &[a, b] in &recipe.ands {
        let operands = (add(graph, a, &lits), add(graph, b, &lits));
        lits.push(graph.and(operands.0, operands.1));
        tables.push(table_of(a, &tables) & table_of(b, &tables));
    }
    let (constant, variables) = affine_terms(table ^ table_of(recipe.result, &tables));
    add(graph, recipe.result | variables, &lits).inverted_if(constant)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::graph::Kind;

    #[test]
    fn every_function_of_four_variables_is_built_correctly() {
        for table in 0..=Table::MAX {
            let mut graph = Graph::new();
            let leaves = [(); 4].map(|()| graph.input());
            let result = build(&mut graph, table, leaves);

            let mut tables = [&[0], &VARIABLES[..]].concat();
            let read = |lit: Lit, tables: &[Table]| match lit.is_inverted() {
                true => !tables[lit.node()],
                false => tables[lit.node()],
            };
            for node in &graph.nodes()[tables.len()..] {
                let [a, b] = node.operands.map(|lit| read(lit, &tables));
                tables.push(if node.kind == Kind::And { a & b } else { a ^ b });
            }
            assert_eq!(read(result, &tables), table);
        }
    }

    #[test]
    fn well_known_functions_have_their_known_costs() {
        let [a, b, c, d] = VARIABLES;
        let majority = a & b | a & c | b & c;
        let choice = a & b | !a & c;
        let tables = [!(a ^ d), majority, choice, a & b ^ c & d, a | b | c | d];
        assert_eq!(tables.map(cost), [0, 1, 1, 2, 3]);
    }
}
