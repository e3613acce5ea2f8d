//! Authenticated triples that leak nothing, in bounded batches.
//!
//! The papers check all leaky triples before any input, by opening a sum `ΣV_i`. If that check
//! fails, the sum reveals the honest parties' keys, and the keys reveal every wire so far. So only
//! the first batch here is checked that way, before any input.
//!
//! Later batches test the sum for zero inside the protocol, with triples from an earlier batch.
//! They open nothing but the verdict.

use chor_core::{Choreo, Faceted, Result};

use super::{
    buckets::{self, Buckets},
    leaky,
    mac_session::MacSession,
    stock::Stock,
    tags::Tags,
};
use crate::{
    Secrets, digest,
    engine::{Input, Owner, Reveal},
    primitives::Bits,
    wire,
};

/// The triples kept back for checking the next batch: testing 128 bits for zero takes 127 AND
/// gates.
const RESERVE: usize = 127;

pub(crate) struct Triples<C> {
    pub(super) stock: Stock<C, 3>,
}

impl<C> Triples<C> {
    /// Makes and checks the first batch, of up to `expected` triples. No input may be entered
    /// before this returns.
    pub(super) async fn start(
        ch: &mut Choreo<C>,
        mac_session: &mut MacSession<C>,
        expected: u64,
    ) -> Result<Self> {
        let mut triples = Self {
            stock: Stock::new(ch, mac_session.layout.planes()),
        };
        triples.stock.expect(expected);
        if mac_session.checked {
            triples.restock(ch, mac_session, None).await?;
            mac_session.check(ch).await?;
            digest::confirm(ch).await?;
        }
        Ok(triples)
    }

    /// Takes the next `count` triples, as `[a, b, c]`.
    pub(crate) async fn take(
        &mut self,
        ch: &mut Choreo<C>,
        mac_session: &mut MacSession<C>,
        count: usize,
    ) -> Result<[Faceted<C, Tags>; 3]> {
        let planes = mac_session.layout.planes();
        let reserve = RESERVE * usize::from(mac_session.checked);
        let mut out = Stock::blank(ch, planes, count);
        let mut done = 0;
        self.stock.expect(count as u64);
        while done < count {
            if self.stock.left() == reserve {
                let earlier = self.stock.rest(ch);
                Box::pin(self.restock(ch, mac_session, Some(earlier))).await?;
            }
            let taken = (self.stock.left() - reserve).min(count - done);
            self.stock.hand_out(ch, &mut out, done, taken);
            done += taken;
        }
        Ok(out)
    }

    /// Makes a new batch. Every batch but the first is checked with the `earlier` triples.
    async fn restock(
        &mut self,
        ch: &mut Choreo<C>,
        mac_session: &mut MacSession<C>,
        earlier: Option<[Faceted<C, Tags>; 3]>,
    ) -> Result<()> {
        let all = ch.census();
        let planes = mac_session.layout.planes();
        let demand = self.stock.demand(mac_session.announced);
        let shape = match mac_session.checked {
            true => Buckets::for_demand(demand + RESERVE, planes),
            false => Buckets::semi_honest(demand, planes),
        };
        let len = shape.size * shape.count;
        self.stock.clear(ch, len);
        let sums = leaky::make(ch, mac_session, &mut self.stock.parts, len).await?;

        if mac_session.checked {
            let seed = mac_session.session.toss(ch).await?;
            let sums = leaky::check_values(ch, &mut mac_session.zeros, sums, seed);
            match earlier {
                None => open_sum(ch, mac_session, sums).await?,
                Some(earlier) => test_sum(ch, mac_session, &sums, earlier).await?,
            }

            let runs = shape.runs(mac_session.session.toss(ch).await?);
            let [x, y, z] = &mut self.stock.parts;
            let places = Vec::from_iter(runs.iter().map(|(place, _)| *place));
            ch.parallel(&all, |at| {
                at.challenge("the buckets", bytemuck::cast_slice(&places));
                buckets::differences(at.get_mut(&mut *y), &runs);
            });
            let d = mac_session.open(ch, &[(y, shape.count..len)]).await?;
            ch.parallel(&all, |at| {
                buckets::fold(
                    at.get_mut(&mut *x),
                    at.get_mut(&mut *z),
                    &runs,
                    &at.get(&d)[0],
                    shape.count,
                );
            });
        }
        self.stock.fill(shape.count);
        Ok(())
    }
}

