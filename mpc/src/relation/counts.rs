//! The round in which the parties say how many rows they have.

use chor_core::{Choreo, Faceted, Fault, PartyId, Result, Subset};

use super::terms::Rows;
use super::{Spec, Table};

/// Everyone's number of rows, which each party hears from every server.
pub(super) async fn announce<S, C>(
    ch: &mut Choreo<C>,
    spec: &Spec,
    servers: &Subset<S, C>,
    tables: &Faceted<C, impl Table>,
) -> Result<Vec<(PartyId, usize)>> {
    let all = ch.census();
    let has_table = spec.has_table();
    let own = ch.parallel(&all, |at| {
        match spec.rows == Rows::Stacked || has_table(at.id()) {
            true => public_count(spec, at.get(tables)),
            false => 0,
        }
    });
    let counts = ch.gather(&all, &own, servers).await?;
    let counts = ch.parallel(servers, |at| at.get(&counts).values().to_vec());
    let lists = ch.gather(servers, &counts, &all).await?;
    let lists = ch.naked(lists).into_values();
    ch.try_parallel(&all, |at| {
        let has_own = lists[0].len() == all.len()
            && all.position(at.id()).map(|place| lists[0][place]) == Some(*at.get(&own));
        at.check(
            "the numbers of rows",
            has_own && lists.iter().all(|list| *list == lists[0]),
        )
    })?;
    let counts = Vec::from_iter(all.ids().zip(lists[0].iter().copied()));
    if let Some(&(party, _)) =
        (counts.iter()).find(|&&(party, count)| count > 0 && !has_table(party))
    {
        let what = "has rows, but is not one of the owners";
        return Err(ch.blame(party, Fault::Disagreed, what));
    }
    let mut aligned = counts
        .iter()
        .filter(|(party, _)| spec.rows == Rows::Aligned && has_table(*party));
    if let Some(&(first, usual)) = aligned.next()
        && let Some(&(odd, count)) = aligned.find(|(_, count)| *count != usual)
    {
        let what = format!(
            "has {count} rows, and {} has {usual}; aligned tables need the same number",
            ch.cast().name(first)
        );
        return Err(ch.blame(odd, Fault::Disagreed, what));
    }
    Ok(counts)
}

/// The number of rows that the owner of `table` tells the others.
pub(super) fn public_count(spec: &Spec, table: &impl Table) -> usize {
    match spec.rows {
        Rows::Joined => table.rows().saturating_add(table.padding()),
        _ => table.rows(),
    }
}
