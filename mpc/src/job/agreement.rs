//! The round in which the parties compare their settings, before any secret is sent.

use std::{cmp::Reverse, collections::BTreeMap, ops::RangeInclusive};

use chor_core::{Cast, Choreo, Faceted, Fault, OrLocal, PartyId, Result, Subset, quic::Party};

use super::parts::Parts;
use crate::{Security, engine::Protocol};

/// Increase this whenever the messages of a job or of a built-in engine change.
const PROTOCOL_VERSION: u32 = 4;

/// Settings by name. Every release can decode this type, so an old release can report a newer
/// release's version.
pub(crate) type Settings = BTreeMap<String, String>;

/// The version is compared first, since any other difference may follow from it.
const VERSION: &str = "protocol version";
/// The protocol is compared next, since each protocol has settings of its own.
const PROTOCOL: &str = "protocol";
const SECURITY: &str = "security";
const BATCH: &str = "batch size";
const WITHHOLD: &str = "wish to withhold outputs";
/// The settings that a party may leave to the others.
const OPTIONAL: [&str; 2] = [BATCH, WITHHOLD];
/// The setting for a relation's circuit. Its name sorts after the settings that may explain why two
/// circuits differ.
pub(crate) const ROW_CIRCUIT: &str = "row circuit";
/// How many characters of a peer's text an error message shows.
const SHOWN: usize = 60;
/// How many instances a job may have.
pub(super) const BATCHES: RangeInclusive<usize> = 1..=u32::MAX as usize;

/// One party's requests beyond the common settings, or all parties' requests combined.
#[derive(Clone, Copy)]
pub(crate) struct Requests {
    pub(crate) batch: Option<usize>,
    /// Whether outputs must stay closed until all inputs are in. One party's request binds all
    /// parties.
    pub(crate) withhold: bool,
}

/// The settings that the parties compare: the caller's `settings`, plus the settings of `protocol`
/// and of `parts`.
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
        while settings.contains_key(&name) || OPTIONAL.contains(&&name[..]) {
            name.insert_str(0, "engine's ");
        }
        settings.insert(name, value);
    }
    settings
}

/// Makes `party` compare `settings` with each peer when that peer connects, without waiting for the
/// other peers.
pub(crate) fn compare_on_arrival(
    party: Party,
    settings: &Settings,
    batch: Option<usize>,
) -> Result<Party> {
    let requests = Requests {
        batch,
        withhold: false,
    };
    let ours = requests.added_to(settings);
    let encoded = postcard::to_stdvec(&ours).or_local()?;
    let cast = party.cast();
    let me = party.id();
    Ok(party.terms(encoded, move |peer, theirs| {
        let Ok(theirs) = postcard::from_bytes(theirs) else {
            return Some("has settings that this release cannot read".to_owned());
        };
        let difference = compare(&cast, [(me, &ours), (peer, &theirs)].into_iter());
        difference.err().map(|(_, _, what)| what)
    }))
}

/// Compares all parties' settings, and returns their combined requests. If the settings differ, all
/// servers blame the same party: the first whose value is not the most common one.
pub(crate) async fn agree<S, C>(
    ch: &mut Choreo<C>,
    servers: &Subset<S, C>,
    security: Security,
    settings: &Settings,
    requests: &Faceted<C, Requests>,
) -> Result<Requests> {
    let all = ch.census();
    let ours = requests
        .as_ref()
        .map(|_, requests| requests.added_to(settings));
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

    // The servers announce the settings that they found. The clients need them, and a cheater may
    // have told each server something different.
    let found = ch.try_parallel(servers, |at| {
        let mut found = compare(&cast, at.get(&lists).iter())
            .map_err(|(odd, fault, what)| at.blame(odd, fault, what))?;
        found.batch.get_or_insert(1);
        Ok(found.added_to(settings))
    })?;
    let found = ch.gather(servers, &found, &all).await?;
    let found = ch.naked(found);
    ch.try_parallel(&all, |at| {
        // A party's own list counts as often as all the servers' lists together, so that a party
        // never blames itself.
        let own = std::iter::repeat_n((at.id(), at.get(&ours)), servers.len());
        compare(&cast, own.chain(found.iter()))
            .map_err(|(odd, fault, what)| at.blame(odd, fault, what))
    })?;
    compare(&cast, found.iter()).map_err(|(odd, fault, what)| ch.blame(odd, fault, what))
}

