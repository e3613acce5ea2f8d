//! Random plans give the same under every protocol as in the clear, and as in a model on plain fractions.

use chor_core::Proof;
use chor_mpc::columns::{Clear, Datum, Recipients, Session, Table, Type};
use chor_mpc::job::Family::*;

use super::{Program, Setting, once, random, rows};
use crate::{full_sweep, malicious, semi_honest, sweep_seed};

/// The size of a random program.
#[derive(Clone, Copy)]
struct Size {
    rows: usize,
    bits: usize,
}

const RUNS: usize = 2;
const STEPS: usize = 4;

fn random_program(seed: u64, size: Size, parties: usize) -> random::Program {
    let mut program = random::Program::new(seed, size.rows, parties);
    program.most_bits = size.bits;
    program
}

/// The lines of each output in the clear, which the model confirms.
fn in_the_clear(mut program: random::Program) -> Vec<Vec<String>> {
    let mut clear = Clear::new();
    let mut all = Vec::new();
    for _ in 0..RUNS {
        let round = program.extend(clear.plan(), STEPS);
        for (input, owner, rows) in round.inputs {
            clear.data().give(&input, owner, rows).unwrap();
        }
        clear.run().unwrap();
        for (output, expected) in round.outputs {
            assert_eq!(
                random::lines(&clear.data().rows(&output).unwrap()),
                expected,
                "{}",
                program.history()
            );
            all.push(expected);
        }
    }
    all
}

fn agree_with_the_clear(setting: Setting, size: Size, plans: u64) {
    let first = sweep_seed() * 1000 + 10 * setting.parties as u64;
    for seed in (first..).take(plans as usize * if full_sweep() { 20 } else { 1 }) {
        let program_of = |_| -> Program {
            let mut program = random_program(seed, size, setting.parties);
            let mut runs = 0..RUNS;
            Box::new(move |plan| {
                let round = runs.next().map(|_| program.extend(plan, STEPS))?;
                Some((
                    round.inputs,
                    round
                        .outputs
                        .into_iter()
                        .map(|(output, _)| output)
                        .collect(),
                ))
            })
        };
        let finished = setting.run(setting.simulation(), &program_of);
        let expected = in_the_clear(random_program(seed, size, setting.parties));
        assert_eq!(
            finished.learnt.unwrap(),
            vec![expected; setting.parties],
            "seed {seed}, {setting:?}"
        );
        let notes = finished.notes;
        let has_quicksort = notes.shuffles > 0 && notes.announced_gates < notes.evaluated_gates;
        assert!(notes.announced_gates == notes.evaluated_gates || has_quicksort);
    }
}

const ROOMY: Size = Size {
    rows: 12,
    bits: 100,
};
const SMALL: Size = Size { rows: 5, bits: 12 };

#[test]
fn random_plans_agree_under_an_honest_majority() {
    agree_with_the_clear(Setting::new(semi_honest(Majority), 3, 3), ROOMY, 10);
    agree_with_the_clear(Setting::new(semi_honest(Majority), 5, 5), SMALL, 2);
    agree_with_the_clear(Setting::new(malicious(Majority), 3, 3), ROOMY, 4);
}

#[test]
fn random_plans_agree_where_every_product_goes_through_a_ring() {
    agree_with_the_clear(Setting::new(semi_honest(Majority), 3, 3).eager(), ROOMY, 8);
    agree_with_the_clear(Setting::new(semi_honest(Majority), 4, 3).eager(), SMALL, 4);
    agree_with_the_clear(Setting::new(semi_honest(Gmw), 2, 2).eager(), SMALL, 3);
}

#[test]
fn random_plans_agree_with_clients() {
    agree_with_the_clear(Setting::new(semi_honest(Majority), 4, 3), SMALL, 3);
    agree_with_the_clear(Setting::new(malicious(Majority), 5, 3), SMALL, 3);
}

#[test]
fn random_plans_agree_a_few_rows_at_a_time() {
    agree_with_the_clear(
        Setting::new(semi_honest(Majority), 3, 3).cramped(),
        Size { rows: 9, bits: 12 },
        4,
    );
}

#[test]
fn random_plans_agree_under_gmw() {
    agree_with_the_clear(Setting::new(semi_honest(Gmw), 2, 2), SMALL, 3);
    agree_with_the_clear(Setting::new(malicious(Gmw), 3, 2), SMALL, 2);
}

#[test]
fn random_plans_agree_under_garbling() {
    agree_with_the_clear(Setting::new(semi_honest(Garbled), 2, 2), SMALL, 3);
    agree_with_the_clear(Setting::new(semi_honest(Garbled), 3, 3), SMALL, 1);
    agree_with_the_clear(Setting::new(malicious(Garbled), 2, 2), SMALL, 2);
}

#[test]
fn a_shuffle_and_a_sort_work_on_every_engine() {
    let engines = [(Gmw, 2), (Majority, 3), (Garbled, 2)];
    let settings = engines.into_iter().flat_map(|(family, parties)| {
        [semi_honest(family), malicious(family)].map(|trust| Setting::new(trust, parties, parties))
    });
    for setting in settings {
        let finished = setting.run(setting.simulation(), &|_| {
            once(|plan| {
                let (input, table) = plan.input(&[(1, 11)], &[Type::integer(0..=10)]);
                let shuffled = table[0].shuffle();
                let outputs =
                    [shuffled.sort(), shuffled].map(|column| column.reveal(Recipients::Everyone));
                (vec![(input, 1, rows(0..11))], outputs.into())
            })
        });
        let [sorted, shuffled] = <[_; 2]>::try_from(finished.learnt.unwrap().remove(0)).unwrap();
        assert_eq!(sorted, Vec::from_iter((0..11).map(|row| row.to_string())));
        assert!(
            shuffled != sorted && sorted.iter().all(|row| shuffled.contains(row)),
            "{shuffled:?}"
        );
    }
}

#[test]
fn a_session_takes_tables_and_reveals_to_some_also_in_a_central_run() {
    struct Owners;
    struct Reader;
    let outcome = chor_core::central(3, async |ch| {
        let owners = ch.group(Owners, [0, 2])?;
        let reader = ch.role(Reader, 1)?;
        let own = ch.parallel(&owners, |at| {
            vec![[Datum::from(at.name()), at.id().index().into()]]
        });
        let mut session = Session::start(ch, semi_honest(Majority)).await?;
        let table = session
            .input_table(ch, &owners, &own, &[Type::text(6), Type::integer(0..=2)])
            .await?;
        let last = Table::sort(&table, &[table[1].descending()]);
        let rows = session.reveal_to(ch, &last, reader.to_subset()).await?;
        ch.locally(reader, |at| {
            assert_eq!(random::lines(at.get(&rows)), ["party2,2", "party0,0"])
        });
        Ok(session.reveal(ch, &table[1].sum()).await?[0].to_i128())
    });
    assert_eq!(outcome.unwrap().agreed().unwrap(), Some(2));
}
