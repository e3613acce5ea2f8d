//! When outputs wait until all inputs are in.
//!
//! A batch is entered a slice at a time. A cheater who has seen one slice's outputs can choose its next
//! inputs by them. Against a secret that serves every instance, 4,096 comparisons then give 12 new bits
//! in each slice, where a batch that is fixed ahead gives only the logarithm of its size. A semi-honest
//! party's inputs are fixed before the run, so only malicious protocols need this.

use crate::{Error, Security};

/// The most bits that a party stores of outputs that wait: 8 GiB.
const MEMORY_BITS: u64 = 1 << 36;

/// Whether a party asks for the outputs to wait.
pub(crate) fn is_wished(security: Security, has_secret: bool, allows_early: bool) -> bool {
    security != Security::SemiHonest && has_secret && !allows_early
}

/// Refuses more `instances` than fit, where each has so many `output_bits`, and each of those takes
/// so many `wire_bits` as a share.
pub(crate) fn check_size(
    instances: usize,
    output_bits: usize,
    wire_bits: usize,
) -> chor_core::Result<()> {
    let each = (output_bits as u64).saturating_mul(wire_bits as u64);
    let most = (MEMORY_BITS / each.max(1)).max(1);
    match instances as u64 <= most {
        true => Ok(()),
        false => Err(chor_core::Error::announced(Error::TooManyWithheld { most })),
    }
}
