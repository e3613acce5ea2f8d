//! A join's own checks cover every two neighbours of both tables, and every peer.

use chor_circuits::{Builder, Value};
use chor_core::{
    Choreo, Error, PartyId, Result,
    testing::{Record, Simulation},
};
use chor_mpc::{
    Security,
    engine::{Protocol, Workload},
    job::{Family::Majority, Trust},
    relation::{Aggregate, MemoryTable, Output, Relation, Row, Rows, Source},
};

use crate::malicious;

const ROWS: usize = 16;

/// Claims so much memory for a wire that a join takes only a few rows at a time, if it is `cramped`.
struct Engine {
    cramped: bool,
}

impl Protocol for Engine {
    type Engine<C> = <Trust as Protocol>::Engine<C>;

    fn name(&self) -> &str {
        "majority"
    }

    fn security(&self) -> Security {
        Security::Malicious
    }

    fn wire_bits(&self, _: usize) -> usize {
        if self.cramped { 1 << 20 } else { 2 }
    }

    async fn start<C>(
        &self,
        ch: &mut Choreo<C>,
        work: Option<&Workload>,
    ) -> Result<Self::Engine<C>> {
        malicious(Majority).start(ch, work).await
    }
}

/// The `owner` enters its record number `row` again, in place of the next one.
fn repeat_record(simulation: Simulation, owner: usize, row: usize, width: usize) -> Simulation {
    let mut first = 0;
    let mut copied = vec![0; width];
    simulation.alter(move |party, name, value| {
        if party.index() != owner || name != "a table's records" {
            return;
        }
        // The records come wire by wire, with fewer spare bits after them than one record has.
        let count = 8 * value.len() / width;
        for (wire, copied) in copied.iter_mut().enumerate() {
            for record in first..first + count {
                let bit = wire * count + record - first;
                let here = value[bit / 8] >> (bit % 8) & 1;
                if record == row {
                    *copied = here;
                } else if record == row + 1 {
                    value[bit / 8] ^= (here ^ *copied) << (bit % 8);
                }
            }
        }
        first += count;
    })
}

/// Joins two tables with the same keys, among three parties.
fn join(cramped: bool, simulation: Simulation) -> (Result<()>, Record) {
    let mut builder = Builder::new();
    let x = builder.input(16);
    builder.input(16);
    builder.output(&x);
    let mut relation = Relation::new(Engine { cramped }, builder.finish().unwrap(), Rows::Joined);
    for owner in 0..2 {
        relation = relation
            .input(owner, Source::Column(PartyId::new(owner)))
            .unwrap();
    }
    let relation = relation
        .output(0, Output::default().aggregate(Aggregate::Sum))
        .unwrap();
    let (result, record) = simulation.randomness(1).run(async |ch| {
        let row = |key: usize| Row::keyed(&key.to_le_bytes(), vec![Value::from_u64(1, 16)]);
        let mut tables = ch.parallel(ch.census(), |_| MemoryTable::new((0..ROWS).map(row)));
        relation.run(ch, &mut tables).await
    });
    (result.map(drop), record)
}

#[test]
fn a_key_that_is_entered_twice_stops_the_run_wherever_it_is() {
    // A record has its column, and a hash for 32 rows.
    let width = 16 + 40 + 2 * 5;
    for cramped in [false, true] {
        let places = (0..2).flat_map(|owner| (0..ROWS - 1).map(move |row| (owner, row)));
        for (owner, row) in places {
            let (result, _) = join(
                cramped,
                repeat_record(Simulation::new(3), owner, row, width),
            );
            let Err(Error::Cheating { check, .. }) = result else {
                panic!("row {row} of party {owner} passes");
            };
            assert_eq!(check, "the order of the owners' keys");
        }
    }
}

#[test]
fn a_party_that_tells_one_peer_another_salt_or_count_is_caught() {
    let (_, honest) = join(false, Simulation::new(3));
    let messages = honest.messages().iter().enumerate();
    let own = Vec::from_iter(messages.filter(|(_, sent)| sent.site().file().contains("relation")));
    assert!(!own.is_empty());
    for (victim, sent) in own {
        let mut numbers = 0..;
        let simulation = Simulation::new(3).intercept(move |message| {
            if numbers.next() == Some(victim) {
                let mut payload = message.payload().to_vec();
                *payload.last_mut().unwrap() ^= 1;
                message.replace(&payload);
            }
        });
        let (_, record) = join(false, simulation);
        let mut failed = record
            .checks()
            .iter()
            .filter(|check| !check.held && check.party == sent.to());
        let named = ["the numbers of rows", "the servers' salts"];
        assert!(failed.any(|check| named.contains(&check.name)), "{sent:?}");
    }
}
