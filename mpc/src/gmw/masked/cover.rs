//! A greedy search for a small set of wires whose masks span one operand of every AND gate.
//!
//! Masks are linear, so the search needs to know only which masks are equal, and which are the XOR
//! of two others. It represents each mask by a random 128-bit *fingerprint* that obeys the same
//! equations.

use std::{
    cmp::Reverse,
    collections::{BinaryHeap, HashMap},
};

/// How many later masks to search for an XOR partner.
const NEAR: usize = 48;
/// `MAX_SUMS` limits the XOR relations kept for one mask, and `MAX_REACH` the masks that are
/// followed from one choice. Together they bound the time that any circuit can take.
const MAX_SUMS: usize = 24;
const MAX_REACH: usize = 32;
/// The most chosen masks in a sum.
pub(super) const MAX_TERMS: usize = 4;

/// What the search knows of an operand's mask.
#[derive(Clone, Copy, Default)]
pub(super) struct Mask {
    pub(super) fingerprint: u128,
    /// The number of the newest fresh mask in this mask's sum. Masks that add up to zero have
    /// similar numbers.
    pub(super) latest: usize,
}

/// Writes one operand of each gate as a sum of up to `max_terms` chosen operands. Returns a pair
/// for each term: the chosen operand, and the gate's other operand, which the term multiplies.
pub(super) fn cover(operands: &[Mask], max_terms: usize) -> Vec<(usize, usize)> {
    let mut search = Search::new(operands, max_terms);
    search.run();
    let mut products = Vec::new();
    for gate in 0..operands.len() / 2 {
        let sum = |side: usize| Some((search.sums[search.node_of[2 * gate + side]]?, side));
        let shorter = (0..2).filter_map(sum).min_by_key(|(sum, _)| sum.len);
        let (sum, side) = shorter.expect("the search ends when every gate is covered");
        let chosen = sum
            .terms()
            .iter()
            .map(|&node| search.nodes[node as usize].operand);
        products.extend(chosen.map(|chosen| (chosen, 2 * gate + 1 - side)));
    }
    products
}

/// One distinct mask. Several operands may have the same mask.
#[derive(Default)]
struct Node {
    /// The first operand with this mask.
    operand: usize,
    gates: Vec<usize>,
    /// The pairs of nodes whose XOR is this node.
    halves: Vec<[usize; 2]>,
}

/// A set of chosen nodes.
#[derive(Clone, Copy, Default)]
struct Sum {
    nodes: [u32; MAX_TERMS],
    len: usize,
}

struct Search {
    max_terms: usize,
    nodes: Vec<Node>,
    node_of: Vec<usize>,
    /// For each node, the chosen nodes that add up to it, if any do.
    sums: Vec<Option<Sum>>,
    covered: Vec<bool>,
    /// The entries that the last choice added to `sums` and to `covered`.
    new_sums: Vec<usize>,
    new_gates: Vec<usize>,
}

impl Search {
    fn new(operands: &[Mask], max_terms: usize) -> Self {
        let mut numbers = HashMap::with_capacity(operands.len());
        let mut nodes = Vec::new();
        let mut node_of = Vec::with_capacity(operands.len());
        for (operand, mask) in operands.iter().enumerate() {
            let node = *numbers.entry(mask.fingerprint).or_insert_with(|| {
                nodes.push(Node {
                    operand,
                    ..Node::default()
                });
                nodes.len() - 1
            });
            nodes[node].gates.push(operand / 2);
            node_of.push(node);
        }
        find_halves(&mut nodes, operands, &numbers);
        Self {
            max_terms,
            sums: vec![None; nodes.len()],
            covered: vec![false; operands.len() / 2],
            nodes,
            node_of,
            new_sums: Vec::new(),
            new_gates: Vec::new(),
        }
    }

