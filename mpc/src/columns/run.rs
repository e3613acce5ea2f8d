//! One run of a plan, exchange by exchange.
//!
//! All parties follow the plan's exchanges, in which rows are entered and opened. Between two of them the
//! servers alone follow its instructions. So a client builds no circuit, and does no work for others' rows.

use std::time::Instant;

use chor_core::{Choreo, Faceted, Located, PartyId, Result, Subset};
use chor_plan::Recipients;
use chor_plan::internal::{Entry, Exchange, Expectation, Packed, Parcel, Runner, Selection};

use super::machine::Machine;
use super::numbers::OwnNumbers;
use crate::Error;
use crate::engine::{Engine, Held, Input, Owner, Reveal, Served};
use crate::primitives::Bits;

/// The progress of a run that sorts is told in this many steps.
const PROGRESS_STEPS: u64 = 100;

/// One party's side of a run.
pub(crate) trait Io {
    /// Its next rows for `entry`.
    fn read(&mut self, entry: &Entry) -> Result<Packed>;

    /// Takes those parcels of one slice that it learns.
    fn write(&mut self, parcels: Vec<(&Parcel, Packed)>) -> Result<()>;

    /// Hears how many of how many steps are done.
    fn progress(&mut self, _done: usize, _steps: usize) {}

    /// Hears, at a client, that every server has accepted all its rows.
    fn accepted(&mut self) {}
}

/// How one run goes. All parties have the same.
pub(crate) struct Pacing {
    /// How many rows are entered or opened at a time.
    pub(crate) slice: usize,
    /// Whether rows may be opened while others are still to be entered.
    pub(crate) may_stream: bool,
    /// Whether clients are told when all their rows are in.
    pub(crate) acknowledges: bool,
}

/// The servers' engine, and their shares.
pub(super) struct Running<S, C, E: Engine<S>> {
    pub(super) servers: Subset<S, C>,
    pub(super) engine: Served<S, C, E>,
    pub(super) machine: Located<S, Machine<S, E::Shares>>,
    pub(super) started: Instant,
}

/// One run, while it lasts.
pub(super) struct Run<'a, 'b, S, C, E: Engine<S>> {
    pub(super) running: &'a mut Running<S, C, E>,
    pub(super) selection: &'a Selection,
    pub(super) runner: Located<S, Runner>,
    pub(super) io: &'a mut Faceted<C, &'b mut dyn Io>,
}

impl<S, C, E: Engine<S>> Run<'_, '_, S, C, E> {
    /// Follows the selection's exchanges, from the first row that is entered to the last that is opened.
    pub(super) async fn play(
        mut self,
        ch: &mut Choreo<C>,
        pacing: &Pacing,
        streams: bool,
    ) -> Result<()> {
        for exchange in self.selection.exchanges(pacing.slice, streams) {
            match exchange {
                Exchange::Enter {
                    entries,
                    start,
                    end,
                } => {
                    self.enter(ch, &entries, start, end).await?;
                    if pacing.acknowledges && end == self.selection.longest_input() {
                        let engine = &self.running.engine;
                        engine
                            .acknowledge(ch, |at| at.get_mut(&mut *self.io).accepted())
                            .await?;
                    }
                    self.work(ch).await?;
                }
                Exchange::Check => self.check(ch).await?,
                Exchange::Open(parcels) => self.open(ch, &parcels).await?,
            }
        }
        self.finish(ch).await
    }

