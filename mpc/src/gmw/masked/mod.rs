//! GMW with one mask for each wire: Ben-Efraim, Nielsen and Omri, *Turbospeedz* (ePrint 2019/080),
//! and Patra, Schneider, Suresh and Yalame, *ABY2.0* (ePrint 2020/1225).
//!
//! A wire has a random, XOR-shared mask λ, and all parties know m = value ⊕ λ. For z = x·y, each
//! party reveals one bit, its share of
//!
//! ```text
//! m_z = m_x·m_y ⊕ m_x·λ_y ⊕ m_y·λ_x ⊕ λ_x·λ_y ⊕ λ_z
//! ```
//!
//! Only λ_x·λ_y needs OT. In one OT, a party chooses by its share of a mask, and so multiplies that
//! mask by many other masks. An operand's mask is also often the XOR of a few others. A
//! [`MaskPlan`] uses both facts to save OTs.
//!
//! Threat model: semi-honest parties, of which all but one may collude. Each bit that a party
//! reveals is hidden by its share of a fresh mask: an input's mask, or λ_z.

mod cover;
mod masks;
mod plan;

use chor_circuits::Schedule;
use chor_core::{Choreo, Faceted, Result};
pub(super) use plan::MaskPlan;

use self::masks::{Masks, Prepared};
use crate::{engine::Wires, ot::Mesh, primitives::Bits};

/// Maps XOR shares of `inputs`, which must fit `schedule`, to XOR shares of the outputs.
pub(super) async fn evaluate<C>(
    ch: &mut Choreo<C>,
    mesh: &mut Mesh<C>,
    schedule: &Schedule,
    plan: &MaskPlan,
    batch: usize,
    inputs: &[&Faceted<C, Bits>],
) -> Result<Vec<Faceted<C, Bits>>> {
    // 1. Each input gets a mask, and all parties learn its masked value.
    let all = ch.census();
    let started = ch.try_parallel(&all, |at| {
        let shares = Vec::from_iter(inputs.iter().map(|input| at.get(*input)));
        Ok(Masks::new(schedule, batch, &shares, &mut at.rng())?)
    })?;
    let (mut masks, masked) = started.unzip();
    let masked = add_up(ch, masked).await?;
    let mut values = ch.try_parallel(&all, |at| {
        Ok(start_values(schedule, batch, at.get(&masked))?)
    })?;

    // 2. Multiply the next masks. Meanwhile, evaluate the layers whose products are ready.
    for turn in plan.turns(batch, mesh.chunk()) {
        let factors = ch.parallel(&all, |at| at.get_mut(&mut masks).factors(plan, &turn));
        let ready = ch.parallel(&all, |at| at.get_mut(&mut masks).take(turn.layers.len()));
        let columns = |width: usize| std::iter::repeat_n(width as u8, batch.div_ceil(128));
        let widths = Vec::from_iter(plan.widths(turn.choosers.clone()).flat_map(columns));
        let (products, ()) = ch
            .join(
                async |ch| mesh.multiply(ch, &widths, &factors).await,
                async |ch| {
                    layers(
                        ch,
                        schedule,
                        turn.layers.start,
                        turn.layers.len(),
                        ready,
                        &mut values,
                    )
                    .await
                },
            )
            .await?;
        ch.parallel(&all, |at| {
            at.get_mut(&mut masks)
                .add_products(plan, &turn, at.get(&products))
        });
    }

    // 3. A party's share of an output is its share of the output's mask. The first party adds the
    // masked value.
    let output = |output| {
        ch.parallel(&all, |at| {
            let mask = at.get(&masks).output(output);
            match all.position(at.id()) {
                Some(0) => mask ^ at.get(&values).output(output),
                _ => mask,
            }
        })
    };
    Ok((0..schedule.output_widths().len()).map(output).collect())
}

/// Evaluates `count` layers, starting at layer `first`. Each takes one round.
async fn layers<C>(
    ch: &mut Choreo<C>,
    schedule: &Schedule,
    first: usize,
    count: usize,
    mut ready: Faceted<C, std::vec::IntoIter<Prepared>>,
    values: &mut Faceted<C, Wires>,
) -> Result<()> {
    let all = ch.census();
    for layer in (first..first + count).map(|index| schedule.layer(index)) {
        let shares = ch.parallel(&all, |at| {
            let prepared = at.get_mut(&mut ready).next().expect("one for each layer");
            prepared.share(
                at.get(&*values).operands(layer),
                all.position(at.id()) == Some(0),
            )
        });
        let masked = add_up(ch, shares).await?;
        ch.parallel(&all, |at| {
            at.get_mut(&mut *values)
                .finish_layer(layer, at.get(&masked))
        });
    }
    Ok(())
}

/// All parties learn the XOR of `shares`.
async fn add_up<C>(ch: &mut Choreo<C>, mut shares: Faceted<C, Bits>) -> Result<Faceted<C, Bits>> {
    let all = ch.census();
    let messages = shares.clone().map(|_, share| share.into_message());
    let messages = ch.gather(&all, &messages, &all).await?;
    ch.try_parallel(&all, |at| {
        let mut others = at
            .get(&messages)
            .iter()
            .filter(|(party, _)| *party != at.id());
        others.try_for_each(|(party, message)| {
            at.get_mut(&mut shares).add_message(at, party, message)
        })
    })?;
    Ok(shares)
}

/// Starts the wires that hold the masked values. `masked` holds the masked inputs, end to end.
fn start_values(schedule: &Schedule, batch: usize, masked: &Bits) -> Result<Wires, crate::Error> {
    let mut next = 0;
    let inputs = Vec::from_iter(schedule.input_widths().iter().map(|&width| {
        next += width;
        Bits::from_wires((next - width..next).map(|wire| (masked, wire)), batch)
    }));
    Wires::new(schedule, batch, true, &Vec::from_iter(&inputs))
}
