//! What the parties are trusted to do.

use std::fmt;

/// What a protocol withstands from the parties that it does not trust.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Security {
    /// The untrusted parties follow the protocol, and pool what they see.
    #[default]
    SemiHonest,
    /// The untrusted parties may send anything. They can stop the run, but can neither change an
    /// output nor learn more than their outputs.
    Malicious,
}

impl fmt::Display for Security {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::SemiHonest => "semi-honest",
            Self::Malicious => "malicious",
        })
    }
}
