//! The cheats that the tampering suite tries on any engine.

use std::{collections::BTreeMap, fmt};

use chor_core::{
    PartyId,
    testing::{Message, Record, Simulation},
};
use rand::RngExt;
use rand_chacha::ChaCha20Rng;

#[derive(Clone)]
pub(super) enum Cheat {
    /// Replaces the payloads of some messages. A message is known by its number in the honest run.
    Forgery {
        what: String,
        payloads: BTreeMap<usize, Vec<u8>>,
    },
    /// Flips one `bit` of a value that the cheaters mark, or all its bits if `bit` is `None`.
    /// `number` picks one marked value, and `None` picks every value of this `name`.
    Lie {
        name: &'static str,
        number: Option<usize>,
        bit: Option<usize>,
    },
}

/// The lies to try. `marks` holds the name and the length of each value that the cheaters mark.
pub(super) fn lies(marks: &[(&'static str, usize)], rng: &mut ChaCha20Rng) -> Vec<Cheat> {
    let mut lies = Vec::new();
    for (number, &(name, len)) in marks.iter().enumerate().filter(|(_, mark)| mark.1 > 0) {
        let bits = [Some(0), Some(rng.random_range(0..8 * len)), None];
        lies.extend(bits.map(|bit| Cheat::Lie {
            name,
            number: Some(number),
            bit,
        }));
        if marks[..number].iter().all(|mark| mark.0 != name) {
            lies.extend([Some(0), None].map(|bit| Cheat::Lie {
                name,
                number: None,
                bit,
            }));
        }
    }
    lies
}

/// The forgeries to try, for each message in `record` from one of the `cheaters` to an honest
/// party.
pub(super) fn forgeries(
    record: &Record,
    cheaters: &[PartyId],
    rng: &mut ChaCha20Rng,
) -> Vec<Cheat> {
    let sent = record.messages().iter().enumerate();
    let sent = Vec::from_iter(
        sent.filter(|(_, m)| cheaters.contains(&m.from()) && !cheaters.contains(&m.to())),
    );
    let mut cheats = Vec::new();
    for (place, &(number, message)) in sent.iter().enumerate() {
        let mut add = |what: &str, payloads: Vec<(usize, Vec<u8>)>| {
            if payloads
                .iter()
                .any(|(number, payload)| record.messages()[*number].payload() != payload)
            {
                cheats.push(Cheat::Forgery {
                    what: format!("{what} {message:?}"),
                    payloads: BTreeMap::from_iter(payloads),
                });
            }
        };
        let len = message.payload().len();
        let copy = |m: &Message| m.payload().to_vec();
        let alike =
            |(_, m): &&(usize, &Message)| m.from() == message.from() && m.payload().len() == len;
        let beside = |(_, m): &&(usize, &Message)| {
            (m.site(), m.round()) == (message.site(), message.round())
        };
        let same_step = Vec::from_iter(sent.iter().filter(alike).filter(beside));
        if len > 0 {
            for bit in [
                0,
                rng.random_range(0..8 * len),
                rng.random_range(0..8 * len),
                8 * len - 1,
            ] {
                add(
                    "flips a bit of",
                    vec![(number, flipped(message.payload(), bit))],
                );
            }
            if same_step.len() > 1 && same_step[0].0 == number {
                let all = same_step
                    .iter()
                    .map(|(number, m)| (*number, flipped(m.payload(), 0)));
                add("flips a bit for every peer of", all.collect());
            }
        }
        if let Some((_, other)) = same_step.iter().find(|(_, m)| m.to() != message.to()) {
            add(
                "sends another peer's in place of",
                vec![(number, copy(other))],
            );
        }
        let on_link = |entry: &&(usize, &Message)| entry.1.to() == message.to() && alike(entry);
        if let Some((_, earlier)) = sent[..place].iter().rfind(on_link) {
            add(
                "replays an earlier one in place of",
                vec![(number, copy(earlier))],
            );
        }
        if let Some((later, next)) = sent[place + 1..].iter().find(on_link) {
            add(
                "swaps a later one with",
                vec![(number, copy(next)), (*later, copy(message))],
            );
        }
    }
    cheats
}

impl Cheat {
    pub(super) fn apply(&self, simulation: Simulation, cheaters: &[PartyId]) -> Simulation {
        let mut numbers = 0..;
        let cheaters = cheaters.to_vec();
        match self.clone() {
            Self::Forgery { payloads, .. } => simulation.intercept(move |message| {
                let payload = numbers.next().and_then(|number| payloads.get(&number));
                // Once a party has stopped, a number may belong to another message than in the
                // honest run.
                if let Some(payload) = payload.filter(|_| cheaters.contains(&message.from())) {
                    message.replace(payload);
                }
            }),
            Self::Lie { name, number, bit } => simulation.alter(move |party, marked, value| {
                if cheaters.contains(&party)
                    && number.or(numbers.clone().next()) == numbers.next()
                    && marked == name
                {
                    match bit {
                        None => value.iter_mut().for_each(|byte| *byte = !*byte),
                        Some(bit) => value
                            .iter_mut()
                            .skip(bit / 8)
                            .take(1)
                            .for_each(|byte| *byte ^= 1 << (bit % 8)),
                    }
                }
            }),
        }
    }
}

impl fmt::Display for Cheat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Forgery { what, .. } => f.write_str(what),
            Self::Lie { name, number, bit } => {
                let bits = bit.map_or("every bit".to_owned(), |bit| format!("bit {bit}"));
                let when = number.map_or("every time".to_owned(), |number| {
                    format!("its value {number}")
                });
                write!(f, "flips {bits} of {name}, {when}")
            }
        }
    }
}

fn flipped(payload: &[u8], bit: usize) -> Vec<u8> {
    let mut payload = payload.to_vec();
    payload[bit / 8] ^= 1 << (bit % 8);
    payload
}
