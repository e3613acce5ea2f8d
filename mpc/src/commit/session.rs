//! A series of commitments and coin tosses under one session identifier.

use std::fmt;

use chor_core::{Bytes, Choreo, Faceted, Fault, Quire, Result, rand::RngExt};
use sha2::{Digest, Sha256};

use super::Opening;
use crate::{broadcast::announce, digest, wire};

/// A series of commitments by the whole census. Each step's commitments are opened as soon as all
/// have been echoed. A step takes three rounds, or two between two parties, where
/// [`Committed`](super::Committed) takes five.
///
/// Each commitment hashes the session, the step, the sender, the value and 256 fresh bits. A party
/// that receives a false opening stops. The others learn of the failure only when they next wait
/// for that party.
pub struct Session {
    id: [u8; 32],
    steps: u64,
}

impl Session {
    /// Starts a session, in one round. A cheater can leave the parties with different identifiers,
    /// which the first echo detects.
    pub async fn start<C>(ch: &mut Choreo<C>) -> Result<Self> {
        let all = ch.census();
        let nonces = ch.parallel(&all, |at| at.rng().random::<[u8; 32]>());
        let nonces = announce(ch, &all, &nonces).await?;
        let id = Sha256::new_with_prefix(b"chor-mpc session")
            .chain_update(nonces.values().as_flattened());
        Ok(Self {
            id: id.finalize().into(),
            steps: 0,
        })
    }

    /// A public value that no party has chosen alone. It differs for each `label` and `numbers`.
    pub fn salt(&self, label: &str, numbers: [usize; 2]) -> u128 {
        let hash = self.derive(label, numbers.map(|number| number as u64));
        bytemuck::pod_read_unaligned(&hash[..16])
    }

    /// Every party learns every party's value of `len` bytes. No party's value can depend on
    /// another's.
    pub async fn exchange<C>(
        &mut self,
        ch: &mut Choreo<C>,
        values: Faceted<C, Bytes>,
        len: usize,
    ) -> Result<Quire<C, Bytes>> {
        self.steps += 1;
        let all = ch.census();
        let step = self.derive("step", [self.steps, 0]);
        let openings = ch.parallel_map(&all, values, |at, value| Opening {
            salt: at.rng().random(),
            value,
        });
        let commitments = ch.parallel(&all, |at| at.get(&openings).commitment(&step, at.id()).0);
        let commitments = announce(ch, &all, &commitments).await?;
        if all.len() > 2 {
            let heard = digest::digest(&[&[step], commitments.values()].concat());
            let heard = ch.parallel(&all, |_| heard);
            digest::agree(ch, "the commitments", heard).await?;
        }
        let openings = announce(ch, &all, &openings).await?;
        ch.try_parallel(&all, |at| {
            for (from, opening) in openings.iter() {
                wire::check(at, from, &opening.value, len)?;
                let matches = opening.commitment(&step, from).0 == commitments[from];
                let what = "failed the check of an opening against its commitment";
                at.check("an opening against its commitment", matches)
                    .map_err(|_| at.blame(from, Fault::Misbehaved, what))?;
            }
            Ok(())
        })?;
        Ok(openings.map(|_, opening| opening.value.clone()))
    }

    /// Tosses a seed, which is uniform if one party is honest.
    pub async fn toss<C>(&mut self, ch: &mut Choreo<C>) -> Result<[u128; 2]> {
        let parts = ch.parallel(ch.census(), |at| {
            at.rng().random::<[u8; 32]>().to_vec().into()
        });
        let mut seed = [0_u128; 2];
        for part in self.exchange(ch, parts, 32).await?.values() {
            wire::xor(bytemuck::bytes_of_mut(&mut seed), part);
        }
        Ok(seed)
    }

    fn derive(&self, label: &str, numbers: [u64; 2]) -> [u8; 32] {
        let hash = Sha256::new_with_prefix(self.id).chain_update(bytemuck::bytes_of(&numbers));
        hash.chain_update(label).finalize().into()
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Session({} steps)", self.steps)
    }
}
