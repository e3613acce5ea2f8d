//! Totals, groups and joins, against a plain implementation on `i128`.

use std::collections::BTreeMap;

use chor_circuits::{Builder, Circuit, Value};
use chor_core::{
    Error, PartyId, Result,
    testing::{Record, Simulation},
};
use chor_mpc::{
    engine::{Protocol, Workload},
    job::{Family::*, Trust},
    relation::{Aggregate, Cell, MemoryTable, Output, Relation, Row, Rows, Source},
};
use rand::{RngExt, SeedableRng, seq::IteratorRandom};
use rand_chacha::ChaCha20Rng;

use crate::{lie, malicious, semi_honest};

const BITS: usize = 9;
const AGGREGATES: [(Aggregate, bool); 5] = [
    (Aggregate::Sum, true),
    (Aggregate::Sum, false),
    (Aggregate::Min, true),
    (Aggregate::Max, true),
    (Aggregate::Min, false),
];

/// A key, a number, and a group.
type Plain = (u32, u64, u64);

/// Takes `x`, a group, `y` and a single `z` to five copies of `x − y + z`.
fn circuit() -> Circuit {
    let mut builder = Builder::new();
    let [x, _, y, z] = [BITS, 2, BITS, BITS].map(|width| builder.input(width));
    let difference = builder.sub(&x, &y);
    let result = builder.add(&difference, &z);
    AGGREGATES.iter().for_each(|_| builder.output(&result));
    builder.finish().unwrap()
}

struct Case {
    rows: Rows,
    /// Those of the last two parties. Stacked ones have `y` equal to their key.
    tables: [Vec<Plain>; 2],
    grouped: bool,
    min_rows: usize,
}

impl Case {
    fn random(seed: u64, most: usize) -> Self {
        let mut rng = ChaCha20Rng::seed_from_u64(seed);
        let rows = [Rows::Aligned, Rows::Stacked, Rows::Joined][seed as usize % 3];
        let common = rng.random_range(0..=most);
        let tables = [(); 2].map(|()| {
            let len = if rows == Rows::Aligned {
                common
            } else {
                rng.random_range(0..=most)
            };
            let keys = (0..most as u32 * 3 / 2 + 1).sample(&mut rng, len);
            Vec::from_iter(
                keys.into_iter()
                    .map(|key| (key, rng.random_range(0..1 << BITS), rng.random_range(0..4))),
            )
        });
        Self {
            rows,
            tables,
            grouped: rng.random(),
            min_rows: rng.random_range(0..2) * most / 5,
        }
    }

    fn relation<P>(&self, trust: P, parties: usize) -> Relation<P> {
        let [first, second] = [2, 1].map(|back| PartyId::new(parties - back));
        let columns = [first, first, second].map(|owner| {
            if self.rows == Rows::Stacked {
                Source::EveryTable
            } else {
                Source::Column(owner)
            }
        });
        let mut relation = Relation::new(trust, circuit(), self.rows)
            .min_rows(self.min_rows)
            .max_rows(1 << 20);
        for (input, source) in columns
            .into_iter()
            .chain([Source::Single(second)])
            .enumerate()
        {
            relation = relation.input(input, source).unwrap();
        }
        for (number, (aggregate, signed)) in AGGREGATES.into_iter().enumerate() {
            let output = Output::default().aggregate(aggregate).reveal([first]);
            relation = relation
                .output(number, if signed { output.signed() } else { output })
                .unwrap();
        }
        if self.grouped {
            relation.group_by(1, 3).unwrap()
        } else {
            relation
        }
    }

    fn table(&self, party: usize, parties: usize) -> MemoryTable {
        let Some(side) = (party + 2).checked_sub(parties) else {
            return MemoryTable::default();
        };
        let row = |&(key, number, group): &Plain| {
            let values = [(number, BITS), (group, 2), (key.into(), BITS)]
                .map(|(value, bits)| Value::from_u64(value, bits));
            Row::keyed(
                &key.to_le_bytes(),
                values[..if self.rows == Rows::Stacked {
                    3
                } else {
                    2 - side
                }]
                    .to_vec(),
            )
        };
        MemoryTable::new(self.tables[side].iter().map(row))
            .with_singles(vec![Value::from_u64(77, BITS)])
    }

