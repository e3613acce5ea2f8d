//! The choreography that both runners start.

use std::time::Instant;

use chor_core::{Choreo, Everyone, Faceted, PartyId};

use super::computation::Computation;
use super::seat::Seat;
use super::summary::Finish;

/// Gives each party of this process its `seat`, and runs the `computation`.
pub(super) async fn play<'a, C: Computation>(
    ch: &mut Choreo<Everyone>,
    computation: &C,
    mut seat: impl FnMut(PartyId) -> Seat<'a, C::Inputs>,
) -> chor_core::Result<Faceted<Everyone, Finish>> {
    let connected = Instant::now();
    let mut seats = ch.parallel(ch.census(), |at| seat(at.id()));
    let reports = computation.compute(ch, &mut seats).await?;
    Ok(reports.map(|_, report| Finish { report, connected }))
}
