//! Why a run failed, and whose fault that is.

use std::error::Error as StdError;
use std::panic::Location;
use std::{fmt, io};

use serde::{Deserialize, Serialize};

use super::party::MAX_PARTIES;
use crate::{Cast, PartyId};

/// The result of a choreography or of one of its steps.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a run failed. Pass errors on with `?`: after one, the parties are no longer in step.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Another party is missing, refused, dead, in disagreement or misbehaving.
    #[error(transparent)]
    Peer(Box<Blame>),
    /// No party can go on. Only runs that host every party can see this.
    #[error("the parties stalled: {}", list(.0))]
    Stalled(Vec<Wait>),
    /// In a [`Simulation`](crate::testing::Simulation), `congruently` gave different values.
    #[error("`congruently` at {site} gave {first} and {second} different values")]
    #[non_exhaustive]
    Incongruent {
        /// The step's source line.
        site: &'static Location<'static>,
        /// One party's name.
        first: String,
        /// The name of a party whose value differs.
        second: String,
    },
    /// The caller erred: an unknown party, a role bound twice, a message over the limit.
    #[error("{0}")]
    Usage(String),
    /// An [`Interrupter`](crate::quic::Interrupter) stopped this party.
    #[error("interrupted")]
    Interrupted,
    /// A [check](crate::At::check) found that some party has cheated. It cannot tell which.
    #[error("a party has cheated: the check of {check} failed")]
    #[non_exhaustive]
    Cheating {
        /// What was checked.
        check: &'static str,
    },
    /// A local step failed. The other parties learn that it did, and not why.
    #[error(transparent)]
    Local(Box<dyn StdError + Send + Sync>),
    /// A local step failed for a reason that is no secret. The other parties are told it.
    #[error(transparent)]
    Announced(Box<dyn StdError + Send + Sync>),
}

impl Error {
    /// The failure of a local step, from any error or message.
    pub fn local(error: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self::Local(error.into())
    }

    /// Like `local`, but the other parties are told the message. It must hold no secret.
    pub fn announced(error: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Self::Announced(error.into())
    }

    /// The error of a local step, if it is an `E`.
    pub fn downcast_ref<E: StdError + 'static>(&self) -> Option<&E> {
        match self {
            Self::Local(error) | Self::Announced(error) => error.downcast_ref(),
            _ => None,
        }
    }

    /// The party at fault, if it is another one.
    pub fn blame(&self) -> Option<&Blame> {
        match self {
            Self::Peer(blame) => Some(blame),
            _ => None,
        }
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::Usage(message.into())
    }

    pub(crate) fn peer(cast: &Cast, party: PartyId, fault: Fault, what: impl Into<String>) -> Self {
        let name = cast.name(party);
        Self::Peer(Box::new(Blame {
            party,
            name,
            fault,
            what: what.into(),
            witness: None,
        }))
    }

    /// What the party `me` tells the others when it stops with this error.
    pub(crate) fn to_notice(&self, cast: &Cast, me: PartyId) -> Vec<u8> {
        let notice = match self.blame() {
            Some(blame) => (printable(&blame.name), blame.fault, printable(&blame.what)),
            None if matches!(self, Self::Interrupted) => {
                (cast.name(me), Fault::Failed, "was interrupted".to_owned())
            }
            None if matches!(self, Self::Cheating { .. } | Self::Announced(_)) => (
                cast.name(me),
                Fault::Failed,
                printable(&format!("says that {self}")),
            ),
            None => (
                cast.name(me),
                Fault::Failed,
                "stopped with an error of its own".to_owned(),
            ),
        };
        postcard::to_stdvec(&notice).unwrap_or_default()
    }

    /// The error for a notice that the party `from` sent.
    pub(crate) fn from_notice(cast: &Cast, from: PartyId, notice: &[u8]) -> Self {
        let Ok((name, fault, what)) = postcard::from_bytes::<(&str, Fault, &str)>(notice) else {
            return Self::peer(cast, from, Fault::Failed, "stopped the run");
        };
        let party = cast.find(name);
        Self::Peer(Box::new(Blame {
            party: party.unwrap_or(from),
            name: printable(name),
            fault,
            what: printable(what),
            witness: (party != Some(from)).then(|| cast.name(from)),
        }))
    }
}

