//! What the speed benchmarks share: the unit, the circuit, and timed runs.

#![allow(dead_code, reason = "each benchmark uses a part of it")]

use std::{
    hint::black_box,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use chor_circuits::{Circuit, Schedule, Value, builtin};
use chor_core::{Choreo, Everyone, Outcome, Result};
use chor_mpc::gmw::{Job, Setup};

/// The blocks in one pass of [`ecb_loop`]: 16 KiB, which stays in the first-level cache.
pub(crate) const ECB_BLOCKS: usize = 1024;

/// A pipelined AES-128 loop from the `aes` crate, which uses the widest AES instructions there are.
pub(crate) fn ecb_loop() -> impl FnMut() {
    let cipher = aes::Aes128::new(&[7; 16].into());
    let mut blocks = vec![[0; 16].into(); ECB_BLOCKS];
    move || cipher.encrypt_blocks(black_box(&mut blocks))
}

/// The seconds that one core needs for one block in [`ecb_loop`].
pub(crate) fn block_time() -> f64 {
    let mut pass = ecb_loop();
    let thousand = || seconds(|| (0..1000).for_each(|_| pass()));
    median(51, thousand) / (1000 * ECB_BLOCKS) as f64
}

pub(crate) fn cores() -> f64 {
    std::thread::available_parallelism().map_or(1, usize::from) as f64
}

pub(crate) fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

pub(crate) fn median(runs: usize, mut measure: impl FnMut() -> f64) -> f64 {
    let mut values: Vec<_> = (0..runs).map(|_| measure()).collect();
    values.sort_by(f64::total_cmp);
    values[runs / 2]
}

/// The public `aes_128`, if `BRISTOL_DIR` says where it is.
pub(crate) fn public_aes() -> Option<PathBuf> {
    Some(Path::new(&std::env::var_os("BRISTOL_DIR")?).join("fashion/aes_128.txt"))
}

/// The public `aes_128`, or else ours. Both have 6,400 AND gates.
pub(crate) fn aes() -> Schedule {
    let load = |path| Circuit::load(path).expect("a circuit in BRISTOL_DIR");
    Schedule::new(&public_aes().map_or_else(builtin::aes128, load))
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Transport {
    Quic,
    Memory,
}

impl Transport {
    pub(crate) fn run<T: Send>(
        self,
        parties: usize,
        choreography: impl AsyncFn(&mut Choreo<Everyone>) -> Result<T> + Sync,
    ) -> Outcome<T> {
        let outcome = match self {
            Self::Quic => chor_core::quic::loopback(parties, choreography),
            Self::Memory => chor_core::in_memory(parties, choreography),
        };
        outcome.expect("the run succeeds")
    }
}

fn blocks(batch: usize) -> Vec<Value> {
    (0..batch)
        .map(|i| Value::from_u128(i as u128, 128))
        .collect()
}

/// One party's part of an AES `job`. It checks the last block against the `aes` crate.
pub(crate) async fn encrypt(ch: &mut Choreo<Everyone>, job: &Job, batch: usize) -> Result<()> {
    let outputs = job.run(ch, |_, _| blocks(batch)).await?;
    ch.parallel(ch.census(), |at| {
        check(at.get(&outputs)[batch - 1][0].as_ref(), batch)
    });
    Ok(())
}

fn check(last_output: Option<&Value>, batch: usize) {
    let mut block = (batch as u128 - 1).to_be_bytes().into();
    aes::Aes128::new(&block).encrypt_block(&mut block);
    assert_eq!(
        last_output.expect("everyone learns it").to_be_bytes(),
        block[..]
    );
}

/// The time of `work`, from the first party's start to the last one's end, after `setup`.
pub(crate) fn time_after<S>(
    transport: Transport,
    parties: usize,
    setup: impl AsyncFn(&mut Choreo<Everyone>) -> Result<S> + Sync,
    work: impl AsyncFn(&mut Choreo<Everyone>, &mut S) -> Result<()> + Sync,
) -> Duration {
    let spans = transport.run(parties, async |ch| {
        let all = ch.census();
        let mut state = setup(ch).await?;
        let ready = ch.parallel(&all, |_| ());
        ch.gather(&all, &ready, &all).await?;
        let start = Instant::now();
        work(ch, &mut state).await?;
        Ok((start, Instant::now()))
    });
    let whole = spans
        .values()
        .into_iter()
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    whole.map_or(Duration::ZERO, |(start, end)| end - start)
}

/// The online phase alone: sharing the inputs, evaluating with stored triples, opening the outputs.
pub(crate) fn online(
    transport: Transport,
    parties: usize,
    aes: &Schedule,
    batch: usize,
) -> Duration {
    struct Owner;
    let prepare = async |ch: &mut Choreo<Everyone>| {
        let mut gmw = Setup::default().start(ch).await?;
        gmw.prepare(ch, aes, batch).await?;
        Ok(gmw)
    };
    time_after(transport, parties, prepare, async |ch, gmw| {
        let owner = ch.role(Owner, 0)?;
        let values = ch.locally(owner, |_| blocks(batch));
        let key = gmw.input(ch, owner, &values, 128, batch)?;
        let plaintext = gmw.input(ch, owner, &values, 128, batch)?;
        let outputs = gmw.evaluate(ch, aes, &[&key, &plaintext]).await?;
        check(gmw.reveal(ch, &outputs[0]).await?.last(), batch);
        Ok(())
    })
}
