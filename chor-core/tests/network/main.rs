//! Runs over QUIC, each party on a thread and a loopback socket of its own.

mod failure;
mod files;
mod limits;
mod meeting;
mod mock;
mod support;
mod wire;