/// Converts any error into an `Error`, so that `?` can pass it on from a choreography.
///
/// ```
/// use chor_core::OrLocal;
///
/// let result = chor_core::in_memory(2, async |_| Ok("x".parse::<u8>().or_local()? + 1));
/// assert!(result.unwrap_err().downcast_ref::<std::num::ParseIntError>().is_some());
/// ```
pub trait OrLocal<T> {
    /// The same result, with its error as an [`Error::Local`].
    fn or_local(self) -> Result<T>;
}

impl<T, E: Into<Box<dyn StdError + Send + Sync>>> OrLocal<T> for Result<T, E> {
    /// An error of the run stays as it is, so that a peer's fault does not become this party's.
    fn or_local(self) -> Result<T> {
        self.map_err(|error| {
            error
                .into()
                .downcast()
                .map_or_else(Error::Local, |own| *own)
        })
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::local(error)
    }
}

/// The bytes of `notice` that follow the encoded error.
pub(crate) fn after_notice(notice: &[u8]) -> &[u8] {
    postcard::take_from_bytes::<(&str, Fault, &str)>(notice).map_or(&[], |(_, rest)| rest)
}

/// A peer's words, made safe for a terminal and short enough for one packet.
fn printable(text: &str) -> String {
    let text = &text[..text.floor_char_boundary(400)];
    text.chars()
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect()
}

fn list(waits: &[Wait]) -> String {
    waits
        .iter()
        .map(Wait::to_string)
        .collect::<Vec<_>>()
        .join("; ")
}

/// What a peer did wrong.
// Notices carry the variant's position, so new variants go at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Fault {
    /// It never appeared.
    Missing,
    /// It refused this party's key, or showed a key other than its own.
    Refused,
    /// It went silent, or its connection broke.
    Lost,
    /// It stopped with an error of its own.
    Failed,
    /// It has different settings, or runs a different program.
    Disagreed,
    /// It sent something that the protocol forbids.
    Misbehaved,
}

/// A peer and its fault.
#[derive(Clone, Debug)]
pub struct Blame {
    party: PartyId,
    name: String,
    fault: Fault,
    what: String,
    witness: Option<String>,
}

impl Blame {
    /// The party at fault.
    pub fn party(&self) -> PartyId {
        self.party
    }

    /// The kind of fault.
    pub fn fault(&self) -> Fault {
        self.fault
    }

    /// The name of the party that reported the fault, unless this party saw it itself.
    /// A report is that party's word, not proof.
    pub fn witness(&self) -> Option<&str> {
        self.witness.as_deref()
    }
}

impl fmt::Display for Blame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.name, self.what)?;
        self.witness
            .iter()
            .try_for_each(|witness| write!(f, " (reported by {witness})"))
    }
}

impl StdError for Blame {}

/// One party waiting for another in a stalled run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Wait {
    /// The name of the party that waits.
    pub party: String,
    /// The name of the party that it waits for.
    pub peer: String,
    /// The source line of the step.
    pub site: &'static Location<'static>,
}

impl fmt::Display for Wait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} waits for {} at {}", self.party, self.peer, self.site)
    }
}

impl Cast {
    pub(crate) fn check(&self) -> Result<()> {
        if !(1..=MAX_PARTIES).contains(&self.count()) {
            let count = self.count();
            return Err(Error::usage(format!(
                "a run has 1 to {MAX_PARTIES} parties, not {count}"
            )));
        }
        match self.repeated_name() {
            Some(name) => Err(Error::usage(format!("two parties are named {name:?}"))),
            None => Ok(()),
        }
    }
}
