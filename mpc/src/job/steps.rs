//! A job's choreography, step by step.

use std::time::Instant;

use chor_core::{Choreo, Faceted, Result, Subset};

use super::{
    Io, Job, Report,
    agreement::{self, BATCHES},
    parts::Parts,
};
use crate::{
    Error,
    engine::{Engine, Input, Protocol, Served, Workload},
    primitives::Bits,
};

impl<P: Protocol> Job<P> {
    pub(super) async fn play<C>(
        &self,
        ch: &mut Choreo<C>,
        parts: &Parts,
        io: &mut Faceted<C, impl Io>,
    ) -> Result<Faceted<C, Report>> {
        ch.select(&parts.servers, async |ch, servers| {
            let (all, started) = (ch.census(), Instant::now());
            let batch = self.agree(ch, (parts, &servers), io).await?;
            ch.parallel(&all, |at| at.get_mut(&mut *io).progress(0, batch));

            let workload = Workload::new(&self.schedule, batch)
                .storing(self.protocol.wire_bits(servers.len()));
            let mut engine = Served::start(ch, &self.protocol, &servers, Some(&workload)).await?;
            let (setup, mut done) = (started.elapsed(), 0);

            for slice in workload.slices() {
                let inputs = self.read(ch, parts, slice, io)?;
                let inputs = engine.input(ch, inputs).await?;
                done += slice;
                if done == batch {
                    engine.acknowledge(ch).await?;
                }
                let outputs = engine
                    .evaluate(ch, &self.schedule, slice, &Vec::from_iter(&inputs))
                    .await?;
                let outputs = engine
                    .reveal(ch, &Vec::from_iter(outputs.iter().zip(&parts.reveals)))
                    .await?;
                write(ch, slice, outputs, io)?;
                ch.parallel(&all, |at| at.get_mut(&mut *io).progress(done, batch));
            }

            let times = (setup, started.elapsed() - setup);
            Ok(engine
                .ots(ch)
                .map(|_, ots| Report::new(batch, workload.and_gates(), ots, times)))
        })
        .await
    }

    /// Confirms that all have the same job, and returns its batch size.
    async fn agree<S, C>(
        &self,
        ch: &mut Choreo<C>,
        (parts, servers): (&Parts, &Subset<S, C>),
        io: &Faceted<C, impl Io>,
    ) -> Result<usize> {
        let batch = ch.try_parallel(ch.census(), |at| {
            let single = parts.supplied_by(at.id()).next().map(|_| 1);
            let batch = self.batch.or(at.get(io).batch()).or(single);
            Error::check_range("the batch size", batch.unwrap_or(1), BATCHES)?;
            Ok(batch)
        })?;
        let mut settings = self.settings.clone();
        settings.insert("circuit".to_owned(), agreement::hex(self.schedule.digest()));
        let settings = agreement::describe(settings, &self.protocol, parts, ch.cast());
        agreement::agree(ch, (servers, self.protocol.security()), &settings, &batch).await
    }

    /// The next `slice` of each input, from its owner.
    fn read<C>(
        &self,
        ch: &mut Choreo<C>,
        parts: &Parts,
        slice: usize,
        io: &mut Faceted<C, impl Io>,
    ) -> Result<Vec<Input<C>>> {
        let read = |(input, &width): (usize, &usize)| {
            Input::with(ch, parts.owners[input], (width, slice), |at| {
                if !parts.supplies(at.id(), input) {
                    return Ok(None);
                }
                let io = at.get_mut(&mut *io);
                let values = (0..slice)
                    .map(|_| io.read(input))
                    .collect::<Result<Vec<_>>>()?;
                Ok(Some(Bits::from_values(&values, width)?))
            })
        };
        self.schedule
            .input_widths()
            .iter()
            .enumerate()
            .map(read)
            .collect()
    }
}

/// Hands each party its outputs, an instance at a time.
fn write<C>(
    ch: &mut Choreo<C>,
    slice: usize,
    outputs: Faceted<C, Vec<Option<Bits>>>,
    io: &mut Faceted<C, impl Io>,
) -> Result<()> {
    ch.try_parallel(ch.census(), |at| {
        let values = |bits: &Option<Bits>| bits.as_ref().map(|bits| bits.to_values().into_iter());
        let mut outputs = Vec::from_iter(at.get(&outputs).iter().map(values));
        let io = at.get_mut(&mut *io);
        (0..slice).try_for_each(|_| {
            io.write(
                outputs
                    .iter_mut()
                    .map(|values| values.as_mut()?.next())
                    .collect(),
            )
        })
    })?;
    Ok(())
}
