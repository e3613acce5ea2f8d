//! Hands each of a circuit's inputs to the parties that supply it.

use chor_core::PartyId;

use super::feed::{Feed, Feeds};
use super::settings::Settings;
use crate::failure::{Failure, note};
use crate::run::random::Random;
use crate::values::{BitOrder, InputStream};

/// How many instances' random inputs are shown.
const SHOWN: usize = 10;

/// Random values for each input. The first are printed, since they are nobody's secret.
pub(super) fn draw(settings: &Settings, order: BitOrder) -> Result<Vec<Random>, Failure> {
    let widths = settings.circuit().input_widths().iter();
    let drawn: Vec<_> = widths.copied().map(Random::new).collect::<Result<_, _>>()?;
    show(settings, drawn.clone(), order);
    Ok(drawn)
}

/// A feed for each input, all of which must be given.
pub(super) fn every_feed(
    settings: &Settings,
    streams: Vec<Option<InputStream>>,
) -> Result<Vec<Feed>, Failure> {
    let feed = |(input, stream): (usize, Option<InputStream>)| {
        stream
            .map(Feed::Given)
            .ok_or_else(|| settings.missing(input))
    };
    streams.into_iter().enumerate().map(feed).collect()
}

/// Sorts the inputs' feeds by the party that supplies them.
pub(super) fn feeds_by_party(settings: &Settings, feeds: Vec<Feed>) -> Result<Vec<Feeds>, Failure> {
    let mut all_feeds = Vec::from_iter((0..settings.cast.count()).map(|_| Feeds::new()));
    for (input, feed) in feeds.into_iter().enumerate() {
        if let Some(owner) = settings.roles.owners[input] {
            all_feeds[owner.index()].insert(input, feed);
            continue;
        }
        let shares = feed.split(
            settings.circuit().input_widths()[input],
            settings.model.servers.len(),
        )?;
        for (server, share) in settings.model.servers.iter().zip(shares) {
            all_feeds[server.index()].insert(input, share);
        }
    }
    Ok(all_feeds)
}

/// Checks that the inputs given are exactly those that `me` supplies.
pub(super) fn own_feeds(
    settings: &Settings,
    me: PartyId,
    streams: Vec<Option<InputStream>>,
) -> Result<Feeds, Failure> {
    let mut feeds = Feeds::new();
    for (input, stream) in streams.into_iter().enumerate() {
        let owner = settings.roles.owners[input];
        if owner.is_none() && !settings.model.is_server(me) {
            let Some(_) = stream else { continue };
            let label = settings.label(input);
            let me = settings.cast.name(me);
            return Err(Failure::Usage(format!(
                "{label} is shared among the servers, and {me} is a client: leave it out"
            )));
        }
        match (owner.filter(|&owner| owner != me), stream) {
            (None, Some(stream)) => drop(feeds.insert(input, Feed::Given(stream))),
            (None, None) => return Err(settings.missing(input)),
            (Some(_), None) => {}
            (Some(owner), Some(_)) => {
                let label = settings.label(input);
                let input = settings.number(input);
                let owner = settings.cast.name(owner);
                let me = settings.cast.name(me);
                return Err(Failure::Usage(format!(
                    "{label} comes from {owner}, and this party is {me}: \
                     leave it out, or have all parties give the same --owner {input}=P"
                )));
            }
        }
    }
    Ok(feeds)
}

fn show(settings: &Settings, mut drawn: Vec<Random>, order: BitOrder) {
    if drawn.is_empty() {
        return;
    }
    let batch = settings.batch.unwrap_or(1);
    match batch {
        ..=SHOWN => note("no --input, so the inputs are random:"),
        _ => note(format_args!(
            "no --input, so the inputs are random; the first {SHOWN} of each:"
        )),
    }
    for (input, random) in drawn.iter_mut().enumerate() {
        for _ in 0..batch.min(SHOWN) {
            let value = order.apply(random.draw()).to_hex();
            note(format_args!("  {} = {value}", settings.label(input)));
        }
    }
}
