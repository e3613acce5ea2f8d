//! `--config` and `--key`: one party of a real run.

use std::mem::take;
use std::path::{Path, PathBuf};

use chor_core::quic::{Party, Roster, SecretKey};
use chor_core::{Cast, Choreo, Error, Everyone, Faceted, PartyId};
use chor_query::{TrustModel, listed};

use super::args::Args;
use super::circuit_run::CircuitRun;
use super::feed::{Feed, Feeds, Seat};
use super::results::Results;
use super::summary::{Finish, Summary};
use crate::failure::{Failure, note};
use crate::signals;
use crate::values::Inputs;

/// A party that has its roster and its key, and has yet to connect.
pub(crate) struct Remote {
    party: Party,
    roster: Roster,
    config: PathBuf,
}

/// Runs a circuit.
pub(super) fn run(args: &Args, remote: Remote, results: &Results) -> Result<Summary, Failure> {
    let (plan, inputs) = CircuitRun::new(args, remote.cast())?;
    let marks = inputs.marks();
    let batch = inputs.batch;
    let mut feeds = own_feeds(&plan, remote.id(), inputs)?;
    let seat = |_| Seat {
        batch,
        feeds: take(&mut feeds),
        write: Box::new(|outputs| results.write(outputs)),
        shown: Some(results),
    };
    let remote = remote.screening(&plan.model, |party| {
        plan.job.compare_on_arrival(party, batch)
    })?;
    let learns = |party| plan.roles.gets_output(party, &plan.model);
    remote.run(
        args,
        &plan.model,
        &learns,
        marks.as_flattened(),
        results,
        async |ch| plan.play(ch, seat).await,
    )
}

impl Remote {
    pub(crate) fn open(config: &Path, key: &Path) -> Result<Self, Failure> {
        let in_config = |cause: String| Failure::Usage(format!("{}: {cause}", config.display()));
        let roster = Roster::load(config)?;
        if roster.cast().count() < 2 {
            return Err(in_config("a run needs at least two parties".into()));
        }
        let party = Party::new(roster.clone(), SecretKey::load(key)?)
            .map_err(|error| in_config(format!("{error}, which is that of {}", key.display())))?;
        Ok(Self {
            party,
            roster,
            config: config.to_owned(),
        })
    }

    pub(crate) fn id(&self) -> PartyId {
        self.party.id()
    }

    pub(crate) fn cast(&self) -> Cast {
        self.roster.cast()
    }

    /// If there are clients, makes the party `compare` its job with each peer as it arrives. Without clients, jobs
    /// are compared once all have arrived, which shows the one party that differs from the rest.
    pub(crate) fn screening(
        mut self,
        model: &TrustModel,
        compare: impl FnOnce(Party) -> chor_core::Result<Party>,
    ) -> Result<Self, Failure> {
        if model.has_clients {
            self.party = compare(self.party)?;
        }
        Ok(self)
    }

