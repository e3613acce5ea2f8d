//! For each node, sets of up to four earlier nodes that determine it, with its truth table.

use crate::logic::graph::{Graph, Kind, Lit};

/// A function of four variables: bit `row` is its value when variable `i` is bit `i` of `row`.
pub(super) type Table = u16;

pub(super) const VARIABLES: [Table; 4] = [0xaaaa, 0xcccc, 0xf0f0, 0xff00];

/// Small cuts are kept first; a full adder's three leaves are always among them in practice.
const CUTS_PER_NODE: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Cut {
    size: u8,
    /// Ascending, and padded with the constant node.
    nodes: [u32; 4],
    pub(super) table: Table,
}

impl Cut {
    /// The node that each variable stands for; the constant node for a variable not in use.
    pub(super) fn leaves(&self) -> [usize; 4] {
        self.nodes.map(|node| node as usize)
    }

    pub(super) fn size(&self) -> usize {
        self.size.into()
    }

    fn unit(node: usize) -> Self {
        Self {
            size: 1,
            nodes: [node as u32, 0, 0, 0],
            table: VARIABLES[0],
        }
    }

    fn used(&self) -> &[u32] {
        &self.nodes[..self.size()]
    }

    /// The leaves of both, if they are few enough, with the table still to be filled in.
    fn union(&self, other: &Self) -> Option<Self> {
        let mut union = *self;
        for &node in other
            .used()
            .iter()
            .filter(|node| !self.used().contains(node))
        {
            *union.nodes.get_mut(usize::from(union.size))? = node;
            union.size += 1;
        }
        union.nodes[..usize::from(union.size)].sort_unstable();
        Some(union)
    }

    /// The table of `lit`, whose cut this is, over the leaves of a larger cut.
    fn table_over(&self, lit: Lit, larger: &Self) -> Table {
        let mut table = self.table;
        for (from, node) in self.used().iter().enumerate().rev() {
            let to = larger.used().partition_point(|leaf| leaf < node);
            table = swap(table, from, to);
        }
        if lit.is_inverted() { !table } else { table }
    }
}

/// Exchanges variables `low` and `high`, where `low <= high`.
fn swap(table: Table, low: usize, high: usize) -> Table {
    let moving = VARIABLES[low] & !VARIABLES[high];
    let distance = (1 << high) - (1 << low);
    let kept = table & !(moving | moving << distance);
    kept | (table & moving) << distance | (table >> distance) & moving
}

/// The function with one variable fixed to 0, and fixed to 1.
pub(super) fn cofactors(table: Table, variable: usize) -> [Table; 2] {
    let low = table & !VARIABLES[variable];
    let high = table & VARIABLES[variable];
    [low | low << (1 << variable), high | high >> (1 << variable)]
}

pub(super) fn depends_on(table: Table, variable: usize) -> bool {
    let [low, high] = cofactors(table, variable);
    low != high
}

pub(super) struct Cuts {
    all: Vec<Cut>,
    /// Where each node's cuts start in `all`, and where the last one's end.
    starts: Vec<usize>,
}

impl Cuts {
    pub(super) fn new(graph: &Graph) -> Self {
        let mut cuts = Self {
            all: Vec::new(),
            starts: vec![0],
        };
        let mut found: Vec<Cut> = Vec::new();
        for node in graph.nodes() {
            found.clear();
            if node.kind != Kind::Leaf {
                let [a, b] = node.operands;
                for (left, right) in cuts.pairs(a.node(), b.node()) {
                    let Some(mut cut) = left.union(&right) else {
                        continue;
                    };
                    if found.iter().all(|known| known.nodes != cut.nodes) {
                        let x = left.table_over(a, &cut);
                        let y = right.table_over(b, &cut);
                        cut.table = if node.kind == Kind::And { x & y } else { x ^ y };
                        found.push(cut);
                    }
                }
            }
            // The sort is stable, so the cut of the gate's own operands stays first among the cuts of its size.
            found.sort_by_key(Cut::size);
            cuts.all.extend(found.iter().take(CUTS_PER_NODE));
            cuts.starts.push(cuts.all.len());
        }
        cuts
    }

    /// A node's cuts, other than itself. A gate has at least one.
    pub(super) fn of(&self, node: usize) -> &[Cut] {
        &self.all[self.starts[node]..self.starts[node + 1]]
    }

    fn pairs(&self, a: usize, b: usize) -> impl Iterator<Item = (Cut, Cut)> {
        let with_unit =
            |node| std::iter::once(Cut::unit(node)).chain(self.of(node).iter().copied());
        with_unit(a).flat_map(move |left| with_unit(b).map(move |right| (left, right)))
    }
}
