//! Sharing, commitments, the lottery and DPrio, through the public API.

mod commit;
mod dprio;
mod lottery;
mod noise;
mod products;
mod secrecy;
mod sharing;
mod support;
