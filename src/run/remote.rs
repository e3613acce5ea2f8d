//! `--config` and `--key`: one party of a real run.

use std::mem::take;
use std::path::Path;

use chor_core::quic::{Party, Roster, SecretKey};
use chor_core::{Choreo, Error, Everyone, PartyId};

use super::feed::{Feed, Feeds, Seat};
use super::results::Results;
use super::summary::Summary;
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
    check_links(&roster).map_err(in_config)?;
    let cast = roster.cast();
    let party = Party::new(roster, SecretKey::load(key)?)
        .map_err(|error| in_config(format!("{error}, which is that of {}", key.display())))?;
    let (plan, inputs) = Plan::new(args, cast)?;
    let party = party.work(inputs.marks().as_flattened());
    let (batch, mut feeds) = (inputs.batch, own_feeds(&plan, party.id(), inputs)?);

    let me = plan.cast.name(party.id());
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
            deliver(ch, results).await?;
            Ok(finish)
        })
    })?;
    // The round of `deliver` is one of the goodbyes.
    summary.rounds -= 1;
    Ok(summary)
}

/// Writes the last results once every party has finished, and before the goodbyes, so that the
/// others hear if that fails.
async fn deliver(ch: &mut Choreo<Everyone>, results: &Results) -> chor_core::Result<()> {
    let all = ch.census();
    let finished = ch.parallel(&all, |_| ());
    ch.gather(&all, &finished, &all).await?;
    ch.try_parallel(&all, |_| results.flush().map_err(Error::local))?;
    Ok(())
}

/// GMW needs a link between each two parties.
fn check_links(roster: &Roster) -> Result<(), String> {
    let cast = roster.cast();
    let parties = (0..cast.count()).map(PartyId::new);
    let hidden = parties.filter(|&party| roster.address(party).is_none());
    match &Vec::from_iter(hidden.map(|party| cast.name(party)))[..] {
        _ if cast.count() < 2 => Err("a run needs at least two parties".into()),
        [first, second, ..] => Err(format!(
            "{first} and {second} both lack an address, so neither can dial the other; \
             at most one party may lack one"
        )),
        _ => Ok(()),
    }
}

/// Checks that the inputs given are exactly those that `me` supplies.
fn own_feeds(plan: &Plan, me: PartyId, inputs: Inputs) -> Result<Feeds, Failure> {
    let mut feeds = Feeds::new();
    for (input, stream) in inputs.streams.into_iter().enumerate() {
        match (
            plan.roles.owners[input].filter(|&owner| owner != me),
            stream,
        ) {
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
