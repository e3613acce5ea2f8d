//! Regroups networks of adders, such as an array multiplier's, into carry-save trees.
//!
//! Where one adder alone reads another's output, the two belong to one network, and each signal
//! in it has a weight. If just one signal of each weight leaves the network, those signals are
//! the binary digits of the weighted sum of what enters it, however the adders are arranged.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::adders::Adders;
use crate::Goal;
use crate::logic::arithmetic::Arithmetic;
use crate::logic::graph::{Graph, Kind, Lit};

/// `None` if the graph has no sum of more than two numbers.
pub(super) fn regroup(graph: &Graph) -> Option<Graph> {
    let mut sums = Networks::new(graph).sums();
    // For each signal that leaves a network: its sum and digit, or nothing if it becomes zero.
    let mut leaving = HashMap::new();
    for (index, sum) in sums.iter().enumerate() {
        for (weight, column) in sum.columns.iter().enumerate() {
            leaving.extend(column.outputs.iter().map(|&lit| (lit.node(), (lit, None))));
            // Only the newest is sure to come after all the inputs that the digit depends on.
            let newest = *column.outputs.iter().max()?;
            leaving.insert(newest.node(), (newest, Some((index, weight))));
        }
    }
    let translate = |new: &mut Graph, lits: &[Lit], index: usize| match leaving.get(&index) {
        None => new.copy_gate(&graph.nodes()[index], |_, operand| lits[operand]),
        Some(&(lit, digit)) => {
            let value = digit.map_or(Lit::ZERO, |(sum, weight)| {
                sums[sum].digit(new, lits, weight)
            });
            value.inverted_if(lit.is_inverted())
        }
    };
    (!leaving.is_empty()).then(|| graph.rebuild(|_| true, translate).swept())
}

/// The signals of one weight that enter and leave a network.
#[derive(Default)]
struct Column {
    inputs: Vec<Lit>,
    outputs: Vec<Lit>,
    adders: usize,
}

/// A network's columns from the lowest weight up, and its replacement as far as that is built.
#[derive(Default)]
struct Sum {
    columns: Vec<Column>,
    digits: Vec<Lit>,
    saved_carries: Vec<Lit>,
    /// The last addition ripples, which the depth pass then shortens as it does any other.
    ripple: Option<Lit>,
}

impl Sum {
    /// Builds no further than asked, since a higher column's inputs may depend on this digit.
    fn digit(&mut self, graph: &mut Graph, lits: &[Lit], weight: usize) -> Lit {
        let mut math = Arithmetic {
            graph,
            goal: Goal::Depth,
        };
        for column in self.columns[..=weight].iter().skip(self.digits.len()) {
            let inputs = column.inputs.iter().map(|lit| lit.through(lits)).collect();
            let (a, b) = math.compress(inputs, &mut self.saved_carries);
            let (digit, carry) = math.full_adder(a, b, self.ripple.unwrap_or(Lit::ZERO));
            self.digits.push(digit);
            self.ripple = Some(carry);
        }
        self.digits[weight]
    }
}

/// An adder's weight in its network, and whether the network takes its literals inverted.
type Place = (i64, bool);

struct Networks {
    adders: Adders,
    /// The signals that pass from one adder to another, and go nowhere else.
    inner: HashSet<usize>,
    /// For each adder, its neighbours and their places relative to its own.
    neighbours: Vec<Vec<(usize, Place)>>,
    /// For each node, the root of the tree of XOR gates through which alone it is read.
    xor_roots: Vec<usize>,
}

impl Networks {
    fn new(graph: &Graph) -> Self {
        let fanouts = graph.fanouts();
        let adders = Adders::find(graph, &fanouts);
        let mut inner = HashSet::new();
        let mut neighbours = vec![Vec::new(); adders.all.len()];
        for (to, reader) in adders.all.iter().enumerate() {
            for input in reader.inputs {
                let node = input.node();
                let Some(from) = adders.owners[node] else {
                    continue;
                };
                let writer = &adders.all[from];
                if writer.reads_of(node) + reader.reads_of(node) == fanouts[node] {
                    let is_carry = node == writer.carry.node();
                    let inverted = input != if is_carry { writer.carry } else { writer.sum };
                    inner.insert(node);
                    neighbours[from].push((to, (i64::from(is_carry), inverted)));
                    neighbours[to].push((from, (-i64::from(is_carry), inverted)));
                }
            }
        }
        let mut xor_roots: Vec<_> = (0..fanouts.len()).collect();
        for (index, node) in graph.nodes().iter().enumerate().rev() {
            if node.kind == Kind::Xor && adders.owners[index].is_none() {
                for operand in node.operands.iter().filter(|lit| fanouts[lit.node()] == 1) {
                    xor_roots[operand.node()] = xor_roots[index];
                }
            }
        }
        Self {
            adders,
            inner,
            neighbours,
            xor_roots,
        }
    }

    fn sums(&self) -> Vec<Sum> {
        let mut places = vec![None; self.adders.all.len()];
        let networks = (0..places.len()).filter_map(|first| self.walk(first, &mut places));
        networks.filter_map(|network| self.sum(&network)).collect()
    }

