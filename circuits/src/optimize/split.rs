//! Picks the chain that a node continues: which cut, and which of its leaves comes last.

use super::cuts::{Cut, Table, VARIABLES, cofactors, depends_on};
use super::links::Link;
use super::recipes::{build, class, cost};
use crate::logic::affine::Affine;
use crate::logic::graph::{Graph, Lit};

/// A cut's function as `post ^ gain & (base ^ pre)`, where `base` is its latest leaf.
pub(super) struct Split {
    pub(super) leaves: [usize; 4],
    base: usize,
    /// `pre`, `gain` and `post`, over the other leaves.
    parts: [Table; 3],
    pub(super) timing: Timing,
}

impl Split {
    /// `None` if the parts would need more than one AND gate each.
    pub(super) fn new(cut: &Cut, timings: &[Timing]) -> Option<Self> {
        let leaves = cut.leaves();
        let lateness = |&i: &usize| (depends_on(cut.table, i), timings[leaves[i]].lateness());
        let variable = (0..cut.size()).max_by_key(lateness)?;
        let [low, high] = cofactors(cut.table, variable);
        let gain = low ^ high;
        let depth = |table: Table| {
            let used = (0..cut.size()).filter(|&i| depends_on(table, i));
            let depth_of =
                |i: usize| timings[leaves[i]].depth + u32::from(depends_on(class(table), i));
            used.map(depth_of).max().unwrap_or(0)
        };

        let others = (0..cut.size())
            .filter(|&i| i != variable)
            .map(|i| VARIABLES[i]);
        let post = |pre: Table| low ^ gain & pre;
        let rank = |&pre: &Table| (cost(post(pre)), depth(pre).max(depth(post(pre))));
        let pre = [0].into_iter().chain(others).min_by_key(rank)?;
        if cost(gain) > 1 || cost(post(pre)) > 1 {
            return None;
        }

        let base = timings[leaves[variable]];
        let (load, post_depth) = match gain {
            0 => (Load::of(depth(low)), 0),
            Table::MAX => (base.load, base.post.max(depth(pre)).max(depth(post(pre)))),
            _ => (
                base.load.plus(base.post.max(depth(pre)).max(depth(gain))),
                depth(post(pre)),
            ),
        };
        Some(Self {
            leaves,
            base: leaves[variable],
            parts: [pre, gain, post(pre)],
            timing: Timing {
                depth: 0,
                load,
                post: post_depth,
            },
        })
    }

    /// Earliest first, then cheapest.
    pub(super) fn rank(&self) -> (Load, usize) {
        let [_, gain, post] = self.parts;
        (
            self.timing.lateness(),
            cost(gain) + cost(post) + usize::from(gain != Table::MAX),
        )
    }

    pub(super) fn link(&self, graph: &mut Graph, values: &[Lit]) -> Link {
        let leaves = self.leaves.map(|leaf| values[leaf]);
        let [pre, gain, post] = self.parts.map(|table| build(graph, table, leaves));
        Link {
            base: self.base,
            function: Affine { pre, gain, post },
        }
    }
}

/// An estimate of a node's depth that is finer than whole layers.
#[derive(Clone, Copy, Default)]
pub(super) struct Timing {
    depth: u32,
    /// The Kraft sum of the chain that ends here, over its links' depths.
    load: Load,
    /// The depth of what is XORed on after the last link.
    post: u32,
}

impl Timing {
    /// Corrects the estimate by the depth that was in fact reached.
    pub(super) fn settled(self, depth: u32) -> Self {
        match self.post >= depth {
            true => Self {
                depth,
                load: Load::of(depth),
                post: 0,
            },
            false => Self {
                depth,
                load: self.load.min(Load::of(depth)),
                ..self
            },
        }
    }

    fn lateness(self) -> Load {
        if self.post == 0 {
            self.load
        } else {
            self.load.plus(self.post)
        }
    }
}

/// A sum of powers of two, as a binary floating-point number that is the same on every machine.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Load {
    exponent: u32,
    /// From `UNIT` up to twice that.
    mantissa: u64,
}

impl Load {
    const UNIT: u64 = 1 << 32;

    fn of(depth: u32) -> Self {
        Self {
            exponent: depth,
            mantissa: Self::UNIT,
        }
    }

    /// Adds 2^`depth`. The sum is first rounded up to a multiple of that, since links cannot be reordered.
    fn plus(self, depth: u32) -> Self {
        let Some(gap) = self.exponent.checked_sub(depth) else {
            return Self::of(depth + 1);
        };
        let step = Self::UNIT >> gap.min(32);
        match self.mantissa.next_multiple_of(step) + step {
            sum if sum < 2 * Self::UNIT => Self {
                mantissa: sum,
                ..self
            },
            sum => Self {
                exponent: self.exponent + 1,
                mantissa: sum / 2,
            },
        }
    }
}

impl Default for Load {
    fn default() -> Self {
        Self::of(0)
    }
}
