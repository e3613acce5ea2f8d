//! The servers decide together which reports are valid.

use std::{fmt, iter};

use chor_core::{Bytes, Choreo, Faceted, Fault, PartyId, Quire, Result};
use serde::{Deserialize, Deserializer, Serialize, de};

use super::report::{Proofs, Valid};
use crate::{
    broadcast::{self, announce},
    coin,
};

/// How many reports are checked in one round. The limit keeps a message below 64 MiB for the
/// largest query.
const BATCH: usize = 1024;

/// A server's verifier shares for each report of a batch. The entry is empty for a report that the
/// server could not read.
#[derive(Clone, Serialize, Deserialize)]
struct Verifiers(#[serde(deserialize_with = "one_batch")] Vec<Bytes>);

/// Decodes at most `BATCH` entries. An empty entry takes one byte to send and 32 to hold, so a
/// longer list could exhaust memory.
fn one_batch<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Bytes>, D::Error> {
    struct Bounded;
    impl<'de> de::Visitor<'de> for Bounded {
        type Value = Vec<Bytes>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            write!(f, "at most {BATCH} verifier shares")
        }

        fn visit_seq<A: de::SeqAccess<'de>>(self, mut list: A) -> Result<Vec<Bytes>, A::Error> {
            let entries = iter::from_fn(|| list.next_element().transpose()).take(BATCH + 1);
            match entries.collect::<Result<Vec<_>, _>>()? {
                entries if entries.len() > BATCH => {
                    Err(de::Error::invalid_length(entries.len(), &self))
                }
                entries => Ok(entries),
            }
        }
    }
    deserializer.deserialize_seq(Bounded)
}

/// For each client, whether a server rejects its report. A list of only the rejected clients would
/// reveal their number by its size.
#[derive(Clone, Serialize, Deserialize)]
struct Rejected(Vec<bool>);

/// What the servers know once they have checked all reports.
pub(super) struct Verified<S> {
    /// The clients whose reports any server rejected, in order.
    pub(super) excluded: Vec<PartyId>,
    /// The shares of all other reports, in order of client.
    pub(super) shares: Faceted<S, Vec<Valid>>,
}

pub(super) async fn verify<S, Clients>(
    ch: &mut Choreo<S>,
    proofs: &Proofs<'_>,
    clients: &[PartyId],
    reports: &Faceted<S, Quire<Clients, Bytes>>,
) -> Result<Verified<S>> {
    let servers = ch.census();
    // The key is tossed after the reports arrive, so no client can fit a false proof to the key.
    let key = coin::toss(ch).await?;

    let mut shares = ch.parallel(&servers, |_| Vec::with_capacity(clients.len()));
    for batch in clients.chunks(BATCH) {
        let started = ch.parallel(&servers, |at| {
            let reports = at.get(reports);
            let position = servers.position(at.id());
            let start = |&client| proofs.start(&key, position?, client, &reports[client]);
            let (states, verifiers): (Vec<_>, _) = (batch.iter().map(start))
                .map(|started| started.unzip())
                .map(|(state, verifier)| (state, verifier.unwrap_or_default()))
                .unzip();
            (states, Verifiers(verifiers))
        });
        let (states, verifiers) = started.unzip();
        let verifiers = announce(ch, &servers, &verifiers).await?;
        if let Some((server, _)) = verifiers.iter().find(|(_, v)| v.0.len() != batch.len()) {
            return Err(ch.blame(
                server,
                Fault::Misbehaved,
                "checked the wrong number of reports",
            ));
        }
        ch.parallel_map(&servers, states, |at, states| {
            for (i, state) in states.into_iter().enumerate() {
                let verifiers = verifiers.values().iter().map(|all| &all.0[i][..]);
                let valid = state.and_then(|state| proofs.finish(state, verifiers));
                at.get_mut(&mut shares).push((batch[i], valid));
            }
        });
    }

    // A client can make a report that only some servers accept. All servers must sum the same
    // reports.
    let rejected = ch.parallel(&servers, |at| {
        Rejected(at.get(&shares).iter().map(|(_, v)| v.is_none()).collect())
    });
    let rejected = broadcast::checked_each(ch, &servers, &rejected).await?;
    if let Some((server, _)) = rejected.iter().find(|(_, r)| r.0.len() != clients.len()) {
        let what = "judged the wrong number of reports";
        return Err(ch.blame(server, Fault::Misbehaved, what));
    }
    let by_any = |i: &usize| rejected.values().iter().any(|rejected| rejected.0[*i]);
    let excluded = Vec::from_iter((0..clients.len()).filter(by_any).map(|i| clients[i]));

    let shares = shares.map(|_, mut shares| {
        shares.retain(|(client, _)| excluded.binary_search(client).is_err());
        shares.into_iter().filter_map(|(_, valid)| valid).collect()
    });
    Ok(Verified { excluded, shares })
}