impl Requests {
    fn added_to(self, settings: &Settings) -> Settings {
        let mut settings = settings.clone();
        settings.extend(
            self.batch
                .map(|batch| (BATCH.to_owned(), batch.to_string())),
        );
        settings.extend(
            self.withhold
                .then(|| (WITHHOLD.to_owned(), "yes".to_owned())),
        );
        settings
    }
}

/// Returns the combined requests of the `lists`. If they disagree, returns the party at fault, the
/// fault and a description.
fn compare<'a>(
    cast: &Cast,
    lists: impl Iterator<Item = (PartyId, &'a Settings)>,
) -> Result<Requests, (PartyId, Fault, String)> {
    let lists = Vec::from_iter(lists);
    for name in names_in_order(&lists) {
        let answers = lists
            .iter()
            .map(|(party, list)| (*party, list.get(name).map(|value| &value[..])));
        let is_optional = OPTIONAL.contains(&name);
        let answers = Vec::from_iter(answers.filter(|(_, value)| value.is_some() || !is_optional));
        if let Some([(odd, theirs), (usual, ours)]) = first_difference(&answers) {
            let what = disagreement(name, &cast.name(usual), [theirs, ours]);
            return Err((odd, Fault::Disagreed, what));
        }
    }
    let mut requests = Requests {
        batch: None,
        withhold: lists.iter().any(|(_, list)| list.contains_key(WITHHOLD)),
    };
    let mut batches = lists
        .iter()
        .filter_map(|(party, list)| Some((*party, list.get(BATCH)?)));
    if let Some((party, batch)) = batches.next() {
        let what = "sent a batch size that is no number, or out of range";
        let batch = batch.parse().ok().filter(|batch| BATCHES.contains(batch));
        requests.batch = Some(batch.ok_or_else(|| (party, Fault::Misbehaved, what.to_owned()))?);
    }
    Ok(requests)
}

/// Every name in the `lists`, once each. A setting whose difference may explain other differences
/// comes first.
fn names_in_order<'a>(lists: &[(PartyId, &'a Settings)]) -> Vec<&'a str> {
    let names = lists.iter().flat_map(|(_, list)| list.keys());
    let mut names = Vec::from_iter(names.map(|name| &name[..]));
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
    names
}

/// Describes a disagreement on the setting `name`. The text follows the blamed party's name.
/// `values` holds the blamed party's value, and then the `usual` party's value.
fn disagreement(name: &str, usual: &str, values: [Option<&str>; 2]) -> String {
    let values = values.map(|value| value.unwrap_or("unset"));
    let [theirs, ours] = where_they_differ(values);
    let mut what = format!(
        "disagrees with {usual} on the {}: {theirs}, not {ours}",
        shown(name)
    );
    if name == BATCH && values.contains(&"1") {
        what += " (to use one value in every instance, its owner sets the batch size)";
    }
    if name == ROW_CIRCUIT {
        what +=
            " (two versions of Yosys may compile one design differently: share the compiled file)";
    }
    what
}

type Answer<'a> = (PartyId, Option<&'a str>);

/// The first answer that differs from the most common value, and the first answer that has that
/// value.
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

/// Shortens two texts for an error message. Long texts are shown from just before their first
/// difference.
fn where_they_differ(texts: [&str; 2]) -> [String; 2] {
    let pairs = texts[0].chars().zip(texts[1].chars());
    let alike = pairs.take_while(|(a, b)| a == b).count();
    texts.map(|text| match alike < SHOWN * 2 / 3 {
        true => shown(text),
        false => {
            let rest = String::from_iter(text.chars().skip(alike - SHOWN / 3).take(SHOWN + 1));
            format!("…{}", shown(&rest))
        }
    })
}

/// A peer's text, cut short and made safe for a terminal.
fn shown(text: &str) -> String {
    let more = text.chars().nth(SHOWN).map(|_| '…');
    text.chars()
        .take(SHOWN)
        .filter(|c| !c.is_control())
        .chain(more)
        .collect()
}
