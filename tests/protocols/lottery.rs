use chor_core::{
    Choreo, Everyone, Fault, Located, Result, central, in_memory, quic,
    testing::{Message, Record, Simulation},
};
use chor_mpc::{
    Error,
    commit::Committed,
    dprio::lottery,
    sharing::{Additive, Fp999983, Shares},
};

use crate::support::*;

const CLIENTS: usize = 5;
const SERVERS: [usize; 3] = [5, 6, 7];
const ANALYST: usize = 8;
const CHEATER: usize = 6;
const HONEST: [usize; 2] = [5, 7];

/// Each client's secret is its index.
async fn program(ch: &mut Choreo<Everyone>) -> Result<Located<Analyst, Fp999983>> {
    let (clients, servers, analyst) = roles(ch, CLIENTS, SERVERS.len())?;
    let secrets = ch.parallel(&clients, |at| Fp999983::new(at.id().index() as u64));
    lottery(ch, &clients, &servers, analyst, &secrets).await
}

fn simulation() -> Simulation {
    Simulation::new(ANALYST + 1).randomness(0)
}

fn winner(simulation: Simulation) -> (usize, Record) {
    let (outcome, record) = simulation.run(program);
    (outcome.unwrap().located().unwrap().value() as usize, record)
}

fn payload(record: &Record, name: &str, from: usize) -> Vec<u8> {
    let mut sent = record.messages().iter().filter(|m| is(m, name));
    sent.find(|m| ends(m).0 == from).unwrap().payload().to_vec()
}

#[test]
fn every_runner_reveals_one_secret() {
    for outcome in [
        central(9, program),
        in_memory(9, program),
        quic::loopback(9, program),
    ] {
        assert!(outcome.unwrap().located().unwrap().value() < 5);
    }
}

#[test]
fn the_draw_is_uniform_with_one_honest_server() {
    let (_, fixed) = winner(simulation());
    for honest in SERVERS {
        let draw = |seed| {
            let (winner, record) = winner(simulation().randomness_of(honest, seed));
            for other in SERVERS.into_iter().filter(|other| *other != honest) {
                assert_eq!(
                    payload(&record, "Opening", other),
                    payload(&fixed, "Opening", other)
                );
            }
            winner
        };
        assert!(is_uniform(
            &(1..=400).map(draw).collect::<Vec<_>>(),
            CLIENTS
        ));
    }
}

/// A server that follows the lottery's steps with a ρ of its choosing.
async fn fixing(ch: &mut Choreo<Everyone>, rho: u64) -> Result<Located<Analyst, Fp999983>> {
    let (clients, servers, analyst) = roles(ch, CLIENTS, SERVERS.len())?;
    let unused = ch.parallel(&clients, |_| [Fp999983::new(0)]);
    let shares = Shares::deal(ch, Additive, &clients, 1, &unused, &servers).await?;
    let drawn = ch.enclave_to_each(&servers, async |ch| {
        let rho = ch.parallel(ch.census(), |_| rho.to_le_bytes());
        let all = Committed::new(ch, ch.census(), &rho)
            .await?
            .open(ch)
            .await?;
        let omega = all
            .values()
            .iter()
            .map(|&rho| u128::from(u64::from_le_bytes(rho)))
            .sum::<u128>()
            % 5;
        Ok(shares.pick([omega as usize])?.facets().clone())
    });
    let drawn = drawn.await?;
    let drawn = Shares::from_facets(ch, Additive, &servers, 1, drawn)?;
    let secret = drawn.open(ch, &servers, analyst).await?;
    Ok(ch.locally(analyst, |at| at.get(&secret)[0]))
}

#[test]
fn values_that_would_wrap_the_sum_do_not_bias_the_draw() {
    let draw = |seed| {
        let (outcome, _) =
            simulation()
                .randomness(seed)
                .run_each(async |ch, me| match me.index() {
                    5 => fixing(ch, u64::MAX - 2).await,
                    6 => fixing(ch, 0).await,
                    _ => program(ch).await,
                });
        outcome.unwrap().located().unwrap().value() as usize
    };
    assert!(is_uniform(&(0..400).map(draw).collect::<Vec<_>>(), CLIENTS));
}

/// Runs with a cheater under many schedules. The analyst must be sent nothing, and all of
/// `noticing` must stop with an error.
fn assert_caught(fault: Fault, noticing: &[usize], cheat: impl Fn(&mut Message) + Clone + 'static) {
    for schedule in 0..20 {
        let cheat = cheat.clone();
        let simulation = simulation().schedule(schedule).intercept(move |message| {
            if ends(message).0 == CHEATER {
                cheat(message);
            }
        });
        let (result, record) = simulation.run(program);
        assert_eq!(blamed(result), (CHEATER, fault));
        assert_stopped(&record, noticing);
    }
}

#[track_caller]
fn assert_stopped(record: &Record, servers: &[usize]) {
    assert!(
        servers
            .iter()
            .all(|&server| record.failed().contains(&server.into()))
    );
    assert_eq!(record.seen_by(ANALYST).count(), 0);
}

#[test]
fn a_false_opening_aborts() {
    for deceived in [&HONEST[..], &HONEST[..1]] {
        // The salt is first, and the value last.
        for byte in [0, 33] {
            assert_caught(Fault::Misbehaved, deceived, move |message| {
                if is(message, "Opening") && deceived.contains(&ends(message).1) {
                    tamper(message, |opening| opening[byte] ^= 1);
                }
            });
        }
    }
}

