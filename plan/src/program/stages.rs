//! Fusing row-wise steps into stages, each of which is one circuit.
//!
//! A step's *level* counts the gathers, sorts and products in a ring that it must wait for. All row-wise steps with one level
//! and one number of rows form a stage, whether or not they depend on each other. So they share their
//! rounds, and what lies between them is never stored.

use std::collections::{BTreeMap, BTreeSet};

use chor_circuits::{Builder, Schedule, Word};

use super::gates;
use super::selection::Selection;
use crate::Error;
use crate::graph::{NodeId, Op, Operand};

/// Steps that are evaluated together.
#[derive(Default)]
pub(super) struct Stage {
    /// The row-wise steps, and the gathers whose results must be stored.
    pub(super) steps: BTreeSet<NodeId>,
    /// Those of the steps whose results are stored.
    pub(super) outputs: Vec<NodeId>,
}

/// The work of one level.
#[derive(Default)]
pub(super) struct Level {
    /// The steps that are each a task of their own, such as sorts. They come first.
    pub(super) singles: Vec<NodeId>,
    /// The stages, by their number of rows.
    pub(super) stages: BTreeMap<usize, Stage>,
}

/// A stage's circuit, and the node that each of its inputs comes from.
pub(super) struct Fused {
    pub(super) schedule: Schedule,
    pub(super) inputs: Vec<NodeId>,
}

/// The work of the `selection`, by level.
pub(super) fn levels(selection: &Selection) -> BTreeMap<usize, Level> {
    let is_in_a_stage = |id: &NodeId| {
        let op = &selection.nodes[id].op;
        !selection.earlier.contains(id) && matches!(op, Op::Row(..) | Op::Gather(..))
    };
    let mut stored = selection.kept.clone();
    stored.extend(selection.effects.values().map(|effect| effect.node));

    // Level 0 has only what is made from constants.
    let mut level_of = BTreeMap::from_iter(selection.earlier.iter().map(|&id| (id, 1)));
    for (id, node) in selection.computed() {
        let sources = node.sources();
        let level = if let Op::Row(..) = node.op {
            let level = sources
                .iter()
                .map(|source| level_of[source])
                .max()
                .unwrap_or(0);
            let is_from_another_stage = |source: &&NodeId| {
                level_of[*source] < level && matches!(selection.nodes[*source].op, Op::Row(..))
            };
            stored.extend(sources.iter().filter(is_from_another_stage));
            level
        } else {
            stored.extend(&sources);
            let ready = |source: &NodeId| level_of[source] + usize::from(is_in_a_stage(source));
            sources.iter().map(ready).fold(1, usize::max)
        };
        level_of.insert(id, level);
    }

    let mut levels = BTreeMap::<usize, Level>::new();
    for (id, node) in selection.computed() {
        let level = levels.entry(level_of[&id]).or_default();
        match node.op {
            Op::Input(_) => {}
            Op::Lift(_) if selection.is_lifted_by_owners(id) => {}
            Op::Reorder(..) | Op::Lift(_) | Op::Multiply { .. } => level.singles.push(id),
            // A stage that only reads a gather picks those rows itself.
            Op::Gather(..) if !stored.contains(&id) => {}
            Op::Row(..) | Op::Gather(..) => {
                let stage = level.stages.entry(node.rows).or_default();
                stage.steps.insert(id);
                stage.outputs.extend(stored.contains(&id).then_some(id));
            }
        }
    }
    levels
}

impl Stage {
    /// The circuit of these steps, from an empty `builder`.
    pub(super) fn fuse(&self, selection: &Selection, builder: Builder) -> Result<Fused, Error> {
        let mut circuit = PartialCircuit {
            selection,
            builder,
            words: BTreeMap::new(),
            inputs: Vec::new(),
        };
        for id in &self.steps {
            let node = &selection.nodes[id];
            if let Op::Row(op, operands) = &node.op {
                let operands =
                    Vec::from_iter(operands.iter().map(|operand| circuit.operand(operand)));
                let result = gates::build(&mut circuit.builder, op, &operands, node.width);
                circuit.words.insert(*id, result);
            }
        }
        for &id in &self.outputs {
            let word = circuit.word(id).clone();
            circuit.builder.output(&word);
        }
        Ok(Fused {
            schedule: Schedule::new(&circuit.builder.finish()?),
            inputs: circuit.inputs,
        })
    }

    /// Takes in the steps of another stage.
    pub(super) fn absorb(&mut self, other: Self) {
        self.steps.extend(other.steps);
        self.outputs.extend(other.outputs);
    }
}

/// A stage's circuit while it is built.
struct PartialCircuit<'a> {
    selection: &'a Selection,
    builder: Builder,
    words: BTreeMap<NodeId, Word>,
    inputs: Vec<NodeId>,
}

impl PartialCircuit<'_> {
    /// A node's wires. Those of a node that is not computed here become an input.
    fn word(&mut self, node: NodeId) -> &Word {
        self.words.entry(node).or_insert_with(|| {
            self.inputs.push(node);
            self.builder.input(self.selection.nodes[&node].width)
        })
    }

    fn operand(&mut self, operand: &Operand) -> Word {
        match operand {
            Operand::Constant { bits, signed: true } => Word::from(bits).signed(),
            Operand::Constant { bits, .. } => Word::from(bits),
            Operand::Field(field) => gates::field_of(self.word(field.node), field),
        }
    }
}
