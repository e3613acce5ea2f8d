//! A cheater cannot search a secret out by choosing each slice's inputs after the last one's outputs.

use std::ops::RangeInclusive;

use chor_circuits::{Builder, Circuit, Schedule, Value};
use chor_core::{PartyId, Result};
use chor_mpc::Security::Malicious;
use chor_mpc::job::{Family, Io, Job, Trust};
use chor_mpc::relation::{Cell, MemoryTable, Relation, Row, Rows, Source, Table};

const SECRET: u64 = 0x9e37_79b9_7f4a_7c15;
/// The instances in a slice of a job, and of a relation.
const JOB_SLICE: usize = 4096;
const RELATION_SLICE: usize = 1 << 16;

/// Says whether its first input is less than its second.
fn comparison() -> Circuit {
    let mut builder = Builder::new();
    let secret = builder.input(64);
    let guess = builder.input(64);
    let is_less = builder.less_than(&secret, &guess);
    builder.output(&is_less.into());
    builder.finish().unwrap()
}

/// Party 0 has the secret. Party 1 spreads each slice's guesses over the values that are still possible.
struct Searcher {
    batch: usize,
    slice: usize,
    possible: RangeInclusive<u64>,
    guesses: Vec<u64>,
    answers: usize,
    /// What this party says when it is asked whether it allows early outputs.
    allows: bool,
}

impl Searcher {
    fn new(batch: usize, slice: usize, allows: bool) -> Self {
        Self {
            batch,
            slice,
            possible: 0..=u64::MAX,
            guesses: Vec::new(),
            answers: 0,
            allows,
        }
    }

    fn guess(&mut self) -> Value {
        // Guesses that have no answer yet are not repeated: all that are made blind share the range.
        let blind = (self.guesses.len() - self.answers) as u128;
        let slices = (self.batch / self.slice) as u128;
        let step = blind % self.slice as u128 * slices + blind / self.slice as u128 + 1;
        let span = u128::from(self.possible.end() - self.possible.start()) + 1;
        let offset = (span * step).div_ceil(self.batch as u128).min(span - 1);
        self.guesses.push(self.possible.start() + offset as u64);
        Value::from_u64(self.guesses[self.guesses.len() - 1], 64)
    }

    fn hear(&mut self, is_less: &Value) {
        if let Some(&guess) = self.guesses.get(self.answers) {
            self.possible = match is_less.bit(0) {
                true => *self.possible.start()..=(guess - 1).min(*self.possible.end()),
                false => guess.max(*self.possible.start())..=*self.possible.end(),
            };
        }
        self.answers += 1;
    }

    fn bits_learnt(&self) -> u32 {
        assert!(self.possible.contains(&SECRET));
        (self.possible.end() - self.possible.start()).leading_zeros()
    }
}

impl Io for Searcher {
    fn batch(&self) -> Option<usize> {
        Some(self.batch)
    }

    fn read(&mut self, input: usize) -> Result<Value> {
        Ok(if input == 0 {
            Value::from_u64(SECRET, 64)
        } else {
            self.guess()
        })
    }

    fn write(&mut self, outputs: Vec<Option<Value>>) -> Result<()> {
        self.hear(outputs[0].as_ref().unwrap());
        Ok(())
    }

    fn allows_early_outputs(&self) -> bool {
        self.allows
    }
}

impl Table for Searcher {
    fn rows(&self) -> usize {
        self.batch
    }

    fn read(&mut self) -> Result<Row> {
        Ok(Row::new(vec![self.guess()]))
    }

    fn singles(&mut self) -> Result<Vec<Value>> {
        Ok(vec![Value::from_u64(SECRET, 64)])
    }

    fn write(&mut self, _: usize, cells: Vec<Cell>) -> Result<()> {
        let Cell::Value(is_less) = &cells[0] else {
            panic!("everyone learns the output");
        };
        self.hear(is_less);
        Ok(())
    }

    fn allows_early_outputs(&self) -> bool {
        self.allows
    }
}

fn trust() -> Trust {
    Trust::new(Family::Majority, Malicious)
}

/// The bits that the cheater learns of a job among so many `parties`, of which the last three are servers.
fn search_job(parties: usize, owner_allows: bool) -> u32 {
    let servers = (parties - 3..parties).map(PartyId::new);
    let job = Job::on(trust(), &Schedule::new(&comparison())).servers(servers);
    let outcome = chor_core::in_memory(parties, async |ch| {
        let mut io = ch.parallel(ch.census(), |at| {
            Searcher::new(
                6 * JOB_SLICE,
                JOB_SLICE,
                owner_allows || at.id().index() != 0,
            )
        });
        job.run_streaming(ch, &mut io).await?;
        Ok(io)
    });
    outcome.unwrap().facets()[1].bits_learnt()
}

#[test]
fn a_batch_gives_away_only_the_logarithm_of_its_size() {
    for parties in [3, 5] {
        assert!(matches!(search_job(parties, false), 14..=15));
    }
}

#[test]
fn the_search_finds_all_of_a_secret_whose_owner_allows_early_outputs() {
    assert_eq!(search_job(3, true), 64);
}

#[test]
fn a_single_input_of_a_relation_is_guarded_alike() {
    let relation = Relation::new(trust(), comparison(), Rows::Aligned).max_rows(1 << 20);
    let relation = relation.input(0, Source::Single(PartyId::new(0))).unwrap();
    let relation = relation.input(1, Source::Column(PartyId::new(1))).unwrap();
    let search = |owner_allows: bool| {
        let outcome = chor_core::in_memory(3, async |ch| {
            let mut tables = ch.parallel(ch.census(), |at| {
                let allows = owner_allows || at.id().index() != 0;
                Searcher::new(2 * RELATION_SLICE, RELATION_SLICE, allows)
            });
            relation.run(ch, &mut tables).await?;
            Ok(tables)
        });
        outcome.unwrap().facets()[1].bits_learnt()
    };
    assert!(matches!(search(false), 16..=17));
    assert!(search(true) >= 31);
}

#[test]
fn a_programs_own_inputs_count_as_such_a_secret_unless_it_says_otherwise() {
    struct Silent;
    impl Io for Silent {
        fn batch(&self) -> Option<usize> {
            Some(u32::MAX as usize)
        }
        fn read(&mut self, _: usize) -> Result<Value> {
            Err(chor_core::Error::local("the run has started"))
        }
        fn write(&mut self, _: Vec<Option<Value>>) -> Result<()> {
            Ok(())
        }
    }
    assert!(!MemoryTable::default().allows_early_outputs());

    // Outputs that must wait are refused, before any input is read, if they cannot fit.
    let job = Job::on(trust(), &Schedule::new(&chor_circuits::builtin::aes128()));
    let error = |job: &Job<Trust>| {
        let outcome = chor_core::in_memory(3, async |ch| {
            let mut io = ch.parallel(ch.census(), |_| Silent);
            job.run_streaming(ch, &mut io).await
        });
        outcome.map(drop).unwrap_err().to_string()
    };
    assert!(error(&job).contains("allow early outputs"));
    assert_eq!(error(&job.early_outputs()), "the run has started");
}
