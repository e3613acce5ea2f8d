//! Broadcast that detects a sender who tells parties different things.
//!
//! This is the echo broadcast of Goldwasser and Lindell, *Secure Multi-Party Computation without
//! Agreement* (2005), with SHA-256 digests as the echo. However many parties are malicious, all
//! honest parties that finish have the same value. A cheater can still make some or all of them
//! stop. Without signatures, a sender who sent different values looks the same as a party who
//! echoed falsely, so the error names both parties.
//!
//! The value goes to the whole census. To broadcast to fewer parties, use an enclave.
//!
//! ```
//! struct Chair;
//!
//! let outcome = chor_core::in_memory(4, async |ch| {
//!     let chair = ch.role(Chair, 0)?;
//!     let motion = ch.locally(chair, |_| "adjourn".to_owned());
//!     chor_mpc::broadcast::checked(ch, chair, &motion).await
//! })?;
//! assert_eq!(outcome.values(), ["adjourn"; 4]);
//! # Ok::<(), chor_core::Error>(())
//! ```

use chor_core::{Choreo, Faceted, Fault, Located, Member, PartyId, Portable, Proof, Quire, Result};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::wire;

/// `sender` sends `value` to the census, whose parties then compare what they received. It takes
/// two rounds.
pub async fn checked<C, P, T: Portable>(
    ch: &mut Choreo<C>,
    sender: Member<P, C>,
    value: &Located<P, T>,
) -> Result<T> {
    let value = ch.fracture(sender, value);
    let mut values = checked_each(ch, sender, &value).await?.into_values();
    Ok(values.swap_remove(0))
}

/// [`checked`] from each of `senders` at once, in the same two rounds.
pub async fn checked_each<C, A, T: Portable>(
    ch: &mut Choreo<C>,
    senders: impl Proof<A, C>,
    values: &Faceted<A, T>,
) -> Result<Quire<A, T>> {
    let senders = senders.to_subset();
    let sent = ch.try_parallel(&senders, |at| chor_core::encode(at.get(values)))?;
    let heard = announce(ch, &senders, &sent).await?;
    echo(ch, heard.iter().map(|(from, bytes)| (from, &bytes[..]))).await?;
    wire::try_quire(&senders, |from| ch.decode(from, &heard[from]))
}

/// Each of `senders` sends its facet to the census. Nobody checks that all received the same.
pub(crate) async fn announce<C, A, T: Portable>(
    ch: &mut Choreo<C>,
    senders: impl Proof<A, C>,
    values: &Faceted<A, T>,
) -> Result<Quire<A, T>> {
    let heard = ch.gather(senders, values, ch.census()).await?;
    Ok(ch.naked(heard))
}

/// A digest of each message that a party heard.
#[derive(Clone, Serialize, Deserialize)]
struct Echo(Vec<[u8; 32]>);

/// Succeeds only once every party of the census has confirmed that it `heard` the same messages.
pub(crate) async fn echo<C>(
    ch: &mut Choreo<C>,
    heard: impl Iterator<Item = (PartyId, &[u8])>,
) -> Result<()> {
    let digest = |message| Sha256::new_with_prefix(b"chor-mpc echo").chain_update(message);
    let (senders, digests): (Vec<_>, Vec<[u8; 32]>) = heard
        .map(|(from, message)| (from, <[u8; 32]>::from(digest(message).finalize())))
        .unzip();
    let all = ch.census();
    let own = ch.parallel(&all, |_| Echo(digests.clone()));
    for (peer, Echo(theirs)) in announce(ch, &all, &own).await?.iter() {
        if theirs.len() != digests.len() {
            return Err(ch.blame(peer, Fault::Misbehaved, "sent a malformed echo"));
        }
        if let Some(i) = (0..digests.len()).find(|&i| theirs[i] != digests[i]) {
            let peer = ch.cast().name(peer);
            let what = format!("told parties different things, unless {peer}'s echo is false");
            return Err(ch.blame(senders[i], Fault::Disagreed, what));
        }
    }
    Ok(())
}
