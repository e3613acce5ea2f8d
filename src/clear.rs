//! Evaluating instances in the clear.

use chor_circuits::{Circuit, Value};

use crate::failure::Failure;

/// How many instances are evaluated together.
pub(crate) const LANES: usize = 64;

pub(crate) fn in_the_clear(
    circuit: &Circuit,
    instances: &[Vec<Value>],
) -> Result<Vec<Vec<Value>>, Failure> {
    circuit
        .evaluate_each(instances)
        .map_err(|error| Failure::Other(error.to_string()))
}
