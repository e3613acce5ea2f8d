//! What a finished run hands back.

use std::time::Duration;

use crate::transport::Transport;
use crate::{Error, Faceted, Located, Result};

/// The results of the endpoints that ran in this process, and what they sent.
#[derive(Clone, Debug)]
pub struct Outcome<T> {
    /// Never empty.
    values: Vec<T>,
    stats: Stats,
}

impl<T> Outcome<T> {
    pub(crate) fn new(values: Vec<T>, stats: Stats) -> Self {
        Self { values, stats }
    }

    pub(crate) fn merge(mut self, other: Self) -> Self {
        self.values.extend(other.values);
        Self::new(self.values, self.stats.merge(other.stats))
    }

    /// The result, where it is a plain value. It is an error if two parties in this process have different results.
    /// That cannot happen in a choreography that keeps [the rules](crate::Choreo#what-types-cannot-enforce).
    pub fn agreed(self) -> Result<T>
    where
        T: PartialEq,
    {
        match self
            .values
            .iter()
            .skip(1)
            .position(|value| *value != self.values[0])
        {
            Some(before) => Err(Error::usage(format!(
                "parties 0 and {} ended with different results",
                before + 1
            ))),
            None => Ok(self.value()),
        }
    }

    /// The first party's result, **whatever the others' are**. Prefer [`agreed`](Self::agreed).
    pub fn value(mut self) -> T {
        self.values.swap_remove(0)
    }

    /// Each endpoint's result, in order of party. A central run is one endpoint.
    pub fn values(self) -> Vec<T> {
        self.values
    }

    /// Picks a part of the result, such as one located value out of a tuple.
    pub fn map<U>(self, part: impl FnMut(T) -> U) -> Outcome<U> {
        Outcome::new(self.values.into_iter().map(part).collect(), self.stats)
    }

    /// The traffic of the parties in this process.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

impl<S, T> Outcome<Located<S, T>> {
    /// The value, if a party in this process knows it.
    pub fn located(self) -> Option<T> {
        self.values.into_iter().find_map(|located| located.value)
    }
}

impl<S, T> Outcome<Faceted<S, T>> {
    /// The facets of the parties in this process, in order of party.
    pub fn facets(self) -> Vec<T> {
        let facets = self.values.into_iter().flat_map(|faceted| faceted.facets);
        facets.map(|(_, facet)| facet).collect()
    }
}

/// Traffic counts. A central run sends nothing, so its counts are zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stats {
    messages: u64,
    bytes: u64,
    rounds: u32,
    wire_bytes: Option<u64>,
    round_trip: Option<Duration>,
}

impl Stats {
    /// The messages that the choreography sent. A multicast counts once for each recipient.
    pub fn messages(&self) -> u64 {
        self.messages
    }

    /// The bytes in those messages.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// The longest chain of messages in which each was sent after the one before had arrived.
    pub fn rounds(&self) -> u64 {
        self.rounds.into()
    }

    /// The bytes on the wire, if the transport counts them. For QUIC this is UDP payload.
    pub fn wire_bytes(&self) -> Option<u64> {
        self.wire_bytes
    }

    /// The round trip on the slowest link when it is idle, if the transport measures it. A round takes half that.
    pub fn round_trip(&self) -> Option<Duration> {
        self.round_trip
    }

    pub(crate) fn count_sent(&mut self, bytes: usize, round: u32) {
        self.messages += 1;
        self.bytes += bytes as u64;
        self.count_round(round);
    }

    pub(crate) fn count_round(&mut self, round: u32) {
        self.rounds = self.rounds.max(round);
    }

    pub(crate) fn measured_by(self, transport: &dyn Transport) -> Self {
        Self {
            wire_bytes: transport.wire_bytes(),
            round_trip: transport.round_trip(),
            ..self
        }
    }

    pub(crate) fn merge(self, other: Self) -> Self {
        Self {
            messages: self.messages + other.messages,
            bytes: self.bytes + other.bytes,
            rounds: self.rounds.max(other.rounds),
            round_trip: self.round_trip.max(other.round_trip),
            wire_bytes: self.wire_bytes.zip(other.wire_bytes).map(|(a, b)| a + b),
        }
    }
}
