//! The choreography that runs any plan on any engine.
//!
//! All parties follow the plan's exchanges, in which rows are entered and opened. Between two of them the
//! servers alone follow its instructions. So a client builds no circuit, and does no work for others' rows.

use std::time::Instant;

use chor_core::{Choreo, Faceted, Fault, Located, PartyId, Result, Subset};
use chor_plan::internal::{
    Capacity, Entry, Exchange, Expectation, History, Packed, Parcel, Program, Runner, Selection,
};
use chor_plan::{Plan, Recipients};

use super::machine::Machine;
use crate::Error;
use crate::engine::{Engine, Held, Input, Owner, Protocol, Reveal, Served, Workload};
use crate::error::Fuse;
use crate::ot::Method;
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

/// The runs of one plan among the census `C`, on the protocol `P` among the servers `S`.
pub(crate) struct Interpreter<S, C, P: Protocol> {
    protocol: P,
    servers: Subset<S, C>,
    history: History,
    /// It starts with the first run, so that it can be told that run's demand.
    running: Option<Running<S, C, P::Engine<S>>>,
    fuse: Fuse,
}

/// The servers' engine, and their shares.
struct Running<S, C, E: Engine<S>> {
    servers: Subset<S, C>,
    engine: Served<S, C, E>,
    machine: Located<S, Machine<E::Shares>>,
    started: Instant,
}

/// One run, while it lasts.
struct Run<'a, 'b, S, C, E: Engine<S>> {
    running: &'a mut Running<S, C, E>,
    selection: &'a Selection,
    runner: Located<S, Runner>,
    io: &'a mut Faceted<C, &'b mut dyn Io>,
}

/// What a party has done in all runs so far.
pub(crate) struct Figures {
    /// A client counts none.
    pub(crate) and_gates: u64,
    pub(crate) ots: Option<(Method, u64)>,
    /// When the engine was ready.
    pub(crate) started: Instant,
}

impl<S, C, P: Protocol> Interpreter<S, C, P> {
    /// An interpreter for parties that have agreed on the `protocol` and the `servers`.
    pub(crate) fn new(protocol: P, servers: Subset<S, C>) -> Self {
        Self {
            protocol,
            servers,
            history: History::default(),
            running: None,
            fuse: Fuse::default(),
        }
    }

    pub(crate) fn servers(&self) -> &Subset<S, C> {
        &self.servers
    }

    pub(crate) fn capacity(&self) -> Capacity {
        let servers = self.servers.len();
        Capacity {
            wire_bits: self.protocol.wire_bits(servers),
            shufflers: servers.min(self.protocol.colluders(servers) + 1),
        }
    }

    /// The part of `plan` that is new. It must be [run](Self::run) next, or else nothing more can be.
    pub(crate) fn select(&mut self, plan: &Plan) -> Result<Selection> {
        self.fuse.enter()?;
        Selection::new(plan, &mut self.history).map_err(refusal)
    }

    /// Runs the `selection`. Each party's `io` gives its rows, and takes those that it learns.
    pub(crate) async fn run(
        &mut self,
        ch: &mut Choreo<C>,
        selection: &Selection,
        pacing: Pacing,
        io: &mut Faceted<C, &mut dyn Io>,
    ) -> Result<()> {
        let streams = pacing.may_stream && selection.can_stream(pacing.slice);
        let capacity = self.capacity();
        let program = ch.quiet_enclave(&self.servers, |_| {
            Program::new(selection, capacity, streams).map_err(refusal)
        })?;

        // After a failure this stays taken, so the engine's keys and all shares are wiped.
        let mut running = Box::pin(self.prepare(ch, selection, &program)).await?;
        let runner = ch.quiet_enclave(&self.servers, |ch| {
            let memory = std::mem::take(&mut ch.naked_mut(&mut running.machine).memory);
            Ok(Runner::new(ch.naked(program), memory))
        })?;
        let mut run = Run {
            running: &mut running,
            selection,
            runner,
            io,
        };
        for exchange in selection.exchanges(pacing.slice, streams) {
            match exchange {
                Exchange::Enter {
                    entries,
                    start,
                    end,
                } => {
                    run.enter(ch, &entries, start, end).await?;
                    if pacing.acknowledges && end == selection.longest_input() {
                        let engine = &run.running.engine;
                        engine
                            .acknowledge(ch, |at| at.get_mut(&mut *run.io).accepted())
                            .await?;
                    }
                    run.work(ch).await?;
                }
                Exchange::Check => run.check(ch).await?,
                Exchange::Open(parcels) => run.open(ch, &parcels).await?,
            }
        }
        run.finish(ch).await?;
        self.running = Some(running);
        self.fuse.leave();
        Ok(())
    }