    /// Has the owners enter the rows from `start` to `end`.
    async fn enter(
        &mut self,
        ch: &mut Choreo<C>,
        entries: &[Entry],
        start: usize,
        end: usize,
    ) -> Result<()> {
        // In a run that sorts, the servers hear of their own work instead.
        let rows = self.selection.longest_input();
        let sorts = self.selection.reorders();
        ch.parallel(ch.census(), |at| {
            if rows > 0 && !(sorts && self.running.servers.contains(at.id())) {
                at.get_mut(&mut *self.io).progress(start, rows);
            }
        });
        let mut inputs = Vec::new();
        for entry in entries {
            let owner = party(entry.owner);
            Owner::Party(owner).check(ch)?;
            let own = ch.try_parallel(ch.census(), |at| {
                let read = || at.get_mut(&mut *self.io).read(entry);
                (at.id() == owner).then(read).transpose()
            })?;
            if !entry.lifts.is_empty() {
                Box::pin(self.lift(ch, entry, &own)).await?;
            }
            if !entry.is_entered {
                continue;
            }
            let mut input =
                Input::with(ch, Owner::Party(owner), (entry.width, entry.rows), |at| {
                    Ok(at
                        .get(&own)
                        .as_ref()
                        .map(|rows| Bits::from_packed(rows, 0..entry.rows)))
                })?;
            input.mark(ch, "an owner's rows");
            inputs.push(input);
        }
        let entered = match inputs.is_empty() {
            true => Vec::new(),
            false => self.running.engine.input(ch, inputs).await?,
        };
        ch.quiet_enclave(&self.running.servers, |ch| {
            let runner = ch.naked_mut(&mut self.runner);
            let machine = ch.naked_mut(&mut self.running.machine);
            for (entry, shares) in entries.iter().filter(|entry| entry.is_entered).zip(entered) {
                machine.put(
                    runner.accept(entry.input, entry.rows),
                    ch.naked(shares.into_shares()),
                );
            }
            runner.entered(end);
            Ok(())
        })
        .map(drop)
    }

    /// Has the owner of `entry`, which is a server, share numbers of its `own` rows in a ring.
    async fn lift(
        &mut self,
        ch: &mut Choreo<C>,
        entry: &Entry,
        own: &Faceted<C, Option<Packed>>,
    ) -> Result<()> {
        let Running {
            servers,
            engine,
            machine,
            ..
        } = self.running;
        let lifted = engine.among_servers(ch, async |ch, engine| {
            for lift in &entry.lifts {
                let numbers = OwnNumbers {
                    owner: party(entry.owner),
                    rows: ch.parallel(ch.census(), |at| at.get((&*servers, own)).as_ref()),
                    len: entry.rows,
                    field: lift.field,
                    bits: lift.bits,
                };
                let register = ch.naked_mut(&mut self.runner).accept(lift.node, entry.rows);
                ch.naked_mut(machine)
                    .lift_own(ch, engine, &numbers, register)
                    .await?;
            }
            Ok(())
        });
        lifted.await.map(drop)
    }

    /// Has the servers follow all the instructions that are possible now.
    async fn work(&mut self, ch: &mut Choreo<C>) -> Result<()> {
        let Running {
            servers,
            engine,
            machine,
            ..
        } = self.running;
        let tells_progress = self.selection.reorders();
        let steps = engine.among_servers(ch, async |ch, engine| {
            let runner = ch.naked_mut(&mut self.runner);
            let machine = ch.naked_mut(machine);
            let mut told = None;
            while let Some(instructions) = runner.next_instructions() {
                let done = runner.progress(PROGRESS_STEPS);
                if tells_progress && told.replace(done) != Some(done) {
                    ch.parallel(ch.census(), |at| {
                        let io = at.get_mut((&*servers, &mut *self.io));
                        io.progress(done as usize, PROGRESS_STEPS as usize);
                    });
                }
                if let Some(outcomes) = machine.follow(ch, engine, instructions).await? {
                    runner.hear(outcomes.words());
                }
            }
            Ok(())
        });
        Box::pin(steps).await.map(drop)
    }

