//! How runs end, well or badly.

use std::future::pending;
use std::sync::mpsc::channel;
use std::thread::sleep;
use std::time::Duration;

use chor_core::{Bytes, Choreo, Error, Everyone, Fault, Result, quic};

use crate::support::{Plan, assert_blames, run_all, start, sum};

struct One;

#[test]
fn a_local_failure_is_announced_without_its_cause() {
    // The failure races the others' greetings.
    (0..5).for_each(|_| fail_at_the_first_step());
}

fn fail_at_the_first_step() {
    let results = run_all(Plan::new(3).parties(), async |ch| {
        let one = ch.role(One, 1)?;
        let number = ch.try_locally(one, |_| Err::<u8, _>(Error::local("salary 123")))?;
        ch.broadcast(one, &number).await
    });
    assert_eq!(results[1].as_ref().unwrap_err().to_string(), "salary 123");
    for result in [&results[0], &results[2]] {
        assert_blames(result, 1, Fault::Failed, "stopped with an error of its own");
        assert!(!format!("{result:?}").contains("123"));
    }
}

#[test]
fn a_notice_overtakes_queued_data() {
    for _ in 0..5 {
        let results = run_all(Plan::new(3).parties(), async |ch| {
            let all = ch.census();
            let one = ch.role(One, 1)?;
            let bulk = ch.locally(one, |_| Bytes::from(vec![7; 64 << 20]));
            ch.comm(one, &bulk, &all).await?;
            let fail = async |_: &_| {
                // By now the congestion window is full.
                tokio::time::sleep(Duration::from_millis(5)).await;
                Err::<(), _>(Error::local("disk full"))
            };
            ch.locally_async(one, fail).await.map(drop)
        });
        for result in [&results[0], &results[2]] {
            assert_blames(result, 1, Fault::Failed, "an error of its own");
        }
    }
}

#[test]
fn a_panic_is_announced_and_passed_on() {
    let plan = Plan::new(2);
    let [calm, panicking] = [0, 1].map(|index| {
        start(plan.party(index), async |ch| {
            let one = ch.role(One, 1)?;
            ch.locally(one, |_| panic!("on purpose"));
            Ok(())
        })
    });
    assert_blames(&calm.join().unwrap(), 1, Fault::Failed, "party1 stopped");
    assert!(panicking.join().is_err());
}

#[test]
fn an_interrupt_is_announced_while_connecting_and_while_running() {
    for count in [2, 3] {
        let plan = Plan::new(count);
        let (tell, told) = channel();
        let observer = move |names: &[String]| {
            // Once party1 has met party0, with or without a third still to come.
            if !names.contains(&"party0".to_owned()) {
                tell.send(()).unwrap();
            }
        };
        let victim = plan.party(1).on_waiting(observer);
        let interrupter = victim.interrupter();
        let forever = async |_: &mut Choreo<Everyone>| pending::<Result<()>>().await;
        let [other, victim] = [plan.party(0), victim].map(|party| start(party, forever));
        told.recv().unwrap();
        interrupter.interrupt();
        assert!(matches!(victim.join().unwrap(), Err(Error::Interrupted)));
        assert_blames(&other.join().unwrap(), 1, Fault::Failed, "was interrupted");
    }
}

#[test]
fn a_long_local_step_is_not_mistaken_for_death() {
    let plan = Plan::new(3);
    let timeout = Duration::from_secs(1);
    let results = run_all(
        plan.parties().map(|p| p.peer_timeout(timeout)),
        async |ch| {
            let one = ch.role(One, 1)?;
            ch.locally(one, |_| sleep(Duration::from_secs(3)));
            sum(ch).await
        },
    );
    assert!(results.into_iter().all(|result| result.unwrap() == 3));
}

#[test]
fn the_last_message_outlives_its_sender() {
    for len in [0, 1, 5000, 20 << 20] {
        let results = run_all(Plan::new(3).parties(), async move |ch| {
            let one = ch.role(One, 1)?;
            let last = ch.locally(one, |_| Bytes::from(vec![7; len]));
            ch.broadcast(one, &last).await
        });
        assert!(
            results
                .into_iter()
                .all(|last| last.unwrap() == vec![7; len])
        );
    }
}

#[test]
fn parties_that_send_each_other_more_than_a_window_do_not_deadlock() {
    let outcome = quic::loopback(2, async |ch| {
        let all = ch.census();
        let bulk = ch.parallel(&all, |at| {
            Bytes::from(vec![at.id().index() as u8; 20 << 20])
        });
        let bulk = ch.gather(&all, &bulk, &all).await?;
        Ok(Vec::from_iter(
            ch.naked(bulk).values().iter().map(|b| b[b.len() - 1]),
        ))
    });
    assert_eq!(outcome.unwrap().values(), [[0, 1], [0, 1]]);
}

#[test]
fn loopback_reports_the_cause_and_not_its_echoes() {
    let result = quic::loopback(5, async |ch| {
        let one = ch.role(One, 3)?;
        ch.try_locally(one, |_| Err::<(), _>(Error::local("disk full")))?;
        sum(ch).await
    });
    assert_eq!(result.unwrap_err().to_string(), "disk full");
}
