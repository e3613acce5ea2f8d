//! OT extension in both directions between each two parties.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use chor_core::{Bytes, Choreo, Each, Faceted, Located, PartyId, Result, Union};

use super::batch::{Batch, Form};
use super::derive::MAX_TRANSFERS;
use super::method::OtPlan;
use super::stream::{End, Ends, Position};
use super::{Extension, Method, TILE, stream};
use crate::error::StepTracker;
use crate::{Error, Secrets, wire};

/// The most factors that one OT multiplies by. Each factor takes one bit of the OT's messages.
pub(crate) const MAX_WIDTH: usize = 128;

/// The census of two parties of `C`.
type Pair<'a, 'b, C> = Union<Each<'a, C>, Each<'b, C>>;

/// OTs of a few bits, in each direction between each two parties of the census `C`, and products
/// of shared bits from them. All pairs work in the same rounds.
///
/// Threat model: semi-honest parties.
///
/// ```
/// use chor_mpc::ot::{Mesh, Method};
///
/// let outcome = chor_core::in_memory(2, async |ch| {
///     let mut mesh = Mesh::start(ch, Method::Auto, Some(128)).await?;
///     Ok(mesh.bits(ch, 128).await?.map(|_, mut peers| peers.pop_first().unwrap().1))
/// })?;
/// let [alice, bob] = &outcome.facets()[..] else { unreachable!() };
/// assert_eq!(bob.received[0], alice.firsts[0] ^ (alice.differences[0] & bob.choices[0]));
/// # Ok::<(), chor_core::Error>(())
/// ```
pub struct Mesh<C> {
    /// A party's sending and receiving ends of the streams that it shares with each peer.
    links: Faceted<C, BTreeMap<PartyId, (End, End)>>,
    position: Position,
    plan: OtPlan,
    peers: usize,
    made: u64,
    step_tracker: StepTracker,
}

/// The stretch of each stream that one step may use.
#[derive(Clone, Copy)]
pub(crate) struct Reservation {
    start: Position,
    end: Position,
}

/// A party's OTs with one peer, 128 in each block.
#[derive(Debug)]
#[non_exhaustive]
pub struct BitTransfers {
    /// As the sender: the message that the choice 0 gets.
    pub firsts: Secrets<u128>,
    /// As the sender: the XOR of the two messages.
    pub differences: Secrets<u128>,
    /// As the receiver: the choice.
    pub choices: Secrets<u128>,
    /// As the receiver: the chosen message.
    pub received: Secrets<u128>,
}

impl<C> Mesh<C> {
    /// Runs one batch of base OTs for each pair, in four rounds. `expected` is about how many OTs
    /// each ordered pair will make in all. [`Method::Auto`] chooses by that number.
    pub async fn start(ch: &mut Choreo<C>, method: Method, expected: Option<u64>) -> Result<Self> {
        let all = ch.census();
        Error::check_parties("parties", 2, all.len())?;
        let plan = OtPlan::agree(ch, method, expected).await?;
        let links = ch.pairwise(&all, async |ch, i, j| {
            let mut forth = stream::open(ch, i, j, plan).await?;
            let back = stream::reverse(ch, i, j, plan, &mut forth).await?;
            Ok((forth.0.zip(back.1), back.0.zip(forth.1)))
        });
        Ok(Self {
            links: links.await?,
            position: Position::start(plan),
            plan,
            peers: all.len() - 1,
            made: 0,
            step_tracker: StepTracker::default(),
        })
    }

    /// The extension in use. It is never [`Method::Auto`].
    pub fn method(&self) -> Method {
        self.plan.method()
    }

    /// How many OTs to ask for at a time. A chunk keeps the data in flight to a few megabytes, and
    /// is still enough work to be worth its rounds.
    pub fn chunk(&self) -> usize {
        self.plan.chunk(self.peers) * TILE
    }

    /// How many OTs each ordered pair has made. Each call uses up a multiple of 2,048 OTs.
    pub fn made(&self) -> u64 {
        self.made
    }

