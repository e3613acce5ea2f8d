//! The peak heap of a loop of concurrent steps, which must not grow with the loop's length.

use chor_core::{Choreo, Everyone, Result};
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

async fn gossip(ch: &mut Choreo<Everyone>, turns: u32) -> Result<()> {
    let all = ch.census();
    let values = ch.parallel(&all, |at| at.id());
    for _ in 0..turns {
        ch.fan_in(&all, &all, async |ch, p| ch.comm(p, &values, &all).await)
            .await?;
    }
    Ok(())
}

fn main() -> Result<()> {
    let mut peaks = Vec::new();
    for turns in [1_000, 300_000] {
        HEAP.reset_peak_usage();
        let outcome = chor_core::in_memory(3, async |ch| gossip(ch, turns).await)?;
        let messages = outcome.stats().messages();
        let peak = HEAP.peak_usage();
        println!("{turns} turns, {messages} messages: peak heap {peak} bytes");
        peaks.push(peak);
    }
    assert!(peaks[1] < 2 * peaks[0], "the heap grows with the loop");
    Ok(())
}
