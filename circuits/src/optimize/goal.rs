//! What a circuit is made good for.

/// What to save. In GMW each AND gate costs oblivious transfers, and each layer a round trip.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// Fewest AND gates: best for large batches and for fast links.
    #[default]
    Size,
    /// Fewest layers of AND gates, at the price of more gates: best when latency dominates.
    Depth,
}
