use chor_circuits::{Circuit, Schedule, Value};
use chor_core::testing::Simulation;
use chor_mpc::{
    Error,
    gmw::{Gmw, Setup},
    ot::{Extension, Method, RandomOt},
};

use crate::support::{and_and_xor, sent_from};

struct Alice;
struct Bob;

#[test]
fn values_stay_shared_while_the_parties_branch_on_one_bit() {
    let both = and_and_xor();
    let lowest = Schedule::new(&Circuit::parse("1 65\n1 64\n1 1\n\n1 1 0 64 EQW\n").unwrap());
    for (x, y) in [(0b1101, 0b0111), (0b1100, 0b0111)] {
        let (result, record) = Simulation::new(3).run(async |ch| {
            let alice = ch.role(Alice, 0)?;
            let bob = ch.role(Bob, 2)?;
            let mut gmw = Gmw::start(ch).await?;
            let x = ch.locally(alice, |_| vec![Value::from_u64(x, 64)]);
            let y = ch.locally(bob, |_| vec![Value::from_u64(y, 64)]);
            let x = gmw.input(ch, alice, &x, 64, 1)?;
            let y = gmw.input(ch, bob, &y, 64, 1)?;
            let first = gmw.evaluate(ch, &both, &[&x, &y]).await?;
            let odd = gmw.evaluate(ch, &lowest, &[&first[0]]).await?;
            let next = if gmw.reveal(ch, &odd[0]).await?[0].bit(0) {
                &x
            } else {
                &y
            };

            // A round trip through the parties' own hands changes nothing.
            let shares = gmw.shares(ch, &first[1]);
            let xor = gmw.input_shares(ch, &shares, 64, 1)?;
            let second = gmw.evaluate(ch, &both, &[next, &xor]).await?;
            gmw.reveal_to(ch, &second[0], bob).await
        });
        let expected = (if x & y & 1 == 1 { x } else { y }) & (x ^ y);
        assert_eq!(
            result.unwrap().located().unwrap()[0].to_u64(),
            Some(expected)
        );
        let base_ot_messages = record.messages().iter().filter(|m| sent_from(m, "base.rs"));
        assert_eq!(base_ot_messages.count(), 3 * 3, "one batch for each pair");
        let last = record
            .messages()
            .iter()
            .filter(|message| message.round() == record.rounds());
        assert!(last.map(|message| message.to().index()).eq([2, 2]));
    }
}

#[test]
fn prepared_triples_leave_no_ot_for_the_evaluation() {
    let both = and_and_xor();
    let (result, record) = Simulation::new(3).run(async |ch| {
        let mut gmw = Gmw::start(ch).await?;
        gmw.prepare(ch, &both, 100).await?;
        gmw.prepare(ch, &both, 100).await?;
        let ones = ch.parallel(ch.census(), |_| vec![Value::from_u64(u64::MAX, 64); 100]);
        let x = gmw.input_shares(ch, &ones, 64, 100)?;
        let once = gmw.evaluate(ch, &both, &[&x, &x]).await?;
        let twice = gmw.evaluate(ch, &both, &[&once[0], &x]).await?;
        gmw.reveal(ch, &twice[0]).await
    });
    assert_eq!(
        result.unwrap().value(),
        vec![Value::from_u64(u64::MAX, 64); 100]
    );
    let rounds = |file| {
        record
            .messages()
            .iter()
            .filter(move |m| sent_from(m, file))
            .map(|m| m.round())
    };
    assert!(rounds("stream.rs").max() < rounds("beaver.rs").min());
}

#[test]
fn neither_an_evaluator_nor_an_extension_goes_on_after_a_failure() {
    for evaluator in [false, true] {
        let mut pieces = 0;
        let simulation = Simulation::new(2).intercept(move |message| {
            // An evaluator's first piece belongs to its set-up.
            pieces += usize::from(sent_from(message, "stream.rs"));
            if pieces > usize::from(evaluator) && message.to().index() == 0 {
                message.replace(&vec![0_u8; 3]);
            }
        });
        let (result, _) = simulation.run(async |ch| {
            let alice = ch.role(Alice, 0)?;
            let bob = ch.role(Bob, 1)?;
            if evaluator {
                let mut gmw = Setup::default().ot(Method::Silent).start(ch).await?;
                gmw.prepare(ch, &and_and_xor(), 1).await.unwrap_err();
                gmw.prepare(ch, &and_and_xor(), 1).await
            } else {
                let mut ot = Extension::new(ch, alice, bob, Method::Silent).await?;
                ot.random(ch, 1).await.unwrap_err();
                ot.random(ch, 1).await.map(drop)
            }
        });
        assert_eq!(
            result.unwrap_err().downcast_ref(),
            Some(&Error::Interrupted)
        );
    }
}
