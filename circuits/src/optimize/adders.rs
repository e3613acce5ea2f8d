//! Finds the full and half adders in a graph, by their truth tables.

use std::collections::HashMap;

use super::cuts::{Cut, Cuts, Table, VARIABLES};
use crate::logic::graph::{Graph, Lit};

/// More gates than any tool spends on one adder.
const MAX_GATES: usize = 24;

/// Gates for which `inputs` add up to `sum + 2·carry`, and whose other signals nothing else reads.
///
/// Inverting all five literals keeps the equation true.
pub(super) struct Adder {
    /// The third is a constant in a half adder.
    pub(super) inputs: [Lit; 3],
    pub(super) sum: Lit,
    pub(super) carry: Lit,
    /// The operands of its gates.
    reads: Vec<usize>,
}

impl Adder {
    /// How often its own gates read a node.
    pub(super) fn reads_of(&self, node: usize) -> u32 {
        self.reads.iter().filter(|&&read| read == node).count() as u32
    }
}

/// Adders with no gate in common.
pub(super) struct Adders {
    pub(super) all: Vec<Adder>,
    /// For each node, the adder that it is a gate of.
    pub(super) owners: Vec<Option<usize>>,
}

impl Adders {
    pub(super) fn find(graph: &Graph, fanouts: &[u32]) -> Self {
        let cuts = Cuts::new(graph);
        let mut adders = Self {
            all: Vec::new(),
            owners: vec![None; graph.nodes().len()],
        };
        // Full adders come first, since they often contain half adders.
        for size in [3, 2] {
            let sized = |node| cuts.of(node).iter().filter(move |cut| cut.size() == size);
            let all = || (0..graph.nodes().len()).flat_map(|n| sized(n).map(move |cut| (n, cut)));
            let parity = VARIABLES[..size]
                .iter()
                .fold(0, |table, variable| table ^ variable);
            let sums: HashMap<_, _> = all()
                .filter(|(_, cut)| cut.table == parity || cut.table == !parity)
                .map(|(node, cut)| (cut.leaves(), Lit::of(node).inverted_if(cut.table != parity)))
                .collect();
            // Newest first: `a & !b` looks like a carry, but may be a step towards `a & b`.
            for (node, cut) in all().rev() {
                if let Some(inputs) = majority_of(cut)
                    && let Some(sum) = sums.get(&cut.leaves())
                {
                    let flips = inputs.iter().filter(|input| input.is_inverted()).count();
                    let sum = sum.inverted_if(flips % 2 == 1);
                    let carry = Lit::of(node);
                    adders.claim(
                        graph,
                        fanouts,
                        Adder {
                            inputs,
                            sum,
                            carry,
                            reads: Vec::new(),
                        },
                    );
                }
            }
        }
        adders
    }

    /// Keeps `adder` if no other adder has its gates, and nothing outside it reads its inner gates.
    fn claim(&mut self, graph: &Graph, fanouts: &[u32], mut adder: Adder) {
        let mut gates = vec![adder.sum.node(), adder.carry.node()];
        let mut next = 0;
        while let Some(&gate) = gates.get(next) {
            if next == MAX_GATES || self.owners[gate].is_some() {
                return;
            }
            next += 1;
            for read in graph.nodes()[gate].operands.map(Lit::node) {
                adder.reads.push(read);
                if !gates.contains(&read) && adder.inputs.iter().all(|lit| lit.node() != read) {
                    gates.push(read);
                }
            }
        }
        // One leaf of a cut can lie behind another, and so go unread.
        let is_read = |lit: &Lit| lit.node() == 0 || adder.reads_of(lit.node()) > 0;
        let is_private = |&gate: &usize| adder.reads_of(gate) == fanouts[gate];
        if adder.inputs.iter().all(is_read) && gates[2..].iter().all(is_private) {
            gates
                .iter()
                .for_each(|&gate| self.owners[gate] = Some(self.all.len()));
            self.all.push(adder);
        }
    }
}

/// The literals whose majority a cut computes. A cut of two leaves has the constant as its third.
fn majority_of(cut: &Cut) -> Option<[Lit; 3]> {
    let flipped = |flips: usize, i: usize| flips >> i & 1 == 1;
    let flips = (0..8).find(|&flips| {
        let [a, b, c] = [0, 1, 2].map(|i| {
            let table: Table = if i < cut.size() { VARIABLES[i] } else { 0 };
            if flipped(flips, i) { !table } else { table }
        });
        cut.table == a & b | a & c | b & c
    })?;
    Some([0, 1, 2].map(|i| Lit::of(cut.leaves()[i]).inverted_if(flipped(flips, i))))
}
