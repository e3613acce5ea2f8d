//! One end of a bulk exchange: `compare-bulk ours|quinn SIDE ADDRESS0 ADDRESS1 MESSAGES`.
//! `compare/bulk.py` starts both ends, in a folder with their keys.

mod bare;

use std::{error::Error, net::SocketAddr};

use chor_core::{
    Bytes,
    quic::{Party, Roster, SecretKey},
};

/// About what a layer of a large batch sends.
const MESSAGE: usize = 1 << 20;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let [system, side, first, second, messages] = &arguments[..] else {
        return Err("usage: compare-bulk ours|quinn SIDE ADDRESS0 ADDRESS1 MESSAGES".into());
    };
    let side = side.parse()?;
    let addresses = [first.parse()?, second.parse()?];
    let message = Bytes::from(vec![7; MESSAGE]);
    let count = messages.parse()?;
    let received = match &system[..] {
        "ours" => ours(side, addresses, message, count)?,
        _ => bare::exchange(side, addresses, message, count)?,
    };
    assert_eq!(received, count * MESSAGE);
    Ok(())
}

/// Each party sends `message` and awaits the other's, `count` times. Returns the bytes received.
fn ours(side: usize, addresses: [SocketAddr; 2], message: Bytes, count: usize) -> Result<usize> {
    let key = |i| SecretKey::load(format!("{i}.key"));
    let mut roster = Roster::new();
    for (i, address) in addresses.iter().enumerate() {
        roster = roster.party(
            &format!("party{i}"),
            key(i)?.public_key(),
            Some(&address.to_string()),
        )?;
    }
    let outcome = Party::new(roster, key(side)?)?.run(async |ch| {
        let all = ch.census();
        let messages = ch.parallel(&all, |_| message.clone());
        let mut received = ch.parallel(&all, |_| 0);
        for _ in 0..count {
            let both = ch.gather(&all, &messages, &all).await?;
            ch.parallel(&all, |at| {
                *at.get_mut(&mut received) += at.get(&both).values()[1 - side].len()
            });
        }
        Ok(received)
    })?;
    Ok(outcome.facets()[0])
}
