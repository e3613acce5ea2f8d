//! The online phase: a round for each layer of AND gates, with Beaver's triples (CRYPTO 1991).
//!
//! Threat model: semi-honest parties, of which all but one may collude. What they reveal is masked
//! by triples that are used once.

use std::ops::Range;

use chor_circuits::Schedule;
use chor_core::{Choreo, Faceted, Result};

use super::triples::Stock;
use crate::{Secrets, engine::Wires, primitives::Bits, wire};

/// Evaluates the `layers` of `schedule`, for which `stock` has enough triples.
pub(super) async fn evaluate<C>(
    ch: &mut Choreo<C>,
    (schedule, layers): (&Schedule, Range<usize>),
    wires: &mut Faceted<C, Wires>,
    stock: &mut Faceted<C, Stock>,
) -> Result<()> {
    let all = ch.census();
    for layer in layers
        .filter(|index| *index > 0)
        .map(|index| schedule.layer(index))
    {
        // Everyone reveals d = x ⊕ a and e = y ⊕ b, for all gates and instances at once.
        let masked = ch.parallel(&all, |at| {
            let [x, y] = at.get(&*wires).operands(layer);
            let triples = at.get_mut(&mut *stock).take(x.words().len());
            let masked = wire::pack(mask(&x, &y, &triples));
            ((x, triples), masked)
        });
        let (mut kept, masked) = masked.unzip();
        let masked = ch.gather(&all, &masked, &all).await?;

        // Then xy = c ⊕ db ⊕ ea ⊕ de, where one party adds the last term.
        ch.try_parallel(&all, |at| {
            let (products, triples) = at.get_mut(&mut kept);
            let mut revealed = vec![0; 2 * products.words().len()];
            for (party, shares) in at.get(&masked).iter() {
                wire::check(at, party, shares, size_of_val(&revealed[..]))?;
                wire::add(&mut revealed, shares);
            }
            multiply(
                products,
                triples,
                &revealed,
                all.position(at.id()) == Some(0),
            );
            at.get_mut(&mut *wires).finish_layer(layer, products);
            Ok(())
        })?;
    }
    Ok(())
}

/// `x ⊕ a`, then `y ⊕ b`.
fn mask(x: &Bits, y: &Bits, triples: &[u64]) -> Secrets<u64> {
    let mut masked = Secrets::from([x.words(), y.words()].concat());
    masked
        .iter_mut()
        .zip(triples)
        .for_each(|(word, mask)| *word ^= mask);
    masked
}

/// Overwrites `products`.
fn multiply(products: &mut Bits, triples: &[u64], revealed: &[u64], first: bool) {
    let (products, one) = (products.words_mut(), if first { u64::MAX } else { 0 });
    let len = products.len();
    let ([d, e], [a, b, c]) = (parts(revealed, len), parts(triples, len));
    for i in 0..len {
        products[i] = c[i] ^ d[i] & b[i] ^ e[i] & (a[i] ^ d[i] & one);
    }
}

fn parts<const N: usize>(words: &[u64], len: usize) -> [&[u64]; N] {
    std::array::from_fn(|part| &words[part * len..][..len])
}
