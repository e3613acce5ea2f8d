//! One circuit from inputs to outputs, for a batch of any size.

use std::time::Instant;

use chor_circuits::{Schedule, Value};
use chor_core::{At, Choreo, Each, Faceted, PartyId, Result};

use super::{
    Io, Report, Setup,
    agreement::{self, Settings},
    io::Buffers,
    pace::Slices,
    parts::Parts,
};
use crate::{Error, ot::Method};

/// Changes whenever a job's messages do.
const PROTOCOL_VERSION: u32 = 2;
/// The most instances in a job.
const MAX_BATCH: usize = u32::MAX as usize;

/// Who supplies an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Owner {
    /// This party alone.
    Party(PartyId),
    /// The input is the XOR of a value from every party.
    Shared,
}

/// Who learns an output.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reveal {
    /// The whole census.
    Everyone,
    /// These parties. The others are sent no share of it.
    Parties(Vec<PartyId>),
    /// Nobody: each party gets a fresh XOR share.
    Shared,
}

/// A circuit, with who supplies each input and who learns each output.
///
/// The parties first confirm that all have the same job. A batch is evaluated in slices of up to
/// 4,096 instances, so memory does not grow with it; it may have up to 2³² − 1 instances.
/// See the [module](super) for an example.
#[derive(Clone, Debug)]
#[must_use]
pub struct Job {
    schedule: Schedule,
    owners: Vec<Option<Owner>>,
    reveals: Vec<Reveal>,
    method: Method,
    batch: Option<usize>,
    settings: Settings,
}

impl Job {
    /// A job in which input `i` comes from the census's party `i` mod `n`, and everyone learns
    /// every output.
    pub fn new(schedule: &Schedule) -> Self {
        Self {
            schedule: schedule.clone(),
            owners: vec![None; schedule.input_widths().len()],
            reveals: vec![Reveal::Everyone; schedule.output_widths().len()],
            method: Method::Auto,
            batch: None,
            settings: Settings::new(),
        }
    }

    /// Sets who supplies `input`.
    pub fn owner(mut self, input: usize, owner: Owner) -> Result<Self, Error> {
        *entry(&mut self.owners, "an input's number", input)? = Some(owner);
        Ok(self)
    }

    /// Sets who learns `output`.
    pub fn reveal(mut self, output: usize, reveal: Reveal) -> Result<Self, Error> {
        *entry(&mut self.reveals, "an output's number", output)? = reveal;
        Ok(self)
    }

    /// Sets the number of instances. Without this, a party's own inputs give it, and a party that has
    /// none learns it from the others. So a single value is used more than once only with its
    /// owner's consent.
    pub fn batch(self, batch: usize) -> Self {
        Self {
            batch: Some(batch),
            ..self
        }
    }

    /// Sets the OT extension.
    pub fn ot(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Adds a public setting of the application's own, which all parties must have alike.
    pub fn setting(mut self, name: &str, value: &str) -> Self {
        self.settings
            .insert(format!("{name} setting"), value.to_owned());
        self
    }

    /// Runs the job among the whole census, with the batch in memory.
    ///
    /// A party calls `inputs` once for each input that it supplies or has a share of. That returns
    /// a value for each instance, or a single one for all (see [`batch`](Self::batch)).
    ///
    /// Each party gets a list of outputs for each instance, with `None` for those that it does not learn.
    pub async fn run<C>(
        &self,
        ch: &mut Choreo<C>,
        inputs: impl for<'q> Fn(&At<Each<'q, C>>, usize) -> Vec<Value>,
    ) -> Result<Faceted<C, Vec<Vec<Option<Value>>>>> {
        let (all, parts) = (ch.census(), self.parts(ch)?);
        let mut io = ch.try_parallel(&all, |at| {
            let ours = (0..self.owners.len()).filter(|&input| parts.supplies(at.id(), input));
            Ok(Buffers::new(
                self.batch,
                ours.map(|input| (input, inputs(at, input))),
            )?)
        })?;
        self.run_streaming(ch, &mut io).await?;
        Ok(ch.parallel_map(&all, io, |_, io| io.outputs))
    }

