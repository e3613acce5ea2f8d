//! OT and GMW through the public API: what comes out, and what each party sees.

mod circuits;
mod evaluator;
mod jobs;
mod ot;
mod privacy;
mod support;
