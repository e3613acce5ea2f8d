//! The choreography that runs any plan on any engine: it selects, compiles, compares, and then [runs](super::run).

use std::time::Instant;

use chor_core::{Choreo, Faceted, Fault, Located, Result, Subset};
use chor_plan::Plan;
use chor_plan::internal::{Capacity, History, Program, Runner, Selection};

use super::machine::Machine;
use super::run::{Io, Pacing, Run, Running, refusal};
use crate::engine::{Protocol, Served, Workload};
use crate::error::StepTracker;
use crate::ot::Method;
use crate::{Error, Security};

/// The runs of one plan among the census `C`, on the protocol `P` among the servers `S`.
pub(crate) struct Interpreter<S, C, P: Protocol> {
    protocol: P,
    servers: Subset<S, C>,
    history: History,
    /// It starts with the first run, so that it can be told that run's demand.
    running: Option<Running<S, C, P::Engine<S>>>,
    step_tracker: StepTracker,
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
            step_tracker: StepTracker::default(),
        }
    }

    pub(crate) fn servers(&self) -> &Subset<S, C> {
        &self.servers
    }

    /// The part of `plan` that is new. It must be [run](Self::run) next, or else nothing more can be.
    pub(crate) fn select(&mut self, plan: &Plan) -> Result<Selection> {
        self.step_tracker.enter()?;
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
        let program = ch.quiet_enclave(&self.servers, |_| {
            Program::new(selection, streams).map_err(refusal)
        })?;

        // After a failure this stays taken, so the engine's keys and all shares are wiped.
        let mut running = Box::pin(self.prepare(ch, selection, &program)).await?;
        let runner = ch.quiet_enclave(&self.servers, |ch| {
            let memory = std::mem::take(&mut ch.naked_mut(&mut running.machine).memory);
            Ok(Runner::new(ch.naked(program), memory))
        })?;
        let run = Run {
            running: &mut running,
            selection,
            runner,
            io,
        };
        run.play(ch, &pacing, streams).await?;
        self.running = Some(running);
        self.step_tracker.leave();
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

/// What a plan should be made for, if it runs on `protocol` among so many `servers` of the `parties`, on a short link.
pub(crate) fn capacity(protocol: &impl Protocol, servers: usize, parties: usize) -> Capacity {
    let is_malicious = protocol.security() != Security::SemiHonest;
    let abilities = protocol.abilities(servers);
    Capacity {
        wire_bits: protocol.wire_bits(servers),
        quorum: servers.min(protocol.colluders(servers) + 1),
        abilities: if is_malicious {
            abilities.only_circuits()
        } else {
            abilities
        },
        is_malicious,
        has_clients: servers < parties,
        round_trip: 0,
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
