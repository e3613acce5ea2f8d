//! The choreography that the ping-pong benchmarks time.

use std::time::{Duration, Instant};

use chor_core::{Choreo, Everyone, Located, Outcome, Result};

pub(crate) struct Server;
struct Returner;

/// Times `trips` round trips of a `u64`, after one that opens the connections.
pub(crate) async fn rally(
    ch: &mut Choreo<Everyone>,
    trips: u64,
) -> Result<Located<Server, Duration>> {
    let server = ch.role(Server, 0)?;
    let returner = ch.role(Returner, 1)?;
    let mut ball = ch.locally(server, |_| 0_u64);
    let mut start = Instant::now();
    for trip in 0..=trips {
        let there = ch.comm(server, &ball, returner).await?;
        let back = ch.locally(returner, |at| at.get(&there) + 1);
        ball = ch.comm(returner, &back, server).await?;
        if trip == 0 {
            start = Instant::now();
        }
    }
    Ok(ch.locally(server, |at| {
        assert_eq!(*at.get(&ball), trips + 1);
        start.elapsed()
    }))
}

pub(crate) fn elapsed(run: Result<Outcome<Located<Server, Duration>>>) -> Duration {
    let outcome = run.expect("the run succeeds");
    outcome.located().expect("the server is in this process")
}
