//! A server's numbers in a ring, and the ways between those and bits. They work on any engine that multiplies.
//!
//! The first servers, one more than may collude, are the *quorum*. A number enters the ring as an additive share at
//! each of them, and leaves it when each enters its share as bits. These are the conversions of Demmler, Schneider and
//! Zohner, *ABY* (NDSS 2015).
//!
//! Threat model: that of the engine, with semi-honest servers.

use std::collections::HashMap;

use chor_circuits::Schedule;
use chor_core::{Choreo, Faceted, PartyId, Result};
use chor_plan::internal::{Field, Packed, Register};

use crate::engine::{Engine, Input, Owner, Reveal};
use crate::primitives::{Bits, locate, words};
use crate::sharing::{Additive, Product, Shares, Word};
use crate::{Secrets, bits};

/// The registers whose numbers are in words of the type `R`, among the servers `S`. Each has an engine's factor.
pub(super) struct Numbers<S, R: Word>(HashMap<Register, Vec<Shares<S, R>>>);

impl<S, R: Word> Numbers<S, R> {
    pub(super) fn new() -> Self {
        Self(HashMap::new())
    }

    pub(super) fn has(&self, register: Register) -> bool {
        self.0.contains_key(&register)
    }

    pub(super) fn free(&mut self, register: Register) {
        self.0.remove(&register);
    }

    /// Fills `output` with a server's `own` numbers.
    pub(super) async fn lift_own(
        &mut self,
        ch: &mut Choreo<S>,
        engine: &mut impl Engine<S>,
        own: &OwnNumbers<'_, S>,
        output: Register,
    ) -> Result<()> {
        let terms = own.rows.as_ref().map(|_, rows| match rows {
            Some(rows) => {
                Secrets::from_fn(own.len, |row| R::from_word(rows.number(row, own.field)))
            }
            None => Secrets::zeroed(own.len),
        });
        let terms = Shares::from_facets(ch, Additive, ch.census(), own.len, terms)?;
        self.0.insert(
            output,
            engine
                .factor(ch, Owner::Party(own.owner), own.bits, terms)
                .await?,
        );
        Ok(())
    }

    /// Fills `output` with the numbers that `unmasked` reads in the `rows` values of `source`.
    pub(super) async fn lift<E: Engine<S>>(
        &mut self,
        ch: &mut Choreo<S>,
        engine: &mut E,
        unmasked: &Schedule,
        rows: usize,
        source: &E::Shares,
        output: Register,
    ) -> Result<()> {
        let servers = ch.census();
        let bits = unmasked.output_widths()[0];
        let quorum = Vec::from_iter(servers.ids().take(unmasked.input_widths().len()));
        let mut terms = ch.parallel(&servers, |at| match quorum[1..].contains(&at.id()) {
            true => bits::random::<R>(&mut at.rng(), rows),
            false => Secrets::zeroed(rows),
        });
        let masks = quorum[1..]
            .iter()
            .map(|&server| input_of(ch, server, &terms, 0, rows, bits));
        let masks = masks.collect::<Result<_>>()?;
        let masks = engine.input(ch, masks).await?;
        let inputs = Vec::from_iter([source].into_iter().chain(&masks));
        let rest = engine.evaluate(ch, unmasked, rows, &inputs).await?;
        let rest = engine
            .reveal(ch, &[(&rest[0], &Reveal::Parties(vec![quorum[0]]))])
            .await?;
        ch.parallel(&servers, |at| {
            if let Some(rest) = &at.get(&rest)[0] {
                let rest = Bits::to_packed(&[rest]);
                let number = |words: &[u64]| {
                    words
                        .iter()
                        .rev()
                        .fold(0, |high, low| high << 64 | u128::from(*low))
                };
                for (term, words) in at
                    .get_mut(&mut terms)
                    .iter_mut()
                    .zip(rest.words().chunks(words(bits)))
                {
                    *term = R::from_word(number(words));
                }
            }
        });
        let terms = Shares::from_facets(ch, Additive, &servers, rows, terms)?;
        self.0
            .insert(output, engine.factor(ch, Owner::Shared, bits, terms).await?);
        Ok(())
    }