    /// The adders connected to `first`, unless they were seen before or their places conflict.
    fn walk(&self, first: usize, places: &mut [Option<Place>]) -> Option<Vec<(usize, Place)>> {
        let mut network = Vec::new();
        let mut consistent = true;
        let mut pending = Vec::from_iter(places[first].is_none().then_some((first, (0, false))));
        while let Some((adder, place @ (weight, inverted))) = pending.pop() {
            if let Some(known) = places[adder].replace(place) {
                consistent &= known == place;
                continue;
            }
            network.push((adder, place));
            let neighbours = self.neighbours[adder].iter();
            pending
                .extend(neighbours.map(|&(to, (up, flip))| (to, (weight + up, inverted ^ flip))));
        }
        consistent.then_some(network)
    }

    fn sum(&self, network: &[(usize, Place)]) -> Option<Sum> {
        let mut columns = BTreeMap::<i64, Column>::new();
        let crosses = |lit: &Lit| !self.inner.contains(&lit.node());
        for &(adder, (weight, inverted)) in network {
            let adder = &self.adders.all[adder];
            let outer = |lit: Lit| Some(lit.inverted_if(inverted)).filter(crosses);
            let column = columns.entry(weight).or_default();
            column.adders += 1;
            column
                .inputs
                .extend(adder.inputs.into_iter().filter_map(outer));
            column.outputs.extend(outer(adder.sum));
            columns
                .entry(weight + 1)
                .or_default()
                .outputs
                .extend(outer(adder.carry));
        }
        let columns: Vec<_> = columns.into_values().collect();
        let (top, lower) = columns.split_last()?;
        // Where a sum wraps around, many carries enter its top bit, and only their parity counts.
        let root = |lit: &Lit| self.xor_roots[lit.node()];
        let is_binary = lower.iter().all(|column| column.outputs.len() == 1)
            && top
                .outputs
                .iter()
                .all(|lit| root(lit) == root(&top.outputs[0]));
        let has_choice = lower.iter().any(|column| column.adders > 1);
        (is_binary && has_choice).then(|| Sum {
            columns,
            ..Sum::default()
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::strategy::ValueTree;
    use proptest::test_runner::TestRunner;

    use super::*;
    use crate::{Circuit, Value};

    const INPUTS: usize = 9;

    /// Adds up bits in a random order. Now and then it slips, so that the result is no such sum:
    /// it inverts a signal, reads one twice, shows one, or gives one the wrong weight.
    fn network(choices: Vec<usize>) -> Graph {
        let mut choices = choices.into_iter().cycle();
        let mut choose = |options: usize| choices.next().unwrap() % options;
        let mut graph = Graph::new();
        let mut columns = vec![Vec::new(); 2 + choose(3)];
        for _ in 0..INPUTS {
            columns[choose(3) / 2].push(graph.input());
        }
        let top = columns.len() - 1;
        for weight in 0..top {
            for _ in 0..2 * INPUTS {
                let column = &mut columns[weight];
                let count = column.len().min(2 + choose(4).min(1));
                if count < 2 {
                    break;
                }
                let mut bits = [Lit::ZERO.inverted_if(choose(4) == 0); 3];
                bits[..count].fill_with(|| column.swap_remove(choose(column.len())));
                let mut math = Arithmetic {
                    graph: &mut graph,
                    goal: Goal::Size,
                };
                let (sum, carry) = math.full_adder(bits[0], bits[1], bits[2]);
                column.push(sum.inverted_if(choose(20) == 0));
                columns[weight + 1].push(carry.inverted_if(choose(20) == 0));
                match choose(40) {
                    0 => columns[weight + 1].push(sum),
                    1 => columns[weight].push(carry),
                    2 => graph.outputs.push(sum),
                    3 => graph.outputs.push(carry),
                    _ => {}
                }
            }
        }
        for column in columns {
            let digit = column
                .into_iter()
                .fold(Lit::ZERO, |digit, bit| graph.xor(digit, bit));
            graph.outputs.push(digit);
        }
        graph.swept()
    }

    fn circuit(graph: &Graph) -> Circuit {
        graph.to_circuit(&[INPUTS], &[graph.outputs.len()])
    }

    /// The optimiser discards a regrouping that gains nothing, which would hide a wrong one.
    #[test]
    fn regrouping_keeps_the_function() {
        let mut runner = TestRunner::deterministic();
        let mut regrouped = 0;
        let networks = prop::collection::vec(0..5040usize, 200);
        for _ in 0..500 {
            let graph = network(networks.new_tree(&mut runner).unwrap().current());
            let Some(new) = regroup(&graph) else { continue };
            regrouped += 1;
            let old = circuit(&graph);
            let new = circuit(&new);
            for input in (0..1 << INPUTS).map(|x| [Value::from_u64(x, INPUTS)]) {
                assert_eq!(new.evaluate(&input), old.evaluate(&input));
            }
        }
        assert!(regrouped > 200, "only {regrouped} networks were regrouped");
    }
}
