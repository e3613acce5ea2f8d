//! The two rounds in which the parties each say a number, such as how many rows they have.

use chor_core::{Choreo, Faceted, PartyId, Result, Subset};

/// The check of the numbers of rows.
pub(crate) const ROWS: &str = "the numbers of rows";

/// Every party's `own` number, under the name of this `check`. Each party hears the whole list from every server, so that no
/// cheater can tell two parties different numbers.
pub(crate) async fn announce<S, C>(
    ch: &mut Choreo<C>,
    servers: &Subset<S, C>,
    own: &Faceted<C, usize>,
    check: &'static str,
) -> Result<Vec<(PartyId, usize)>> {
    let all = ch.census();
    let counts = ch.gather(&all, own, servers).await?;
    let counts = ch.parallel(servers, |at| at.get(&counts).values().to_vec());
    let lists = ch.gather(servers, &counts, &all).await?;
    let lists = ch.naked(lists).into_values();
    ch.try_parallel(&all, |at| {
        let has_own = lists[0].len() == all.len()
            && all.position(at.id()).map(|place| lists[0][place]) == Some(*at.get(own));
        at.check(check, has_own && lists.iter().all(|list| *list == lists[0]))
    })?;
    Ok(all.ids().zip(lists[0].iter().copied()).collect())
}
