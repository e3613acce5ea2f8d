//! Bit operations that take the same time whatever the bits are.

use bytemuck::Pod;
use chor_core::{PartyRng, rand::Rng};

use crate::Secrets;

/// All ones if `bit` is set, and zero otherwise. The compiler cannot turn a use of the mask into a
/// branch.
pub(crate) fn mask(bit: bool) -> u128 {
    u128::from(subtle::Choice::from(u8::from(bit)).unwrap_u8()).wrapping_neg()
}

/// `pair[choice]`, without indexing by the secret.
pub(crate) fn select(pair: [u128; 2], choice: bool) -> u128 {
    pair[0] ^ (mask(choice) & (pair[0] ^ pair[1]))
}

/// Bit `index` of little-endian `bytes`.
pub(crate) fn bit(bytes: &[u8], index: usize) -> bool {
    bytes[index / 8] >> (index % 8) & 1 == 1
}

/// The first `count` bits of little-endian `bytes`.
pub(crate) fn spread(bytes: &[u8], count: usize) -> Secrets<bool> {
    let mut bits = Secrets::zeroed(8 * bytes.len());
    for (bits, byte) in bits.as_chunks_mut::<8>().0.iter_mut().zip(bytes) {
        *bits = std::array::from_fn(|i| byte >> i & 1 == 1);
    }
    bits.truncate(count);
    bits
}

/// `len` uniform values.
pub(crate) fn random<T: Pod + Default>(rng: &mut PartyRng, len: usize) -> Secrets<T> {
    let mut values = Secrets::zeroed(len);
    rng.fill_bytes(bytemuck::cast_slice_mut(&mut values));
    values
}
