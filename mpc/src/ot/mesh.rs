//! OT extension in both directions between each two parties.

use std::{collections::BTreeMap, fmt};

use chor_core::{Choreo, Faceted, PartyId, Result};

use super::{
    MAX_TRANSFERS, Method, TILE,
    batch::{Batch, Form},
    method::Plan,
    stream::{self, End, Position},
};
use crate::{Error, Secrets, error::Fuse};

/// Random OTs of one bit, in each direction between each two parties of the census `C`: what
/// Boolean triples are made of. All pairs work in the same rounds.
///
/// Threat model: semi-honest parties. Like [`engine`](crate::engine), this is **unstable**.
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
    plan: Plan,
    peers: usize,
    fuse: Fuse,
}

/// A party's OTs with one peer, 128 in each block.
#[derive(Debug)]
#[non_exhaustive]
pub struct BitTransfers {
    /// As the sender: the message that the choice 0 gets.
    pub firsts: Secrets<u128>,
    /// As the sender: the XOR of the two messages.
    pub differences: Secrets<u128>,
    /// As the receiver: its choice.
    pub choices: Secrets<u128>,
    /// As the receiver: the message that it chose.
    pub received: Secrets<u128>,
}

impl<C> Mesh<C> {
    /// Runs one batch of base OTs for each pair, in four rounds. `expected` is about how many OTs
    /// each ordered pair will make in all, for [`Method::Auto`] to go by.
    pub async fn start(ch: &mut Choreo<C>, method: Method, expected: Option<u64>) -> Result<Self> {
        let all = ch.census();
        Error::check_parties("parties", 2, all.len())?;
        let plan = Plan::agree(ch, method, expected).await?;
        let links = ch.pairwise(&all, async |ch, i, j| {
            let mut forth = stream::open(ch, (i, j), plan).await?;
            let back = stream::reverse(ch, (i, j), plan, &mut forth).await?;
            Ok((forth.0.zip(back.1), back.0.zip(forth.1)))
        });
        Ok(Self {
            links: links.await?,
            position: Position::start(plan),
            plan,
            peers: all.len() - 1,
            fuse: Fuse::default(),
        })
    }

    /// The extension in use. It is never [`Method::Auto`].
    pub fn method(&self) -> Method {
        self.plan.method()
    }

    /// How many OTs to ask for at a time. It bounds what is in flight to a few megabytes, and is
    /// still enough work to be worth its rounds.
    pub fn chunk(&self) -> usize {
        self.plan.chunk(self.peers) * TILE
    }

    /// `count` OTs for each ordered pair, rounded up to a multiple of [`TILE`].
    pub async fn bits(
        &mut self,
        ch: &mut Choreo<C>,
        count: usize,
    ) -> Result<Faceted<C, BTreeMap<PartyId, BitTransfers>>> {
        Error::check_range("the number of transfers", count, 1..=MAX_TRANSFERS)?;
        self.fuse.enter()?;
        let (all, tiles) = (ch.census(), count.div_ceil(TILE));
        let position = self.position.reserve(tiles);
        let results = ch.pairwise_with(&all, self.links.clone(), async |ch, i, j, links| {
            let (at_i, at_j) = (links.0.unzip(), links.1.unzip());
            let (mut forth, mut back) = ((at_i.0, at_j.1), (at_j.0, at_i.1));
            let ((i_sent, j_received), (j_sent, i_received)) = ch
                .join(
                    async |ch| {
                        stream::draw(ch, (i, j), &mut forth, position, tiles, Form::Bits).await
                    },
                    async |ch| {
                        stream::draw(ch, (j, i), &mut back, position, tiles, Form::Bits).await
                    },
                )
                .await?;
            Ok((
                forth
                    .0
                    .zip(back.1)
                    .zip(i_sent.zip(i_received).map(BitTransfers::new)),
                back.0
                    .zip(forth.1)
                    .zip(j_sent.zip(j_received).map(BitTransfers::new)),
            ))
        });
        let by_peer = |(peer, (link, transfers))| ((peer, link), (peer, transfers));
        let (links, transfers) = (results.await?)
            .map(|_, peers| peers.into_iter().map(by_peer).unzip())
            .unzip();
        self.links = links;
        self.fuse.leave();
        Ok(transfers)
    }
}

impl BitTransfers {
    fn new((sent, received): (Batch, Batch)) -> Self {
        Self {
            firsts: sent.blocks,
            differences: sent.bits,
            choices: received.bits,
            received: received.blocks,
        }
    }
}

impl<C> fmt::Debug for Mesh<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Mesh({})", self.method())
    }
}