    /// The inputs for the outputs of the `wanted` products, in their order.
    pub(super) async fn multiply(
        &self,
        ch: &mut Choreo<S>,
        engine: &mut impl Engine<S>,
        wanted: &Products<'_>,
    ) -> Result<Vec<Input<S>>> {
        let Products {
            bits,
            factors,
            inner,
            addend,
            outputs,
        } = *wanted;
        let factors = factors.map(|factor| &self.0[&factor][..]);
        let [left, right] = factors.map(|factor| factor[0].len());
        let product = match inner {
            Some(inner) => Product::of_matrices([left / inner, inner, right / inner], bits)?,
            None => Product::of_vectors(left, bits)?,
        };
        let mut results = engine.multiply(ch, &product, factors).await?.into_facets();
        let servers = ch.census();
        ch.parallel(&servers, |at| {
            if servers.position(at.id()) == Some(0) {
                at.get_mut(&mut results)
                    .iter_mut()
                    .for_each(|share| *share = share.plus(R::from_word(addend)));
            }
        });
        let mut inputs = Vec::new();
        let mut start = 0;
        for (rows, terms) in outputs {
            for server in servers.ids().take(terms.len()) {
                inputs.push(input_of(ch, server, &results, start, *rows, bits)?);
            }
            start += rows;
        }
        Ok(inputs)
    }

    /// Fills `output` with the numbers of `sources`, end to end, at `indices`.
    pub(super) fn pick(
        &mut self,
        ch: &mut Choreo<S>,
        sources: &[Register],
        indices: &[usize],
        output: Register,
    ) -> Result<()> {
        let sources = Vec::from_iter(sources.iter().map(|source| &self.0[source]));
        let lens = Vec::from_iter(sources.iter().map(|source| source[0].len()));
        let is_all = indices.iter().copied().eq(0..lens.iter().sum());
        let pick = |sharing: usize| {
            let facets = ch.parallel(ch.census(), |at| {
                let own = Vec::from_iter(
                    sources
                        .iter()
                        .map(|source| &at.get(source[sharing].facets())[..]),
                );
                let mut picked = Vec::with_capacity(indices.len());
                match is_all {
                    true => own
                        .iter()
                        .for_each(|source| picked.extend_from_slice(source)),
                    false => picked
                        .extend(locate(&lens, indices).map(|(source, index)| own[source][index])),
                }
                Secrets::from(picked)
            });
            Shares::from_facets(ch, Additive, ch.census(), indices.len(), facets)
        };
        let picked = (0..sources[0].len()).map(pick).collect::<Result<_>>()?;
        self.0.insert(output, picked);
        Ok(())
    }
}

/// The fields of an [`Instruction::Multiply`](chor_plan::internal::Instruction::Multiply).
pub(super) struct Products<'a> {
    pub(super) bits: usize,
    pub(super) factors: [Register; 2],
    pub(super) inner: Option<usize>,
    pub(super) addend: u128,
    pub(super) outputs: &'a [(usize, Vec<Register>)],
}

/// Numbers that one server has in the clear.
pub(super) struct OwnNumbers<'a, S> {
    pub(super) owner: PartyId,
    /// The owner's `len` rows.
    pub(super) rows: Faceted<S, Option<&'a Packed>>,
    pub(super) len: usize,
    pub(super) field: Field,
    /// The bits of the ring.
    pub(super) bits: usize,
}

/// The low `bits` of so many `rows` of the `terms` of `server`, from `start` on.
fn input_of<S, R: Word>(
    ch: &mut Choreo<S>,
    server: PartyId,
    terms: &Faceted<S, Secrets<R>>,
    start: usize,
    rows: usize,
    bits: usize,
) -> Result<Input<S>> {
    Input::with(ch, Owner::Party(server), (bits, rows), |at| {
        let own = &at.get(terms)[start..];
        Ok(Some(Bits::from_fn(bits, rows, |row, word| {
            (own[row].to_word() >> (64 * word)) as u64
        })))
    })
}
