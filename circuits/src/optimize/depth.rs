//! Shortens the longest paths, and leaves the other gates as they are.
//!
//! A forward sweep drafts, for every node, its original gates and ever faster and dearer
//! alternatives. A backward sweep then takes the cheapest one that meets the node's deadline.

use super::cuts::Cuts;
use super::links::Links;
use super::split::{Split, Timing};
use crate::Circuit;
use crate::logic::graph::{Graph, Kind, Lit};

const UNUSED: u32 = u32::MAX;

pub(super) fn pass(graph: &Graph) -> Graph {
    Draft::new(graph).map_or_else(|| graph.clone(), |draft| draft.choose())
}

/// A graph in which each original gate is a stand-in, with several ways to compute it.
struct Draft {
    graph: Graph,
    /// Pairs of a stand-in's node and one way to compute it. Sorted by node, then from cheapest to fastest.
    ways: Vec<(usize, Lit)>,
}

impl Draft {
    /// `None` if the alternatives outgrow what a graph can number.
    fn new(original: &Graph) -> Option<Self> {
        let cuts = Cuts::new(original);
        let mut graph = Graph::new();
        let mut ways = Vec::new();
        let mut links = Links::new();
        let mut values = Vec::new();
        let mut timings = Vec::new();
        for (index, node) in original.nodes().iter().enumerate() {
            let splits = cuts
                .of(index)
                .iter()
                .filter_map(|cut| Split::new(cut, &timings));
            let Some(split) = splits.min_by_key(Split::rank) else {
                // A cut of two leaves or one always splits, so only a leaf comes here.
                debug_assert_eq!(node.kind, Kind::Leaf);
                values.push(if index == 0 { Lit::ZERO } else { graph.input() });
                timings.push(Timing::default());
                links.add_root();
                continue;
            };
            let cone = Cone {
                original,
                leaves: split.leaves,
                values: &values,
            };
            let mut options = vec![cone.copy(&mut graph, index, Cone::LEVELS)];
            let link = split.link(&mut graph, &values);
            options.extend(links.add(&mut graph, &values, link));

            let stand_in = graph.nodes().len();
            let mut depth = u32::MAX;
            for option in options {
                if graph.depth(option) < depth {
                    depth = graph.depth(option);
                    ways.push((stand_in, option));
                }
            }
            values.push(graph.stand_in(depth));
            timings.push(split.timing.settled(depth));
            if stand_in > 4 * Circuit::MAX_GATES {
                return None;
            }
        }
        graph.outputs = original
            .outputs
            .iter()
            .map(|lit| lit.through(&values))
            .collect();
        Some(Self { graph, ways })
    }

    fn choose(&self) -> Graph {
        let graph = &self.graph;
        let nodes = self.graph.nodes();
        let mut deadlines = vec![UNUSED; nodes.len()];
        let depth = graph.output_depth();
        graph
            .outputs
            .iter()
            .for_each(|output| deadlines[output.node()] = depth);

        let mut chosen = vec![Lit::ZERO; nodes.len()];
        let mut ways = self.ways.chunk_by(|a, b| a.0 == b.0).rev().peekable();
        for (index, node) in nodes.iter().enumerate().rev() {
            let ways = ways.next_if(|ways| ways[0].0 == index).unwrap_or_default();
            let deadline = deadlines[index];
            if deadline == UNUSED {
                continue;
            }
            let in_time = ways.iter().find(|(_, way)| graph.depth(*way) <= deadline);
            chosen[index] = in_time.map_or(Lit::ZERO, |&(_, way)| way);
            let reads = if node.kind == Kind::Leaf {
                [chosen[index]; 2]
            } else {
                node.operands
            };
            for read in reads {
                let due = deadline - u32::from(node.kind == Kind::And);
                deadlines[read.node()] = due.min(deadlines[read.node()]);
            }
        }
        let keep = |index| deadlines[index] != UNUSED;
        graph.rebuild(keep, |new, lits, index| match nodes[index].kind {
            Kind::Leaf => chosen[index].through(lits),
            _ => new.copy_gate(&nodes[index], |_, operand| lits[operand]),
        })
    }
}

/// The original gates between a node and the leaves of one of its cuts.
struct Cone<'a> {
    original: &'a Graph,
    leaves: [usize; 4],
    values: &'a [Lit],
}

impl Cone<'_> {
    /// A cone with few leaves can still be long, so only this many levels of it are copied.
    const LEVELS: u32 = 6;

    fn copy(&self, graph: &mut Graph, index: usize, levels: u32) -> Lit {
        let node = &self.original.nodes()[index];
        if levels == 0 || node.kind == Kind::Leaf || self.leaves.contains(&index) {
            return self.values[index];
        }
        graph.copy_gate(node, |graph, operand| self.copy(graph, operand, levels - 1))
    }
}
