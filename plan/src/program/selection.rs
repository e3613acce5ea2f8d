//! The part of a plan that one run computes, and what that run keeps for later ones.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::Error;
use crate::graph::{Capacity, Effect, Expectation, Node, NodeId, Op, Plan, Purpose};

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
    /// For an input of this run, the nodes that lift it. Its owners are servers, so they share it in the ring themselves.
    pub(super) owners_lifts: BTreeMap<NodeId, Vec<NodeId>>,
    /// The inputs that nothing else reads, so that their bits need not be entered.
    pub(super) only_lifted: BTreeSet<NodeId>,
    /// What the plan was made for.
    pub(super) capacity: Capacity,
    /// The hash of what the plan's inputs and outputs stand for.
    meanings: [u8; 32],
    /// The bits of the earlier results that are kept again.
    pub(super) bits_kept_again: u64,
}

impl Selection {
    /// All that the plan's new openings and checks need. The `history` then counts those as done.
    ///
    /// The run also enters every new input, needed or not, so that no owner can choose its
    /// input by what is opened. It keeps whatever a column that is still held depends on.
    pub fn new(plan: &Plan, history: &mut History) -> Result<Self, Error> {
        plan.check()?;
        let capacity = plan.capacity();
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
        let mut selection = Self {
            bits_kept_again: kept_again.fold(0, u64::saturating_add),
            meanings: graph.meanings.finalize().into(),
            nodes: nodes.collect(),
            earlier,
            kept,
            effects,
            capacity,
            owners_lifts: BTreeMap::new(),
            only_lifted: BTreeSet::new(),
        };
        if !capacity.has_clients {
            selection.leave_lifts_to_owners();
        }
        Ok(selection)
    }

    /// A hash of all the steps, which the parties compare.
    pub fn digest(&self) -> [u8; 32] {
        let nodes = Vec::from_iter(self.computed());
        let effects = Vec::from_iter(
            self.effects
                .iter()
                .map(|(number, effect)| (number, &**effect)),
        );
        let bytes = postcard::to_stdvec(&(
            nodes,
            effects,
            &self.kept,
            self.meanings,
            self.capacity.round_trip,
        ));
        blake3::hash(&bytes.expect("a plan is plain data")).into()
    }

    /// Whether a later run could use anything of this one.
    pub fn keeps_results(&self) -> bool {
        !self.kept.is_empty()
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

    /// Whether the node `id` is among the [`owners_lifts`](Self::owners_lifts).
    pub(super) fn is_lifted_by_owners(&self, id: NodeId) -> bool {
        matches!(&self.nodes[&id].op, Op::Lift(field) if self.owners_lifts.contains_key(&field.node))
    }

    fn leave_lifts_to_owners(&mut self) {
        let mut lifts = BTreeMap::<NodeId, Vec<NodeId>>::new();
        let mut read = self.kept.clone();
        read.extend(self.effects.values().map(|effect| effect.node));
        let inputs = BTreeSet::from_iter(self.inputs().map(|(id, _)| id));
        for (id, node) in self.computed() {
            match &node.op {
                Op::Lift(field) if inputs.contains(&field.node) => {
                    lifts.entry(field.node).or_default().push(id)
                }
                _ => read.extend(
                    node.sources()
                        .into_iter()
                        .filter(|source| inputs.contains(source)),
                ),
            }
        }
        self.only_lifted = lifts
            .keys()
            .copied()
            .filter(|input| !read.contains(input))
            .collect();
        self.owners_lifts = lifts;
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