    /// Repeatedly chooses the node that covers the most new gates. The first node wins a tie.
    fn run(&mut self) {
        let first_gains = self.nodes.iter().map(|node| node.gates.len());
        let mut queue = BinaryHeap::from_iter(first_gains.zip((0..).map(Reverse)));
        while let Some((expected_gain, Reverse(node))) = queue.pop() {
            let gain = self.choose(node);
            if gain < expected_gain {
                self.undo();
                queue.extend((gain > 0).then_some((gain, Reverse(node))));
                continue;
            }
            // Only a node that is one XOR away from the new sums can now cover more gates than
            // before.
            let near = self
                .new_sums
                .iter()
                .flat_map(|&node| &self.nodes[node].halves);
            let mut near = Vec::from_iter(near.flatten().copied());
            near.sort_unstable();
            near.dedup();
            for node in near {
                let gain = self.choose(node);
                self.undo();
                queue.extend((gain > 0).then_some((gain, Reverse(node))));
            }
        }
    }

    /// Chooses `node`, and returns how many more gates are covered.
    fn choose(&mut self, node: usize) -> usize {
        self.new_sums.clear();
        self.new_gates.clear();
        if self.sums[node].is_some() {
            return 0;
        }
        self.sums[node] = Some(Sum {
            nodes: [node as u32; MAX_TERMS],
            len: 1,
        });
        self.new_sums.push(node);
        let mut next = 0;
        while let Some(&node) = self.new_sums.get(next) {
            next += 1;
            for &gate in &self.nodes[node].gates {
                if !std::mem::replace(&mut self.covered[gate], true) {
                    self.new_gates.push(gate);
                }
            }
            for &[a, b] in self.nodes[node].halves.iter().filter(|_| next < MAX_REACH) {
                let (known, other) = if self.sums[a].is_some() {
                    (a, b)
                } else {
                    (b, a)
                };
                if let (Some(own), Some(known), None) =
                    (self.sums[node], self.sums[known], self.sums[other])
                {
                    self.sums[other] = own.plus(known).filter(|sum| sum.len <= self.max_terms);
                    self.new_sums.extend(self.sums[other].map(|_| other));
                }
            }
        }
        self.new_gates.len()
    }

    fn undo(&mut self) {
        self.new_sums
            .iter()
            .for_each(|&node| self.sums[node] = None);
        self.new_gates
            .iter()
            .for_each(|&gate| self.covered[gate] = false);
    }
}

impl Sum {
    fn terms(&self) -> &[u32] {
        &self.nodes[..self.len]
    }

    /// The XOR of two sums, or `None` if the result has too many terms.
    fn plus(self, other: Self) -> Option<Self> {
        let mut sum = Self::default();
        for (these, those) in [(self, other), (other, self)] {
            for &node in these
                .terms()
                .iter()
                .filter(|node| !those.terms().contains(node))
            {
                *sum.nodes.get_mut(sum.len)? = node;
                sum.len += 1;
            }
        }
        Some(sum)
    }
}

/// Records each three nodes that add up to zero, if two of the three are near each other.
fn find_halves(nodes: &mut [Node], operands: &[Mask], numbers: &HashMap<u128, usize>) {
    let mut order =
        Vec::from_iter((0..nodes.len()).map(|node| (operands[nodes[node].operand], node)));
    order.sort_by_key(|(mask, _)| mask.latest);

    // Nearly all XORs of two masks match no node. A table of bits rules most of them out quickly.
    let place = |fingerprint: u128| {
        (
            (fingerprint as u16 >> 3) as usize,
            1_u64 << ((fingerprint >> 16) % 64),
        )
    };
    let mut table = vec![0; 1 << 13];
    for (word, bit) in order.iter().map(|(mask, _)| place(mask.fingerprint)) {
        table[word] |= bit;
    }
    for (position, &(mask, a)) in order.iter().enumerate() {
        for &(other, b) in order[position + 1..].iter().take(NEAR) {
            let fingerprint = mask.fingerprint ^ other.fingerprint;
            let (word, bit) = place(mask.fingerprint ^ other.fingerprint);
            if table[word] & bit != 0
                && let Some(&c) = numbers.get(&fingerprint)
                && [a, b, c]
                    .iter()
                    .all(|&node| nodes[node].halves.len() < MAX_SUMS)
                && !nodes[a].halves.iter().any(|halves| halves.contains(&b))
            {
                for [node, x, y] in [[a, b, c], [b, a, c], [c, a, b]] {
                    nodes[node].halves.push([x, y]);
                }
            }
        }
    }
}