    /// XOR shares of the bitwise products of the XOR-shared `[x, y]`. Block `i` of `x` multiplies
    /// the next `widths[i]` blocks of `y`. A width is at most 128.
    ///
    /// Each ordered pair makes one OT for each bit of `x`. One more round then sends a bit for each
    /// bit of `x` and of `y`. `x` may have at most [`MAX_TRANSFERS`] bits; split a longer `x` into
    /// pieces of [`chunk`](Self::chunk) bits.
    pub async fn multiply(
        &mut self,
        ch: &mut Choreo<C>,
        widths: &[u8],
        factors: &Faceted<C, [Secrets<u128>; 2]>,
    ) -> Result<Faceted<C, Secrets<u128>>> {
        let all = ch.census();
        let len = widths.iter().map(|&width| usize::from(width)).sum();
        Error::check_range(
            "a width",
            widths.iter().max().map_or(0, |&w| w.into()),
            0..=MAX_WIDTH,
        )?;
        // (Σ xᵢ)(Σ yⱼ): each party has its own term, and each pair shares its two cross terms.
        let mut products = ch.try_parallel(&all, |at| {
            let [x, y] = at.get(factors);
            Error::check_len("blocks of x", widths.len(), x.len())?;
            Error::check_len("blocks of y", len, y.len())?;
            let mut products = y.clone();
            for (run, x) in runs(widths).zip(&x[..]) {
                products[run].iter_mut().for_each(|product| *product &= x);
            }
            Ok(products)
        })?;
        if widths.is_empty() {
            return Ok(products);
        }

        // A random OT shares the product of its choice and its messages' difference. Each party
        // tells its peer how the choice and the difference differ from its own shares of x and y.
        // The peer knows neither the choice nor the difference, so it learns nothing.
        let transfers = self.transfers(ch, widths).await?;
        let offsets = ch.parallel(&all, |at| {
            let message = |ours: &BitTransfers| wire::pack(ours.offsets(at.get(factors)));
            all.quire(|peer| {
                at.get(&transfers)
                    .get(&peer)
                    .map_or_else(Bytes::new, message)
            })
        });
        let offsets = ch.exchange(&all, &offsets, &all).await?;
        ch.try_parallel(&all, |at| {
            for (&peer, ours) in at.get(&transfers) {
                let theirs = &at.get(&offsets)[peer];
                wire::check(at, peer, theirs, 16 * (len + widths.len()))?;
                ours.add_terms(
                    at.get_mut(&mut products),
                    widths,
                    &at.get(factors)[0],
                    theirs,
                );
            }
            Ok(())
        })?;
        Ok(products)
    }

    /// `count` random OTs of one bit for each ordered pair, rounded up to a multiple of 128.
    /// `count` is at most [`MAX_TRANSFERS`].
    pub async fn bits(
        &mut self,
        ch: &mut Choreo<C>,
        count: usize,
    ) -> Result<Faceted<C, BTreeMap<PartyId, BitTransfers>>> {
        Error::check_range("the number of transfers", count, 1..=MAX_TRANSFERS)?;
        self.transfers(ch, &vec![1; count.div_ceil(128)]).await
    }

    /// Sets aside `tiles` for each ordered pair, which it must then use up through [`in_pairs`](Self::in_pairs).
    pub(crate) fn reserve(&mut self, tiles: usize) -> Reservation {
        self.made += (tiles * TILE) as u64;
        let start = self.position.reserve(tiles);
        Reservation {
            start,
            end: self.position,
        }
    }

    /// Runs `body` for each two parties, with their extensions from the lower to the higher and back. Each extension starts
    /// at the `reserved` tiles, so over all calls with those, each direction **may be used only once**.
    pub(crate) async fn in_pairs<T>(
        &mut self,
        ch: &mut Choreo<C>,
        reserved: Reservation,
        body: impl for<'a, 'b> AsyncFn(
            &mut Choreo<Pair<'a, 'b, C>>,
            &mut Extension<Each<'a, C>, Each<'b, C>, Pair<'a, 'b, C>>,
            &mut Extension<Each<'b, C>, Each<'a, C>, Pair<'a, 'b, C>>,
        )
            -> Result<(Located<Each<'a, C>, T>, Located<Each<'b, C>, T>)>,
    ) -> Result<Faceted<C, BTreeMap<PartyId, T>>> {
        self.step_tracker.enter()?;
        let results = ch.pairwise_with(ch.census(), self.links.clone(), async |ch, i, j, links| {
            let at_i = links.0.unzip();
            let at_j = links.1.unzip();
            let mut forth = Extension::from_ends(i, j, (at_i.0, at_j.1), reserved.start);
            let mut back = Extension::from_ends(j, i, (at_j.0, at_i.1), reserved.start);
            let results = body(ch, &mut forth, &mut back).await?;
            let forth = reserved.settle(forth);
            let back = reserved.settle(back);
            Ok((
                forth.0.zip(back.1).zip(results.0),
                back.0.zip(forth.1).zip(results.1),
            ))
        });
        let by_peer = |(peer, (link, result))| ((peer, link), (peer, result));
        let (links, results) = (results.await?)
            .map(|_, peers| peers.into_iter().map(by_peer).unzip())
            .unzip();
        self.links = links;
        self.step_tracker.leave();
        Ok(results)
    }