    fn expected(&self) -> Vec<Vec<Option<i128>>> {
        let [first, second] = &self.tables;
        let by_key = BTreeMap::from_iter(second.iter().map(|row| (row.0, row.1)));
        let rows: Vec<_> = match self.rows {
            Rows::Aligned => first
                .iter()
                .zip(second)
                .map(|(a, b)| (a.1, b.1, a.2))
                .collect(),
            Rows::Stacked => first
                .iter()
                .chain(second)
                .map(|a| (a.1, a.0.into(), a.2))
                .collect(),
            _ => first
                .iter()
                .filter_map(|a| Some((a.1, *by_key.get(&a.0)?, a.2)))
                .collect(),
        };
        let group = |group: u64| {
            let rows = Vec::from_iter(rows.iter().filter(|row| !self.grouped || row.2 == group));
            let aggregate = |(aggregate, signed): (Aggregate, bool)| {
                let wrapped = rows
                    .iter()
                    .map(|(x, y, _)| (i128::from(*x) - i128::from(*y) + 77).rem_euclid(1 << BITS));
                let values = wrapped.map(|value| {
                    if signed && value >= 1 << (BITS - 1) {
                        value - (1 << BITS)
                    } else {
                        value
                    }
                });
                match aggregate {
                    _ if rows.len() < self.min_rows => None,
                    Aggregate::Sum => Some(values.sum()),
                    Aggregate::Min => values.min(),
                    _ => values.max(),
                }
            };
            AGGREGATES.map(aggregate).to_vec()
        };
        (0..if self.grouped { 3 } else { 1 }).map(group).collect()
    }

    /// What each party has been given.
    fn run(
        &self,
        relation: &Relation<impl Protocol>,
        parties: usize,
        simulation: Simulation,
    ) -> (Result<Vec<MemoryTable>>, Record) {
        let (outcome, record) = simulation.run(async |ch| {
            let mut tables = ch.parallel(ch.census(), |at| self.table(at.id().index(), parties));
            relation.run(ch, &mut tables).await?;
            Ok(tables)
        });
        (outcome.map(|outcome| outcome.facets()), record)
    }

    #[track_caller]
    fn check(&self, trust: impl Protocol + Copy + std::fmt::Debug, parties: usize, servers: usize) {
        let relation = self
            .relation(trust, parties)
            .servers((0..servers).map(PartyId::new));
        let mut clear = Vec::new();
        let mut tables = Vec::from_iter((0..parties).map(|party| self.table(party, parties)));
        relation
            .evaluate(&mut tables, |cells| {
                clear.push(cells);
                Ok(())
            })
            .unwrap();
        let number = |(cell, (_, signed)): (&Cell, (Aggregate, bool))| match cell {
            Cell::Value(value) => Some(
                if signed {
                    value.to_signed_decimal()
                } else {
                    value.to_decimal()
                }
                .parse()
                .unwrap(),
            ),
            _ => None,
        };
        let numbers = Vec::from_iter(
            clear
                .iter()
                .map(|row| Vec::from_iter(row.iter().zip(AGGREGATES).map(number))),
        );
        assert_eq!(numbers, self.expected());
        for (party, table) in self
            .run(&relation, parties, Simulation::new(parties))
            .0
            .unwrap()
            .iter()
            .enumerate()
        {
            assert_eq!(
                table.results(),
                if party == parties - 2 {
                    &clear[..]
                } else {
                    &[]
                },
                "{trust:?}"
            );
        }
    }
}

#[test]
fn aggregates_agree_with_a_plain_implementation() {
    for seed in 0..36 {
        let case = Case::random(seed, [1, 3, 40][seed as usize / 3 % 3]);
        case.check(
            [semi_honest(Majority), malicious(Majority)][seed as usize % 2],
            3 + 2 * usize::from(seed % 5 < 2),
            3,
        );
    }
}

#[test]
fn they_do_on_every_engine() {
    for (number, trust) in (0..).zip([
        semi_honest(Gmw),
        malicious(Gmw),
        semi_honest(Garbled),
        malicious(Garbled),
    ]) {
        Case::random(101, 8).check(trust, 2, 2);
        Case::random(102 + number % 2, 8).check(trust, 4, 2);
    }
    Case::random(101, 8).check(semi_honest(Majority), 5, 5);
}

#[test]
fn they_do_over_many_slices_and_long_runs_of_a_merge() {
    let table = |keys: std::ops::Range<u32>| {
        Vec::from_iter(keys.map(|key| (key, u64::from(key) * 37 % 512, u64::from(key) % 4)))
    };
    for (rows, tables) in [
        (Rows::Stacked, [0..70_000, 0..29_001]),
        (Rows::Joined, [0..9000, 5000..17_001]),
    ] {
        Case {
            rows,
            tables: tables.map(table),
            grouped: true,
            min_rows: 3,
        }
        .check(semi_honest(Majority), 3, 3);
    }
}

#[test]
fn they_do_where_tallies_outgrow_what_an_engine_can_hold_side_by_side() {
    #[derive(Clone, Copy, Debug)]
    struct Heavy;
    impl Protocol for Heavy {
        type Engine<C> = <Trust as Protocol>::Engine<C>;

        fn name(&self) -> &str {
            "heavy"
        }

        fn security(&self) -> chor_mpc::Security {
            chor_mpc::Security::SemiHonest
        }

        fn wire_bits(&self, _: usize) -> usize {
            1 << 14
        }

        async fn start<C>(
            &self,
            ch: &mut chor_core::Choreo<C>,
            work: Option<&Workload>,
        ) -> Result<Self::Engine<C>> {
            semi_honest(Majority).start(ch, work).await
        }
    }
    for seed in 0..4 {
        Case {
            grouped: true,
            ..Case::random(seed, 300)
        }
        .check(Heavy, 3, 3);
    }
}

