//! A join's own checks cover every two neighbours of both tables, and every peer. Its padding is secret.

use std::collections::HashSet;

use chor_circuits::{Builder, Value};
use chor_core::{
    Choreo, Error, PartyId, Result,
    testing::{Record, Simulation},
};
use chor_mpc::{
    Security,
    engine::{Protocol, Workload},
    job::{Family::Majority, Trust},
    relation::{Aggregate, Cell, MemoryTable, Output, Relation, Row, Rows, Source, Table},
};

use crate::malicious;

const ROWS: usize = 16;
/// A record has its column, and a hash for 32 rows.
const RECORD_BITS: usize = 16 + 40 + 2 * 5;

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
fn repeat_record(simulation: Simulation, owner: usize, row: usize) -> Simulation {
    let mut first = 0;
    let mut copied = [0; RECORD_BITS];
    simulation.alter(move |party, name, value| {
        if party.index() != owner || name != "an owner's rows" {
            return;
        }
        // The records come wire by wire, with fewer spare bits after them than one record has.
        let count = 8 * value.len() / RECORD_BITS;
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

/// Sums the first table's column over the keys that the second has too.
fn relation(cramped: bool) -> Relation<Engine> {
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
    relation
        .output(0, Output::default().aggregate(Aggregate::Sum))
        .unwrap()
}

fn table(rows: usize) -> MemoryTable {
    let row = |key: usize| Row::keyed(&key.to_le_bytes(), vec![Value::from_u64(1, 16)]);
    MemoryTable::new((0..rows).map(row))
}

/// Joins two tables with the same keys, among three parties.
fn join(cramped: bool, simulation: Simulation) -> (Result<()>, Record) {
    let relation = relation(cramped);
    let (result, record) = simulation.randomness(1).run(async |ch| {
        let mut tables = ch.parallel(ch.census(), |_| table(ROWS));
        relation.run(ch, &mut tables).await
    });
    (result.map(drop), record)
}

#[test]
fn a_key_that_is_entered_twice_stops_the_run_wherever_it_is() {
    for cramped in [false, true] {
        let places = (0..2).flat_map(|owner| (0..ROWS - 1).map(move |row| (owner, row)));
        for (owner, row) in places {
            let (result, _) = join(cramped, repeat_record(Simulation::new(3), owner, row));
            let Err(Error::Cheating { check, .. }) = result else {
                panic!("row {row} of party {owner} passes");
            };
            assert_eq!(check, "the order of the owners' keys");
        }
    }
}

#[test]
fn a_party_that_tells_one_peer_another_salt_count_or_circuit_is_caught() {
    let (_, honest) = join(false, Simulation::new(3));
    let messages = honest.messages().iter().enumerate();
    let is_own = |file: &str| file.contains("relation") || file.contains("columns");
    let own = Vec::from_iter(messages.filter(|(_, sent)| is_own(sent.site().file())));
    // The counts and their lists, the salts, and the plans.
    assert_eq!(own.len(), 6 + 6 + 4 + 6);
    for (victim, sent) in own {
        let mut numbers = 0..;
        let simulation = Simulation::new(3).intercept(move |message| {
            if numbers.next() == Some(victim) {
                let mut payload = message.payload().to_vec();
                *payload.last_mut().unwrap() ^= 1;
                message.replace(&payload);
            }
        });
        let (result, record) = join(false, simulation);
        // A server whose circuits differ is blamed, so no named check fails.
        if sent.site().file().ends_with("interpreter.rs") {
            let error = result.unwrap_err().to_string();
            assert!(error.contains("has built other circuits"), "{error}");
            continue;
        }
        let mut failed = record
            .checks()
            .iter()
            .filter(|check| !check.held && check.party == sent.to());
        let named = ["the numbers of rows", "the servers' salts"];
        assert!(failed.any(|check| named.contains(&check.name)), "{sent:?}");
    }
}

/// A table that is padded to [`ROWS`].
struct Padded(MemoryTable);

impl Table for Padded {
    fn rows(&self) -> usize {
        self.0.rows()
    }

    fn padding(&self) -> usize {
        ROWS - self.rows()
    }

    fn read(&mut self) -> Result<Row> {
        self.0.read()
    }

    fn write(&mut self, number: usize, cells: Vec<Cell>) -> Result<()> {
        self.0.write(number, cells)
    }
}

/// The records that `owner` enters for so many `real_rows`, if its own randomness has this `seed`.
/// The owners are clients, so the salt stays the same.
fn padded_records(owner: usize, real_rows: usize, seed: u64) -> HashSet<Vec<u8>> {
    let relation = relation(false).servers((2..5).map(PartyId::new));
    let simulation = Simulation::new(5).randomness(1).randomness_of(owner, seed);
    let (result, record) = simulation.run(async |ch| {
        let mut tables = ch.parallel(ch.census(), |_| Padded(table(real_rows)));
        relation.run(ch, &mut tables).await
    });
    result.unwrap();
    let mut own = record
        .marks()
        .iter()
        .filter(|mark| mark.party().index() == owner);
    let entered = own.find(|mark| mark.name() == "an owner's rows").unwrap();
    let record = |row: usize| {
        let bits = (0..RECORD_BITS).map(|wire| wire * ROWS + row);
        Vec::from_iter(bits.map(|bit| entered.value()[bit / 8] >> (bit % 8) & 1))
    };
    (0..ROWS).map(record).collect()
}

#[test]
fn each_row_of_padding_depends_on_its_owners_own_randomness() {
    // Whoever could predict the keys of padding could match them, and so count the real rows.
    for owner in 0..2 {
        for real_rows in [1, ROWS - 1] {
            let [one, other] = [2, 3].map(|seed| padded_records(owner, real_rows, seed));
            assert_eq!(one.len(), ROWS);
            assert_eq!(one.intersection(&other).count(), real_rows);
        }
    }
}

/// Joins the tables of two clients, among three servers.
fn join_of_clients(simulation: Simulation) -> (Result<()>, Record) {
    let relation = relation(false).servers((2..5).map(PartyId::new));
    let (result, record) = simulation.randomness(1).run(async |ch| {
        let mut tables = ch.parallel(ch.census(), |_| table(ROWS));
        relation.run(ch, &mut tables).await
    });
    (result.map(drop), record)
}

#[test]
fn a_client_that_enters_a_key_twice_stops_the_run() {
    let (result, _) = join_of_clients(repeat_record(Simulation::new(5), 1, 3));
    assert!(matches!(
        result,
        Err(Error::Cheating {
            check: "the order of the owners' keys",
            ..
        })
    ));
}

#[test]
fn an_owner_notices_servers_that_agree_on_another_count_of_its_rows() {
    let simulation = Simulation::new(5).intercept(|message| {
        if message.from().index() == 0 && message.site().file().ends_with("counts.rs") {
            message.replace(&(ROWS - 1));
        }
    });
    let (_, record) = join_of_clients(simulation);
    let mut failed = record.checks().iter().filter(|check| !check.held);
    assert!(failed.any(|check| (check.party.index(), check.name) == (0, "the numbers of rows")));
}
