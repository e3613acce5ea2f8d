//! Plans of secret columns among parties: their answers, what they show, and what a cheater can do.

mod answers;
mod cheaters;
mod methods;
#[path = "../../../plan/tests/plan/model.rs"]
mod model;
#[path = "../../../plan/tests/plan/random.rs"]
mod random;
mod secrecy;
mod spy;

use std::cell::RefCell;
use std::rc::Rc;

use chor_core::testing::{Record, Simulation};
use chor_core::{PartyId, Result};
use chor_mpc::Error;
use chor_mpc::columns::{Datum, Input, Output, Plan, Session};
use chor_mpc::job::Trust;

use self::spy::{Notes, Spy};

/// What a party adds to its plan before one run: each input with an owner and its rows, and the outputs.
type Step = (Vec<(Input, usize, Vec<Vec<Datum>>)>, Vec<Output>);

/// A party's program. It is called before each run, until it gives no step.
type Program = Box<dyn FnMut(&Plan) -> Option<Step>>;

/// The parties of a test. The first ones are the servers.
#[derive(Clone, Copy, Debug)]
struct Setting {
    trust: Trust,
    parties: usize,
    servers: usize,
    /// Whether the engine claims so much memory for a wire that only a few rows go side by side.
    is_cramped: bool,
    /// Whether it claims that gates are so dear that even few products go through a ring, if it has one.
    is_eager: bool,
}

struct Finished {
    /// For each party, the lines of each output.
    learnt: Result<Vec<Vec<Vec<String>>>>,
    /// What party 0 saw of its engine.
    notes: Notes,
    record: Record,
}

impl Setting {
    fn new(trust: Trust, parties: usize, servers: usize) -> Self {
        Self {
            trust,
            parties,
            servers,
            is_cramped: false,
            is_eager: false,
        }
    }

    fn cramped(self) -> Self {
        Self {
            is_cramped: true,
            ..self
        }
    }

    fn eager(self) -> Self {
        Self {
            is_eager: true,
            ..self
        }
    }

    fn simulation(self) -> Simulation {
        Simulation::new(self.parties).randomness(1)
    }

    fn spy(self, notes: &Rc<RefCell<Notes>>) -> Spy {
        Spy {
            trust: self.trust,
            is_cramped: self.is_cramped,
            is_eager: self.is_eager,
            notes: notes.clone(),
        }
    }

    /// Runs the program that `program_of` gives each party.
    fn run(self, simulation: Simulation, program_of: &dyn Fn(usize) -> Program) -> Finished {
        let notes = Rc::new(RefCell::new(Notes::default()));
        let (outcome, record) = simulation.run(async |ch| {
            let all = ch.census();
            // A simulation hosts each party by itself, so this is that party's own program.
            let mut me = 0;
            ch.parallel(&all, |at| me = at.id().index());
            let mut program = program_of(me);
            let spy = self.spy(&notes);
            ch.select((0..self.servers).map(PartyId::new), async |ch, servers| {
                let mut session = Session::with_servers(ch, spy, &servers).await?;
                let mut learnt = ch.parallel(&all, |_| Vec::new());
                while let Some((inputs, outputs)) = program(session.plan()) {
                    ch.try_parallel(&all, |at| {
                        let data = at.get_mut(session.data());
                        let mut own = inputs.iter().filter(|(_, owner, _)| *owner == me);
                        Ok(own
                            .try_for_each(|(input, _, rows)| data.give(input, me, rows.clone()))
                            .map_err(Error::Plan)?)
                    })?;
                    session.run(ch).await?;
                    ch.parallel(&all, |at| {
                        let data = at.get_mut(session.data());
                        let lines = outputs
                            .iter()
                            .map(|output| random::lines(&data.rows(output).unwrap_or_default()));
                        at.get_mut(&mut learnt).extend(lines);
                    });
                }
                Ok(learnt)
            })
            .await
        });
        Finished {
            learnt: outcome.map(|outcome| outcome.facets()),
            notes: notes.take(),
            record,
        }
    }
}

/// A program of one run.
fn once(step: impl FnOnce(&Plan) -> Step + 'static) -> Program {
    let mut step = Some(step);
    Box::new(move |plan| step.take().map(|step| step(plan)))
}

/// A row for each of the `values`.
fn rows<T: Into<Datum>>(values: impl IntoIterator<Item = T>) -> Vec<Vec<Datum>> {
    values.into_iter().map(|value| vec![value.into()]).collect()
}