    /// Runs the job among the whole census. Each party's `io` supplies its inputs and takes its
    /// outputs as the job goes.
    pub async fn run_streaming<C>(
        &self,
        ch: &mut Choreo<C>,
        io: &mut Faceted<C, impl Io>,
    ) -> Result<Faceted<C, Report>> {
        let (all, parts, schedule) = (ch.census(), self.parts(ch)?, &self.schedule);
        let started = Instant::now();
        let batch = ch.parallel(&all, |at| {
            let supplier = (0..self.owners.len()).any(|input| parts.supplies(at.id(), input));
            self.batch
                .or(at.get(&*io).batch())
                .or(supplier.then_some(1))
        });
        let batch = agreement::agree(ch, &self.describe(ch, &parts), &batch)
            .await?
            .unwrap_or(1);
        Error::check_range("the batch size", batch, 1..=MAX_BATCH)?;
        ch.parallel(&all, |at| at.get_mut(&mut *io).progress(0, batch));

        let and_gates = schedule.and_gates() as u64 * batch as u64;
        let mut gmw = Setup::default()
            .ot(self.method)
            .expect_and_gates(and_gates)
            .start(ch)
            .await?;
        let setup = started.elapsed();

        let (slices, mut done) = (Slices::new(schedule, batch), 0);
        gmw.pace.expect(slices.demand(schedule));
        for slice in slices.iter() {
            let mut inputs = Vec::new();
            for (input, &width) in schedule.input_widths().iter().enumerate() {
                inputs.push(gmw.share(ch, width, slice, |at| {
                    let io = at.get_mut(&mut *io);
                    let read = || (0..slice).map(|_| io.read(input)).collect();
                    parts.supplies(at.id(), input).then(read).transpose()
                })?);
            }
            let outputs = gmw
                .evaluate_batch(ch, schedule, slice, &Vec::from_iter(&inputs))
                .await?;
            let outputs = parts.open(ch, &mut gmw, &outputs).await?;
            done += slice;
            let mut outputs = ch.parallel_map(&all, outputs, |_, outputs| {
                outputs
                    .into_iter()
                    .map(|values| values.map(Vec::into_iter))
                    .collect::<Vec<_>>()
            });
            ch.try_parallel(&all, |at| {
                let (io, outputs) = (at.get_mut(&mut *io), at.get_mut(&mut outputs));
                for _ in 0..slice {
                    io.write(
                        outputs
                            .iter_mut()
                            .map(|values| values.as_mut()?.next())
                            .collect(),
                    )?;
                }
                io.progress(done, batch);
                Ok(())
            })?;
        }
        let (ot, evaluation) = (gmw.ot(), started.elapsed() - setup);
        Ok(ch.parallel(&all, |_| Report {
            batch,
            and_gates,
            ot,
            setup,
            evaluation,
        }))
    }

    /// Fills in the defaults, and checks that every party named is in the census.
    fn parts<C>(&self, ch: &Choreo<C>) -> Result<Parts> {
        let members: Vec<_> = ch.census().ids().collect();
        Error::check_parties("parties", 2, members.len())?;
        let member = |&party: &PartyId| match members.binary_search(&party) {
            Ok(_) => Ok(party),
            Err(_) => Err(Error::NotInCensus { party }),
        };
        let owner = |(input, owner): (usize, &Option<Owner>)| match owner {
            None => Ok(Some(members[input % members.len()])),
            Some(Owner::Party(party)) => member(party).map(Some),
            Some(Owner::Shared) => Ok(None),
        };
        let recipients = |reveal: &Reveal| match reveal {
            Reveal::Everyone => Ok(Some(members.iter().copied().collect())),
            Reveal::Parties(parties) => parties
                .iter()
                .map(member)
                .collect::<Result<_, _>>()
                .map(Some),
            Reveal::Shared => Ok(None),
        };
        Ok(Parts {
            owners: self
                .owners
                .iter()
                .enumerate()
                .map(owner)
                .collect::<Result<_, _>>()?,
            recipients: self
                .reveals
                .iter()
                .map(recipients)
                .collect::<Result<_, _>>()?,
        })
    }

    fn describe<C>(&self, ch: &Choreo<C>, parts: &Parts) -> Settings {
        // Quoted, so that no name reads as `shared` or as a list of names.
        let name = |&party: &PartyId| format!("{:?}", ch.cast().name(party));
        let names = |parties: &mut dyn Iterator<Item = &PartyId>| {
            parties.map(name).collect::<Vec<_>>().join(", ")
        };
        let owners = parts.owners.iter().enumerate().map(|(input, owner)| {
            let who = owner.as_ref().map_or("shared".to_owned(), name);
            (format!("owner of input {input}"), who)
        });
        let recipients = parts
            .recipients
            .iter()
            .enumerate()
            .map(|(output, recipients)| {
                let who = match recipients {
                    None => "shared".to_owned(),
                    Some(parties) if parties.len() == ch.census().len() => "everyone".to_owned(),
                    Some(parties) => format!("[{}]", names(&mut parties.iter())),
                };
                (format!("recipients of output {output}"), who)
            });
        let digest: String = self
            .schedule
            .digest()
            .iter()
            .map(|byte| format!("{byte:02x}"))
            .collect();
        let fixed = [
            (agreement::VERSION, PROTOCOL_VERSION.to_string()),
            ("circuit", digest),
            ("OT choice", self.method.to_string()),
        ];
        let fixed = fixed.map(|(name, value)| (name.to_owned(), value));
        self.settings
            .clone()
            .into_iter()
            .chain(fixed)
            .chain(owners)
            .chain(recipients)
            .collect()
    }
}

fn entry<'a, T>(list: &'a mut [T], what: &'static str, index: usize) -> Result<&'a mut T, Error> {
    let max = list.len().saturating_sub(1) as u64;
    list.get_mut(index)
        .ok_or(Error::OutOfRange { what, min: 0, max })
}
