//! Parties, and their number, as flags give them.

use chor_core::quic::MAX_LOOPBACK_PARTIES;
use chor_core::{Cast, PartyId};
use clap::builder::RangedU64ValueParser;

use crate::failure::{Failure, listed};

pub(crate) fn party(cast: &Cast, who: &str, flag: &str) -> Result<PartyId, Failure> {
    let found = match who.parse::<usize>() {
        Ok(index) => cast.find(index),
        Err(_) => cast.find(who),
    };
    found.ok_or_else(|| {
        let names = Vec::from_iter((0..cast.count()).map(|i| cast.name(PartyId::new(i))));
        let last = cast.count() - 1;
        let names = listed(&names);
        Failure::Usage(format!(
            "{flag} names no party: give 0 to {last}, or a name ({names})"
        ))
    })
}

pub(crate) fn parties_parser() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(2..=MAX_LOOPBACK_PARTIES as u64)
}
