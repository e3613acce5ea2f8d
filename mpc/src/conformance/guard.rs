//! An engine's statement of which check catches a change to which value.

use chor_core::testing::{Message, Note};

/// States that a named check catches any change to some values. See
/// [`Tampering::boundaries`](super::Tampering::boundaries).
///
/// A value is cut into *units*, and a cheat corrupts one or two units.
#[derive(Clone, Debug)]
#[must_use]
pub struct Guard {
    pub(super) target: Target,
    /// The checks that may catch the change. If the list is empty, any check will do.
    pub(super) checks: Vec<&'static str>,
    unit_bits: usize,
    /// The bits that a cheat flips, counted from the start of a unit.
    error: Vec<usize>,
    pub(super) may_be_harmless: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Target {
    /// The marked values of this name.
    Marked(&'static str),
    /// The messages from this place in the source.
    Sent(String),
}

impl Target {
    pub(super) fn name(&self) -> &str {
        match self {
            Self::Marked(name) => name,
            Self::Sent(site) => site,
        }
    }
}

impl Guard {
    /// States that one of the `checks` catches any change to a [marked](chor_core::At::mark) value
    /// of this `name`. Each bit is a unit. The last byte may have spare bits, so only its lowest
    /// bit is flipped.
    pub fn marked(name: &'static str, checks: &[&'static str]) -> Self {
        Self::new(Target::Marked(name), checks)
    }

    /// States that one of the `checks` catches any change to a message from `site`, whichever peer
    /// gets the message. A site is the end of a source file's path, with or without a line number,
    /// as in `digest.rs:49`.
    ///
    /// A unit is 64 bits, and a cheat flips its lowest bit. Units are aligned to the end of the
    /// message, since a length may come before them.
    pub fn sent(site: &str, checks: &[&'static str]) -> Self {
        Self::new(Target::Sent(site.to_owned()), checks)
    }

    /// Sets the size of a unit to `bits`. A cheat flips the bits of a unit that `error` lists.
    ///
    /// # Panics
    /// If `error` is empty, or lists a bit outside the unit.
    pub fn units(self, bits: usize, error: &[usize]) -> Self {
        let fits = !error.is_empty() && error.iter().all(|bit| *bit < bits);
        assert!(fits, "an error has bits, and they are in the unit");
        Self {
            unit_bits: bits,
            error: error.to_vec(),
            ..self
        }
    }

    /// Allows a change to go uncaught if the results are still correct, as with a change to
    /// padding.
    pub fn or_harmless(self) -> Self {
        Self {
            may_be_harmless: true,
            ..self
        }
    }

    pub(super) fn new(target: Target, checks: &[&'static str]) -> Self {
        let unit_bits = match target {
            Target::Marked(_) => 1,
            Target::Sent(_) => 64,
        };
        Self {
            target,
            checks: checks.to_vec(),
            unit_bits,
            error: vec![0],
            may_be_harmless: false,
        }
    }

    pub(super) fn names(&self, check: &str) -> bool {
        self.checks.is_empty() || self.checks.contains(&check)
    }

    pub(super) fn covers_mark(&self, mark: &Note) -> bool {
        self.target == Target::Marked(mark.name())
    }

    pub(super) fn covers_message(&self, message: &Message) -> bool {
        let Target::Sent(site) = &self.target else {
            return false;
        };
        let line = site_of(message);
        let file = line.rsplit_once(':').map_or("", |(file, _)| file);
        line.ends_with(site) || file.ends_with(site)
    }

    /// How many units a value of `len` bytes has.
    pub(super) fn unit_count(&self, len: usize) -> usize {
        match self.unit_bits {
            1 => (8 * len).saturating_sub(7),
            bits => 8 * len / bits,
        }
    }

    /// The bits to flip in order to corrupt `unit` of a value of `len` bytes.
    pub(super) fn bits(&self, len: usize, unit: usize) -> impl Iterator<Item = usize> {
        let start = 8 * len % self.unit_bits + unit * self.unit_bits;
        self.error.iter().map(move |bit| start + bit)
    }
}

/// The source file and line that sent a message.
pub(super) fn site_of(message: &Message) -> String {
    let site = message.site();
    format!("{}:{}", site.file().replace('\\', "/"), site.line())
}
