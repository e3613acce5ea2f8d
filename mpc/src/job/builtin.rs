//! The engines that come with the library. Nothing else in a job names one.

use chor_core::{Choreo, Result};

use crate::authenticated::Authenticated;
use crate::engine::{Abilities, Either, Protocol, Workload};
use crate::garbled::Garbled;
use crate::gmw::Gmw;
use crate::majority::Majority;
use crate::ot::Method;
use crate::{Error, Security, authenticated, gmw, majority};

/// What a job runs on unless it is told otherwise.
pub(super) type Standard = gmw::Setup;

/// A family of protocols.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Family {
    /// Private while any one party is honest: [`gmw`], or [`authenticated`] against malicious parties.
    #[default]
    Gmw,
    /// Private while more than half are honest: [`majority`].
    Majority,
    /// As GMW, in a number of rounds that does not depend on the circuit: [`garbled`](crate::garbled).
    Garbled,
}

/// Any built-in [`Protocol`], chosen at run time. It never takes a weaker one in place of one that it lacks.
///
/// ```
/// use chor_mpc::{Security, job::{Family, Trust}};
///
/// let trust = Trust::new(Family::Majority, Security::Malicious);
/// assert!(trust.check(3).is_ok() && trust.check(5).is_err());
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Trust {
    family: Family,
    security: Security,
    pub(super) ot: Method,
}

impl Trust {
    /// The protocol of `family` with this `security`.
    pub fn new(family: Family, security: Security) -> Self {
        Self {
            family,
            security,
            ot: Method::Auto,
        }
    }

    /// Sets the OT extension. Only semi-honest GMW has [`Method::Silent`].
    pub fn ot(self, ot: Method) -> Self {
        Self { ot, ..self }
    }

    /// The family.
    pub fn family(self) -> Family {
        self.family
    }

    /// Refuses what cannot run with this many computing `parties`.
    pub fn check(self, parties: usize) -> Result<(), Error> {
        if self.family == Family::Majority {
            Majority::new(self.security).check(parties)?;
        }
        if self.ot == Method::Silent && !self.is_standard() {
            return Err(Error::Unsupported {
                what: "silent OT outside semi-honest GMW",
            });
        }
        Error::check_parties("parties", 2, parties)
    }

    fn is_standard(self) -> bool {
        (self.family, self.security) == (Family::Gmw, Security::SemiHonest)
    }
}

impl Protocol for Trust {
    type Engine<C> = Either<
        Either<Gmw<C>, authenticated::Running<C>>,
        Either<majority::Running<C>, <Garbled as Protocol>::Engine<C>>,
    >;

    fn name(&self) -> &str {
        match self.family {
            Family::Gmw => "gmw",
            Family::Majority => "majority",
            Family::Garbled => "garbled",
        }
    }

    fn security(&self) -> Security {
        self.security
    }

    fn wire_bits(&self, parties: usize) -> usize {
        match self.family {
            Family::Garbled => Garbled::new(self.security).wire_bits(parties),
            Family::Gmw if !self.is_standard() => Authenticated::new().wire_bits(parties),
            Family::Gmw => 1,
            Family::Majority => Majority::new(self.security).wire_bits(parties),
        }
    }

    fn colluders(&self, parties: usize) -> usize {
        match self.family {
            Family::Majority => Majority::new(self.security).colluders(parties),
            Family::Gmw | Family::Garbled => parties.saturating_sub(1),
        }
    }

    fn abilities(&self, parties: usize) -> Abilities {
        match self.family {
            Family::Garbled => Garbled::new(self.security).abilities(parties),
            Family::Gmw if !self.is_standard() => Authenticated::new().abilities(parties),
            Family::Gmw => Standard::default().abilities(parties),
            Family::Majority => Majority::new(self.security).abilities(parties),
        }
    }

    fn settings(&self) -> Vec<(&'static str, String)> {
        match self.is_standard() {
            true => Standard::default().ot(self.ot).settings(),
            false => Vec::new(),
        }
    }

    async fn start<C>(
        &self,
        ch: &mut Choreo<C>,
        work: Option<&Workload>,
    ) -> Result<Self::Engine<C>> {
        use Either::{Left, Right};
        self.check(ch.census().len())?;
        Ok(match self.family {
            Family::Gmw if self.is_standard() => {
                let setup = Standard::default().ot(self.ot);
                Left(Left(Box::pin(Protocol::start(&setup, ch, work)).await?))
            }
            Family::Gmw => Left(Right(Box::pin(Authenticated::new().start(ch, work)).await?)),
            Family::Majority => Right(Left(Majority::new(self.security).start(ch, work).await?)),
            Family::Garbled => Right(Right(
                Box::pin(Garbled::new(self.security).start(ch, work)).await?,
            )),
        })
    }
}
