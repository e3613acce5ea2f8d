//! A job's choreography, step by step.

use std::time::Instant;

use chor_core::{Cast, Choreo, Faceted, PartyId, Result, Subset};

use super::agreement::{BATCHES, Requests, Settings};
use super::parts::{Parts, hex};
use super::{Io, Job, Report, agreement, withheld};
use crate::Error;
use crate::engine::{Engine, Input, Protocol, Served, Workload};
use crate::primitives::Bits;

impl<P: Protocol> Job<P> {
    pub(super) async fn run_steps<C>(
        &self,
        ch: &mut Choreo<C>,
        parts: &Parts,
        io: &mut Faceted<C, impl Io>,
    ) -> Result<Faceted<C, Report>> {
        ch.select(&parts.servers, async |ch, servers| {
            let all = ch.census();
            let started = Instant::now();
            let agreed = self.agree(ch, parts, &servers, io).await?;
            let batch = agreed.batch.unwrap_or(1);
            ch.parallel(&all, |at| at.get_mut(&mut *io).progress(0, batch));

            let wire_bits = self.protocol.wire_bits(servers.len());
            let workload = Workload::new(&self.schedule, batch).storing(wire_bits);
            if agreed.withhold {
                withheld::check_size(batch, self.schedule.output_slots().len(), wire_bits)?;
            }
            let mut engine = Served::start(ch, &self.protocol, &servers, Some(&workload)).await?;
            let setup = started.elapsed();

            let mut done = 0;
            let mut unopened = Vec::new();
            for slice in workload.slices() {
                let inputs = self.read(ch, parts, slice, io)?;
                let inputs = engine.input(ch, inputs).await?;
                done += slice;
                if done == batch {
                    engine
                        .acknowledge(ch, |at| at.get_mut(&mut *io).accepted())
                        .await?;
                }
                let inputs = Vec::from_iter(&inputs);
                let outputs = engine.evaluate(ch, &self.schedule, slice, &inputs).await?;
                unopened.push((slice, outputs));
                if done == batch || !agreed.withhold {
                    for (slice, outputs) in unopened.drain(..) {
                        let outputs = Vec::from_iter(outputs.iter().zip(&parts.reveals));
                        let outputs = engine.reveal(ch, &outputs).await?;
                        write(ch, slice, outputs, io)?;
                    }
                }
                ch.parallel(&all, |at| at.get_mut(&mut *io).progress(done, batch));
            }

            let evaluation = started.elapsed() - setup;
            Ok(engine
                .ots(ch)
                .map(|_, ots| Report::new(batch, workload.and_gates(), ots, setup, evaluation)))
        })
        .await
    }

    /// Confirms that all parties have the same job, and returns their combined requests.
    async fn agree<S, C>(
        &self,
        ch: &mut Choreo<C>,
        parts: &Parts,
        servers: &Subset<S, C>,
        io: &Faceted<C, impl Io>,
    ) -> Result<Requests> {
        let security = self.protocol.security();
        let requests = ch.try_parallel(ch.census(), |at| {
            let io = at.get(io);
            let has_secret = parts.supplied_by(at.id()).next().is_some();
            let allows = self.early_outputs || io.allows_early_outputs();
            Ok(Requests {
                batch: self.own_batch(parts, at.id(), io.batch())?,
                withhold: withheld::is_requested(security, has_secret, allows),
            })
        })?;
        let settings = self.describe(parts, ch.cast());
        agreement::agree(ch, servers, security, &settings, &requests).await
    }

    /// The batch size that `party` requires, if any. `of_inputs` is the batch size of its inputs.
    pub(super) fn own_batch(
        &self,
        parts: &Parts,
        party: PartyId,
        of_inputs: Option<usize>,
    ) -> Result<Option<usize>, Error> {
        let single = parts.supplied_by(party).next().map(|_| 1);
        let batch = self.batch.or(of_inputs).or(single);
        Error::check_range("the batch size", batch.unwrap_or(1), BATCHES)?;
        Ok(batch)
    }

    pub(super) fn describe(&self, parts: &Parts, cast: &Cast) -> Settings {
        let mut settings = self.settings.clone();
        settings.insert("circuit".to_owned(), hex(self.schedule.digest()));
        agreement::describe(settings, &self.protocol, parts, cast)
    }

    /// Reads the next `slice` instances of each input, at the input's owner.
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
