//! How many rows each party has, and whether those numbers fit the relation.

use chor_core::{Choreo, Faceted, Fault, PartyId, Result, Subset};

use super::spec::Spec;
use super::table::Table;
use super::terms::Rows;
use crate::columns;

/// Everyone's number of rows.
pub(super) async fn announce<S, C>(
    ch: &mut Choreo<C>,
    spec: &Spec,
    servers: &Subset<S, C>,
    tables: &Faceted<C, impl Table>,
) -> Result<Vec<(PartyId, usize)>> {
    let has_table = spec.has_table();
    let own = ch.parallel(ch.census(), |at| {
        match spec.rows == Rows::Stacked || has_table(at.id()) {
            true => public_count(spec, at.get(tables)),
            false => 0,
        }
    });
    let counts = columns::counts::announce(ch, servers, &own, columns::counts::ROWS).await?;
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
