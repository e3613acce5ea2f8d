//! The round in which the parties compare their settings, before anything secret moves.

use std::{cmp::Reverse, collections::BTreeMap, ops::RangeInclusive};

use chor_core::{Choreo, Faceted, Fault, PartyId, Result};

/// Names and values. Every release can read this shape, so it can report a newer one's version.
pub(super) type Settings = BTreeMap<String, String>;

/// Compared first, since any other difference may follow from it.
pub(super) const VERSION: &str = "protocol version";
/// Compared next, since each protocol has settings of its own.
pub(super) const PROTOCOL: &str = "protocol";
/// The one setting that a party may leave to the others.
pub(super) const BATCH: &str = "batch size";
/// How many instances a job may have.
pub(super) const BATCHES: RangeInclusive<usize> = 1..=u32::MAX as usize;

/// Returns the batch size, if any party has one. On a difference all parties name the same one:
/// the first that departs from the most common value.
pub(super) async fn agree<C>(
    ch: &mut Choreo<C>,
    settings: &Settings,
    batch: &Faceted<C, Option<usize>>,
) -> Result<Option<usize>> {
    let all = ch.census();
    let ours = ch.parallel(&all, |at| {
        let batch = at
            .get(batch)
            .map(|batch| (BATCH.to_owned(), batch.to_string()));
        settings
            .clone()
            .into_iter()
            .chain(batch)
            .collect::<Settings>()
    });
    let lists = ch.gather(&all, &ours, &all).await?;
    let lists = ch.naked(lists);

    // Every name that anyone has, once each. Differing lists end the loop at their first name.
    let mut names: Vec<&str> = lists
        .values()
        .iter()
        .flat_map(Settings::keys)
        .map(|n| &n[..])
        .collect();
    names.sort_by_key(|&name| (name != VERSION, name != PROTOCOL, name == BATCH, name));
    names.dedup();
    for name in names {
        let values = lists
            .iter()
            .map(|(party, list)| (party, list.get(name).map(|v| &v[..])));
        let values: Vec<_> = values
            .filter(|(_, value)| name != BATCH || value.is_some())
            .collect();
        if let Some([(odd, theirs), (usual, ours)]) = first_difference(&values) {
            let (name, usual) = (shown(Some(name)), ch.cast().name(usual));
            let (theirs, ours) = (shown(theirs), shown(ours));
            let mut what = format!("disagrees with {usual} on the {name}: {theirs}, not {ours}");
            if name == BATCH && [&theirs, &ours].iter().any(|batch| *batch == "1") {
                what += " (to use one value in every instance, its owner sets the batch size)";
            }
            return Err(ch.blame(odd, Fault::Disagreed, what));
        }
    }
    let Some((party, batch)) = lists
        .iter()
        .find_map(|(party, list)| Some((party, list.get(BATCH)?)))
    else {
        return Ok(None);
    };
    let invalid = || {
        ch.blame(
            party,
            Fault::Misbehaved,
            "sent a batch size that is no number, or out of range",
        )
    };
    let batch = batch.parse().ok().filter(|batch| BATCHES.contains(batch));
    batch.map(Some).ok_or_else(invalid)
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