    /// Opens the verdict of each check to the servers, who stop the run if one has failed.
    async fn check(&mut self, ch: &mut Choreo<C>) -> Result<()> {
        let checks = Vec::from_iter(self.selection.checks());
        if checks.is_empty() {
            return Ok(());
        }
        let copies = ch.quiet_enclave(&self.running.servers, |ch| {
            let runner = ch.naked_mut(&mut self.runner);
            Ok(Vec::from_iter(
                checks.iter().map(|(node, _)| runner.copy(*node, 0..1)),
            ))
        })?;
        self.work(ch).await?;
        let Running {
            engine, machine, ..
        } = self.running;
        let checked = engine.among_servers(ch, async |ch, engine| {
            let verdicts = ch.naked_mut(machine).take(&ch.naked(copies));
            let verdicts =
                Vec::from_iter(verdicts.iter().map(|verdict| (verdict, &Reveal::Everyone)));
            let verdicts = engine.reveal(ch, &verdicts).await?;
            ch.try_parallel(ch.census(), |at| {
                for ((_, expectation), verdict) in checks.iter().zip(at.get(&verdicts)) {
                    let holds = verdict
                        .as_ref()
                        .is_some_and(|verdict| verdict.words()[0] & 1 == 0);
                    match *expectation {
                        Expectation::Honesty(name) => at.check(name, holds)?,
                        Expectation::Rule(_) if holds => {}
                        Expectation::Rule(rule) => {
                            return Err(refusal(chor_plan::Error::broken(rule)));
                        }
                    }
                }
                Ok(())
            })
        });
        Box::pin(checked).await.map(drop)
    }

    /// Reveals each of the `parcels` to its recipients.
    async fn open(&mut self, ch: &mut Choreo<C>, parcels: &[Parcel]) -> Result<()> {
        let copies = ch.quiet_enclave(&self.running.servers, |ch| {
            Ok(ch.naked_mut(&mut self.runner).copy_parcels(parcels))
        })?;
        self.work(ch).await?;
        let Running {
            servers,
            engine,
            machine,
            ..
        } = self.running;
        let shares = ch.quiet_enclave(&*servers, |ch| {
            Ok(ch.naked_mut(machine).take(&ch.naked(copies)))
        })?;
        let shares = Held::each(
            shares,
            parcels
                .iter()
                .map(|parcel| (parcel.width, parcel.rows.len())),
        );
        let recipients = Vec::from_iter(parcels.iter().map(|parcel| reveal_to(&parcel.recipients)));
        let learnt = engine
            .reveal(ch, &Vec::from_iter(shares.iter().zip(&recipients)))
            .await?;
        ch.try_parallel(ch.census(), |at| {
            let learnt = parcels.iter().zip(at.get(&learnt));
            let own = learnt
                .filter_map(|(parcel, bits)| Some((parcel, Bits::to_packed(&[bits.as_ref()?]))));
            at.get_mut(&mut *self.io).write(own.collect())
        })
        .map(drop)
    }

    /// Frees all shares but those of the results that are kept.
    async fn finish(self, ch: &mut Choreo<C>) -> Result<()> {
        let Running {
            engine, machine, ..
        } = self.running;
        let finished = engine.among_servers(ch, async |ch, engine| {
            let machine = ch.naked_mut(machine);
            let (instructions, memory) = ch.naked(self.runner).finish();
            machine.memory = memory;
            machine.follow(ch, engine, instructions).await
        });
        Box::pin(finished).await.map(drop)
    }
}

/// An error about the plan. It holds nothing that is not public, so the peers are told its text.
pub(crate) fn refusal(error: chor_plan::Error) -> chor_core::Error {
    chor_core::Error::announced(Error::Plan(error))
}

/// The party of this `index`. One that is too large for any census stays so.
fn party(index: usize) -> PartyId {
    PartyId::new(index.min(u32::MAX as usize))
}

fn reveal_to(recipients: &Recipients) -> Reveal {
    let listed = |indices: &[usize]| Reveal::Parties(indices.iter().copied().map(party).collect());
    recipients.listed().map_or(Reveal::Everyone, listed)
}