    /// Each party's figures, once a run has succeeded.
    pub(crate) fn figures(&self, ch: &mut Choreo<C>) -> Result<Faceted<C, Figures>> {
        let running = self.running.as_ref().ok_or(Error::Interrupted)?;
        let ots = running.engine.ots(ch);
        Ok(ch.parallel(ch.census(), |at| {
            let server = at.member().check_in(&self.servers);
            Figures {
                and_gates: server.map_or(0, |server| at.get((server, &running.machine)).and_gates),
                ots: *at.get(&ots),
                started: running.started,
            }
        }))
    }

    /// Confirms that all have the same plan, and tells the engine the whole demand of the `program`.
    async fn prepare(
        &mut self,
        ch: &mut Choreo<C>,
        selection: &Selection,
        program: &Located<S, Program>,
    ) -> Result<Running<S, C, P::Engine<S>>> {
        let servers = &self.servers;
        let workload = program.as_ref().map(Workload::of_program);
        if let Some(mut running) = self.running.take() {
            compare_plans(ch, servers, selection, program).await?;
            running.engine.expect_among_servers(ch, workload.as_ref())?;
            return Ok(running);
        }

        // An engine chooses its methods by the demand that it starts with. So it gets that only if no later
        // run can follow from this one.
        let is_whole = !selection.keeps_results();
        let at_start = workload
            .as_ref()
            .map(|workload| workload.as_ref().filter(|_| is_whole));
        let compared =
            async |ch: &mut Choreo<C>| compare_plans(ch, servers, selection, program).await;
        let started = async |ch: &mut Choreo<C>| {
            Served::start_for(ch, &self.protocol, servers, at_start).await
        };
        let ((), mut engine) = ch.join(compared, started).await?;
        if !is_whole {
            engine.expect_among_servers(ch, workload.as_ref())?;
        }
        Ok(Running {
            servers: servers.clone(),
            engine,
            machine: ch.quiet_enclave(servers, |_| Ok(Machine::new()))?,
            started: Instant::now(),
        })
    }
}

impl<S, C, E: Engine<S>> Run<'_, '_, S, C, E> {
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
            let owner = Owner::Party(party(entry.owner));
            let mut input = Input::with(ch, owner, (entry.width, entry.rows), |at| {
                Ok(Some(Bits::from_packed(
                    &at.get_mut(&mut *self.io).read(entry)?,
                )))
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
            for (entry, shares) in entries.iter().zip(entered) {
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
                machine.follow(ch, engine, instructions).await?;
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
            let own =
                learnt.filter_map(|(parcel, bits)| Some((parcel, bits.as_ref()?.to_packed())));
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

/// Stops the run unless every party has the servers' plan, and all servers have built the same circuits for it.
async fn compare_plans<S, C>(
    ch: &mut Choreo<C>,
    servers: &Subset<S, C>,
    selection: &Selection,
    program: &Located<S, Program>,
) -> Result<()> {
    let all = ch.census();
    let plan = selection.digest();
    let own = ch.parallel(&all, |at| {
        let server = at.member().check_in(servers);
        (
            plan,
            server.map(|server| at.get((server, program)).digest()),
        )
    });
    let heard = ch.gather(&all, &own, servers).await?;
    ch.try_parallel(servers, |at| {
        let (_, circuits) = at.get((servers, &own));
        for (party, (their_plan, their_circuits)) in at.get(&heard).iter() {
            let what = if *their_plan != plan {
                "has built another plan; all parties need the same program and the same release"
            } else if servers.contains(party) && their_circuits != circuits {
                "has built other circuits for this plan; all servers need the same release"
            } else {
                continue;
            };
            return Err(at.blame(party, Fault::Disagreed, what));
        }
        Ok(())
    })
    .map(drop)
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
