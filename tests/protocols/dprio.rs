use chor_core::{
    Choreo, Everyone, Fault, Outcome, Result, central, in_memory, quic,
    testing::{Message, Simulation},
};
use chor_mpc::{
    Error,
    dprio::{MAX_BUCKETS, Query, Release},
};

use crate::support::*;

const VALUES: [usize; 6] = [0, 2, 2, 1, 2, 0];
const SERVERS: [usize; 3] = [6, 7, 8];
const ANALYST: usize = 9;

pub(crate) async fn survey(
    ch: &mut Choreo<Everyone>,
    query: &Query,
    values: &[usize],
) -> Result<Release<Servers, Analyst>> {
    let (clients, servers, analyst) =
        roles(ch, values.len(), ch.census().len() - values.len() - 1)?;
    let values = ch.parallel(&clients, |at| values[at.id().index()]);
    query.run(ch, &clients, &servers, analyst, &values).await
}

/// The totals and the excluded clients.
pub(crate) fn released(
    outcome: Result<Outcome<Release<Servers, Analyst>>>,
) -> (Vec<i64>, Vec<usize>) {
    let outcome = outcome
        .unwrap()
        .map(|release| (release.totals, release.excluded));
    let totals = outcome.clone().map(|both| both.0).located().unwrap();
    let excluded = outcome.map(|both| both.1).located().unwrap();
    (totals, excluded.iter().map(|id| id.index()).collect())
}

/// Each sample of its noise is zero but for a chance of 10⁻⁴, so seeded totals are exact.
fn quiet() -> Query {
    Query::histogram(3, 20.0).unwrap()
}

fn tampered(
    hook: impl FnMut(&mut Message) + 'static,
) -> Result<Outcome<Release<Servers, Analyst>>> {
    let simulation = Simulation::new(ANALYST + 1).randomness(1).intercept(hook);
    let (result, record) = simulation.run(async |ch| survey(ch, &quiet(), &VALUES).await);
    assert!(record.messages().iter().all(|m| ends(m).1 >= VALUES.len()));
    assert!(
        record
            .seen_by(ANALYST)
            .all(|m| SERVERS.contains(&ends(m).0))
    );
    result
}

/// Adds to the field element at `index` of a message.
fn add(message: &mut Message, index: usize, term: u128) {
    tamper(message, |bytes| {
        let element: &mut [u8; 16] = (&mut bytes[16 * index..][..16]).try_into().unwrap();
        *element = u128::from_le_bytes(*element)
            .wrapping_add(term)
            .to_le_bytes();
    });
}

#[test]
fn every_runner_counts() {
    let query = Query::count(20.0).unwrap();
    let program = async |ch: &mut _| survey(ch, &query, &[1, 0, 1, 1]).await;
    for outcome in [
        central(7, program),
        in_memory(7, program),
        quic::loopback(7, program),
    ] {
        assert_eq!(released(outcome), (vec![3], vec![]));
    }
}

#[test]
fn the_analyst_gets_one_share_of_the_histogram_from_each_server() {
    let simulation = Simulation::new(ANALYST + 1).randomness(1);
    let (result, record) = simulation.run(async |ch| survey(ch, &quiet(), &VALUES).await);
    assert_eq!(released(result), (vec![2, 1, 3], vec![]));
    let sizes: Vec<_> = record.seen_by(ANALYST).map(|m| m.payload().len()).collect();
    assert_eq!(sizes, [3 * 16; 3]);
    for server in SERVERS {
        let mut reports = record.seen_by(server).filter(|m| ends(m).0 < VALUES.len());
        let size = reports.next().unwrap().payload().len();
        assert!(reports.all(|report| report.payload().len() == size));
    }
}

#[test]
fn reports_are_checked_across_batches() {
    let mut values = vec![1; 1030];
    values[3] = 2;
    values[1027] = usize::MAX;
    values[1028] = 0;
    let query = Query::count(20.0).unwrap();
    let outcome = central(1033, async |ch| survey(ch, &query, &values).await);
    assert_eq!(released(outcome), (vec![1027], vec![3, 1027]));
}

#[test]
fn a_client_that_inflates_its_value_is_excluded() {
    // The first server's part begins with its share of each bucket.
    for (bucket, term) in [(2, 1000), (0, 1), (0, u128::MAX)] {
        let result = tampered(move |message| {
            if ends(message) == (1, SERVERS[0]) {
                add(message, bucket, term);
            }
        });
        assert_eq!(released(result), (vec![2, 1, 2], vec![1]));
    }
}

#[test]
fn a_change_anywhere_in_a_report_excludes_its_client() {
    let (_, record) =
        Simulation::new(ANALYST + 1).run(async |ch| survey(ch, &quiet(), &VALUES).await);
    for server in SERVERS {
        let report = record.seen_by(server).find(|m| ends(m).0 == 3).unwrap();
        let mut harmless = 0;
        // This reaches every share, proof and seed of the value and of the noise.
        for index in 0..report.payload().len() / 16 {
            let result = tampered(move |message| {
                if ends(message) == (3, server) {
                    add(message, index, 1000);
                }
            });
            match released(result) {
                (totals, excluded) if excluded == [3] => assert_eq!(totals, [2, 0, 3]),
                untouched => {
                    assert_eq!(untouched, (vec![2, 1, 3], vec![]));
                    harmless += 16;
                }
            }
        }
        // A server recomputes its own seed in each of the two public shares, and ignores the copy.
        assert_eq!(harmless, 2 * 32);
    }
}

