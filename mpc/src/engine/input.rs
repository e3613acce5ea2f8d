//! Values on their way into an engine.

use std::fmt;

use chor_circuits::Value;
use chor_core::{At, Choreo, Each, Faceted, Located, Member, PartyId, Result};

use crate::{Error, primitives::Bits};

/// Who supplies an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Owner {
    /// This party alone.
    Party(PartyId),
    /// The input is the XOR of a value from every party.
    Shared,
}

impl Owner {
    /// Whether `party` gives the input, or a share of it.
    pub fn includes(self, party: PartyId) -> bool {
        self == Self::Shared || self == Self::Party(party)
    }
}

/// A batch of values that their [`Owner`] has, checked against a public width and batch size.
pub struct Input<C> {
    owner: Owner,
    width: usize,
    batch: usize,
    terms: Faceted<C, Bits>,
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
    pub(crate) fn read<V: AsRef<[Value]>>(
        ch: &mut Choreo<C>,
        owner: Owner,
        width: usize,
        batch: usize,
        mut values: impl for<'q> FnMut(&At<Each<'q, C>>) -> Result<V>,
    ) -> Result<Self> {
        Bits::check_shape(width, batch)?;
        let terms = ch.try_parallel(ch.census(), |at| {
            if !owner.includes(at.id()) {
                return Ok(Bits::zeros(width, batch));
            }
            let values = values(at)?;
            Error::check_len("values", batch, values.as_ref().len())?;
            Ok(Bits::from_values(values.as_ref(), width)?)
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

    /// What each party gives, **in the clear**. The input is the XOR of these, and those of the
    /// parties outside its owner are zero.
    pub fn into_terms(self) -> Faceted<C, Bits> {
        self.terms
    }
}

impl<C> fmt::Debug for Input<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Input({} values of {} bits)", self.batch, self.width)
    }
}

/// `values` at their `owner`, and none at any other party.
pub(crate) fn own<'v, P, Q, C>(
    at: &At<Q>,
    owner: Member<P, C>,
    values: &'v Located<P, impl AsRef<[Value]>>,
) -> &'v [Value] {
    let proof = at.member().check_in(owner);
    proof.map_or(&[], |proof| at.get((proof, values)).as_ref())
}
