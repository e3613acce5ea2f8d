//! Withholding outputs until all inputs are in.
//!
//! A batch is entered a slice at a time. A cheater who has seen one slice's outputs can adapt its
//! next inputs to them. If one secret is used in every instance, each slice of 4,096 comparisons
//! then reveals 12 new bits of it. A batch that is fixed in advance reveals only as many bits as
//! the logarithm of its size. A semi-honest party's inputs are fixed before the run, so only
//! malicious protocols withhold outputs.

use crate::{Error, Security};

/// The most bits that a party may store for withheld outputs: 8 GiB.
const MEMORY_BITS: u64 = 1 << 36;

/// Whether a party asks for the outputs to be withheld.
pub(crate) fn is_requested(security: Security, has_secret: bool, allows_early: bool) -> bool {
    security != Security::SemiHonest && has_secret && !allows_early
}

/// Refuses more `instances` than fit in memory. Each instance has `output_bits` bits of output, and
/// a share of each bit takes `wire_bits`.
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
