//! What the parties of a simulation sent and saw.

use std::{any::type_name, fmt, fmt::Write, panic::Location};

use bytes::Bytes;

use crate::{Cast, PartyId, Portable, Who, codec};

/// One message from one party to another.
#[derive(Clone)]
pub struct Message {
    pub(super) from: PartyId,
    pub(super) to: PartyId,
    pub(super) type_name: &'static str,
    pub(super) site: &'static Location<'static>,
    pub(super) round: u32,
    pub(super) payload: Bytes,
    pub(super) sent_at: usize,
    pub(super) received_at: Option<usize>,
    pub(super) discarded: bool,
}

impl Message {
    /// The sender.
    pub fn from(&self) -> PartyId {
        self.from
    }

    /// The recipient.
    pub fn to(&self) -> PartyId {
        self.to
    }

    /// The source line of the step that sent it.
    pub fn site(&self) -> &'static Location<'static> {
        self.site
    }

    /// The name of the type that was sent, as the compiler gives it.
    pub fn type_name(&self) -> &'static str {
        self.type_name
    }

    /// The length of the longest chain of messages that ends in this one.
    pub fn round(&self) -> u64 {
        self.round.into()
    }

    /// The encoded value.
    pub fn payload(&self) -> &[u8] {
        &self.payload
    }

    /// The value, if a `T` was sent.
    pub fn decode<T: Portable>(&self) -> Option<T> {
        let decode = || codec::decode(self.payload.clone(), codec::DEFAULT_DEPTH_LIMIT).ok();
        (self.type_name == type_name::<T>()).then(decode)?
    }

    /// When it was sent, on a clock that counts all sends and receipts of the run.
    pub fn sent_at(&self) -> usize {
        self.sent_at
    }

    /// When the recipient's step took it, on the same clock, if it did.
    pub fn received_at(&self) -> Option<usize> {
        self.received_at
    }

    /// Puts `value` in place of what was sent. A `Vec<u8>` stands for exactly its bytes.
    ///
    /// # Panics
    /// If `value` cannot be sent.
    pub fn replace<T: Portable>(&mut self, value: &T) {
        self.payload = codec::encode(value).expect("the replacement can be sent");
    }

    /// Keeps the message from arriving.
    pub fn discard(&mut self) {
        self.discarded = true;
    }
}

/// Leaves out the payload, which may be secret.
impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} -> {}: {} at {}",
            self.from, self.to, self.type_name, self.site
        )
    }
}

/// One [`At::check`](crate::At::check).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Check {
    /// Who made it.
    pub party: PartyId,
    /// What it is a check of.
    pub name: &'static str,
    /// What it found, whether or not it was waived.
    pub held: bool,
    pub(super) made_at: usize,
}

impl Check {
    /// When it was made, on the clock of [`Message::sent_at`].
    pub fn made_at(&self) -> usize {
        self.made_at
    }
}

/// The value of one [`At::mark`](crate::At::mark) or [`At::challenge`](crate::At::challenge).
#[derive(Clone)]
pub struct Note {
    pub(super) party: PartyId,
    pub(super) name: &'static str,
    pub(super) value: Box<[u8]>,
    pub(super) made_at: usize,
}

impl Note {
    /// Who made it.
    pub fn party(&self) -> PartyId {
        self.party
    }

    /// What the party called the value.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The value that the party went on with.
    pub fn value(&self) -> &[u8] {
        &self.value
    }

    /// When it was made, on the clock of [`Message::sent_at`].
    pub fn made_at(&self) -> usize {
        self.made_at
    }
}

/// Leaves out the value, which may be secret.
impl fmt::Debug for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at party {}", self.name, self.party)
    }
}

/// Every message of a [`Simulation`](super::Simulation).
#[derive(Clone, Debug)]
pub struct Record {
    cast: Cast,
    pub(super) messages: Vec<Message>,
    pub(super) checks: Vec<Check>,
    pub(super) marks: Vec<Note>,
    pub(super) challenges: Vec<Note>,
    pub(super) failed: Vec<PartyId>,
}

impl Record {
    pub(super) fn new(cast: Cast) -> Self {
        Self {
            cast,
            messages: Vec::new(),
            checks: Vec::new(),
            marks: Vec::new(),
            challenges: Vec::new(),
            failed: Vec::new(),
        }
    }

    /// All messages, in the order that they were sent.
    pub fn messages(&self) -> &[Message] {
        &self.messages
    }

    /// The messages that were sent to `party` and not discarded, whether or not it took them.
    ///
    /// # Panics
    /// If the run has no such party.
    pub fn seen_by(&self, party: impl Who) -> impl Iterator<Item = &Message> {
        let party = self.cast.find(party).expect("the party is in the run");
        self.messages
            .iter()
            .filter(move |message| message.to == party && !message.discarded)
    }

    /// The bytes in all messages.
    pub fn bytes(&self) -> u64 {
        self.messages
            .iter()
            .map(|message| message.payload.len() as u64)
            .sum()
    }

    /// The longest chain of messages in which each was sent after the one before had arrived.
    pub fn rounds(&self) -> u64 {
        self.messages.iter().map(Message::round).max().unwrap_or(0)
    }

    /// All checks, in the order that they were made.
    pub fn checks(&self) -> &[Check] {
        &self.checks
    }

    /// All marked values, in the order that they were made.
    pub fn marks(&self) -> &[Note] {
        &self.marks
    }

    /// All challenges, in the order that parties came to use them.
    pub fn challenges(&self) -> &[Note] {
        &self.challenges
    }

    /// The parties that stopped with an error of their own, in the order that they did.
    pub fn failed(&self) -> &[PartyId] {
        &self.failed
    }

    /// A Mermaid sequence diagram, with each message's type, size and source line.
    pub fn to_mermaid(&self) -> String {
        let mut diagram = String::from("sequenceDiagram\n");
        for party in (0..self.cast.count()).map(PartyId::new) {
            let name = escape(&self.cast.name(party));
            let _ = writeln!(diagram, "    participant p{party} as {name}");
        }
        for message in &self.messages {
            let Message { from, to, site, .. } = message;
            let arrow = if message.discarded { "-x" } else { "->>" };
            let file = site.file().rsplit(['/', '\\']).next().unwrap_or_default();
            let name = without_paths(message.type_name);
            let size = message.payload.len();
            let label = escape(&format!("{name}, {size} B ({file} line {})", site.line()));
            let _ = writeln!(diagram, "    p{from}{arrow}p{to}: {label}");
        }
        diagram
    }
}

/// `alloc::vec::Vec<u8>` becomes `Vec<u8>`.
fn without_paths(type_name: &str) -> String {
    let pieces = type_name.split_inclusive("::");
    pieces
        .map(|piece| match piece.strip_suffix("::") {
            Some(piece) => piece.trim_end_matches(|c: char| c.is_alphanumeric() || c == '_'),
            None => piece,
        })
        .collect()
}

/// Writes whatever Mermaid could take for syntax as an entity code.
fn escape(text: &str) -> String {
    let plain = |c: char| c.is_alphanumeric() || " _.,()".contains(c);
    text.chars()
        .map(|c| {
            if plain(c) {
                c.to_string()
            } else {
                format!("#{};", c as u32)
            }
        })
        .collect()
}
