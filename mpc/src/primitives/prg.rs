//! A generator from AES-128 in counter mode.

use std::{convert::Infallible, fmt};

use rand::{TryCryptoRng, TryRng};
use zeroize::Zeroizing;

use crate::{
    Secrets,
    kernel::{Backend, Cipher, usage},
    wire::xor,
};

/// The size in bytes of a group: the blocks that are encrypted together.
const GROUP: usize = 256;
/// How many blocks are generated at a time for XORing into a buffer. They stay in the cache until
/// they are used.
const BULK: usize = 256;

/// A pseudorandom stream. Parties with the same seed draw the same stream. Block `i` is
/// `AES_key(nonce ⊕ i)`.
///
/// Every call continues at the byte where the last call stopped. A `Prg` is also a
/// [`rand::CryptoRng`].
///
/// ```
/// use chor_core::rand::RngExt;
/// use chor_mpc::primitives::Prg;
///
/// let outcome = chor_core::in_memory(1, async |ch| {
///     Ok(ch.parallel(ch.census(), |at| {
///         let seed = at.rng().random();
///         let [mut ours, mut theirs] = [Prg::new(seed), Prg::new(seed)];
///         ours.random::<u64>() == theirs.random::<u64>()
///     }))
/// })?;
/// assert_eq!(outcome.facets(), [true]);
/// # Ok::<(), chor_core::Error>(())
/// ```
pub struct Prg {
    cipher: Cipher,
    nonce: u128,
    /// The number of the next group to make.
    group: u64,
    /// The last group made, of which `left` bytes are unused.
    spare: Zeroizing<[u128; GROUP / 16]>,
    left: usize,
    /// Whether a party may draw this stream more than once.
    repeatable: bool,
}

impl Prg {
    /// A seed is a key and a nonce, both random. The nonce keeps one guess at a key from being tested
    /// against many streams.
    pub fn new([key, nonce]: [u128; 2]) -> Self {
        Self {
            cipher: Backend::get().cipher(key),
            nonce,
            group: 0,
            spare: Zeroizing::default(),
            left: 0,
            repeatable: false,
        }
    }

    /// A stream that stands for a public constant, so that a party may draw it any number of times.
    pub(crate) fn repeatable(seed: [u128; 2]) -> Self {
        Self {
            repeatable: true,
            ..Self::new(seed)
        }
    }

    /// Overwrites `blocks` with the next blocks of the stream.
    pub fn fill(&mut self, blocks: &mut [u128]) {
        // After an odd number of words has been drawn, the groups are no longer aligned with the
        // caller's blocks.
        let head = if self.left.is_multiple_of(16) {
            self.left / 16
        } else {
            usize::MAX
        };
        let (head, rest) = blocks.split_at_mut(head.min(blocks.len()));
        let (whole, tail) = rest.split_at_mut(rest.len() / 16 * 16);
        head.fill(0);
        self.add_to(bytemuck::cast_slice_mut(head));
        self.make(whole);
        tail.fill(0);
        self.add_to(bytemuck::cast_slice_mut(tail));
    }

    /// XORs the stream into `words`.
    pub fn mask(&mut self, words: &mut [u64]) {
        self.add_to(bytemuck::cast_slice_mut(words));
    }

    /// The next `len` words.
    pub fn words(&mut self, len: usize) -> Secrets<u64> {
        let mut words = Secrets::zeroed(len);
        match bytemuck::try_cast_slice_mut(&mut words[..len / 2 * 2]) {
            Ok(blocks) => {
                self.fill(blocks);
                self.mask(&mut words[len / 2 * 2..]);
            }
            Err(_) => self.mask(&mut words),
        }
        words
    }

    fn add_to(&mut self, bytes: &mut [u8]) {
        let (head, rest) = bytes.split_at_mut(self.left.min(bytes.len()));
        self.add_spare(head);
        let (whole, tail) = rest.split_at_mut(rest.len() / GROUP * GROUP);
        if !whole.is_empty() {
            let mut bulk = Zeroizing::new([0; BULK]);
            for part in whole.chunks_mut(16 * BULK) {
                self.make(&mut bulk[..part.len() / 16]);
                xor(part, bytemuck::cast_slice(&*bulk));
            }
        }
        if !tail.is_empty() {
            self.log(1);
            Backend::get().fill(&self.cipher, self.nonce, self.group, &mut *self.spare);
            self.group += 1;
            self.left = GROUP;
            self.add_spare(tail);
        }
    }

    fn add_spare(&mut self, bytes: &mut [u8]) {
        xor(
            bytes,
            &bytemuck::cast_slice(&*self.spare)[GROUP - self.left..],
        );
        self.left -= bytes.len();
    }

    /// Overwrites `blocks` with the next groups. Its length must be a whole number of groups.
    fn make(&mut self, blocks: &mut [u128]) {
        self.log(blocks.len() / 16);
        Backend::get().fill(&self.cipher, self.nonce, self.group, blocks);
        self.group += (blocks.len() / 16) as u64;
    }

    /// Tells the conformance suite that the next `count` groups are being drawn.
    fn log(&self, count: usize) {
        if !self.repeatable {
            usage::stream(&self.cipher, self.nonce, self.group, count);
        }
    }

    fn bytes<const N: usize>(&mut self) -> [u8; N] {
        let mut bytes = [0; N];
        self.add_to(&mut bytes);
        bytes
    }
}

impl TryRng for Prg {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(u32::from_le_bytes(self.bytes()))
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(u64::from_le_bytes(self.bytes()))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill(0);
        self.add_to(bytes);
        Ok(())
    }
}

impl TryCryptoRng for Prg {}

impl fmt::Debug for Prg {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prg").finish_non_exhaustive()
    }
}
