//! Each party's own randomness.

use std::{convert::Infallible, fmt};

use rand::{SeedableRng, TryCryptoRng, TryRng};
use rand_chacha::ChaCha20Rng;
use zeroize::Zeroizing;

use crate::{Error, Result};

/// A ChaCha20 generator that descends from the operating system's, and is wiped when dropped.
///
/// Get one from [`At::rng`](crate::At::rng). It implements the traits of [`rand`](crate::rand).
pub struct PartyRng(Box<ChaCha20Rng>);

impl PartyRng {
    pub(crate) fn from_os() -> Result<Self> {
        let mut seed = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *seed)
            .map_err(|error| Error::local(format!("no randomness from the system: {error}")))?;
        Ok(Self::from_seed(&seed))
    }

    pub(crate) fn from_seed(seed: &[u8; 32]) -> Self {
        Self(Box::new(ChaCha20Rng::from_seed(*seed)))
    }

    /// A new generator whose output is independent of the rest of this one's.
    ///
    /// `self` is rekeyed, so its later state reveals nothing that it has drawn.
    pub fn fork(&mut self) -> Self {
        let mut seeds = Zeroizing::new([[0; 32]; 2]);
        let Ok(()) = self.try_fill_bytes(seeds.as_flattened_mut());
        self.reseed(&seeds[0]);
        Self::from_seed(&seeds[1])
    }

    /// `ChaCha20Rng` cannot be zeroized, so this overwrites its key and its buffer in place.
    fn reseed(&mut self, seed: &[u8; 32]) {
        *self.0 = ChaCha20Rng::from_seed(*seed);
        zeroize::optimization_barrier(&*self.0);
    }
}

impl TryRng for PartyRng {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.0.try_next_u32()
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.0.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.try_fill_bytes(bytes)
    }
}

impl TryCryptoRng for PartyRng {}

impl Drop for PartyRng {
    fn drop(&mut self) {
        self.reseed(&[0; 32]);
    }
}

impl fmt::Debug for PartyRng {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("PartyRng(..)")
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn a_later_state_does_not_give_an_earlier_fork() {
        let mut root = PartyRng::from_seed(&[7; 32]);
        let forks: Vec<_> = (0..20).map(|_| root.fork().0.get_seed()).collect();

        // Whoever finds the root in memory has its key, and can run that from the start.
        let found = root.0.get_seed();
        let mut stream = [0; 4096];
        ChaCha20Rng::from_seed(found).fill_bytes(&mut stream);
        for (i, seed) in forks.iter().enumerate() {
            assert!(*seed != found && !forks[..i].contains(seed));
            assert!(stream.windows(32).all(|window| window != seed));
        }
    }
}
