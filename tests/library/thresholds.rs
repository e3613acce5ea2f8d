//! Conditions and the least numbers of rows and owners, against plain counting.

use std::collections::BTreeSet;

use chor_circuits::{Builder, Value};
use chor_core::{Fault, testing::Simulation};
use chor_mpc::Security::SemiHonest;
use chor_mpc::job::{Family, Trust};
use chor_mpc::relation::{Aggregate, Cell, MemoryTable, Output, Relation, Row, Rows};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

const GROUPS: u64 = 3;
const OWNERS: usize = 5;

#[derive(Clone, Copy)]
struct Plain {
    amount: u64,
    group: u64,
    counts: bool,
}

/// Sums the amounts by group, over the rows whose last input is 1. Parties 0 to 2 are servers.
fn relation(min_rows: usize, min_owners: usize) -> Relation<Trust> {
    let mut builder = Builder::new();
    let [amount, _, counts] = [8, 2, 1].map(|width| builder.input(width));
    builder.output(&counts);
    builder.output(&amount);
    let trust = Trust::new(Family::Majority, SemiHonest);
    Relation::new(trust, builder.finish().unwrap(), Rows::Stacked)
        .output(0, Output::condition())
        .and_then(|relation| relation.output(1, Output::default().aggregate(Aggregate::Sum)))
        .and_then(|relation| relation.group_by(1, GROUPS as usize))
        .unwrap()
        .min_rows(min_rows)
        .min_owners(min_owners)
        .servers((0..3).map(chor_core::PartyId::new))
}

fn table(rows: &[Plain]) -> MemoryTable {
    MemoryTable::new(rows.iter().map(|row| {
        let values = [(row.amount, 8), (row.group, 2), (row.counts.into(), 1)];
        Row::new(
            values
                .map(|(value, bits)| Value::from_u64(value, bits))
                .into(),
        )
    }))
}

fn numbers(results: &[Vec<Cell>]) -> Vec<Option<u64>> {
    let number = |cells: &Vec<Cell>| match &cells[..] {
        [Cell::Hidden, Cell::Value(sum)] => sum.to_u64(),
        [Cell::Hidden, Cell::Empty] => None,
        _ => panic!("{cells:?}"),
    };
    results.iter().map(number).collect()
}

#[test]
fn an_aggregate_is_shown_only_with_enough_counted_rows_and_owners() {
    let mut shown = BTreeSet::new();
    for seed in 0..24 {
        let mut rng = ChaCha20Rng::seed_from_u64(seed);
        // In the first case, one owner's rows run over several slices.
        let lengths = [(); OWNERS].map(|()| rng.random_range(0..12));
        let lengths = if seed == 0 {
            [3, 40_000, 0, 30_000, 1]
        } else {
            lengths
        };
        let tables = lengths.map(|len| {
            Vec::from_iter((0..len).map(|_| Plain {
                amount: rng.random_range(0..256),
                group: rng.random_range(0..4),
                counts: rng.random(),
            }))
        });
        let min_rows = rng.random_range(0..5);
        let min_owners = rng.random_range(1..=3);

        let expected = Vec::from_iter((0..GROUPS).map(|group| {
            let counted = |row: &&Plain| row.counts && row.group == group;
            let rows = tables.iter().flatten().filter(counted);
            let owners = tables
                .iter()
                .filter(|rows| rows.iter().any(|row| counted(&row)));
            let is_shown = rows.clone().count() >= min_rows && owners.count() >= min_owners;
            is_shown.then(|| rows.map(|row| row.amount).sum::<u64>())
        }));
        shown.extend(expected.iter().map(Option::is_some));

        let relation = relation(min_rows, min_owners);
        let outcome = chor_core::in_memory(OWNERS, async |ch| {
            let mut own = ch.parallel(ch.census(), |at| table(&tables[at.id().index()]));
            relation.run(ch, &mut own).await?;
            Ok(own)
        });
        assert_eq!(
            numbers(outcome.unwrap().facets()[4].results()),
            expected,
            "{seed}"
        );

        let mut clear = Vec::new();
        let mut own = tables.each_ref().map(|rows| table(rows));
        let write = |cells| {
            clear.push(cells);
            Ok(())
        };
        relation.evaluate(&mut own, write).unwrap();
        assert_eq!(numbers(&clear), expected, "{seed}");
    }
    assert_eq!(shown.len(), 2);
}

#[test]
fn nothing_is_opened_if_a_server_has_built_other_circuits() {
    let relation = relation(0, 0);
    let row = Plain {
        amount: 7,
        group: 0,
        counts: true,
    };
    let simulation = Simulation::new(3).intercept(|message| {
        if message.from().index() == 2 && message.site().file().ends_with("interpreter.rs") {
            let mut digests = message.payload().to_vec();
            *digests.last_mut().unwrap() ^= 1;
            message.replace(&digests);
        }
    });
    let (outcome, record) = simulation.run(async |ch| {
        let mut own = ch.parallel(ch.census(), |_| table(&[row]));
        relation.run(ch, &mut own).await
    });
    let error = outcome.map(drop).unwrap_err();
    let blame = error.blame().unwrap();
    assert_eq!(
        (blame.party().index(), blame.fault()),
        (2, Fault::Disagreed)
    );
    assert!(
        record
            .seen_by(2)
            .all(|message| !message.site().file().ends_with("reveal.rs"))
    );
}