#[test]
fn rows_of_a_party_that_is_not_a_listed_owner_stop_the_run() {
    let case = Case {
        rows: Rows::Stacked,
        ..join(0..3, 0..2)
    };
    let run = |owners: &[usize]| {
        let relation = case
            .relation(malicious(Majority), 3)
            .owners(owners.iter().copied().map(PartyId::new));
        case.run(&relation, 3, Simulation::new(3)).0
    };
    assert!(run(&[1, 2]).is_ok());
    let error = run(&[0, 2]).unwrap_err().to_string();
    assert!(
        error.contains("party1 has rows, but is not one of the owners"),
        "{error}"
    );
}

fn join(first: std::ops::Range<u32>, second: std::ops::Range<u32>) -> Case {
    let tables = [first, second].map(|keys| keys.map(|key| (key, 5, 1)).collect());
    Case {
        rows: Rows::Joined,
        tables,
        grouped: false,
        min_rows: 0,
    }
}

#[test]
fn what_a_party_is_sent_has_the_same_sizes_whether_all_keys_match_or_none() {
    for (trust, parties) in [
        (semi_honest(Majority), 3),
        (malicious(Majority), 3),
        (semi_honest(Gmw), 2),
        (semi_honest(Garbled), 2),
    ] {
        let sizes = |case: Case| {
            let (result, record) = case.run(
                &case.relation(trust, parties),
                parties,
                Simulation::new(parties),
            );
            result.unwrap();
            let mut sizes = Vec::from_iter(
                record
                    .messages()
                    .iter()
                    .map(|m| (m.from(), m.to(), m.site(), m.payload().len())),
            );
            sizes.sort();
            sizes
        };
        assert!(
            sizes(join(0..13, 0..13)) == sizes(join(0..13, 50..63)),
            "{trust:?}"
        );
    }
}

#[test]
fn an_owner_whose_keys_are_out_of_order_or_twice_stops_a_malicious_run() {
    // With 64 records, each word has one wire of all of them.
    let swap: fn(usize, &mut [u8]) = |_, words| {
        words
            .iter_mut()
            .step_by(8)
            .for_each(|byte| *byte = *byte & !3 | *byte >> 1 & 1 | (*byte & 1) << 1)
    };
    let repeat: fn(usize, &mut [u8]) = |_, words| {
        words
            .iter_mut()
            .step_by(8)
            .for_each(|byte| *byte = *byte & !2 | (*byte & 1) << 1)
    };
    let case = join(0..64, 0..64);
    for (owner, change) in [(1, swap), (2, swap), (1, repeat), (2, repeat)] {
        let run = |waived| {
            let simulation =
                lie(owner, "an owner's rows", change)(Simulation::new(3).waive(move |_, _| waived));
            case.run(&case.relation(malicious(Majority), 3), 3, simulation)
                .0
        };
        assert!(matches!(
            run(false),
            Err(Error::Cheating {
                check: "the order of the owners' keys",
                ..
            })
        ));
        assert!(run(true).is_ok());
    }
}

#[test]
fn a_stacked_rows_result_goes_to_its_owner_or_to_the_list() {
    let mut builder = Builder::new();
    let x = builder.input(8);
    let square = builder.mul(&x, &x);
    builder.output(&square);
    builder.output(&!&x);
    let relation = Relation::new(
        malicious(Majority),
        builder.finish().unwrap(),
        Rows::Stacked,
    )
    .servers((0..3).map(PartyId::new));
    let relation = relation
        .output(0, Output::default().reveal_to_owner())
        .unwrap()
        .output(1, Output::default().reveal([PartyId::new(1)]))
        .unwrap();
    let outcome = chor_core::in_memory(5, async |ch| {
        let rows = |party: usize| {
            [&[][..], &[2], &[], &[3, 4], &[5]][party]
                .iter()
                .map(|&x| Row::new(vec![Value::from_u64(x, 8)]))
        };
        let mut tables = ch.parallel(ch.census(), |at| MemoryTable::new(rows(at.id().index())));
        relation.run(ch, &mut tables).await?;
        Ok(tables)
    });
    let number = |cell: &Cell| {
        if let Cell::Value(value) = cell {
            value.to_u64().unwrap()
        } else {
            0
        }
    };
    let learnt = Vec::from_iter(
        outcome
            .unwrap()
            .facets()
            .iter()
            .map(|table| Vec::from_iter(table.results().iter().flatten().map(number))),
    );
    assert_eq!(
        learnt,
        [
            &[][..],
            &[4, 253, 0, 252, 0, 251, 0, 250],
            &[],
            &[9, 0, 16, 0],
            &[25, 0]
        ]
    );
}
