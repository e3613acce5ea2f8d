//! The part of a plan that one run computes, and what that run keeps for later ones.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::Error;
use crate::graph::{Effect, Expectation, Node, NodeId, Op, Plan, Purpose, Reorder};

/// The most bits that a party stores of the rows that cannot stream: 8 GiB.
const MEMORY_BITS: u64 = 1 << 36;

/// What the earlier runs of a plan have done. Every party has the same.
#[derive(Default)]
pub struct History {
    /// The nodes whose results the servers have kept.
    kept: BTreeSet<NodeId>,
    /// How many nodes and how many effects the plan had at its last run.
    nodes: usize,
    effects: usize,
}

/// The steps of one run.
pub struct Selection {
    /// The nodes to compute, and the earlier results that they read.
    pub(super) nodes: BTreeMap<NodeId, Arc<Node>>,
    /// The results of earlier runs.
    pub(super) earlier: BTreeSet<NodeId>,
    /// The results that the servers have after this run.
    pub(super) kept: BTreeSet<NodeId>,
    /// The openings and checks, under their numbers in the plan.
    pub(super) effects: BTreeMap<usize, Arc<Effect>>,
    /// The hash of what the plan's inputs and outputs stand for.
    meanings: [u8; 32],
    /// The bits of the earlier results that are kept again.
    bits_kept_again: u64,
}

impl Selection {
    /// All that the plan's new openings and checks need. The `history` then counts those as done.
    ///
    /// The run also enters every new input, needed or not, so that no owner can choose its
    /// input by what is opened. It keeps whatever a column that is still held depends on.
    pub fn new(plan: &Plan, history: &mut History) -> Result<Self, Error> {
        plan.check()?;
        let mut graph = plan.graph();
        let held = graph.held();
        let effects = BTreeMap::from_iter(
            graph
                .effects
                .iter()
                .cloned()
                .enumerate()
                .skip(history.effects),
        );
        let earlier = std::mem::take(&mut history.kept);
        let is_earlier = |node: &NodeId| earlier.contains(node);

        let is_input = |node: &NodeId| matches!(graph.nodes[*node].op, Op::Input(_));
        let roots = effects.values().map(|effect| effect.node);
        let roots = roots.chain((history.nodes..graph.nodes.len()).filter(is_input));
        let needed = reach(&graph.nodes, roots.collect(), &is_earlier);

        let is_there = |node: &NodeId| is_earlier(node) || needed.contains(node);
        let mut kept = reach(&graph.nodes, held, &is_there);
        kept.retain(is_there);
        history.kept = kept.clone();
        history.nodes = graph.nodes.len();
        history.effects = graph.effects.len();
        let nodes = needed.iter().map(|&node| (node, graph.nodes[node].clone()));
        let kept_again = kept
            .intersection(&earlier)
            .map(|&node| graph.nodes[node].bits());
        Ok(Self {
            bits_kept_again: kept_again.fold(0, u64::saturating_add),
            meanings: graph.meanings.finalize().into(),
            nodes: nodes.collect(),
            earlier,
            kept,
            effects,
        })
    }

    /// A hash of all the steps, which the parties compare.
    pub fn digest(&self) -> [u8; 32] {
        let nodes = Vec::from_iter(self.computed());
        let effects = Vec::from_iter(
            self.effects
                .iter()
                .map(|(number, effect)| (number, &**effect)),
        );
        let bytes = postcard::to_stdvec(&(nodes, effects, &self.kept, self.meanings));
        blake3::hash(&bytes.expect("a plan is plain data")).into()
    }

    /// Whether a later run could use anything of this one.
    pub fn keeps_results(&self) -> bool {
        !self.kept.is_empty()
    }

    /// Refuses a run whose sorted, kept and opened rows are too large, where a party stores `wire_bits` for
    /// each of their bits.
    pub fn check_size(&self, wire_bits: usize) -> Result<(), Error> {
        let opened = BTreeSet::from_iter(self.effects.values().map(|effect| effect.node));
        let mut largest_sort = 0;
        let mut held_to_the_end = self.bits_kept_again;
        for (id, node) in self.computed() {
            if let Op::Reorder(how, _) = node.op {
                // A shuffle also holds the switches of one pass.
                let is_shuffle = matches!(how, Reorder::Shuffle);
                let switches =
                    node.rows as u64 * u64::from(node.rows.ilog2() + 1) * u64::from(is_shuffle);
                largest_sort = largest_sort.max(node.bits().saturating_add(switches));
            }
            if self.kept.contains(&id) || opened.contains(&id) {
                held_to_the_end = held_to_the_end.saturating_add(node.bits());
            }
        }
        let stored = largest_sort
            .max(held_to_the_end)
            .saturating_mul(wire_bits as u64);
        match stored <= MEMORY_BITS {
            true => Ok(()),
            false => Err(Error::TooLarge {
                gibibytes: stored.div_ceil(1 << 33),
            }),
        }
    }

    /// The nodes of the checks, and why each should pass.
    pub fn checks(&self) -> impl Iterator<Item = (NodeId, Expectation)> {
        self.effects
            .values()
            .filter_map(|effect| match effect.purpose {
                Purpose::Check(expectation) => Some((effect.node, expectation)),
                Purpose::Open(_) => None,
            })
    }

    /// Whether the run puts rows in another order, which then takes most of its time.
    pub fn reorders(&self) -> bool {
        self.computed()
            .any(|(_, node)| matches!(node.op, Op::Reorder(..)))
    }

    /// The rows of the longest input.
    pub fn longest_input(&self) -> usize {
        self.inputs().map(|(_, node)| node.rows).max().unwrap_or(0)
    }

    /// The bits in one row of all the inputs, or of all the outputs if those are wider.
    pub fn widest_exchange(&self) -> usize {
        let entered = self.inputs().map(|(_, node)| node.width);
        let opened = self
            .effects
            .values()
            .map(|effect| self.nodes[&effect.node].width);
        usize::max(entered.sum(), opened.sum())
    }

    pub(super) fn inputs(&self) -> impl Iterator<Item = (NodeId, &Node)> {
        self.computed()
            .filter(|(_, node)| matches!(node.op, Op::Input(_)))
    }

    /// The nodes that this run computes or enters, each after its sources.
    pub(super) fn computed(&self) -> impl Iterator<Item = (NodeId, &Node)> {
        let nodes = self.nodes.iter().map(|(id, node)| (*id, &**node));
        nodes.filter(|(id, _)| !self.earlier.contains(id))
    }
}

/// The nodes that the `roots` depend on, themselves included. The search does not go past a node that `stops` it.
fn reach(
    nodes: &[Arc<Node>],
    mut roots: Vec<NodeId>,
    stops: &dyn Fn(&NodeId) -> bool,
) -> BTreeSet<NodeId> {
    let mut reached = BTreeSet::new();
    while let Some(node) = roots.pop() {
        if reached.insert(node) && !stops(&node) {
            roots.extend(nodes[node].sources());
        }
    }
    reached
}
