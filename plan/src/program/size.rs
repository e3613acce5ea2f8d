//! The limit on the rows that cannot stream.

use std::collections::{BTreeMap, BTreeSet};

use super::selection::Selection;
use crate::Error;
use crate::graph::{Node, NodeId, Op, Reorder, levels};

/// The most bits that a party stores of those rows: 8 GiB.
const MEMORY_BITS: u64 = 1 << 36;
/// About how many bytes it takes to keep track of a row that moves.
const PLACE_BYTES: usize = 32;

impl Selection {
    /// Refuses a run whose sorted, waiting, kept and opened rows are too large.
    pub fn check_size(&self) -> Result<(), Error> {
        let mut held = self.waiting();
        held.extend(&self.kept);
        held.extend(self.effects.values().map(|effect| effect.node));
        let held = self
            .computed()
            .filter(|(id, _)| held.contains(id))
            .map(|(_, node)| node.bits());
        let held = held.fold(self.bits_kept_again, u64::saturating_add);
        let held = held.saturating_mul(self.capacity.wire_bits as u64);
        let stored = self
            .computed()
            .map(|(_, node)| self.reordered_bits(node))
            .fold(held, u64::max);
        match stored <= MEMORY_BITS {
            true => Ok(()),
            false => Err(Error::TooLarge {
                gibibytes: stored.div_ceil(1 << 33),
            }),
        }
    }

    /// The bits that a party stores at once for `node`, if it puts rows in another order.
    fn reordered_bits(&self, node: &Node) -> u64 {
        let Op::Reorder(how, sources) = &node.op else {
            return 0;
        };
        let rows = self.rows_of(sources);
        // A shuffle also holds the switches of one pass, and a quicksort a copy of the keys.
        let layers = 2 * levels(rows);
        let (more_wires, plain_bytes) = match how {
            Reorder::Shuffle => (layers / 2, PLACE_BYTES + 2 * layers),
            Reorder::Quicksort { key_bits, .. } => (*key_bits, PLACE_BYTES),
            Reorder::Sort { .. } | Reorder::Merge { .. } => (0, PLACE_BYTES),
        };
        let shares =
            ((node.width + more_wires) as u64).saturating_mul(self.capacity.wire_bits as u64);
        shares
            .saturating_add(8 * plain_bytes as u64)
            .saturating_mul(rows as u64)
    }

    /// The nodes whose rows all wait for an aggregate, as `x` does in `x > mean(x)`, or for a product of matrices.
    fn waiting(&self) -> BTreeSet<NodeId> {
        // For each node, the rows of the longest one that it depends on.
        let mut longest = BTreeMap::<NodeId, usize>::new();
        // The nodes that have an aggregate in each of their rows.
        let mut late = BTreeSet::new();
        let mut waiting = BTreeSet::new();
        for (id, node) in self.computed() {
            let sources = node.sources();
            let before = sources
                .iter()
                .filter_map(|source| longest.get(source))
                .copied()
                .fold(0, usize::max);
            longest.insert(id, before.max(node.rows));
            match node.op {
                Op::Gather(..) if self.rows_of(&sources) == 1 && before > 1 => {
                    late.insert(id);
                }
                Op::Row(..) if sources.iter().any(|source| late.contains(source)) => {
                    waiting.extend(sources.iter().filter(|source| !late.contains(*source)));
                    late.insert(id);
                }
                Op::Multiply { inner: Some(_), .. } => waiting.extend(sources),
                _ => {}
            }
        }
        waiting
    }

    fn rows_of(&self, nodes: &[NodeId]) -> usize {
        nodes.iter().map(|node| self.nodes[node].rows).sum()
    }
}
