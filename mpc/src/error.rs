//! Mistakes in the arguments of a protocol, and failures that point at no one party.

/// A protocol cannot work with what it was given. It never holds a secret.
///
/// Inside a choreography it travels as a [`chor_core::Error`]; get it back with
/// [`downcast_ref`](chor_core::Error::downcast_ref). A peer's fault is a [`chor_core::Blame`].
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A set has fewer parties than the protocol needs.
    #[error("at least {needed} {role} are needed, not {found}")]
    #[non_exhaustive]
    TooFewParties {
        /// What the parties are, in the plural.
        role: &'static str,
        /// The least number that works.
        needed: usize,
        /// The number given.
        found: usize,
    },
    /// A party that was named takes no part in the protocol.
    #[error("party {party} takes no part in this protocol")]
    #[non_exhaustive]
    NotInCensus {
        /// The party.
        party: chor_core::PartyId,
    },
    /// A list or a value has the wrong length.
    #[error("{what}: expected {expected}, found {found}")]
    #[non_exhaustive]
    WrongLength {
        /// What was counted.
        what: &'static str,
        /// The length that the protocol needs.
        expected: usize,
        /// The length given.
        found: usize,
    },
    /// A number lies outside its range.
    #[error("{what} must be from {min} to {max}")]
    #[non_exhaustive]
    OutOfRange {
        /// What the number is.
        what: &'static str,
        /// The least that works.
        min: u64,
        /// The most that works.
        max: u64,
    },
    /// A privacy parameter lies outside its range, or is not a number.
    #[error("{what} must be from {min:e} to {max:e}, not {found}")]
    #[non_exhaustive]
    BadPrivacy {
        /// `epsilon` or `delta`.
        what: &'static str,
        /// The least that works.
        min: f64,
        /// The most that works.
        max: f64,
        /// The number given.
        found: f64,
    },
    /// An earlier call failed or was cancelled, so the parties' states no longer match.
    #[error("an earlier step of this protocol failed; start it afresh")]
    Interrupted,
    /// Shares of different thresholds cannot be combined.
    #[error("the shares have different thresholds")]
    DifferentSchemes,
    /// A party that holds no shares was asked to open them.
    #[error("only holders can open shares")]
    NotAHolder,
    /// The lottery's analyst is one of its servers, and so would know whose value was drawn.
    #[error("the analyst must not be a server")]
    AnalystIsServer,
    /// The servers' shares add up to a total that no valid reports could give.
    #[error("the total is impossible: a server sent a false share")]
    ImpossibleTotal,
    /// Settings that no protocol here serves together.
    #[error("{what} is not supported")]
    #[non_exhaustive]
    Unsupported {
        /// The combination.
        what: &'static str,
    },
    /// A [`Relation`](crate::relation::Relation) or its tables break a rule.
    #[error("the job breaks a rule: {rule}")]
    #[non_exhaustive]
    BadRelation {
        /// What must hold.
        rule: &'static str,
    },
    /// A [plan](crate::columns) has a mistake, or its data does not fit it.
    #[error(transparent)]
    Plan(chor_plan::Error),
    /// An engine was given shares that another made.
    #[error("the shares are another engine's")]
    ForeignShares,
    /// A job names one owner for an input, and its [`Inputs`](crate::job::Inputs) another.
    #[error("input {input} is located at another party than its owner")]
    #[non_exhaustive]
    WrongOwner {
        /// The input's number.
        input: usize,
    },
    /// The outputs must wait until all inputs are in, and their shares would take too much memory.
    #[error(
        "the outputs must wait until all inputs are in, and those of over {most} instances take more than \
         8 GiB; run fewer at a time, or have each owner of a repeated secret allow early outputs"
    )]
    #[non_exhaustive]
    TooManyWithheld {
        /// The most instances that fit.
        most: u64,
    },
}

impl Error {
    /// [`TooFewParties`](Self::TooFewParties), unless `found` is at least `needed`.
    pub(crate) fn check_parties(
        role: &'static str,
        needed: usize,
        found: usize,
    ) -> Result<(), Self> {
        if found < needed {
            Err(Self::TooFewParties {
                role,
                needed,
                found,
            })
        } else {
            Ok(())
        }
    }

    /// [`WrongLength`](Self::WrongLength), unless `found` is `expected`.
    pub(crate) fn check_len(what: &'static str, expected: usize, found: usize) -> Result<(), Self> {
        if found == expected {
            Ok(())
        } else {
            Err(Self::WrongLength {
                what,
                expected,
                found,
            })
        }
    }

    /// [`OutOfRange`](Self::OutOfRange), unless `value` is in `range`.
    pub(crate) fn check_range(
        what: &'static str,
        value: usize,
        range: std::ops::RangeInclusive<usize>,
    ) -> Result<(), Self> {
        let min = *range.start() as u64;
        let max = *range.end() as u64;
        if range.contains(&value) {
            Ok(())
        } else {
            Err(Self::OutOfRange { what, min, max })
        }
    }
}

/// Keeps a stateful protocol from being used after a step that did not finish. Going on from half
/// a step could reuse a correlation, or put a party in its peer's part.
#[derive(Default)]
pub(crate) struct StepTracker {
    is_in_a_step: bool,
}

impl StepTracker {
    pub(crate) fn enter(&mut self) -> Result<(), Error> {
        if std::mem::replace(&mut self.is_in_a_step, true) {
            Err(Error::Interrupted)
        } else {
            Ok(())
        }
    }

    pub(crate) fn leave(&mut self) {
        self.is_in_a_step = false;
    }
}

impl From<Error> for chor_core::Error {
    fn from(error: Error) -> Self {
        Self::local(error)
    }
}
