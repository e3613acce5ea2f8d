//! SoftSpoken's check that the sender's seeds come from one tree, whatever its `Δ` (ePrint 2022/192,
//! section 6).
//!
//! Each leaf is expanded to a seed and a tag. The receiver sends the XOR of each tree's tags, and a
//! hash of all tags. The sender recovers the one tag that it lacks in each tree, and compares the
//! hash.

use chor_core::{Choreo, Fault, Located, Member, Result};
use sha2::{Digest, Sha512};
use zeroize::Zeroizing;

use crate::{
    Secrets, bits,
    digest::{digest, same},
    ot::softspoken::{BASE_OTS, Seeds},
    wire,
};

type Tag = [u128; 2];

/// Checks the trees, and replaces the leaves with their seeds. The check adds no round to the
/// set-up.
pub(super) async fn check<S, R, C>(
    ch: &mut Choreo<C>,
    sender: Member<S, C>,
    receiver: Member<R, C>,
    sender_seeds: &mut Located<S, Seeds>,
    receiver_seeds: &mut Located<R, Seeds>,
) -> Result<()> {
    let proof = ch.locally(receiver, |at| {
        let seeds = at.get_mut(&mut *receiver_seeds);
        let tags = expand(seeds);
        let sums = tags.chunks(1 << seeds.k).map(|tree| sum(tree, [0; 2]));
        wire::pack(Vec::from_iter(sums.chain([bytemuck::cast(digest(&tags))])).into())
    });
    let proof = ch.comm(receiver, &proof, sender).await?;
    ch.try_locally(sender, |at| {
        let seeds = at.get_mut(&mut *sender_seeds);
        let proof = wire::unpack(at, receiver.id(), at.get(&proof), BASE_OTS / seeds.k + 1)?;
        let what = "failed the check of the OTs' trees";
        at.check("the OTs' trees", verify(seeds, &proof))
            .map_err(|_| at.blame(receiver.id(), Fault::Misbehaved, what))
    })?;
    Ok(())
}

fn verify(seeds: &mut Seeds, proof: &[Tag]) -> bool {
    let mut tags = expand(seeds);
    let k = seeds.k;
    let delta = seeds.delta.as_ref().expect("the sender has the key");
    for (number, tree) in tags.chunks_mut(1 << k).enumerate() {
        // Leaf x is stored at x ⊕ Δ, so the missing leaf is first. Conditional swaps put the tags
        // in order, so that no index depends on Δ.
        tree[0] = sum(&tree[1..], proof[number]);
        for bit in 0..k {
            let swap = bits::mask(**delta >> (number * k + bit) & 1 == 1);
            for x in (0..tree.len()).filter(|x| x >> bit & 1 == 0) {
                for half in [0, 1] {
                    let difference = swap & (tree[x][half] ^ tree[x | 1 << bit][half]);
                    tree[x][half] ^= difference;
                    tree[x | 1 << bit][half] ^= difference;
                }
            }
        }
    }
    same(&digest(&tags), bytemuck::bytes_of(&proof[proof.len() - 1]))
}

fn expand(
    Seeds {
        k, leaves, salt, ..
    }: &mut Seeds,
) -> Secrets<Tag> {
    Secrets::from_fn(leaves.len(), |i| {
        let input = Zeroizing::new([salt.0, (i >> *k) as u128, leaves[i]]);
        let hash =
            Sha512::new_with_prefix(b"chor-mpc leaf").chain_update(bytemuck::bytes_of(&*input));
        let [seed, first, second, _]: [u128; 4] = bytemuck::pod_read_unaligned(&hash.finalize());
        leaves[i] = seed;
        [first, second]
    })
}

fn sum(tags: &[Tag], start: Tag) -> Tag {
    tags.iter()
        .fold(start, |sum, tag| [sum[0] ^ tag[0], sum[1] ^ tag[1]])
}
