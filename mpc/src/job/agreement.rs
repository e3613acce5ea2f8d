//! The round in which the parties compare their settings, before anything secret moves.

use std::{cmp::Reverse, collections::BTreeMap, ops::RangeInclusive};

use chor_core::{Cast, Choreo, Faceted, Fault, PartyId, Result, Subset};

use super::parts::Parts;
use crate::{Security, engine::Protocol};

/// Changes whenever the messages of a job or of a built-in engine do.
const PROTOCOL_VERSION: u32 = 2;

/// Names and values. Every release can read this shape, so it can report a newer one's version.
pub(crate) type Settings = BTreeMap<String, String>;

/// Compared first, since any other difference may follow from it.
const VERSION: &str = "protocol version";
/// Compared next, since each protocol has settings of its own.
const PROTOCOL: &str = "protocol";
const SECURITY: &str = "security";
/// The one setting that a party may leave to the others.
const BATCH: &str = "batch size";
/// A relation's circuit. It sorts after the settings that may explain a difference in it.
pub(crate) const ROW_CIRCUIT: &str = "row circuit";
/// How many instances a job may have.
pub(super) const BATCHES: RangeInclusive<usize> = 1..=u32::MAX as usize;

/// What the parties compare: the caller's `settings`, and those of `protocol` and of `parts`.
pub(crate) fn describe(
    mut settings: Settings,
    protocol: &impl Protocol,
    parts: &Parts,
    cast: &Cast,
) -> Settings {
    let fixed = [
        (VERSION, PROTOCOL_VERSION.to_string()),
        (PROTOCOL, protocol.name().to_owned()),
        (SECURITY, protocol.security().to_string()),
    ];
    settings.extend(fixed.map(|(name, value)| (name.to_owned(), value)));
    settings.extend(parts.describe(cast));
    for (name, value) in protocol.settings() {
        let mut name = name.to_owned();
        while settings.contains_key(&name) || name == BATCH {
            name.insert_str(0, "engine's ");
        }
        settings.insert(name, value);
    }
    settings
}

/// Returns the batch size, which is 1 if no party has one. On a difference the servers all name the
/// same one: the first that departs from the most common value.
pub(crate) async fn agree<S, C>(
    ch: &mut Choreo<C>,
    (servers, security): (&Subset<S, C>, Security),
    settings: &Settings,
    batch: &Faceted<C, Option<usize>>,
) -> Result<usize> {
    let all = ch.census();
    let with = |batch: Option<usize>| {
        let batch = batch.map(|batch| (BATCH.to_owned(), batch.to_string()));
        settings
            .clone()
            .into_iter()
            .chain(batch)
            .collect::<Settings>()
    };
    let ours = batch.as_ref().map(|_, batch| with(*batch));
    let lists = ch.gather(&all, &ours, servers).await?;
    let cast = ch.cast().clone();
    if let Some(everyone) = all
        .check_in(servers)
        .filter(|_| security == Security::SemiHonest)
    {
        let lists = ch.naked(lists.restrict(everyone));
        return compare(&cast, lists.iter())
            .map_err(|(odd, fault, what)| ch.blame(odd, fault, what));
    }

    // The servers say what they found: for the clients, and in case a cheater told each another batch.
    let found = ch.try_parallel(servers, |at| {
        let batch = compare(&cast, at.get(&lists).iter());
        Ok(with(Some(batch.map_err(|(odd, fault, what)| {
            at.blame(odd, fault, what)
        })?)))
    })?;
    let found = ch.gather(servers, &found, &all).await?;
    let found = ch.naked(found);
    ch.try_parallel(&all, |at| {
        // Its own list counts as often as all the others, so that a party never blames itself.
        let own = std::iter::repeat_n((at.id(), at.get(&ours)), servers.len());
        compare(&cast, own.chain(found.iter()))
            .map_err(|(odd, fault, what)| at.blame(odd, fault, what))
    })?;
    compare(&cast, found.iter()).map_err(|(odd, fault, what)| ch.blame(odd, fault, what))
}

/// The batch size, or else who is at fault and how.
fn compare<'a>(
    cast: &Cast,
    lists: impl Iterator<Item = (PartyId, &'a Settings)>,
) -> Result<usize, (PartyId, Fault, String)> {
    // Every name that anyone has, once each. Differing lists end the loop at their first name.
    let lists = Vec::from_iter(lists);
    let mut names = Vec::from_iter(
        lists
            .iter()
            .flat_map(|(_, list)| list.keys())
            .map(|name| &name[..]),
    );
    names.sort_by_key(|&name| {
        (
            name != VERSION,
            name != PROTOCOL,
            name != SECURITY,
            !name.starts_with("public "),
            name == BATCH,
            name,
        )
    });
    names.dedup();
    for name in names {
        let values = lists
            .iter()
            .map(|(party, list)| (*party, list.get(name).map(|v| &v[..])));
        let values = Vec::from_iter(values.filter(|(_, value)| name != BATCH || value.is_some()));
        if let Some([(odd, theirs), (usual, ours)]) = first_difference(&values) {
            let (name, usual) = (shown(Some(name)), cast.name(usual));
            let (theirs, ours) = (shown(theirs), shown(ours));
            let mut what = format!("disagrees with {usual} on the {name}: {theirs}, not {ours}");
            if name == BATCH && [&theirs, &ours].iter().any(|batch| *batch == "1") {
                what += " (to use one value in every instance, its owner sets the batch size)";
            }
            if name == ROW_CIRCUIT {
                what += " (two versions of Yosys may compile one design differently: share the compiled file)";
            }
            return Err((odd, Fault::Disagreed, what));
        }
    }
    let Some((party, batch)) = lists
        .iter()
        .find_map(|(party, list)| Some((*party, list.get(BATCH)?)))
    else {
        return Ok(1);
    };
    let what = "sent a batch size that is no number, or out of range";
    let batch = batch.parse().ok().filter(|batch| BATCHES.contains(batch));
    batch.ok_or_else(|| (party, Fault::Misbehaved, what.to_owned()))
}

type Answer<'a> = (PartyId, Option<&'a str>);

/// The first answer that is not the most common one, and the first that is.
fn first_difference<'a>(answers: &[Answer<'a>]) -> Option<[Answer<'a>; 2]> {
    let mut counts = BTreeMap::<_, usize>::new();
    answers
        .iter()
        .for_each(|(_, value)| *counts.entry(value).or_default() += 1);
    let usual = answers
        .iter()
        .min_by_key(|(_, value)| Reverse(counts[value]))?;
    Some([
        *answers.iter().find(|(_, value)| *value != usual.1)?,
        *usual,
    ])
}

/// A peer's text, cut short and made safe for a terminal.
fn shown(text: Option<&str>) -> String {
    const LIMIT: usize = 60;
    let text = text.unwrap_or("unset");
    let more = text.chars().nth(LIMIT).map(|_| '…');
    text.chars()
        .take(LIMIT)
        .filter(|c| !c.is_control())
        .chain(more)
        .collect()
}

pub(crate) fn hex(digest: [u8; 32]) -> String {
    digest.map(|byte| format!("{byte:02x}")).concat()
}
