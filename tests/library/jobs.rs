//! Jobs on located inputs, and on an outsider's engine.

use chor_circuits::{Builder, Circuit, Schedule, Value};
use chor_core::{Choreo, Everyone, OrLocal, PartyId, Result, in_memory, testing::Simulation};
use chor_mpc::{
    Error,
    job::{Inputs, Job, Owner},
};

use crate::{Alice, Group, engines::Flaw};

/// The sum of input `i` times 2ⁱ, which shows the inputs' order.
fn weighed_sum(inputs: usize) -> Schedule {
    let mut builder = Builder::new();
    let terms = Vec::from_iter((0..inputs).map(|i| builder.input(16).shl(i)));
    let sum = builder.sum(&terms);
    builder.output(&sum);
    Schedule::new(&builder.finish().unwrap())
}

fn value(number: usize) -> Value {
    Value::from_u64(number as u64, 16)
}

/// Party 2 has two values, parties 1 and 3 one each, and all four a share.
async fn run(ch: &mut Choreo<Everyone>, job: &Job) -> Result<Vec<u64>> {
    let alice = ch.role(Alice, 2)?;
    let group = ch.group(Group, [3, 1])?;
    let own = ch.locally(alice, |_| [value(1000), value(2000)]);
    let each = ch.parallel(&group, |at| value(10 * at.id().index()));
    let shares = ch.parallel(ch.census(), |at| vec![value(1 << at.id().index())]);
    let inputs = Inputs::new()
        .one(alice, &own)
        .each(&group, &each)
        .shared(&shares);
    let outputs = job.run_located(ch, inputs).await?;
    let numbers = outputs
        .map(|_, rows| Vec::from_iter(rows.iter().filter_map(|row| row[0].as_ref()?.to_u64())));
    ch.broadcast(alice, &numbers.localize(alice)).await
}

#[test]
fn located_inputs_come_from_their_owners_in_order() {
    let job = Job::new(&weighed_sum(4)).batch(2);
    let rest = 2 * 10 + 4 * 30 + 8 * 15;
    for job in [job.clone(), job.owner(3, Owner::Shared).unwrap()] {
        let outcome = in_memory(4, async |ch| run(ch, &job).await).unwrap();
        assert_eq!(outcome.agreed().unwrap(), [1000 + rest, 2000 + rest]);
    }
}

#[test]
fn located_inputs_must_fit_the_job() {
    let error = |job: Job| in_memory(4, async |ch| run(ch, &job).await).unwrap_err();
    let other = Job::new(&weighed_sum(4)).owner(1, Owner::Party(PartyId::new(0)));
    assert!(matches!(
        error(other.unwrap()).downcast_ref(),
        Some(Error::WrongOwner { input: 1, .. })
    ));
    assert_eq!(
        error(Job::new(&weighed_sum(3))).to_string(),
        "inputs: expected 3, found 4"
    );
    // A single value is used twice only with its owner's consent.
    assert!(
        error(Job::new(&weighed_sum(4)))
            .to_string()
            .contains("batch size")
    );
}

#[test]
fn parties_with_another_protocol_or_setting_are_told_before_anything_else_moves() {
    let schedule = weighed_sum(2);
    for (other, words) in [
        (None, "on the protocol: gmw, not flawed"),
        (Some(Flaw::SendsInputs), "on the flaw"),
    ] {
        let (result, record) = Simulation::new(3).run_each(async |ch, party| {
            match if party.index() == 2 {
                other
            } else {
                Some(Flaw::None)
            } {
                Some(flaw) => {
                    Job::on(flaw, &schedule)
                        .run(ch, |_, _| vec![value(1)])
                        .await
                }
                None => Job::new(&schedule).run(ch, |_, _| vec![value(1)]).await,
            }
        });
        let error = result.unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
        assert_eq!(
            (error.blame().unwrap().party().index(), record.rounds()),
            (2, 1)
        );
    }
}

#[test]
fn a_circuits_error_is_passed_on() {
    let result = in_memory(2, async |_| Circuit::parse("nonsense").or_local());
    assert!(
        result
            .unwrap_err()
            .downcast_ref::<chor_circuits::ReadError>()
            .is_some()
    );
}
