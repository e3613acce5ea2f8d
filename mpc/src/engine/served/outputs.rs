//! How outputs reach the clients from the servers.

use std::collections::BTreeMap;

use chor_circuits::{Builder, Schedule};
use chor_core::{At, Bytes, Choreo, Faceted, OrLocal, PartyId, Quire, Result};

use super::{Held, Served, inputs::random_input};
use crate::{
    Secrets, digest,
    engine::{Engine, Reveal},
    primitives::{Bits, words},
    wire,
};

/// One output for one client.
struct ClientOutput<C> {
    output: usize,
    /// The index of the value to pass on, among the values that the servers reveal to each other.
    source: usize,
    /// The mask that the client entered, and that the servers add to the output.
    mask: Option<Faceted<C, Option<Bits>>>,
}

impl<S, C, E: Engine<S>> Served<S, C, E> {
    pub(super) async fn deliver(
        &mut self,
        ch: &mut Choreo<C>,
        outputs: &[(&Held<S, E::Shares>, &Reveal)],
    ) -> Result<Faceted<C, Vec<Option<Bits>>>> {
        let all = ch.census();
        let servers = self.servers.clone();
        outputs.iter().try_for_each(|(_, to)| to.check(ch))?;

        // The servers first reveal each output to the servers who learn it. Then they reveal what
        // the clients need: fresh shares or, against malicious servers, the output under a client's
        // mask.
        let among_servers = |to: &Reveal| match to {
            Reveal::Parties(_) => {
                Reveal::Parties(servers.ids().filter(|id| to.includes(*id)).collect())
            }
            _ => to.clone(),
        };
        let mut reveals = Vec::from_iter(outputs.iter().map(|(_, to)| among_servers(to)));
        let mut extras = Vec::new();
        let mut masks = Vec::new();
        let mut deliveries = BTreeMap::<PartyId, Vec<ClientOutput<C>>>::new();
        for (output, (held, to)) in outputs.iter().enumerate() {
            let known = servers.ids().all(|id| to.includes(id));
            for client in all
                .ids()
                .filter(|id| !servers.contains(*id) && to.includes(*id))
            {
                let mut delivery = ClientOutput {
                    output,
                    source: output,
                    mask: None,
                };
                if self.malicious && !known {
                    masks.push(random_input(ch, client, held.width, held.batch)?);
                    delivery.mask = masks.last().map(|mask| mask.terms.clone());
                    extras.push(output);
                } else if !self.malicious && extras.last() != Some(&output) {
                    extras.push(output);
                }
                if extras.last() == Some(&output) {
                    delivery.source = outputs.len() + extras.len() - 1;
                }
                deliveries.entry(client).or_default().push(delivery);
            }
        }
        let mut masked = Vec::new();
        if !masks.is_empty() {
            for (mask, &output) in self.enter(ch, masks).await?.iter().zip(&extras) {
                let add = adder(mask.width)?;
                let terms = [outputs[output].0, mask];
                masked.extend(self.evaluate(ch, &add, mask.batch, &terms).await?);
            }
        }
        let mut held = Vec::from_iter(outputs.iter().map(|(held, _)| *held));
        if self.malicious {
            held.extend(&masked);
            reveals.resize(held.len(), Reveal::Everyone);
        } else {
            held.extend(extras.iter().map(|&output| outputs[output].0));
            reveals.resize(held.len(), Reveal::Shared);
        }
        let revealed = ch.enclave_to_each(&servers, async |ch| {
            let shares = held.iter().map(|held| ch.naked(held.shares.as_ref()));
            let outputs = Vec::from_iter(shares.zip(&reveals));
            ch.naked_mut(self.engine.get()?).reveal(ch, &outputs).await
        });
        let revealed = revealed.await?;

        let mut learnt = ch.parallel(&all, |_| vec![None; outputs.len()]);
        ch.select(deliveries.keys().copied(), async |ch, clients| {
            let messages = ch.parallel(&servers, |at| {
                clients.quire(|client| {
                    let parts = deliveries[&client]
                        .iter()
                        .flat_map(|p| &at.get(&revealed)[p.source]);
                    wire::pack(Secrets::from(
                        Vec::from_iter(parts.map(Bits::words)).concat(),
                    ))
                })
            });
            let messages = ch.exchange(&servers, &messages, &clients).await?;
            ch.try_parallel(&clients, |at| {
                let deliveries = &deliveries[&at.id()];
                let len = |delivery: &ClientOutput<C>| {
                    words(held[delivery.output].width * held[delivery.output].batch)
                };
                let words = receive(
                    at,
                    at.get(&messages),
                    deliveries.iter().map(len).sum(),
                    self.malicious,
                )?;
                let mut rest = &words[..];
                for delivery in deliveries {
                    let part =
                        Secrets::copy_of(rest.split_off(..len(delivery)).unwrap_or_default());
                    let (width, batch) = held[delivery.output].shape();
                    let mut bits = Bits::from_words(part, width, batch);
                    if let Some(Some(mask)) =
                        delivery.mask.as_ref().map(|mask| at.get((&clients, mask)))
                    {
                        bits ^= mask;
                    }
                    at.get_mut((&clients, &mut learnt))[delivery.output] = Some(bits);
                }
                Ok(())
            })
            .map(drop)
        })
        .await?;
        ch.parallel_map(&servers, revealed, |at, mut revealed| {
            revealed.truncate(outputs.len());
            *at.get_mut((&servers, &mut learnt)) = revealed;
        });
        Ok(learnt)
    }
}

/// Recovers `len` words from the servers' `messages`. The messages are copies of the words if
/// `copies` is set, and otherwise XOR shares.
fn receive<P, S>(
    at: &At<P>,
    messages: &Quire<S, Bytes>,
    len: usize,
    copies: bool,
) -> Result<Secrets<u64>> {
    let mut words = Secrets::zeroed(len);
    for (place, (server, message)) in messages.iter().enumerate() {
        wire::check(at, server, message, 8 * len)?;
        if place == 0 || !copies {
            wire::add(&mut words, message);
        }
    }
    if copies {
        let alike = |copy: &Bytes| digest::same(copy, &messages.values()[0]);
        at.check(
            "the servers' copies of an output",
            messages.values().iter().all(alike),
        )?;
    }
    Ok(words)
}

fn adder(width: usize) -> Result<Schedule> {
    let mut builder = Builder::new();
    let x = builder.input(width);
    let y = builder.input(width);
    let sum = builder.bitxor(&x, &y);
    builder.output(&sum);
    Ok(Schedule::new(&builder.finish().or_local()?))
}
