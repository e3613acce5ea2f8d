//! A choice between engines that is made at run time.

use chor_circuits::Schedule;
use chor_core::{Choreo, Faceted, Result};

use super::{Engine, Input, Matrix, Owner, Reveal, Workload};
use crate::sharing::{Product, Shares, Word};
use crate::{Error, ot::Method, primitives::Bits};

/// One of two engines, or shares of one of the two.
#[derive(Clone, Debug)]
pub enum Either<A, B> {
    /// The first.
    Left(A),
    /// The second.
    Right(B),
}

use Either::{Left, Right};

impl<A, B> Either<A, B> {
    fn left(&self) -> Result<&A, Error> {
        match self {
            Left(shares) => Ok(shares),
            Right(_) => Err(Error::ForeignShares),
        }
    }

    fn right(&self) -> Result<&B, Error> {
        match self {
            Left(_) => Err(Error::ForeignShares),
            Right(shares) => Ok(shares),
        }
    }
}

/// Runs `call` on the engine that is there. In it, `own` unwraps shares and `wrap` wraps them.
macro_rules! either {
    ($this:expr, |$engine:ident, $own:pat_param, $wrap:pat_param| $call:expr) => {
        match $this {
            Left($engine) => {
                let $own = Self::Shares::left;
                let $wrap = Self::Shares::Left;
                $call
            }
            Right($engine) => {
                let $own = Self::Shares::right;
                let $wrap = Self::Shares::Right;
                $call
            }
        }
    };
}

impl<C, A: Engine<C>, B: Engine<C>> Engine<C> for Either<A, B> {
    type Shares = Either<A::Shares, B::Shares>;

    async fn input(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<Self::Shares>> {
        either!(self, |engine, _, wrap| {
            let shares = Box::pin(engine.input(ch, inputs)).await?;
            Ok(shares.into_iter().map(wrap).collect())
        })
    }

    async fn evaluate(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        inputs: &[&Self::Shares],
    ) -> Result<Vec<Self::Shares>> {
        either!(self, |engine, own, wrap| {
            let inputs = each(inputs, own)?;
            let outputs = Box::pin(engine.evaluate(ch, schedule, batch, &inputs)).await?;
            Ok(outputs.into_iter().map(wrap).collect())
        })
    }

    fn rearrange(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&Self::Shares],
        indices: &[usize],
    ) -> Result<Self::Shares> {
        either!(self, |engine, own, wrap| engine
            .rearrange(ch, &each(sources, own)?, indices)
            .map(wrap))
    }

    async fn reveal(
        &mut self,
        ch: &mut Choreo<C>,
        outputs: &[(&Self::Shares, &Reveal)],
    ) -> Result<Faceted<C, Vec<Option<Bits>>>> {
        either!(self, |engine, own, _| {
            let outputs = outputs.iter().map(|(shares, to)| Ok((own(*shares)?, *to)));
            Box::pin(engine.reveal(ch, &outputs.collect::<Result<Vec<_>>>()?)).await
        })
    }

    fn tag(
        &mut self,
        ch: &mut Choreo<C>,
        matrix: &Matrix,
        sources: &[&Self::Shares],
        pad: &Self::Shares,
    ) -> Result<Self::Shares> {
        either!(self, |engine, own, wrap| engine
            .tag(ch, matrix, &each(sources, own)?, own(pad)?)
            .map(wrap))
    }

    async fn shuffle(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&Self::Shares],
    ) -> Result<Vec<Self::Shares>> {
        either!(self, |engine, own, wrap| {
            let shuffled = Box::pin(engine.shuffle(ch, &each(sources, own)?)).await?;
            Ok(shuffled.into_iter().map(wrap).collect())
        })
    }

    async fn factor<R: Word>(
        &mut self,
        ch: &mut Choreo<C>,
        owner: Owner,
        bits: usize,
        terms: Shares<C, R>,
    ) -> Result<Vec<Shares<C, R>>> {
        either!(self, |engine, _, _| Box::pin(
            engine.factor(ch, owner, bits, terms)
        )
        .await)
    }

    async fn multiply<R: Word>(
        &mut self,
        ch: &mut Choreo<C>,
        product: &Product,
        factors: [&[Shares<C, R>]; 2],
    ) -> Result<Shares<C, R>> {
        either!(self, |engine, _, _| Box::pin(
            engine.multiply(ch, product, factors)
        )
        .await)
    }

    fn expect(&mut self, workload: &Workload) {
        either!(self, |engine, _, _| engine.expect(workload))
    }

    fn ots(&self) -> Option<(Method, u64)> {
        either!(self, |engine, _, _| engine.ots())
    }
}

fn each<'a, S, T>(
    shares: &[&'a S],
    own: impl Fn(&'a S) -> Result<&'a T, Error>,
) -> Result<Vec<&'a T>, Error> {
    shares.iter().copied().map(own).collect()
}
