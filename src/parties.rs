//! The number of parties, as `--parties` gives it.

use chor_core::quic::MAX_LOOPBACK_PARTIES;
use clap::builder::RangedU64ValueParser;

pub(crate) fn parties_parser() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(2..=MAX_LOOPBACK_PARTIES as u64)
}