    /// Connects, and runs `play`. `learns` says who gets an output, and `work` tells this job from the
    /// party's next.
    pub(crate) fn run(
        self,
        args: &Args,
        model: &TrustModel,
        learns: &dyn Fn(PartyId) -> bool,
        work: &[u8],
        results: &Results,
        play: impl AsyncFnOnce(&mut Choreo<Everyone>) -> chor_core::Result<Faceted<Everyone, Finish>>,
    ) -> Result<Summary, Failure> {
        check_links(&self.roster, model)
            .map_err(|cause| Failure::Usage(format!("{}: {cause}", self.config.display())))?;
        let cast = self.cast();
        let id = self.id();
        let waiting = Vec::from_iter(
            (0..cast.count())
                .map(PartyId::new)
                .filter(|&party| model.is_server(party) || learns(party)),
        );
        let me = cast.name(id);
        let waits = waiting.contains(&id);
        if args.leave_early && waits {
            let why = if model.is_server(id) {
                "computes"
            } else {
                "learns one"
            };
            return Err(Failure::Usage(format!(
                "--leave-early is for a client that learns no output, and {me} {why}"
            )));
        }
        let mut party = (self.party.work(work))
            .servers(model.hubs().iter().copied())
            .session(args.session.as_deref().unwrap_or_default())
            .connect_timeout(args.connect_timeout)
            .peer_timeout(args.peer_timeout)
            .on_waiting(move |names| match names {
                [] => {}
                _ => note(format_args!("{me} is waiting for {}", listed(names))),
            });
        if let Some(address) = args.listen {
            party = party.listen(address);
        }
        if args.leave_early {
            party = party.leave_early();
        }
        signals::watch(party.interrupter())?;
        let mut summary = Summary::measure(cast.count(), model, || {
            party.run(async |ch| {
                let finish = play(ch).await?;
                deliver(ch, &model.servers, &waiting, results).await?;
                Ok(finish)
            })
        })?;
        // The round that `deliver` adds belongs to closing the run, so it is not counted.
        summary.rounds -= u64::from(waits);
        Ok(summary)
    }
}

/// Writes the last results once every server has finished. That is before the goodbyes, so the others
/// hear if it fails. Only the `waiting` parties have results.
async fn deliver(
    ch: &mut Choreo<Everyone>,
    servers: &[PartyId],
    waiting: &[PartyId],
    results: &Results,
) -> chor_core::Result<()> {
    ch.select(servers, async |ch, servers| {
        let finished = ch.parallel(&servers, |_| ());
        ch.select(waiting, async |ch, waiting| {
            ch.gather(&servers, &finished, &waiting).await.map(drop)
        })
        .await
    })
    .await?;
    ch.try_parallel(ch.census(), |_| results.flush().map_err(Error::local))?;
    Ok(())
}

/// A server needs a link to every other party.
fn check_links(roster: &Roster, model: &TrustModel) -> Result<(), String> {
    let cast = roster.cast();
    let hidden = Vec::from_iter(
        (0..cast.count())
            .map(PartyId::new)
            .filter(|&party| roster.address(party).is_none()),
    );
    let Some(server) = hidden.iter().find(|party| model.is_server(**party)) else {
        return Ok(());
    };
    let Some(other) = hidden.iter().find(|party| *party != server) else {
        return Ok(());
    };
    let advice = match model.has_clients {
        true => "give each server one",
        false => "at most one party may lack one, unless there are --servers",
    };
    let first = cast.name(*server);
    let second = cast.name(*other);
    Err(format!(
        "{first} and {second} both lack an address, so neither can dial the other; {advice}"
    ))
}

/// Checks that the inputs given are exactly those that `me` supplies.
fn own_feeds(plan: &CircuitRun, me: PartyId, inputs: Inputs) -> Result<Feeds, Failure> {
    let mut feeds = Feeds::new();
    for (input, stream) in inputs.streams.into_iter().enumerate() {
        let owner = plan.roles.owners[input];
        if owner.is_none() && !plan.model.is_server(me) {
            let Some(_) = stream else { continue };
            let label = plan.label(input);
            let me = plan.cast.name(me);
            return Err(Failure::Usage(format!(
                "{label} is shared among the servers, and {me} is a client: leave it out"
            )));
        }
        match (owner.filter(|&owner| owner != me), stream) {
            (None, Some(stream)) => drop(feeds.insert(input, Feed::Given(stream))),
            (None, None) => return Err(plan.missing(input)),
            (Some(_), None) => {}
            (Some(owner), Some(_)) => {
                let label = plan.label(input);
                let input = plan.number(input);
                let owner = plan.cast.name(owner);
                let me = plan.cast.name(me);
                return Err(Failure::Usage(format!(
                    "{label} comes from {owner}, and this party is {me}: \
                     leave it out, or have all parties give the same --owner {input}=P"
                )));
            }
        }
    }
    Ok(feeds)
}
