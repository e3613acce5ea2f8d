//! The observer through which a simulation records and alters each endpoint's run.

use std::cell::RefCell;
use std::collections::HashMap;
use std::collections::hash_map::Entry;

use sha2::{Digest, Sha256};

use super::simulation::Simulation;
use super::{Check, Message, Note, Record};
use crate::run::mailbox::Site;
use crate::run::observer::Observer;
use crate::transport::Frame;
use crate::{Error, PartyId, PartyRng};

pub(super) struct Probe(RefCell<State>);

struct State {
    simulation: Simulation,
    record: Record,
    /// Counts sends and receipts, to put them in one order.
    clock: usize,
    /// Where each message that is under way stands in the record.
    under_way: HashMap<(PartyId, PartyId, u64, u32), usize>,
    congruent: HashMap<u64, FirstResult>,
    incongruence: Option<Error>,
}

/// The first party's result of a congruent step, kept until the last party has matched it.
struct FirstResult {
    party: PartyId,
    encoded: Option<Vec<u8>>,
    outstanding: usize,
}

impl State {
    fn note(&self, party: PartyId, name: &'static str, value: &[u8]) -> Note {
        Note {
            party,
            name,
            value: value.into(),
            made_at: self.clock,
        }
    }
}

impl Probe {
    pub(super) fn new(simulation: Simulation) -> Self {
        Self(RefCell::new(State {
            record: Record::new(simulation.cast.clone()),
            simulation,
            clock: 0,
            under_way: HashMap::new(),
            congruent: HashMap::new(),
            incongruence: None,
        }))
    }

    pub(super) fn finish(&self) -> (Option<Error>, Record) {
        let state = &mut *self.0.borrow_mut();
        let blank = Record::new(state.simulation.cast.clone());
        (
            state.incongruence.take(),
            std::mem::replace(&mut state.record, blank),
        )
    }
}

impl Observer for Probe {
    fn schedule(&self) -> PartyRng {
        seeded(self.0.borrow().simulation.schedule, u64::MAX)
    }

    fn rng(&self, party: PartyId) -> Option<PartyRng> {
        let simulation = &self.0.borrow().simulation;
        let own = simulation.own_randomness.get(&party).copied();
        own.or(simulation.randomness)
            .map(|seed| seeded(seed, party.index() as u64))
    }

    fn checked(&self, party: PartyId, name: &'static str, held: bool) -> bool {
        let state = &mut *self.0.borrow_mut();
        state.record.checks.push(Check {
            party,
            name,
            held,
            made_at: state.clock,
        });
        held || (state.simulation.waived)(party, name)
    }

    fn computed(&self, party: PartyId, name: &'static str, value: &mut [u8]) {
        let state = &mut *self.0.borrow_mut();
        (state.simulation.liar)(party, name, value);
        let note = state.note(party, name, value);
        state.record.marks.push(note);
    }

    fn challenged(&self, party: PartyId, name: &'static str, value: &[u8]) {
        let state = &mut *self.0.borrow_mut();
        let note = state.note(party, name, value);
        state.record.challenges.push(note);
    }

    fn later_rng(&self, party: PartyId) -> Option<PartyRng> {
        let state = &mut *self.0.borrow_mut();
        match state.simulation.reseeds.entry(party) {
            Entry::Occupied(reseed) if state.clock > reseed.get().time => {
                // No party starts on this stream, so even its old seed gives it new draws.
                let stream = 1 << 32 | party.index() as u64;
                Some(seeded(reseed.remove().seed, stream))
            }
            _ => None,
        }
    }

    fn failed(&self, party: PartyId) {
        self.0.borrow_mut().record.failed.push(party);
    }

    fn sent(
        &self,
        from: PartyId,
        to: PartyId,
        frame: &mut Frame,
        type_name: &'static str,
        site: Site,
    ) -> bool {
        let state = &mut *self.0.borrow_mut();
        state.clock += 1;
        let mut message = Message {
            from,
            to,
            type_name,
            site,
            round: frame.round,
            payload: frame.payload.clone(),
            sent_at: state.clock,
            received_at: None,
            discarded: false,
        };
        (state.simulation.hook)(&mut message);
        frame.payload = message.payload.clone();
        let deliver = !message.discarded;
        state.under_way.insert(
            (from, to, frame.lane, frame.step),
            state.record.messages.len(),
        );
        state.record.messages.push(message);
        deliver
    }

    fn received(&self, from: PartyId, to: PartyId, frame: &Frame) {
        let state = &mut *self.0.borrow_mut();
        state.clock += 1;
        if let Some(index) = state.under_way.remove(&(from, to, frame.lane, frame.step)) {
            state.record.messages[index].received_at = Some(state.clock);
        }
    }

    /// Compares the result with that of the first party.
    fn congruent(
        &self,
        path: u64,
        site: Site,
        party: PartyId,
        count: usize,
        encoded: Option<Vec<u8>>,
    ) {
        let state = &mut *self.0.borrow_mut();
        let mut first = match state.congruent.entry(path) {
            Entry::Occupied(first) => first,
            Entry::Vacant(slot) => slot.insert_entry(FirstResult {
                party,
                encoded: encoded.clone(),
                outstanding: count,
            }),
        };
        if first.get().encoded != encoded {
            let cast = &state.simulation.cast;
            let first = cast.name(first.get().party);
            let second = cast.name(party);
            state.incongruence.get_or_insert(Error::Incongruent {
                site,
                first,
                second,
            });
        }
        first.get_mut().outstanding -= 1;
        if first.get().outstanding == 0 {
            first.remove();
        }
    }
}

fn seeded(seed: u64, stream: u64) -> PartyRng {
    let hash = Sha256::new()
        .chain_update(seed.to_le_bytes())
        .chain_update(stream.to_le_bytes());
    PartyRng::from_seed(&hash.finalize().into())
}
