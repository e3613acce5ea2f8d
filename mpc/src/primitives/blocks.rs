//! Operations on many 128-bit blocks.

use crate::{
    Error, Secrets,
    kernel::{Backend, Rows, TILE, TILE_BITS, usage},
};

/// How many blocks the kernel hashes at a time. A chunk's first tweak is a multiple of `CHUNK`.
const CHUNK: usize = 128;

/// A tweakable, circular correlation-robust hash: `π(π(x) ⊕ tweak) ⊕ π(x)`, from Guo, Katz, Wang and
/// Yu (ePrint 2019/074). It holds against a party that chooses `x`, if AES is an ideal cipher.
///
/// `π` is AES under a public key that changes with the tweak, after Guo, Katz, Wang, Weng and Yu
/// (ePrint 2019/1168): tweak `t` has the key `salt ⊕ (2⌊t / 16⌋ + t mod 2)`. Eight tweaks share a
/// key, which costs 3 of the 128 bits of security, however long the run. That bound holds if **each
/// tweak is used only for one `x` and for `x` plus its offset**.
///
/// ```
/// use chor_mpc::primitives::TweakHash;
///
/// let hash = TweakHash::new(0x5a17); // In earnest, from a coin toss.
/// let mut together = [7, 7, 7];
/// let mut alone = [7];
/// hash.apply(10, &mut together);
/// hash.apply(12, &mut alone);
/// assert!(together[2] == alone[0] && together[1] != alone[0]);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct TweakHash {
    salt: u128,
}

impl TweakHash {
    /// `salt` must be public, random, and new for each run. A party that may cheat must not choose
    /// the salt alone.
    pub fn new(salt: u128) -> Self {
        Self { salt }
    }

    /// Replaces block `i` with its hash under the tweak `first + i`. It is fastest on whole
    /// multiples of 128 tweaks.
    ///
    /// # Panics
    /// If a tweak would be 2⁶⁴ or more.
    pub fn apply(&self, first: u64, blocks: &mut [u128]) {
        let last = first.checked_add(blocks.len().saturating_sub(1) as u64);
        assert!(last.is_some(), "the tweaks have run out");
        usage::tweaks(self.salt, first, blocks);
        let chunk = first / CHUNK as u64;
        let offset = first as usize % CHUNK;
        let (head, rest) = blocks.split_at_mut(((CHUNK - offset) % CHUNK).min(blocks.len()));
        let (whole, tail) = rest.split_at_mut(rest.len() / CHUNK * CHUNK);
        self.apply_within(chunk, offset, head);
        let chunk = chunk + u64::from(offset > 0);
        Backend::get().hash_tweaked(self.salt, chunk, whole);
        self.apply_within(chunk + (whole.len() / CHUNK) as u64, 0, tail);
    }

    fn apply_within(&self, chunk: u64, offset: usize, blocks: &mut [u128]) {
        if !blocks.is_empty() {
            let mut padded = Secrets::zeroed(CHUNK);
            let part = offset..offset + blocks.len();
            padded[part.clone()].copy_from_slice(blocks);
            Backend::get().hash_tweaked(self.salt, chunk, &mut padded);
            blocks.copy_from_slice(&padded[part]);
        }
    }
}

/// Turns 128 `rows` of equal length, end to end, into a block for each column, as OT extension
/// does. Bit `r` of block `j` is bit `j` of row `r`.
///
/// ```
/// let mut rows = [0; 256];
/// rows[2 * 5 + 1] = 0b100; // Row 5, column 130.
/// assert_eq!(chor_mpc::primitives::transpose(&rows)?[130], 1 << 5);
/// # Ok::<(), chor_mpc::Error>(())
/// ```
pub fn transpose(rows: &[u128]) -> Result<Secrets<u128>, Error> {
    let len = rows.len().div_ceil(128);
    Error::check_len("blocks in 128 rows", 128 * len, rows.len())?;
    let mut tile = Rows::new();
    let mut columns = Secrets::zeroed(rows.len().next_multiple_of(TILE));
    for (number, out) in columns.as_chunks_mut().0.iter_mut().enumerate() {
        for (index, row) in rows.chunks(len).enumerate() {
            tile.copy_in(index, &row[number * TILE_BITS..]);
        }
        Backend::get().transpose(&mut tile, out);
    }
    columns.truncate(rows.len());
    Ok(columns)
}

/// `Σ a[i]·b[i]` in GF(2¹²⁸), modulo `X¹²⁸ + X⁷ + X² + X + 1`. Bit `i` of a block stands for `Xⁱ`.
///
/// ```
/// assert_eq!(chor_mpc::primitives::dot(&[1 << 127, 3], &[2, 3]), 0x87 ^ 5);
/// ```
///
/// # Panics
/// If the lengths differ.
pub fn dot(a: &[u128], b: &[u128]) -> u128 {
    assert_eq!(a.len(), b.len());
    Backend::get().dot(a, b)
}

/// XORs `terms[i]` into `sums[i]` where `selectors[i]` is odd, without a branch.
///
/// # Panics
/// If the three slices differ in length, or their length is odd.
pub fn add_where_odd(sums: &mut [u128], selectors: &[u128], terms: &[u128]) {
    assert!(sums.len().is_multiple_of(2) && [selectors.len(), terms.len()] == [sums.len(); 2]);
    Backend::get().add_where_odd(
        sums.as_chunks_mut().0,
        selectors.as_chunks().0,
        terms.as_chunks().0,
    );
}
