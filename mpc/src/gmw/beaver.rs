//! GMW with a triple for each AND gate (Beaver, CRYPTO 1991), and a round for each layer of AND
//! gates.
//!
//! Threat model: semi-honest parties, of which all but one may collude. Every value that a party
//! reveals is masked by a triple that is used once.

use std::ops::Range;

use chor_circuits::Schedule;
use chor_core::{Choreo, Faceted, Result};

use super::{
    budget::{TripleBudget, Turn},
    triples::{self, Stock},
};
use crate::{Secrets, engine::Wires, ot::Mesh, primitives::Bits, wire};

/// Maps XOR shares of `inputs` to XOR shares of the outputs. Triples that are not in `stock` are
/// made while earlier layers are evaluated.
pub(super) async fn evaluate<C>(
    ch: &mut Choreo<C>,
    mesh: &mut Mesh<C>,
    budget: &mut TripleBudget,
    stock: &mut Faceted<C, Stock>,
    schedule: &Schedule,
    batch: usize,
    inputs: &[&Faceted<C, Bits>],
) -> Result<Vec<Faceted<C, Bits>>> {
    let all = ch.census();
    let mut wires = ch.try_parallel(&all, |at| {
        let inputs = Vec::from_iter(inputs.iter().map(|input| at.get(*input)));
        Ok(Wires::new(
            schedule,
            batch,
            all.position(at.id()) == Some(0),
            &inputs,
        )?)
    })?;
    for Turn { layers, tiles } in budget.turns(schedule, batch) {
        let (triples, ()) = ch
            .join(
                async |ch| match tiles {
                    0 => Ok(None),
                    _ => triples::make(ch, mesh, tiles).await.map(Some),
                },
                async |ch| run_layers(ch, schedule, layers, &mut wires, stock).await,
            )
            .await?;
        if let Some(triples) = triples {
            ch.parallel_map(&all, triples, |at, triples| {
                at.get_mut(&mut *stock).push(triples)
            });
        }
    }
    let output = |output| wires.as_ref().map(|_, wires| wires.output(output));
    Ok((0..schedule.output_widths().len()).map(output).collect())
}

/// Evaluates the `layers` of `schedule`, for which `stock` has enough triples.
async fn run_layers<C>(
    ch: &mut Choreo<C>,
    schedule: &Schedule,
    layers: Range<usize>,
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

/// Returns `x ⊕ a` followed by `y ⊕ b`.
fn mask(x: &Bits, y: &Bits, triples: &[u64]) -> Secrets<u64> {
    let mut masked = Secrets::from([x.words(), y.words()].concat());
    masked
        .iter_mut()
        .zip(triples)
        .for_each(|(word, mask)| *word ^= mask);
    masked
}

/// Overwrites `products` with this party's shares of `x·y`, given the `revealed` `d` and `e`.
fn multiply(products: &mut Bits, triples: &[u64], revealed: &[u64], first: bool) {
    let products = products.words_mut();
    let one = if first { u64::MAX } else { 0 };
    let len = products.len();
    let [d, e] = parts(revealed, len);
    let [a, b, c] = parts(triples, len);
    for i in 0..len {
        products[i] = c[i] ^ d[i] & b[i] ^ e[i] & (a[i] ^ d[i] & one);
    }
}

fn parts<const N: usize>(words: &[u64], len: usize) -> [&[u64]; N] {
    std::array::from_fn(|part| &words[part * len..][..len])
}
