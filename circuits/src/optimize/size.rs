//! Replaces small groups of gates by equivalents with fewer AND gates.

use std::collections::HashMap;

use super::cuts::{Cut, Cuts, Table};
use super::recipes::{build, class, cost};
use crate::logic::graph::{Graph, Kind, Lit};

/// A trial stops counting here. A long chain of gates can have few leaves, and following all of
/// it from each of its gates would take quadratic time.
const TRIAL_READS: usize = 64;

/// A new way to compute a node: a function of a cut's leaves, XOR another node.
#[derive(Clone, Copy)]
struct Rewrite {
    leaves: [usize; 4],
    table: Table,
    /// A node that has the cut's AND gates already, or else the constant node.
    twin: usize,
}

impl Rewrite {
    fn reads(&self) -> impl Iterator<Item = usize> {
        self.leaves.into_iter().chain([self.twin])
    }
}

/// Works from the outputs back, so that the gates below a node are still the original ones and
/// the saving counted for each rewrite is real.
pub(super) fn pass(graph: &Graph) -> Graph {
    let cuts = Cuts::new(graph);
    let twins = first_of_each_class(graph, &cuts);
    let mut readers = Readers::new(graph);
    let mut rewrites = HashMap::new();
    for (index, node) in graph.nodes().iter().enumerate().rev() {
        if node.kind == Kind::Leaf || readers.counts[index] == 0 {
            continue;
        }
        let mut best = (0, None);
        for cut in cuts.of(index) {
            let twin = twins.get(&key(cut)).copied();
            let twin = twin.filter(|&(twin, _)| twin < index && readers.counts[twin] > 0);
            for (twin, twin_table) in twin.into_iter().chain([(0, 0)]) {
                let rewrite = Rewrite {
                    leaves: cut.leaves(),
                    table: cut.table ^ twin_table,
                    twin,
                };
                let freed = readers.apply(index, &rewrite, TRIAL_READS);
                readers.undo(&rewrite);
                let saving = freed.saturating_sub(cost(rewrite.table));
                if saving > best.0 {
                    best = (saving, Some(rewrite));
                }
            }
        }
        if let (_, Some(rewrite)) = best {
            readers.apply(index, &rewrite, usize::MAX);
            rewrites.insert(index, rewrite);
        }
    }

    let keep = |index| readers.counts[index] > 0;
    graph.rebuild(keep, |new, lits, index| match rewrites.get(&index) {
        None => new.copy_gate(&graph.nodes()[index], |_, operand| lits[operand]),
        Some(rewrite) => {
            let rest = build(new, rewrite.table, rewrite.leaves.map(|leaf| lits[leaf]));
            new.xor(rest, lits[rewrite.twin])
        }
    })
}

type Key = ([u32; 4], Table);

fn key(cut: &Cut) -> Key {
    (cut.leaves().map(|leaf| leaf as u32), class(cut.table))
}

/// Nodes of one class over the same leaves, such as `a & b` and `a | b`, differ by XORs alone.
fn first_of_each_class(graph: &Graph, cuts: &Cuts) -> HashMap<Key, (usize, Table)> {
    let mut first = HashMap::new();
    for (index, _) in graph
        .nodes()
        .iter()
        .enumerate()
        .filter(|(_, n)| n.kind == Kind::And)
    {
        for cut in cuts.of(index).iter().filter(|cut| class(cut.table) != 0) {
            first.entry(key(cut)).or_insert((index, cut.table));
        }
    }
    first
}

/// How many live gates and outputs read each node.
struct Readers<'a> {
    graph: &'a Graph,
    counts: Vec<u32>,
    /// The reads that the last `apply` took away.
    dropped: Vec<Lit>,
}

impl<'a> Readers<'a> {
    fn new(graph: &'a Graph) -> Self {
        Self {
            graph,
            counts: graph.fanouts(),
            dropped: Vec::new(),
        }
    }

    /// Rewires a node, and returns the number of AND gates that this frees, its own included.
    fn apply(&mut self, index: usize, rewrite: &Rewrite, most_reads: usize) -> usize {
        rewrite.reads().for_each(|node| self.counts[node] += 1);
        self.dropped.clear();
        let mut freed = self.free(index);
        let mut next = 0;
        while let Some(&lit) = self.dropped.get(next).filter(|_| next < most_reads) {
            next += 1;
            self.counts[lit.node()] -= 1;
            if self.counts[lit.node()] == 0 {
                freed += self.free(lit.node());
            }
        }
        self.dropped.truncate(next);
        freed
    }

    fn free(&mut self, index: usize) -> usize {
        let node = &self.graph.nodes()[index];
        self.dropped.extend(node.operands);
        usize::from(node.kind == Kind::And)
    }

    fn undo(&mut self, rewrite: &Rewrite) {
        self.dropped
            .iter()
            .for_each(|lit| self.counts[lit.node()] += 1);
        rewrite.reads().for_each(|node| self.counts[node] -= 1);
    }
}
