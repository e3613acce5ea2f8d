//! Rewrites a circuit for fewer AND gates or for fewer layers.
//!
//! The passes look at a gate through its cuts: the small sets of earlier signals that determine
//! it. A cut's truth table says what the gates compute however they were written, so carry chains
//! from different tools look alike.

mod adders;
mod cuts;
mod depth;
mod goal;
mod links;
mod recipes;
mod size;
mod split;
mod sums;

pub use self::goal::Goal;
use crate::Circuit;
use crate::logic::graph::{Graph, Kind};

/// Later passes gain little, and a bound keeps the time linear in the circuit's size.
const MAX_PASSES: usize = 8;

impl Circuit {
    /// The same function without constant, dead or duplicate gates, copies or double inversions.
    ///
    /// A [`Schedule`](crate::Schedule) does as much by itself.
    #[must_use]
    pub fn simplified(&self) -> Self {
        self.with_gates(&Graph::from_circuit(self))
    }

    /// The same function, restructured for `goal`.
    ///
    /// [`Goal::Size`] never adds AND gates and [`Goal::Depth`] never adds layers. The result is
    /// the same on every machine.
    ///
    /// ```
    /// use chor_circuits::{Builder, Goal};
    ///
    /// let mut builder = Builder::new();
    /// let a = builder.input(64);
    /// let b = builder.input(64);
    /// let sum = builder.add(&a, &b);
    /// builder.output(&sum);
    /// let ripple = builder.finish()?;
    /// assert_eq!(ripple.and_depth(), 63);
    /// assert_eq!(ripple.optimized(Goal::Depth).and_depth(), 6);
    /// # Ok::<(), chor_circuits::BuildError>(())
    /// ```
    #[must_use]
    pub fn optimized(&self, goal: Goal) -> Self {
        let graph = Graph::from_circuit(self).swept();
        self.with_gates(&match goal {
            Goal::Size => repeat(graph, size::pass, and_gates),
            Goal::Depth => {
                // Fewer gates show the chains more plainly, and afterwards trim what was added.
                let cost = |graph: &Graph| (graph.output_depth(), and_gates(graph));
                let graph = repeat(graph, size::pass, cost);
                let shorten = |graph| repeat(repeat(graph, depth::pass, cost), size::pass, cost);
                // Regrouping pays only once the chains are shortened, and not always.
                let regrouped = sums::regroup(&graph).map(shorten);
                let plain = shorten(graph);
                regrouped
                    .filter(|regrouped| cost(regrouped) < cost(&plain))
                    .unwrap_or(plain)
            }
        })
    }

    /// Keeps the original if the new gates, with their inverters, would exceed the limit.
    fn with_gates(&self, graph: &Graph) -> Self {
        let circuit = graph.to_circuit(&self.input_widths, &self.output_widths);
        Self {
            signed: self.signed.clone(),
            input_names: self.input_names.clone(),
            output_names: self.output_names.clone(),
            format: None,
            ..if circuit.gates() > Self::MAX_GATES {
                self.clone()
            } else {
                circuit
            }
        }
    }
}

/// Applies a pass for as long as it lowers the cost.
fn repeat<C: Ord>(
    mut graph: Graph,
    pass: fn(&Graph) -> Graph,
    cost: impl Fn(&Graph) -> C,
) -> Graph {
    for _ in 0..MAX_PASSES {
        let next = pass(&graph).swept();
        if cost(&next) >= cost(&graph) {
            break;
        }
        graph = next;
    }
    graph
}

fn and_gates(graph: &Graph) -> usize {
    graph
        .nodes()
        .iter()
        .filter(|node| node.kind == Kind::And)
        .count()
}
