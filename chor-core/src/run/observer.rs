//! What a run shows to, and takes from, whoever watches it.

use super::mailbox::Site;
use crate::{PartyId, PartyRng, transport::Frame};

/// Sees inside every endpoint of an in-memory run. Real runs have none.
pub(crate) trait Observer {
    /// Decides the order of turns and deliveries.
    fn schedule(&self) -> PartyRng;

    /// `party`'s root generator, unless it is to come from the operating system.
    fn rng(&self, party: PartyId) -> Option<PartyRng>;

    /// May alter a message. Returns whether to deliver it.
    fn sent(
        &self,
        from: PartyId,
        to: PartyId,
        frame: &mut Frame,
        type_name: &'static str,
        site: Site,
    ) -> bool;

    fn received(&self, from: PartyId, to: PartyId, frame: &Frame);

    /// Reports `encoded`, the result of `party` for the congruent step `path`. `count` parties take that step.
    fn congruent(
        &self,
        path: u64,
        site: Site,
        party: PartyId,
        count: usize,
        encoded: Option<Vec<u8>>,
    );

    /// Returns whether the check counts as passed.
    fn checked(&self, party: PartyId, name: &'static str, holds: bool) -> bool;

    /// May alter a value that `party` has just computed.
    fn computed(&self, party: PartyId, name: &'static str, value: &mut [u8]);

    /// `party` is about to use a challenge with this `value`.
    fn challenged(&self, party: PartyId, name: &'static str, value: &[u8]);

    /// A root generator that takes the place of `party`'s from now on, if one is due.
    fn later_rng(&self, party: PartyId) -> Option<PartyRng>;

    fn failed(&self, party: PartyId);
}