#[test]
fn a_malformed_report_excludes_its_client() {
    let changes: [fn(&mut Vec<u8>); 4] = [
        Vec::clear,
        |r| r.push(0),
        |r| r.truncate(40),
        |r| r.fill(0xff),
    ];
    for (change, server) in changes.into_iter().flat_map(|c| SERVERS.map(|s| (c, s))) {
        let result = tampered(move |message| {
            if ends(message) == (0, server) {
                tamper(message, change);
            }
        });
        assert_eq!(released(result), (vec![1, 1, 3], vec![0]));
    }
}

#[test]
fn a_client_with_other_noise_is_excluded_and_never_drawn() {
    // All five valid reports are drawn. Client 1's noise would lie far outside the bound.
    let query = quiet();
    let loud = Query::histogram(3, 0.001).unwrap();
    let (result, _) = Simulation::new(ANALYST + 1)
        .randomness(1)
        .run_each(async |ch, me| {
            let query = if me.index() == 1 { &loud } else { &query };
            survey(ch, &query.clone().quorum(5).draws(5), &VALUES).await
        });
    assert_eq!(released(result), (vec![2, 1, 2], vec![1]));
}

#[test]
fn a_server_cannot_exclude_its_way_below_the_quorum() {
    // It spoils the verifier shares of three clients of six.
    let simulation = Simulation::new(ANALYST + 1).intercept(|message| {
        if ends(message).0 == SERVERS[0] && is(message, "Verifiers") {
            tamper(message, |all| {
                let each = all.len() / VALUES.len();
                (0..3).for_each(|client| all[client * each + 10] ^= 1);
            });
        }
    });
    let (result, record) = simulation.run(async |ch| survey(ch, &quiet(), &VALUES).await);
    assert!(matches!(
        typed(result),
        Error::TooFewParties {
            needed: 4,
            found: 3,
            ..
        }
    ));
    assert_eq!(record.seen_by(ANALYST).count(), 0);
}

#[test]
fn a_server_that_cheats_in_either_toss_or_in_its_verdict_stops_the_release() {
    // Each of its messages to one other server in turn, but for the verifier shares.
    for step in 0..12 {
        let mut sent = 0;
        let simulation = Simulation::new(ANALYST + 1).intercept(move |message| {
            if ends(message) == (SERVERS[1], SERVERS[0]) && !is(message, "Verifiers") {
                if sent == step {
                    tamper(message, |bytes| *bytes.last_mut().unwrap() ^= 1);
                }
                sent += 1;
            }
        });
        let (result, record) = simulation.run(async |ch| survey(ch, &quiet(), &VALUES).await);
        assert!(result.is_err() && record.failed().contains(&SERVERS[0].into()));
        assert!(record.seen_by(ANALYST).all(|m| ends(m).0 != SERVERS[0]));
    }
}

#[test]
fn a_wild_share_of_the_total_is_an_error() {
    let to_analyst = |change: fn(&mut Message)| {
        tampered(move |message| {
            if ends(message) == (SERVERS[1], ANALYST) {
                change(message);
            }
        })
    };
    assert_eq!(
        typed(to_analyst(|m| add(m, 0, 1000))),
        Error::ImpossibleTotal
    );
    assert_eq!(
        blamed(to_analyst(|m| m.replace(&vec![0_u8; 47]))),
        (7, Fault::Misbehaved)
    );
    assert_eq!(
        blamed(to_analyst(|m| m.replace(&vec![0xff_u8; 48]))),
        (7, Fault::Misbehaved)
    );
}

#[test]
fn it_works_in_an_enclave() {
    let (result, record) = Simulation::new(8).randomness(1).run(async |ch| {
        let (inside, (clients, servers, analyst)) = enclave_roles(ch)?;
        ch.enclave_to(&inside, analyst, async |ch| {
            let values = ch.parallel(&clients, |at| at.id().index() % 3);
            Ok(quiet()
                .run(ch, &clients, &servers, analyst, &values)
                .await?
                .totals)
        })
        .await
    });
    assert_eq!(result.unwrap().located().unwrap(), [0, 1, 2]);
    assert_left_out(&record, &[0, 4]);
}

#[test]
fn bad_parameters_are_typed_errors() {
    for epsilon in [0.0, -1.0, 1e-9, 21.0, f64::NAN, f64::INFINITY] {
        for query in [Query::count(epsilon), Query::histogram(2, epsilon)] {
            assert!(matches!(
                query,
                Err(Error::BadPrivacy {
                    what: "epsilon",
                    ..
                })
            ));
        }
    }
    for delta in [0.0, -0.1, 1.0, f64::NAN] {
        assert!(matches!(
            quiet().truncation(delta),
            Err(Error::BadPrivacy { what: "delta", .. })
        ));
    }
    for buckets in [0, 1, MAX_BUCKETS + 1] {
        assert!(matches!(
            Query::histogram(buckets, 1.0),
            Err(Error::OutOfRange { .. })
        ));
    }
    let error = |query: Query, clients: usize, servers: usize| {
        let values = vec![0; clients];
        typed(central(clients + servers + 1, async |ch| {
            survey(ch, &query, &values).await
        }))
    };
    assert!(matches!(
        error(quiet(), 1, 2),
        Error::TooFewParties {
            role: "clients",
            ..
        }
    ));
    assert!(matches!(
        error(quiet(), 2, 1),
        Error::TooFewParties {
            role: "servers",
            ..
        }
    ));
    assert!(matches!(
        error(quiet(), 2, 255),
        Error::OutOfRange { max: 254, .. }
    ));
    for query in [
        quiet().draws(0),
        quiet().draws(5),
        quiet().quorum(0),
        quiet().quorum(7),
    ] {
        assert!(matches!(error(query, 6, 2), Error::OutOfRange { .. }));
    }
}
