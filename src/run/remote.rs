//! `--config` and `--key`: one party of a real run.

use std::path::{Path, PathBuf};
use std::time::Instant;

use chor_core::quic::{Party, Roster, SecretKey};
use chor_core::{Cast, Choreo, Error, Everyone, PartyId};
use chor_query::{TrustModel, everyone};
use chor_text::listed;

use super::args::Args;
use super::computation::Computation;
use super::play::play;
use super::results::Results;
use super::seat::Seat;
use super::summary::Summary;
use crate::failure::{Failure, note};
use crate::signals;

/// A party that has its roster and its key, and has yet to connect.
pub(crate) struct Remote {
    party: Party,
    roster: Roster,
    config: PathBuf,
}

pub(super) fn run<C: Computation>(
    args: &Args,
    remote: Remote,
    started: Instant,
) -> Result<(), Failure> {
    let me = remote.id();
    let (computation, inputs) = C::for_one(args, remote.cast(), me)?;
    let model = computation.model();
    let results = Results::new(computation.writer(args), args.verbose == 0)?;

    let mut party = remote.party.work(&computation.fingerprint(&inputs));
    // Without clients, settings are compared once all have arrived, which shows the one party that
    // differs from the rest.
    if model.has_clients {
        party = computation.compare_on_arrival(party)?;
    }
    check_links(&remote.roster, model)
        .map_err(|cause| Failure::Usage(format!("{}: {cause}", remote.config.display())))?;
    let waits = |party: &PartyId| model.is_server(*party) || computation.gets_output(*party);
    let waiting = Vec::from_iter(everyone(computation.cast()).filter(waits));
    if args.leave_early && waits(&me) {
        return Err(cannot_leave_early(computation.cast(), model, me));
    }
    let party = with_flags(party.servers(model.hubs().iter().copied()), args);
    signals::watch(party.interrupter())?;

    let seat = Seat::new(inputs)
        .showing(&results)
        .writing(|number, cells| {
            results.write(|writer| computation.write_row(writer, number, cells))
        });
    let summary = Summary::measure(computation.cast().count(), model, || {
        party.run(async |ch| {
            let mut seat = Some(seat);
            let take_seat = |_| seat.take().expect("this process hosts one party");
            let finish = play(ch, &computation, take_seat).await?;
            deliver(ch, &model.servers, &waiting, &results).await?;
            Ok(finish)
        })
    });
    let summary = summary.map(|mut summary| {
        // The round that `deliver` adds belongs to closing the run, so it is not counted.
        summary.rounds -= u64::from(waits(&me));
        summary
    });
    results.finish(summary, started)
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
}

/// Sets how `party` connects and waits.
fn with_flags(party: Party, args: &Args) -> Party {
    let me = party.cast().name(party.id());
    let mut party = party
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
    party
}

fn cannot_leave_early(cast: &Cast, model: &TrustModel, me: PartyId) -> Failure {
    let name = cast.name(me);
    let why = match model.is_server(me) {
        true => "computes",
        false => "learns one",
    };
    Failure::Usage(format!(
        "--leave-early is for a client that learns no output, and {name} {why}"
    ))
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
    let hidden = Vec::from_iter(everyone(&cast).filter(|&party| roster.address(party).is_none()));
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
