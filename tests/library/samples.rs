//! The manual's fragments of Rust that no example has, each in a whole program. `tests/docs.rs` checks
//! that the two stay alike.

use chor_circuits::{Builder, Circuit, Goal, Schedule, Value, builtin};
use chor_core::OrLocal;
use chor_mpc::Security;
use chor_mpc::conformance::{Guard, Tampering};
use chor_mpc::dprio::Query;
use chor_mpc::job::{Family, Inputs, Job, Trust};

use crate::{Alice, Bob, Group};

#[test]
fn the_builder_writes_an_auction() -> Result<(), Box<dyn std::error::Error>> {
    let mut builder = Builder::with_goal(Goal::Depth);
    let alice = builder.input(32);
    let bob = builder.input(32);
    let bob_wins = builder.less_than(&alice, &bob);
    let price = builder.select(bob_wins, &alice, &bob);
    builder.output(&bob_wins.into());
    builder.output(&price);
    let mut bristol = Vec::new();
    builder.finish()?.write(&mut bristol)?;

    let bids = [70, 95].map(|bid| Value::from_u64(bid, 32));
    let outputs = Circuit::parse(bristol)?.evaluate(&bids)?;
    assert_eq!(outputs, [Value::from_u64(1, 1), bids[0].clone()]);
    Ok(())
}

#[test]
fn a_job_runs_on_located_inputs_and_on_servers() -> chor_core::Result<()> {
    let folder = tempfile::TempDir::new()?;
    let path = folder.path().join("aes.txt");
    builtin::aes128().write(std::fs::File::create(&path)?)?;
    let outcome = chor_core::in_memory(5, async |ch| {
        let alice = ch.role(Alice, 0)?;
        let bob = ch.role(Bob, 1)?;
        let servers = ch.group(Group, [2, 3, 4])?;
        let key = ch.locally(alice, |_| Value::from_u64(0, 128));
        let block = ch.locally(bob, |_| Value::from_u64(0, 128));

        let aes = Schedule::new(&Circuit::load(&path).or_local()?);
        let inputs = Inputs::new().one(alice, &key).one(bob, &block);
        let outputs = Job::new(&aes).run_located(ch, inputs).await?;

        let trust = Trust::new(Family::Majority, Security::Malicious);
        let job = Job::on(trust, &aes).servers(servers.ids());
        let served = job.run(ch, |_, _| vec![Value::from_u64(0, 128)]).await?;
        Ok(outputs.zip(served))
    })?;
    let (outputs, served) = outcome.facets().remove(0);
    let expected = Value::from_u128(0x66e94bd4ef8a2c3b884cfa59ca342b2e, 128);
    assert_eq!(outputs, [[Some(expected)]]);
    assert_eq!(served, outputs);
    Ok(())
}

#[test]
fn a_histogram_has_a_total_for_each_bucket() -> chor_core::Result<()> {
    struct Servers;
    let outcome = chor_core::in_memory(6, async |ch| {
        let analyst = ch.role(Alice, 0)?;
        let servers = ch.group(Servers, [1, 2])?;
        let clients = ch.group(Group, [3, 4, 5])?;
        let answers = ch.parallel(&clients, |_| 2);

        let query = Query::histogram(4, 1.0)?; // 4 buckets, ε = 1
        let release = query.run(ch, &clients, &servers, analyst, &answers).await?;
        // release.totals is located at the analyst, and release.excluded at the servers.
        Ok(release.totals)
    })?;
    assert_eq!(outcome.located().unwrap().len(), 4);
    Ok(())
}

#[test]
fn a_guard_is_tried_in_three_ways() -> Result<(), chor_mpc::conformance::Failure> {
    let protocol = Trust::new(Family::Majority, Security::Malicious);
    let guard = Guard::marked("an opening", &["the opened differences"]);
    let suite = Tampering::new(&protocol, 3)
        .cheaters(&[2])
        .size(65, 65)
        .guard(guard);
    suite.boundaries(20)?; // An error at either end of each value, and beside each cut into chunks.
    suite.repeats(20)?; // The same error twice.
    suite.challenges(5)?; // New honest randomness must change each challenge.
    Ok(())
}
