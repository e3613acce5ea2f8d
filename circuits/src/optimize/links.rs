//! Shortcuts along chains of gates, from which parallel-prefix circuits arise.
//!
//! Any function is affine in each single variable, so a node can be written as
//! `post ^ gain & (base ^ pre)`, where `base` is its latest operand and the rest come earlier.
//! Two such links compose into one, at two AND gates and without waiting for `base`. Composing
//! links of equal depth, as a binary counter carries, gives Sklansky's adder on a carry chain and
//! a balanced tree on a chain of ANDs; with uneven arrival times it adapts to them.

use crate::logic::affine::Affine;
use crate::logic::graph::{Graph, Lit};

/// A walk of this many links already spans more gates than a circuit may have.
const MAX_HOPS: usize = 32;

/// A node as a function of an earlier node of the original graph.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub(super) base: usize,
    pub(super) function: Affine,
}

/// The links of each node so far. Each reaches further back than the one before, and is deeper.
pub(super) struct Links {
    all: Vec<Link>,
    starts: Vec<usize>,
}

impl Links {
    pub(super) fn new() -> Self {
        Self {
            all: Vec::new(),
            starts: vec![0],
        }
    }

    /// Adds a node that starts a chain.
    pub(super) fn add_root(&mut self) {
        self.starts.push(self.all.len());
    }

    /// Adds a node by its first link, and returns ways to compute it, the cheapest first.
    ///
    /// `values` holds each earlier node's literal in `graph`.
    pub(super) fn add(&mut self, graph: &mut Graph, values: &[Lit], mut link: Link) -> Vec<Lit> {
        let mut ways = Vec::new();
        for _ in 0..MAX_HOPS {
            ways.push(link.function.apply(graph, values[link.base]));
            if let [offset] = *self.of(link.base)
                && offset.function.gain == Lit::ONE
            {
                link = link.after(graph, offset);
            }
            let reach = link.function.reach(graph);
            if reach >= graph.depth(values[link.base]) {
                break;
            }
            let inner = self.of(link.base);
            let ready = inner
                .iter()
                .take_while(|inner| inner.function.depth(graph) <= reach);
            let ready = ready.last().copied();
            let first = inner.first().copied();
            // A link that composes with one no deeper than itself is not kept, so later nodes share the
            // composed link.
            if ready.is_none() || link.function.gain == Lit::ONE {
                self.all.push(link);
            }
            match ready.or(first) {
                Some(inner) if link.function.gain != Lit::ONE => link = link.after(graph, inner),
                _ => break,
            }
        }
        // A link that is as late as the node itself is no shortcut.
        let depth = ways.iter().map(|&way| graph.depth(way)).min().unwrap_or(0);
        let start = self.starts[self.starts.len() - 1];
        let useful = self.all[start..]
            .iter()
            .take_while(|link| link.function.depth(graph) < depth);
        self.all.truncate(start + useful.count());
        self.starts.push(self.all.len());
        ways
    }

    fn of(&self, node: usize) -> &[Link] {
        &self.all[self.starts[node]..self.starts[node + 1]]
    }
}

impl Link {
    fn after(self, graph: &mut Graph, inner: Self) -> Self {
        Self {
            base: inner.base,
            function: self.function.after(graph, inner.function),
        }
    }
}