/// Checks that the `sums` add up to zero, by opening them.
async fn open_sum<C>(
    ch: &mut Choreo<C>,
    mac_session: &mut MacSession<C>,
    sums: Faceted<C, Secrets<u64>>,
) -> Result<()> {
    let sums = mac_session
        .session
        .exchange(ch, sums.map(|_, sum| wire::pack(sum)), 16)
        .await?;
    let mut total = [0; 2];
    sums.values()
        .iter()
        .for_each(|sum| wire::add(&mut total, sum));
    ch.try_parallel(ch.census(), |at| {
        at.check("the first triples", total == [0; 2])
    })?;
    Ok(())
}

/// Checks that the `sums` add up to zero, and opens only the verdict.
async fn test_sum<C>(
    ch: &mut Choreo<C>,
    mac_session: &mut MacSession<C>,
    sums: &Faceted<C, Secrets<u64>>,
    triples: [Faceted<C, Tags>; 3],
) -> Result<()> {
    let all = ch.census();
    let total = Input::with(ch, Owner::Shared, (128, 1), |at| {
        Ok(Some(Bits::from_words(at.get(sums).clone(), 128, 1)))
    })?;
    let mut clear = mac_session.enter(ch, vec![total]).await?.remove(0);
    ch.parallel(&all, |at| {
        at.get_mut(&mut clear)
            .add_public(0, &[u64::MAX; 128], &at.get(&mac_session.keys).one)
    });
    for len in [64, 32, 16, 8, 4, 2, 1] {
        let part = |tags: &Faceted<C, Tags>, start| {
            tags.as_ref().map(|_, tags| tags.slice(start..start + len))
        };
        let halves = [0, len].map(|start| part(&clear, start));
        let triples = triples.each_ref().map(|tags| part(tags, len - 1));
        clear = mac_session.multiply(ch, halves, triples, len).await?;
    }
    let verdict = mac_session
        .release(ch, &[(&clear, 0..1, &Reveal::Everyone)])
        .await?;
    ch.try_parallel(&all, |at| {
        let zero = at.get(&verdict)[0]
            .as_ref()
            .is_some_and(|verdict| verdict[0] & 1 == 1);
        at.check("later triples", zero)
    })?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::{cell::RefCell, rc::Rc};

    use chor_core::testing::Simulation;

    use super::*;
    use crate::{Security, authenticated::tags::TagLayout};

    #[test]
    fn no_triple_keeps_the_x_of_a_leaky_one() {
        let choices = Rc::new(RefCell::new(Vec::new()));
        let noted = choices.clone();
        let simulation = Simulation::new(2).alter(move |party, name, value| {
            if (party.index(), name) == (1, "the choices for a peer") {
                noted.borrow_mut().extend_from_slice(value);
            }
        });
        let (outcome, _) = simulation.run(async |ch| {
            let layout = TagLayout {
                peers: 1,
                halves: 1,
            };
            let mut mac_session = MacSession::start(ch, Security::Malicious, layout).await?;
            let mut triples = Triples::start(ch, &mut mac_session, 64).await?;
            let [x, y, _] = triples.take(ch, &mut mac_session, 64).await?;
            Ok(x.zip(y)
                .map(|_, (x, y)| [x, y].map(|tags| tags.bits(0..64)[0])))
        });
        let choices = choices.take();
        let was_chosen = |share: u64| {
            let mut windows = choices
                .windows(16)
                .map(bytemuck::pod_read_unaligned::<u128>);
            windows.any(|window| (0..8).any(|shift| (window >> shift) as u64 == share))
        };
        assert_eq!(outcome.unwrap().facets()[1].map(was_chosen), [false, true]);
    }
}
