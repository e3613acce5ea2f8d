//! Inputs and openings of replicated shares, against one malicious party of three: Furukawa,
//! Lindell, Nof and Weinstein (ePrint 2016/944). Each share has two holders, and one of them is honest.
//!
//! The paper opens a random sharing to an input's owner, as the input's mask. Here the mask is the
//! sum of the owner's own two shares. Each other party lacks one of these shares, so the mask hides
//! the input just as well, and nothing is opened.

use chor_core::{At, Bytes, Choreo, Each, Faceted, PartyId, Result};

use super::replicated;
use super::shares::{MajorityShares, Planes};
use crate::digest::digest;
use crate::engine::{Input, Owner, Reveal};
use crate::primitives::{Bits, Zeros};
use crate::{Secrets, digest, wire};

/// Shares of `inputs`, end to end, in two rounds.
pub(super) async fn input<C>(
    ch: &mut Choreo<C>,
    zeros: &mut Faceted<C, Zeros>,
    inputs: &[&Input<C>],
) -> Result<Faceted<C, Planes>> {
    let all = ch.census();
    let owned_by = |owner: Owner| {
        Vec::from_iter(
            inputs
                .iter()
                .copied()
                .filter(|input| input.owner() == owner),
        )
    };
    let len = |owner: PartyId| {
        owned_by(Owner::Party(owner))
            .iter()
            .map(|input| input.words())
            .sum()
    };

    // An owner draws each of its two shares together with that share's other holder. It then
    // announces the third share.
    let terms = all.quire(|owner| Input::join(ch, &owned_by(Owner::Party(owner))));
    let mut drawn = ch.parallel(&all, |at| {
        let me = at.id();
        let zeros = at.get_mut(&mut *zeros);
        all.quire(|owner| {
            let partners = [all.previous(me), all.next(me)];
            let mut draw = |partner| {
                (owner == me || owner == partner).then(|| zeros.stream(partner).words(len(owner)))
            };
            partners.map(&mut draw)
        })
    });
    let thirds = ch.parallel(&all, |at| {
        let mut third = at.get(&terms[at.id()]).clone();
        at.get(&drawn)[at.id()]
            .iter()
            .flatten()
            .for_each(|share| wire::xor(&mut third, share));
        wire::pack(third)
    });
    let heard = ch.gather(&all, &thirds, &all).await?;

    // The other two parties compare the announced share at once, because products of inconsistent
    // shares would leak.
    let heard_by_each = ch.parallel(&all, |at| {
        let third = |peer| all.ids().find(|id| ![at.id(), peer].contains(id));
        all.quire(|peer| [digest(&at.get(&heard)[third(peer).unwrap_or(peer)]); 2])
    });
    // Whatever a cheater sends for a shared input, it has only chosen its own term.
    let terms = Input::join(ch, &owned_by(Owner::Shared));
    let ((), shared) = ch
        .join(
            async |ch| digest::compare(ch, "the masked inputs", heard_by_each).await,
            async |ch| replicated::reshare(ch, zeros, terms).await,
        )
        .await?;

    ch.try_parallel(&all, |at| {
        let drawn = at.get_mut(&mut drawn);
        for owner in all.ids() {
            for share in drawn[owner].iter_mut().filter(|share| share.is_none()) {
                *share = Some(wire::unpack(at, owner, &at.get(&heard)[owner], len(owner))?);
            }
        }
        let plane = |plane: usize| {
            let mut rests = all.quire(|owner| drawn[owner][plane].as_deref().unwrap_or_default());
            let mut shared = &at.get(&shared)[plane][..];
            let parts = inputs.iter().map(|input| match input.owner() {
                Owner::Party(owner) => rests[owner].split_off(..input.words()),
                Owner::Shared => shared.split_off(..input.words()),
            });
            Secrets::from(Vec::from_iter(parts.flatten()).concat())
        };
        Ok(vec![plane(0), plane(1)])
    })
}

/// Reveals `outputs`, once all three parties have passed every check that the outputs depend on. It
/// takes two rounds.
pub(super) async fn reveal<C>(
    ch: &mut Choreo<C>,
    zeros: &mut Faceted<C, Zeros>,
    outputs: &[(&MajorityShares<C>, &Reveal)],
) -> Result<Faceted<C, Vec<Option<Bits>>>> {
    digest::confirm(ch).await?;
    let opened = open(ch, "an output's shares", |at, recipient, plane| {
        let learnt = outputs.iter().filter(|(_, to)| to.includes(recipient));
        Vec::from_iter(learnt.map(|(shares, _)| at.get(&shares.planes)[plane].words()))
            .concat()
            .into()
    });
    let opened = opened.await?;
    Ok(ch.parallel(ch.census(), |at| {
        let mut rest = &at.get(&opened)[..];
        let output = |(shares, to): &(&MajorityShares<C>, &Reveal)| {
            let own = &at.get(&shares.planes)[0];
            if **to == Reveal::Shared {
                return Some(at.get_mut(&mut *zeros).masked(own.clone()));
            }
            let words = to
                .includes(at.id())
                .then(|| rest.split_off(..own.words().len()))??;
            Some(Bits::from_words(
                Secrets::copy_of(words),
                shares.width,
                shares.batch,
            ))
        };
        outputs.iter().map(output).collect()
    }))
}

/// Opens some words to each party. `shares(at, party, plane)` returns one plane of the words that
/// `party` learns. A party gets its missing share from one holder, and that share's hash from the
/// other holder.
pub(super) async fn open<C>(
    ch: &mut Choreo<C>,
    check: &'static str,
    shares: impl for<'q> Fn(&At<Each<'q, C>>, PartyId, usize) -> Secrets<u64>,
) -> Result<Faceted<C, Secrets<u64>>> {
    let all = ch.census();
    let messages = ch.parallel(&all, |at| {
        all.quire(|peer| match peer {
            _ if peer == all.previous(at.id()) => wire::pack(shares(at, peer, 1)),
            _ if peer == all.next(at.id()) => digest(&shares(at, peer, 0)).to_vec().into(),
            _ => Bytes::new(),
        })
    });
    let messages = ch.exchange(&all, &messages, &all).await?;
    ch.try_parallel(&all, |at| {
        let me = at.id();
        let messages = at.get(&messages);
        let mut sum = shares(at, me, 0);
        let third = &messages[all.next(me)];
        wire::check(at, all.next(me), third, size_of_val(&sum[..]))?;
        at.check(
            check,
            digest::same(&digest(third), &messages[all.previous(me)]),
        )?;
        wire::xor(&mut sum, &shares(at, me, 1));
        wire::add(&mut sum, third);
        Ok(sum)
    })
}