#[test]
fn different_commitments_to_different_servers_abort() {
    for name in ["Commitment", "Nonce"] {
        assert_caught(Fault::Disagreed, &HONEST, move |message| {
            if is(message, name) && ends(message).1 == HONEST[0] {
                tamper(message, |hash| hash[0] ^= 1);
            }
        });
    }
}

#[test]
fn echoing_a_commitment_and_its_opening_aborts() {
    // The runs are seeded, so a rehearsal shows what the victim will send. The cheater also
    // repeats the victim's echo, which gets its copy past the comparison of commitments.
    let copying = |stolen: Vec<(&'static str, Vec<u8>)>| {
        move |message: &mut Message| {
            let copy = stolen.iter().find(|(name, _)| is(message, name));
            match copy {
                Some((_, copy)) if ends(message).0 == CHEATER => message.replace(copy),
                _ => {}
            }
        }
    };
    let (_, plain) = winner(simulation());
    let mut stolen: Vec<_> = ["Commitment", "Opening"]
        .map(|name| (name, payload(&plain, name, HONEST[0])))
        .into();
    let (_, rehearsal) = simulation().intercept(copying(stolen.clone())).run(program);
    stolen.push(("Echo", payload(&rehearsal, "Echo", HONEST[0])));

    // The cheater's own endpoint knows nothing of the swap, so it is fed an echo that suits it,
    // and lets the run reach the opening.
    let suitable = payload(&plain, "Echo", CHEATER);
    for schedule in 0..20 {
        let copy = copying(stolen.clone());
        let suitable = suitable.clone();
        let simulation = simulation().schedule(schedule).intercept(move |message| {
            copy(message);
            if is(message, "Echo") && ends(message).1 == CHEATER {
                message.replace(&suitable);
            }
        });
        let (result, record) = simulation.run(program);
        assert_eq!(
            payload(&record, "Opening", CHEATER),
            payload(&record, "Opening", HONEST[0])
        );
        let error = result.unwrap_err().to_string();
        assert_eq!(error, "party6 opened a value that it had not committed to");
        assert_stopped(&record, &HONEST);
    }
}

#[test]
fn no_opening_leaves_before_every_commitment_has_arrived() {
    for schedule in 0..50 {
        let (_, record) = winner(simulation().schedule(schedule));
        let all = |name| record.messages().iter().filter(move |m| is(m, name));
        assert_eq!((all("Commitment").count(), all("Opening").count()), (6, 6));
        let last_commitment = all("Commitment").map(|m| m.received_at().unwrap()).max();
        assert!(last_commitment < all("Opening").map(Message::sent_at).min());
    }
}

#[test]
fn the_analyst_is_sent_only_fresh_shares_and_the_clients_nothing() {
    let mut views = vec![Vec::new(); SERVERS.len()];
    for seed in 0..500 {
        // Equal secrets leave the index as the only thing that a share could tell of.
        let (_, record) = simulation().randomness(seed).run(async |ch| {
            let (clients, servers, analyst) = roles(ch, CLIENTS, SERVERS.len())?;
            let secrets = ch.parallel(&clients, |_| 7_u64);
            lottery(ch, &clients, &servers, analyst, &secrets).await
        });
        let rho = SERVERS.map(|server| usize::from(payload(&record, "Opening", server)[33]));
        let index = rho.iter().sum::<usize>() % CLIENTS;
        let from_clients = || record.messages().iter().filter(|m| ends(m).0 < CLIENTS);
        assert!(from_clients().all(|m| SERVERS.contains(&ends(m).1)));
        assert!(record.messages().iter().all(|m| ends(m).1 >= CLIENTS));

        assert_eq!(record.seen_by(ANALYST).count(), SERVERS.len());
        for message in record.seen_by(ANALYST) {
            let share = u64::from_le_bytes(message.payload().try_into().unwrap());
            assert!(from_clients().all(|dealt| dealt.payload() != message.payload()));
            views[ends(message).0 - CLIENTS].push(index * 5 + (share % 5) as usize);
        }
    }
    assert!(views.iter().all(|view| is_uniform(view, 25)));
}

#[test]
fn it_works_in_an_enclave() {
    let (result, record) = Simulation::new(8).run(async |ch| {
        let (inside, (clients, servers, analyst)) = enclave_roles(ch)?;
        ch.enclave_to(&inside, analyst, async |ch| {
            let secrets = ch.parallel(&clients, |at| at.id().index() as u64);
            lottery(ch, &clients, &servers, analyst, &secrets).await
        })
        .await
    });
    assert!([2, 5, 7].contains(&result.unwrap().located().unwrap()));
    assert_left_out(&record, &[0, 4]);
}

#[test]
fn bad_roles_are_typed_errors() {
    let error = |clients, servers, analyst: usize| {
        typed(in_memory(6, async |ch| {
            let (clients, servers, _) = roles(ch, clients, servers)?;
            let analyst = ch.role(Inside, analyst)?;
            let secrets = ch.parallel(&clients, |_| true);
            lottery(ch, &clients, &servers, analyst, &secrets).await
        }))
    };
    assert!(matches!(
        error(1, 2, 5),
        Error::TooFewParties {
            role: "clients",
            ..
        }
    ));
    assert!(matches!(
        error(2, 1, 5),
        Error::TooFewParties {
            role: "servers",
            ..
        }
    ));
    assert_eq!(error(2, 2, 3), Error::AnalystIsServer);
}
