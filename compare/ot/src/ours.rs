//! Our side. Connecting and an extension's base OTs are not timed; Ferret's first stock is.

use std::time::{Duration, Instant};

use chor_core::{Choreo, Everyone, Member, Result, quic::loopback};
use chor_mpc::ot::{BaseOt, Extension, Method, RandomOt};

/// The OTs in each call. Both parties get all 128 bits of their messages.
const CALL: usize = 1 << 17;

struct Sender;
struct Receiver;

type Parties = (Member<Sender, Everyone>, Member<Receiver, Everyone>);

pub fn base() -> Duration {
    time(crate::BASE, async |_, (sender, receiver)| {
        Ok(BaseOt::new(sender, receiver))
    })
}

pub fn extended(method: Method, count: usize) -> Duration {
    time(count, async |ch, (sender, receiver)| {
        Extension::new(ch, sender, receiver, method).await
    })
}

/// From the first party's start to the last one's end.
fn time<T: RandomOt<Sender, Receiver, Everyone>>(
    count: usize,
    setup: impl AsyncFn(&mut Choreo<Everyone>, Parties) -> Result<T> + Sync,
) -> Duration {
    let outcome = loopback(2, async |ch| {
        let all = ch.census();
        let parties = (ch.role(Sender, 0)?, ch.role(Receiver, 1)?);
        let mut ot = setup(ch, parties).await?;
        let ready = ch.parallel(&all, |_| ());
        ch.gather(&all, &ready, &all).await?;
        let start = Instant::now();
        for _ in 0..count.div_ceil(CALL) {
            std::hint::black_box(ot.random(ch, count.min(CALL)).await?);
        }
        Ok((start, Instant::now()))
    });
    let spans = outcome.expect("the transfers succeed").values();
    spans[0].1.max(spans[1].1) - spans[0].0.min(spans[1].0)
}
