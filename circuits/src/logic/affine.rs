//! One step of a carry chain, in a form that composes. Fast adders are made of these.

use crate::logic::graph::{Graph, Lit};

/// The function `x ↦ post ^ gain & (x ^ pre)`.
///
/// With `pre`, a full adder's carry is `a ^ (a ^ b) & (carry ^ a)`, whose parts need no AND gate.
#[derive(Clone, Copy)]
pub(crate) struct Affine {
    pub(crate) pre: Lit,
    pub(crate) gain: Lit,
    pub(crate) post: Lit,
}

impl Affine {
    pub(crate) fn apply(self, graph: &mut Graph, x: Lit) -> Lit {
        let shifted = graph.xor(x, self.pre);
        let scaled = graph.and(self.gain, shifted);
        graph.xor(self.post, scaled)
    }

    /// `x ↦ self(inner(x))`.
    pub(crate) fn after(self, graph: &mut Graph, inner: Self) -> Self {
        if inner.gain == Lit::ONE {
            let offset = graph.xor(inner.pre, inner.post);
            return Self {
                pre: graph.xor(self.pre, offset),
                ..self
            };
        }
        Self {
            pre: inner.pre,
            gain: graph.and(self.gain, inner.gain),
            post: self.apply(graph, inner.post),
        }
    }

    /// The AND depth of `pre` and `gain`, the two parts that the argument is combined with.
    pub(crate) fn reach(self, graph: &Graph) -> u32 {
        graph.depth(self.pre).max(graph.depth(self.gain))
    }

    /// The greatest AND depth of the three parts.
    pub(crate) fn depth(self, graph: &Graph) -> u32 {
        self.reach(graph).max(graph.depth(self.post))
    }
}
