//! Local steps that wait or fail, long loops, and runs inside tokio.

use std::{cell::Cell, io, time::Duration};

use chor_core::{
    Bytes, Error, OrLocal, Outcome, Result, central, in_memory, quic, transport::MAX_MESSAGE,
};

use crate::{Alice, Whole, alice_and_bob, check};

/// Uses a timer, the compute pool and the network. Gives the sum of the squares of the indices.
async fn squares(ch: &mut Whole) -> Result<usize> {
    let all = ch.census();
    let squares = ch
        .parallel_async(&all, async |at| {
            tokio::time::sleep(Duration::from_millis(2)).await;
            let index = at.id().index();
            Ok(at.compute(move || index * index).await)
        })
        .await?;
    let squares = ch.gather(&all, &squares, &all).await?;
    Ok(ch.naked(squares).values().iter().sum())
}

fn every_runner() -> Result<[usize; 3]> {
    let outcomes = [
        central(4, squares)?,
        in_memory(4, squares)?,
        quic::loopback(4, squares)?,
    ];
    Ok(outcomes.map(Outcome::value))
}

#[test]
fn a_waiting_local_step_is_no_stall() {
    check(4, Outcome::value, 14, squares);
    assert_eq!(every_runner().unwrap(), [14; 3]);
}

async fn inside_tokio() {
    let spawned = tokio::spawn(chor_core::spawn(every_runner));
    assert_eq!(spawned.await.unwrap().unwrap(), [14; 3]);
    let blocking = tokio::task::spawn_blocking(every_runner);
    assert_eq!(blocking.await.unwrap().unwrap(), [14; 3]);
    assert_eq!(every_runner().unwrap(), [14; 3]);
}

#[tokio::test(flavor = "current_thread")]
async fn runs_inside_a_single_threaded_runtime() {
    inside_tokio().await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn runs_inside_a_multi_threaded_runtime() {
    inside_tokio().await;
}

/// Tokio makes a task yield after 128 operations, and a blocked task never does.
#[tokio::test]
async fn a_run_called_from_a_task_outlasts_the_tasks_budget() {
    let outcome = in_memory(1, async |ch| {
        let alice = ch.role(Alice, 0)?;
        ch.locally_async(alice, async |at| {
            let mut sum = 0;
            for i in 0..1000 {
                sum += at.compute(move || i).await;
            }
            Ok(sum)
        })
        .await
    });
    assert_eq!(outcome.unwrap().located(), Some(499_500));
}

#[test]
fn a_failed_local_step_ends_the_run_with_its_own_error() {
    let failing = async |ch: &mut Whole| {
        let all = ch.census();
        ch.fan_out(&all, async |ch, party| {
            let value = ch.try_locally(party, |at| match at.id().index() {
                1 => Err(io::Error::from(io::ErrorKind::NotFound).into()),
                _ => Ok(()),
            })?;
            ch.broadcast(party, &value).await?;
            Ok(value)
        })
        .await
    };
    for result in [
        central(3, failing),
        in_memory(3, failing),
        quic::loopback(3, failing),
    ] {
        let error = result.unwrap_err();
        let kind = error.downcast_ref().map(io::Error::kind);
        assert_eq!(kind, Some(io::ErrorKind::NotFound), "{error}");
    }
}

#[test]
fn a_sender_in_a_long_loop_stays_a_bounded_way_ahead() {
    // The bound is 8 MiB and two messages, where a message counts for at least 256 bytes.
    for (size, count) in [(0, 200_000), (1 << 20, 200)] {
        let ahead = Cell::new(0);
        let most = Cell::new(0);
        let payload = Bytes::from(vec![0; size]);
        in_memory(2, async |ch| {
            let (alice, bob) = alice_and_bob(ch)?;
            for _ in 0..count {
                ch.locally(alice, |_| ahead.set(ahead.get() + 1));
                ch.comm_with(alice, |_| payload.clone(), bob).await?;
                ch.locally(bob, |_| ahead.set(ahead.get() - 1));
                // A sender gives up its turn after a large message, so Bob must dawdle to fall behind.
                ch.locally_async(bob, async |_| {
                    for _ in 0..size >> 18 {
                        tokio::task::yield_now().await;
                    }
                    Ok(())
                })
                .await?;
                most.set(most.get().max(ahead.get()));
            }
            Ok(())
        })
        .unwrap();
        assert_eq!(ahead.get(), 0_usize);
        assert!(
            (4..=(8 << 20) / size.max(256) + 2).contains(&most.get()),
            "{most:?}"
        );
    }
}

#[test]
fn parties_that_all_send_much_before_reading_do_not_deadlock() {
    let payload = Bytes::from(vec![0; 9 << 20]);
    let record = check(3, Outcome::value, (), async |ch| {
        let all = ch.census();
        let values = ch.parallel(&all, |_| payload.clone());
        for _ in 0..4 {
            ch.gather(&all, &values, &all).await?;
        }
        Ok(())
    });
    assert_eq!(record.bytes(), 4 * 6 * (9 << 20));
}

#[test]
fn a_message_over_the_limit_is_refused() {
    let result = in_memory(2, async |ch| {
        let (alice, bob) = alice_and_bob(ch)?;
        ch.comm_with(alice, |_| vec![0_u8; MAX_MESSAGE + 1], bob)
            .await
    });
    assert!(matches!(result, Err(Error::Usage(text)) if text.contains("over the limit")));
}

#[test]
fn parties_that_end_differently_have_not_agreed() {
    let outcome = in_memory(4, async |ch| {
        let mut captured = 0;
        ch.parallel(ch.census(), |at| captured = at.id().index() / 2);
        Ok(captured)
    });
    let error = outcome.unwrap().agreed().unwrap_err().to_string();
    assert_eq!(error, "parties 0 and 2 ended with different results");
}

#[test]
fn a_peers_fault_stays_one_when_it_is_passed_on() {
    let result = in_memory(2, async |ch| {
        Err::<(), _>(ch.blame(1.into(), chor_core::Fault::Misbehaved, "lied")).or_local()
    });
    assert_eq!(result.unwrap_err().blame().unwrap().party().index(), 1);
}
