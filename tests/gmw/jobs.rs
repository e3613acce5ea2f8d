use chor_circuits::{Circuit, Schedule, Value};
use chor_core::{Fault, PartyId, testing::Simulation};
use chor_mpc::{
    Error,
    gmw::{Job, Owner, Reveal},
    ot::Method,
};

use crate::support::{and_and_xor, sent_from, simulate};

fn word(value: u64) -> Vec<Value> {
    vec![Value::from_u64(value, 64)]
}

#[test]
fn shared_inputs_and_outputs_are_xor_shares() {
    let job = Job::new(&and_and_xor()).owner(0, Owner::Shared).unwrap();
    let job = job
        .owner(1, Owner::Party(PartyId::new(2)))
        .unwrap()
        .reveal(0, Reveal::Shared)
        .unwrap();
    let outcome = chor_core::in_memory(3, async |ch| {
        job.run(ch, |at, input| {
            word(if input == 0 {
                1 << at.id().index()
            } else {
                0b1101
            })
        })
        .await
    });
    let outputs = outcome.unwrap().facets();
    let output = |party: usize, output: usize| {
        outputs[party][0][output]
            .as_ref()
            .unwrap()
            .to_u64()
            .unwrap()
    };
    assert_eq!(output(0, 0) ^ output(1, 0) ^ output(2, 0), 0b0101);
    assert!((0..3).all(|party| output(party, 0) > 0xffff && output(party, 1) == 0b1010));
}

#[test]
fn a_job_runs_in_an_enclave_and_outsiders_hear_nothing() {
    struct Some3;
    let job = Job::new(&and_and_xor());
    let (result, record) = Simulation::new(5).run(async |ch| {
        let members = ch.group(Some3, [1, 3, 4])?;
        ch.enclave_to_each(&members, async |ch| {
            job.run(ch, |at, _| word(at.id().index() as u64)).await
        })
        .await
    });
    let expected = vec![word(1 & 3).pop(), word(1 ^ 3).pop()];
    assert_eq!(result.unwrap().facets(), vec![vec![expected]; 3]);
    assert_eq!(record.seen_by(0).chain(record.seen_by(2)).count(), 0);
}

#[test]
fn a_difference_stops_everyone_before_any_secret_moves() {
    let usual = Job::new(&and_and_xor()).setting("unit", "cents");
    let other = Circuit::parse("1 129\n2 64 64\n1 1\n\n2 1 0 64 128 AND\n").unwrap();
    let cases = [
        (
            Job::new(&Schedule::new(&other)).setting("unit", "cents"),
            2,
            "circuit",
        ),
        (
            usual.clone().owner(1, Owner::Shared).unwrap(),
            2,
            "owner of input 1: shared, not \"party1\"",
        ),
        (
            usual.clone().reveal(1, Reveal::Shared).unwrap(),
            2,
            "recipients of output 1",
        ),
        (
            usual.clone().ot(Method::Silent),
            2,
            "OT choice: silent, not auto",
        ),
        (
            usual.clone().setting("unit", "euros"),
            2,
            "unit setting: euros, not cents",
        ),
        (usual.clone(), 3, "batch size: 3, not 2"),
    ];
    for (odd, odd_batch, setting) in cases {
        let culprit = PartyId::new(usize::from(odd_batch == 3));
        let (result, record) = Simulation::new(3).run_each(async |ch, me| {
            let (job, batch) = if me == culprit {
                (&odd, odd_batch)
            } else {
                (&usual, 2)
            };
            job.run(ch, |_, _| vec![Value::from_u64(0, 64); batch])
                .await
        });
        let error = result.unwrap_err();
        assert!(error.to_string().contains(setting), "{error}");
        let blame = error.blame().unwrap();
        assert_eq!((blame.party(), blame.fault()), (culprit, Fault::Disagreed));
        assert_eq!(record.failed().len(), 3);
        assert!(
            record
                .messages()
                .iter()
                .all(|message| sent_from(message, "agreement.rs"))
        );
    }
}

#[test]
fn every_message_of_the_wrong_size_is_blamed_on_its_sender() {
    let job = Job::new(&and_and_xor());
    let inputs = [word(1), word(2)];
    let (_, honest) = simulate(Simulation::new(3), &job, &inputs);
    let mut sites: Vec<_> = honest
        .messages()
        .iter()
        .map(|message| message.site())
        .collect();
    sites.sort();
    sites.dedup();
    assert!(sites.len() >= 10, "{sites:?}");
    for site in sites {
        let culprit = honest
            .messages()
            .iter()
            .find(|m| m.site() == site)
            .unwrap()
            .from();
        let simulation = Simulation::new(3).intercept(move |message| {
            if message.site() == site && message.from() == culprit {
                message.replace(&[message.payload(), &[0]].concat());
            }
        });
        let error = simulate(simulation, &job, &inputs).0.unwrap_err();
        let blame = error.blame().unwrap_or_else(|| panic!("{site}: {error}"));
        assert_eq!(
            (blame.party(), blame.fault()),
            (culprit, Fault::Misbehaved),
            "{site}"
        );
    }
}

#[test]
fn bad_arguments_are_typed_errors() {
    let job = Job::new(&and_and_xor());
    let error = |parties: usize, job: &Job, inputs: [Vec<Value>; 2]| {
        let error = simulate(Simulation::new(parties), job, &inputs)
            .0
            .unwrap_err();
        error.downcast_ref::<Error>().unwrap().clone()
    };
    assert!(matches!(
        job.clone().owner(2, Owner::Shared),
        Err(Error::OutOfRange { .. })
    ));
    assert!(matches!(
        job.clone().reveal(2, Reveal::Shared),
        Err(Error::OutOfRange { .. })
    ));
    assert!(matches!(
        error(1, &job, [word(0), word(0)]),
        Error::TooFewParties { .. }
    ));
    assert!(matches!(
        error(2, &job, [vec![], vec![]]),
        Error::OutOfRange { .. }
    ));
    let narrow = vec![Value::from_u64(0, 8)];
    assert!(matches!(
        error(2, &job, [narrow, word(0)]),
        Error::WrongLength { .. }
    ));
    let outsider = job.owner(0, Owner::Party(PartyId::new(7))).unwrap();
    assert!(matches!(
        error(2, &outsider, [word(0), word(0)]),
        Error::NotInCensus { .. }
    ));
}

#[test]
fn a_peer_cannot_have_a_single_value_used_many_times() {
    let job = Job::new(&and_and_xor());
    let run = |owner_agrees: bool| {
        Simulation::new(3).run_each(async |ch, me| {
            let job = if owner_agrees && me.index() == 0 {
                job.clone().batch(9)
            } else {
                job.clone()
            };
            job.run(ch, |_, input| vec![Value::from_u64(0, 64); [1, 9][input]])
                .await
        })
    };
    let (refused, record) = run(false);
    assert!(
        refused
            .unwrap_err()
            .to_string()
            .contains("batch size: 9, not 1")
    );
    assert!(
        record
            .messages()
            .iter()
            .all(|message| sent_from(message, "agreement.rs"))
    );
    // The third party has no input, and learns the size.
    assert!(
        run(true)
            .0
            .unwrap()
            .facets()
            .iter()
            .all(|outputs| outputs.len() == 9)
    );
}
