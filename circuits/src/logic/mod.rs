//! The graph in which circuits are built and transformed, and the gates of integer operations on it.

pub(crate) mod affine;
pub(crate) mod arithmetic;
pub(crate) mod graph;
