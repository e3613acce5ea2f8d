//! An engine's inputs, before they are shared.

use std::fmt;

use chor_circuits::Value;
use chor_core::{At, Choreo, Each, Faceted, Located, Member, PartyId, Result, Subset};

use crate::{
    Error, Secrets,
    primitives::{Bits, words},
};

/// Who supplies an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Owner {
    /// This party alone.
    Party(PartyId),
    /// The input is the XOR of a value from every party, or from every server if there are clients.
    Shared,
}

impl Owner {
    /// Whether `party` gives the input, or a share of it.
    pub fn includes(self, party: PartyId) -> bool {
        self == Self::Shared || self == Self::Party(party)
    }

    /// Refuses an owner outside the census.
    pub(crate) fn check<C>(self, ch: &Choreo<C>) -> Result<(), Error> {
        match self {
            Self::Party(party) if !ch.census().contains(party) => Err(Error::NotInCensus { party }),
            _ => Ok(()),
        }
    }
}

/// A batch of values held by their [`Owner`], and checked against a public width and batch size.
pub struct Input<C> {
    owner: Owner,
    width: usize,
    batch: usize,
    /// Each party's term of the input. `None` stands for zeros.
    pub(crate) terms: Faceted<C, Option<Bits>>,
}

impl<C> Input<C> {
    /// `batch` values of `width` bits from one party.
    pub fn of<P>(
        ch: &mut Choreo<C>,
        owner: Member<P, C>,
        values: &Located<P, impl AsRef<[Value]>>,
        width: usize,
        batch: usize,
    ) -> Result<Self> {
        Self::read(ch, Owner::Party(owner.id()), width, batch, |at| {
            Ok(own(at, owner, values))
        })
    }

    /// The XOR of `batch` values of `width` bits from every party.
    pub fn shared(
        ch: &mut Choreo<C>,
        shares: &Faceted<C, impl AsRef<[Value]>>,
        width: usize,
        batch: usize,
    ) -> Result<Self> {
        Self::read(ch, Owner::Shared, width, batch, |at| {
            Ok(at.get(shares).as_ref())
        })
    }

    /// Asks each party that `owner` includes for its `values`.
    fn read<V: AsRef<[Value]>>(
        ch: &mut Choreo<C>,
        owner: Owner,
        width: usize,
        batch: usize,
        mut values: impl for<'q> FnMut(&At<Each<'q, C>>) -> Result<V>,
    ) -> Result<Self> {
        Self::with(ch, owner, (width, batch), |at| {
            let values = values(at)?;
            Error::check_len("values", batch, values.as_ref().len())?;
            Ok(Some(Bits::from_values(values.as_ref(), width)?))
        })
    }

    /// Calls `bits` at each party that `owner` includes. The result must have the given width and
    /// batch size, or be `None` for zeros.
    pub fn with(
        ch: &mut Choreo<C>,
        owner: Owner,
        (width, batch): (usize, usize),
        mut bits: impl for<'q> FnMut(&At<Each<'q, C>>) -> Result<Option<Bits>>,
    ) -> Result<Self> {
        Bits::check_shape(width, batch)?;
        owner.check(ch)?;
        let terms = ch.try_parallel(ch.census(), |at| {
            let bits = owner
                .includes(at.id())
                .then(|| bits(at))
                .transpose()?
                .flatten();
            if let Some(bits) = &bits {
                Error::check_len("bits in a value", width, bits.width())?;
                Error::check_len("values", batch, bits.batch())?;
            }
            Ok(bits.map(Bits::without_spare))
        })?;
        Ok(Self {
            owner,
            width,
            batch,
            terms,
        })
    }

    /// Who has the values.
    pub fn owner(&self) -> Owner {
        self.owner
    }

    /// The bits in each value.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of values.
    pub fn batch(&self) -> usize {
        self.batch
    }

    /// Each party's term, **in the clear**. The input is the XOR of the terms. A party that the
    /// owner does not include has a term of zero.
    pub fn into_terms(self) -> Faceted<C, Bits> {
        let zeros = || Bits::zeros(self.width, self.batch);
        self.terms.map(|_, term| term.unwrap_or_else(zeros))
    }

    /// The words of each party's terms, end to end, so that many inputs take one message.
    pub(crate) fn join(ch: &mut Choreo<C>, inputs: &[&Self]) -> Faceted<C, Secrets<u64>> {
        ch.parallel(ch.census(), |at| {
            let mut all = Secrets::zeroed(inputs.iter().map(|input| input.words()).sum());
            let mut rest = &mut all[..];
            for input in inputs {
                let part = rest.split_off_mut(..input.words()).unwrap_or_default();
                if let Some(term) = at.get(&input.terms) {
                    part.copy_from_slice(term.words());
                }
            }
            all
        })
    }

    /// The same input, for an enclave of `members`. The terms of all other parties are dropped.
    pub(super) fn restrict<A>(self, members: &Subset<A, C>) -> Input<A> {
        let Self {
            owner,
            width,
            batch,
            terms,
        } = self;
        Input {
            owner,
            width,
            batch,
            terms: terms.restrict(members),
        }
    }

    /// [Marks](At::mark) the owner's term as a value that a cheater could choose against the
    /// protocol's rules.
    pub(crate) fn mark(&mut self, ch: &mut Choreo<C>, name: &'static str) {
        ch.parallel(ch.census(), |at| {
            if let Some(term) = at.get_mut(&mut self.terms) {
                at.mark(name, bytemuck::cast_slice_mut(term.words_mut()));
            }
        });
    }

    /// The number of words in a term.
    pub(crate) fn words(&self) -> usize {
        words(self.width * self.batch)
    }
}

impl<C> fmt::Debug for Input<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Input({} values of {} bits)", self.batch, self.width)
    }
}

/// Returns `values` at their `owner`, and an empty slice at any other party.
pub(crate) fn own<'v, P, Q, C>(
    at: &At<Q>,
    owner: Member<P, C>,
    values: &'v Located<P, impl AsRef<[Value]>>,
) -> &'v [Value] {
    let proof = at.member().check_in(owner);
    proof.map_or(&[], |proof| at.get((proof, values)).as_ref())
}
