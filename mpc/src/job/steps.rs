//! A job's choreography, step by step.

use std::time::Instant;

use chor_core::{Choreo, Faceted, Result};

use super::{
    Io, Job, Report,
    agreement::{self, BATCHES, Settings},
    parts::Parts,
};
use crate::{
    Error,
    engine::{Engine, Input, Protocol, Workload},
    primitives::Bits,
};

/// Changes whenever the messages of a job or of a built-in engine do.
const PROTOCOL_VERSION: u32 = 2;

impl<P: Protocol> Job<P> {
    pub(super) async fn play<C>(
        &self,
        ch: &mut Choreo<C>,
        parts: &Parts,
        io: &mut Faceted<C, impl Io>,
    ) -> Result<Faceted<C, Report>> {
        let (all, started) = (ch.census(), Instant::now());
        let batch = self.agree(ch, parts, io).await?;
        ch.parallel(&all, |at| at.get_mut(&mut *io).progress(0, batch));

        let workload = Workload::new(&self.schedule, batch);
        let mut engine = self.protocol.start(ch, Some(&workload)).await?;
        let (setup, mut done) = (started.elapsed(), 0);

        for slice in workload.slices() {
            let inputs = self.read(ch, parts, slice, io)?;
            let outputs = self.compute(ch, &mut engine, parts, slice, inputs).await?;
            write(ch, slice, outputs, io)?;
            done += slice;
            ch.parallel(&all, |at| at.get_mut(&mut *io).progress(done, batch));
        }

        let ((ot, ots), evaluation) = (engine.ots().unwrap_or_default(), started.elapsed() - setup);
        let and_gates = workload.and_gates();
        Ok(ch.parallel(&all, |_| Report {
            batch,
            and_gates,
            ot,
            ots,
            setup,
            evaluation,
        }))
    }

    /// Confirms that all have the same job, and returns its batch size.
    async fn agree<C>(
        &self,
        ch: &mut Choreo<C>,
        parts: &Parts,
        io: &Faceted<C, impl Io>,
    ) -> Result<usize> {
        let batch = ch.try_parallel(ch.census(), |at| {
            let single = parts.supplied_by(at.id()).next().map(|_| 1);
            let batch = self.batch.or(at.get(io).batch()).or(single);
            Error::check_range("the batch size", batch.unwrap_or(1), BATCHES)?;
            Ok(batch)
        })?;
        let digest = self.schedule.digest().map(|byte| format!("{byte:02x}"));
        let fixed = [
            (agreement::VERSION, PROTOCOL_VERSION.to_string()),
            (agreement::PROTOCOL, self.protocol.name().to_owned()),
            ("circuit", digest.concat()),
        ];
        let mut settings: Settings = self.settings.clone();
        settings.extend(fixed.map(|(name, value)| (name.to_owned(), value)));
        settings.extend(parts.describe(ch.cast()));
        for (name, value) in self.protocol.settings() {
            let mut name = name.to_owned();
            while settings.contains_key(&name) || name == agreement::BATCH {
                name.insert_str(0, "engine's ");
            }
            settings.insert(name, value);
        }

        Ok(agreement::agree(ch, &settings, &batch).await?.unwrap_or(1))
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
            Input::read(ch, parts.owners[input], width, slice, |at| {
                let io = at.get_mut(&mut *io);
                (0..slice)
                    .map(|_| io.read(input))
                    .collect::<Result<Vec<_>>>()
            })
        };
        self.schedule
            .input_widths()
            .iter()
            .enumerate()
            .map(read)
            .collect()
    }

    async fn compute<C>(
        &self,
        ch: &mut Choreo<C>,
        engine: &mut P::Engine<C>,
        parts: &Parts,
        slice: usize,
        inputs: Vec<Input<C>>,
    ) -> Result<Faceted<C, Vec<Option<Bits>>>> {
        let inputs = engine.input(ch, inputs).await?;
        let inputs = Vec::from_iter(&inputs);
        let outputs = engine.evaluate(ch, &self.schedule, slice, &inputs).await?;
        engine
            .reveal(ch, &Vec::from_iter(outputs.iter().zip(&parts.reveals)))
            .await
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
