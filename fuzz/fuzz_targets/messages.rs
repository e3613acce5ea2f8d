//! The protocols' own messages: one message of a run is altered. Nobody may panic, and with a malicious
//! engine no other party may get a wrong output.
#![no_main]

use std::sync::OnceLock;

use chor_circuits::{Circuit, Schedule, Value};
use chor_core::{Choreo, Everyone, PartyId, Result, testing::Simulation};
use chor_mpc::{
    Security::{self, Malicious, SemiHonest},
    dprio::Query,
    job::{Family, Job, Trust},
    relation::{Aggregate, MemoryTable, Output, Relation, Row, Rows, Source},
};

#[derive(Clone, Copy)]
enum Work {
    /// A job among so many servers.
    Job(Family, Security, usize),
    Join,
    Dprio,
}

/// With their numbers of parties. `FUZZ_RUN` picks one by its index, so that the slow do not crowd out the fast.
const RUNS: [(Work, usize); 13] = [
    (Work::Job(Family::Gmw, SemiHonest, 2), 2),
    (Work::Job(Family::Gmw, SemiHonest, 3), 3),
    (Work::Job(Family::Gmw, Malicious, 2), 2),
    (Work::Job(Family::Gmw, Malicious, 3), 3),
    (Work::Job(Family::Majority, SemiHonest, 3), 4),
    (Work::Job(Family::Majority, SemiHonest, 4), 4),
    (Work::Job(Family::Majority, Malicious, 3), 3),
    (Work::Job(Family::Majority, Malicious, 3), 5),
    (Work::Job(Family::Garbled, SemiHonest, 2), 2),
    (Work::Job(Family::Garbled, SemiHonest, 3), 3),
    (Work::Job(Family::Garbled, Malicious, 2), 2),
    (Work::Join, 4),
    (Work::Dprio, 5),
];

struct Clients;
struct Servers;
struct Analyst;

fn and() -> Circuit {
    Circuit::parse("1 3\n2 1 1\n1 1\n\n2 1 0 1 2 AND\n").unwrap()
}

/// The output of a job, where a party has one.
async fn play(ch: &mut Choreo<Everyone>, work: Work) -> Result<Option<u64>> {
    let last = |count: usize| (ch.census().len() - count..ch.census().len()).map(PartyId::new);
    let mut output = None;
    match work {
        // The inputs are those of parties 0 and 1, and their product is 0 whatever party 1 gives.
        Work::Job(family, security, servers) => {
            let job = Job::on(Trust::new(family, security), &Schedule::new(&and()));
            let job = job.servers(last(servers));
            let outputs = job.run(ch, |_, input| vec![Value::from_u64(input as u64, 1)]);
            let outputs = outputs.await?;
            ch.parallel(ch.census(), |at| {
                output = at.get(&outputs)[0][0].as_ref().and_then(Value::to_u64)
            });
        }
        Work::Join => {
            let join = Relation::new(Trust::new(Family::Majority, Malicious), and(), Rows::Joined)
                .servers(last(3))
                .max_rows(64)
                .input(0, Source::Column(PartyId::new(0)))?
                .input(1, Source::Column(PartyId::new(1)))?
                .output(0, Output::default().aggregate(Aggregate::Sum))?;
            let row = |key: u8| Row::keyed(&[key], vec![Value::from_u64(1, 1)]);
            let mut tables = ch.parallel(ch.census(), |_| MemoryTable::new([row(1)]));
            join.run(ch, &mut tables).await?;
        }
        Work::Dprio => {
            let clients = ch.group(Clients, 0..2)?;
            let servers = ch.group(Servers, 2..4)?;
            let analyst = ch.role(Analyst, 4)?;
            let answers = ch.parallel(&clients, |_| 1);
            let query = Query::histogram(2, 2.0)?;
            query.run(ch, &clients, &servers, analyst, &answers).await?;
        }
    }
    Ok(output)
}

/// Who sends each message of each run.
fn senders() -> &'static [Vec<PartyId>; RUNS.len()] {
    static SENDERS: OnceLock<[Vec<PartyId>; RUNS.len()]> = OnceLock::new();
    SENDERS.get_or_init(|| {
        RUNS.map(|(work, parties)| {
            let simulation = Simulation::new(parties).randomness(0);
            let (result, record) = simulation.run(async |ch| play(ch, work).await);
            result.unwrap();
            record.messages().iter().map(|m| m.from()).collect()
        })
    })
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&[run, change, m0, m1, p0, p1], patch)) = data.split_first_chunk() else {
        return;
    };
    let only = std::env::var("FUZZ_RUN")
        .ok()
        .map(|run| run.parse().unwrap());
    let run = only.unwrap_or(usize::from(run)) % RUNS.len();
    let (work, parties) = RUNS[run];
    let senders = &senders()[run];
    let [target, place] = [[m0, m1], [p0, p1]].map(|bytes| usize::from(u16::from_le_bytes(bytes)));
    let target = target % senders.len();
    let patch = patch.to_vec();
    let mut numbers = 0..;
    let simulation = Simulation::new(parties)
        .randomness(0)
        .intercept(move |message| {
            if numbers.next() == Some(target) {
                let mut payload = message.payload().to_vec();
                let place = place % (payload.len() + 1);
                match change % 4 {
                    0 => drop(payload.splice(place.., patch.clone())),
                    1 => drop(payload.splice(place..place, patch.clone())),
                    _ => payload[place..]
                        .iter_mut()
                        .zip(&patch)
                        .for_each(|(a, b)| *a ^= b),
                }
                message.replace(&payload);
            }
        });
    let _ = simulation.run(async |ch| {
        let output = play(ch, work).await?;
        let guarded = matches!(work, Work::Job(_, Malicious, _)) && senders[target].index() != 0;
        ch.parallel(ch.census(), |at| {
            assert!(!guarded || at.id() == senders[target] || output == Some(0))
        });
        Ok(())
    });
});