    /// Makes 128 OTs for each of `widths`. The width is the number of bits in their messages.
    async fn transfers(
        &mut self,
        ch: &mut Choreo<C>,
        widths: &[u8],
    ) -> Result<Faceted<C, BTreeMap<PartyId, BitTransfers>>> {
        Error::check_range(
            "the number of transfers",
            128 * widths.len(),
            1..=MAX_TRANSFERS,
        )?;
        let tiles = (128 * widths.len()).div_ceil(TILE);
        let mut widths = widths.to_vec();
        widths.resize(tiles * TILE / 128, 0);
        let batches = self.draw(ch, tiles, Form::Bits(widths.into())).await?;
        Ok(batches.map(|_, peers| {
            peers
                .into_iter()
                .map(|(peer, (sent, received))| (peer, BitTransfers::new(sent, received)))
                .collect()
        }))
    }

    /// Makes `tiles` of OTs with each peer. Returns a party's batch as the sender, and its batch as
    /// the receiver.
    async fn draw(
        &mut self,
        ch: &mut Choreo<C>,
        tiles: usize,
        form: Form,
    ) -> Result<Faceted<C, BTreeMap<PartyId, (Batch, Batch)>>> {
        let reserved = self.reserve(tiles);
        self.in_pairs(ch, reserved, async |ch, forth, back| {
            let ((i_sent, j_received), (j_sent, i_received)) = ch
                .join(
                    async |ch| forth.draw(ch, tiles, form.clone()).await,
                    async |ch| back.draw(ch, tiles, form.clone()).await,
                )
                .await?;
            Ok((i_sent.zip(i_received), j_sent.zip(j_received)))
        })
        .await
    }
}

impl Reservation {
    /// The ends of an `extension` that has used all of this stretch, or none.
    fn settle<S, R, C>(self, extension: Extension<S, R, C>) -> Ends<S, R> {
        let (ends, position) = extension.into_parts();
        let is_at = |place: Position| place.tile() == position.tile();
        assert!(
            is_at(self.start) || is_at(self.end),
            "OTs beyond a reservation would be used again"
        );
        ends
    }
}

impl BitTransfers {
    fn new(sent: Batch, received: Batch) -> Self {
        Self {
            firsts: sent.blocks,
            differences: sent.bits,
            choices: received.bits,
            received: received.blocks,
        }
    }

    /// `α = y ⊕ differences`, then `β = x ⊕ choices`.
    fn offsets(&self, [x, y]: &[Secrets<u128>; 2]) -> Secrets<u128> {
        let alpha = y.iter().zip(&self.differences[..]);
        let beta = x.iter().zip(&self.choices[..]);
        Vec::from_iter(alpha.chain(beta).map(|(share, pad)| share ^ pad)).into()
    }

    /// Adds this party's shares of both cross terms, from the peer's `offsets`. With the OT's choice
    /// `c` and difference `d`, `xy = cd ⊕ βd ⊕ αx`: the sender adds `βd`, and the receiver `αx`.
    fn add_terms(&self, products: &mut [u128], widths: &[u8], x: &[u128], offsets: &[u8]) {
        let (alpha, beta) = offsets.as_chunks().0.split_at(products.len());
        for ((run, x), beta) in runs(widths).zip(x).zip(beta) {
            for i in run {
                let alpha = u128::from_le_bytes(alpha[i]);
                let beta = u128::from_le_bytes(*beta);
                products[i] ^=
                    self.firsts[i] ^ self.received[i] ^ beta & self.differences[i] ^ alpha & x;
            }
        }
    }
}

/// Consecutive ranges of these `widths`.
fn runs(widths: &[u8]) -> impl Iterator<Item = Range<usize>> {
    widths.iter().scan(0, |end, &width| {
        *end += usize::from(width);
        Some(*end - usize::from(width)..*end)
    })
}

impl<C> fmt::Debug for Mesh<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Mesh({})", self.method())
    }
}
