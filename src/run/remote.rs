//! `--config` and `--key`: one party of a real run.

use std::mem::take;
use std::path::Path;

use chor_core::quic::{Party, Roster, SecretKey};
use chor_core::{Choreo, Error, Everyone, PartyId};

use super::feed::{Feed, Feeds, Seat};
use super::results::Results;
use super::summary::Summary;
use super::trust::Model;
use super::{Args, Plan};
use crate::failure::{Failure, listed, note};
use crate::signals;
use crate::values::{Inputs, label, missing};

pub(super) fn run(
    args: &Args,
    config: &Path,
    key: &Path,
    results: &Results,
) -> Result<Summary, Failure> {
    let in_config = |cause: String| Failure::Usage(format!("{}: {cause}", config.display()));
    let roster = Roster::load(config)?;
    let cast = roster.cast();
    if cast.count() < 2 {
        return Err(in_config("a run needs at least two parties".into()));
    }
    check_links(&roster, &args.trust.resolve(&cast)?).map_err(in_config)?;
    let party = Party::new(roster, SecretKey::load(key)?)
        .map_err(|error| in_config(format!("{error}, which is that of {}", key.display())))?;
    let (plan, inputs) = Plan::new(args, cast)?;
    let party = party.work(inputs.marks().as_flattened());
    let (batch, mut feeds) = (inputs.batch, own_feeds(&plan, party.id(), inputs)?);

    let me = plan.cast.name(party.id());
    let waits = |party: &PartyId| {
        plan.model.is_server(*party) || plan.roles.gets_output(*party, &plan.model)
    };
    let waiting = Vec::from_iter((0..plan.cast.count()).map(PartyId::new).filter(waits));
    let is_waiting = waiting.contains(&party.id());
    let mut party = party
        .servers(plan.model.hubs().iter().copied())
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
        if is_waiting {
            let why = if plan.model.is_server(party.id()) {
                "computes"
            } else {
                "learns an output"
            };
            return Err(Failure::Usage(format!(
                "--leave-early is for a client that learns no output, and {} {why}",
                plan.cast.name(party.id())
            )));
        }
        party = party.leave_early();
    }
    signals::watch(party.interrupter())?;
    let seat = |_| Seat {
        batch,
        feeds: take(&mut feeds),
        write: |outputs| results.write(outputs),
        shown: Some(results),
    };
    let mut summary = plan.measure(|| {
        party.run(async |ch| {
            let finish = plan.play(ch, seat).await?;
            deliver(ch, (&plan.model.servers, &waiting), results).await?;
            Ok(finish)
        })
    })?;
    // The round of `deliver` is one of the goodbyes.
    summary.rounds -= u64::from(is_waiting);
    Ok(summary)
}

/// Writes the last results once every server has finished, and before the goodbyes, so that the
/// others hear if that fails. Only the `waiting` parties have any.
async fn deliver(
    ch: &mut Choreo<Everyone>,
    (servers, waiting): (&[PartyId], &[PartyId]),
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
fn check_links(roster: &Roster, model: &Model) -> Result<(), String> {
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
    let (first, second) = (cast.name(*server), cast.name(*other));
    Err(format!(
        "{first} and {second} both lack an address, so neither can dial the other; {advice}"
    ))
}

/// Checks that the inputs given are exactly those that `me` supplies.
fn own_feeds(plan: &Plan, me: PartyId, inputs: Inputs) -> Result<Feeds, Failure> {
    let mut feeds = Feeds::new();
    for (input, stream) in inputs.streams.into_iter().enumerate() {
        let owner = plan.roles.owners[input];
        if owner.is_none() && !plan.model.is_server(me) {
            let Some(_) = stream else { continue };
            let (label, me) = (label(&plan.circuit, input), plan.cast.name(me));
            return Err(Failure::Usage(format!(
                "{label} is shared among the servers, and {me} is a client: leave it out"
            )));
        }
        match (owner.filter(|&owner| owner != me), stream) {
            (None, Some(stream)) => drop(feeds.insert(input, Feed::Given(stream))),
            (None, None) => return Err(missing(&plan.circuit, input)),
            (Some(_), None) => {}
            (Some(owner), Some(_)) => {
                let label = label(&plan.circuit, input);
                let (owner, me) = (plan.cast.name(owner), plan.cast.name(me));
                return Err(Failure::Usage(format!(
                    "{label} comes from {owner}, and this party is {me}: \
                     leave it out, or have all parties give the same --owner {input}=P"
                )));
            }
        }
    }
    Ok(feeds)
}
