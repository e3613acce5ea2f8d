//! An endless supply of OTs in one direction, from either extension.
//!
//! The parties' states hold only secrets. The stream's progress is public, and is kept in a
//! [`Position`], so that all pairs of a run can share one position.

use std::sync::Arc;

use chor_core::{At, Bytes, Choreo, Located, Member, Result};

use super::batch::{Batch, Form, Salt, TileRequest};
use super::derive::{RandomOt, RandomTransfers};
use super::ferret::Iteration;
use super::method::OtPlan;
use super::softspoken::{BASE_OTS, Seeds};
use super::{BaseOt, base, derive, ferret, softspoken};
use crate::kernel::TILE;
use crate::{Error, bits, wire};

/// The most tiles in one message. With small pieces, the making, sending and using of OTs overlap.
const PIECE: usize = 64;

/// One party's end of a stream.
#[derive(Clone)]
pub(crate) struct End(Arc<State>);

enum State {
    SoftSpoken(Seeds),
    Ferret(Iteration),
}

/// The sender's end and the receiver's.
pub(crate) type Ends<S, R> = (Located<S, End>, Located<R, End>);
type Batches<S, R> = (Located<S, Batch>, Located<R, Batch>);

/// Which tile comes next, and from which extension.
#[derive(Clone, Copy)]
pub(crate) struct Position {
    plan: OtPlan,
    next: u64,
    /// The tiles left in Ferret's current iteration, or `None` before Ferret has started.
    left: Option<u64>,
}

/// One message of a stream.
struct Piece {
    request: TileRequest,
    silent: bool,
    /// Whether this piece's OTs are the stock for a new Ferret iteration.
    restock: bool,
}

impl Position {
    /// The position of a new stream. Tile 0 is reserved for setting up the opposite direction.
    pub(crate) fn start(plan: OtPlan) -> Self {
        Self {
            plan,
            next: 1,
            left: None,
        }
    }

    /// The number of the next tile.
    pub(super) fn tile(self) -> u64 {
        self.next
    }

    /// Moves past `tiles`, and returns the position to draw them from.
    pub(crate) fn reserve(&mut self, tiles: usize) -> Self {
        let start = *self;
        self.pieces(tiles, Form::Strings);
        start
    }

    /// Moves past `tiles`, and returns the pieces that make them.
    fn pieces(&mut self, mut tiles: usize, mut form: Form) -> Vec<Piece> {
        let mut pieces = Vec::new();
        while tiles > 0 {
            let first = self.next;
            let silent = self.left.is_some();
            let restock = self.plan.silent && self.left.is_none_or(|left| left == 0);
            let request = if restock {
                self.left = Some(ferret::OUTPUT_TILES);
                TileRequest {
                    first,
                    tiles: ferret::STOCK_TILES,
                    form: Form::Correlated,
                }
            } else {
                let taken = tiles
                    .min(PIECE)
                    .min(self.left.map_or(PIECE, |left| left as usize));
                tiles -= taken;
                self.left = self.left.map(|left| left - taken as u64);
                TileRequest {
                    first,
                    tiles: taken,
                    form: form.take(taken),
                }
            };
            self.next += request.tiles as u64;
            pieces.push(Piece {
                request,
                silent,
                restock,
            });
        }
        pieces
    }

    /// The bytes and the rounds that the next `tiles` cost. Consecutive pieces from the same
    /// extension share a round.
    pub(crate) fn cost(mut self, tiles: usize) -> (u64, u64) {
        let pieces = self.pieces(tiles, Form::Strings);
        let bytes = pieces
            .iter()
            .map(|piece| self.message_len(piece) as u64)
            .sum();
        let turns = pieces.chunk_by(|a, b| a.silent == b.silent).count();
        (bytes, turns as u64)
    }

    fn message_len(self, piece: &Piece) -> usize {
        let tile = if piece.silent {
            ferret::MESSAGE_LEN
        } else {
            softspoken::message_len(self.plan.k)
        };
        piece.request.tiles * tile
    }
}

/// Starts a stream from base OTs.
pub(crate) async fn open<S, R, C>(
    ch: &mut Choreo<C>,
    sender: Member<S, C>,
    receiver: Member<R, C>,
    plan: OtPlan,
) -> Result<Ends<S, R>> {
    let base = BaseOt::new(receiver, sender).random(ch, BASE_OTS).await?;
    seed(ch, sender, receiver, plan, base).await
}

/// As [`open`], but the sender supplies `Δ`.
pub(super) async fn open_under<S, R, C>(
    ch: &mut Choreo<C>,
    sender: Member<S, C>,
    receiver: Member<R, C>,
    plan: OtPlan,
    delta: &Located<S, u128>,
) -> Result<Ends<S, R>> {
    let delta = ch.try_locally(sender, |at| {
        if plan.silent {
            let low = (at.get(delta) & 1) as usize;
            Error::check_range("with silent OT, the lowest bit of Δ", low, 1..=1)?;
        }
        Ok(bits::spread(bytemuck::bytes_of(at.get(delta)), BASE_OTS))
    })?;
    let base = &mut BaseOt::new(receiver, sender);
    let (messages, received) = derive::pads(base, ch, BASE_OTS, &delta).await?;
    seed(
        ch,
        sender,
        receiver,
        plan,
        RandomTransfers::new(messages, delta, received),
    )
    .await
}

/// Starts the stream in the opposite direction to `ends`, from tile 0 of `ends`. Call this at most
/// once for a stream.
pub(crate) async fn reverse<S, R, C>(
    ch: &mut Choreo<C>,
    sender: Member<S, C>,
    receiver: Member<R, C>,
    plan: OtPlan,
    ends: &mut Ends<S, R>,
) -> Result<Ends<R, S>> {
    let position = Position {
        plan: OtPlan {
            silent: false,
            ..plan
        },
        next: 0,
        left: None,
    };
    let base = transfers(ch, sender, receiver, ends, position, BASE_OTS).await?;
    seed(ch, receiver, sender, plan, base).await
}

async fn seed<S, R, C>(
    ch: &mut Choreo<C>,
    sender: Member<S, C>,
    receiver: Member<R, C>,
    plan: OtPlan,
    base: RandomTransfers<R, S>,
) -> Result<Ends<S, R>> {
    let seeds = softspoken::setup(ch, sender, receiver, plan.k, base).await?;
    Ok((
        ch.locally(sender, |at| {
            End(Arc::new(State::SoftSpoken(at.take(seeds.0))))
        }),
        ch.locally(receiver, |at| {
            End(Arc::new(State::SoftSpoken(at.take(seeds.1))))
        }),
    ))
}

/// `count` random OTs with whole messages, from the tiles at `position`.
pub(super) async fn transfers<S, R, C>(
    ch: &mut Choreo<C>,
    sender: Member<S, C>,
    receiver: Member<R, C>,
    ends: &mut Ends<S, R>,
    position: Position,
    count: usize,
) -> Result<RandomTransfers<S, R>> {
    let tiles = count.div_ceil(TILE);
    let (sent, got) = draw(ch, sender, receiver, ends, position, tiles, Form::Strings).await?;
    let messages = ch.locally(sender, |at| {
        let mut messages = at.take(sent).blocks;
        messages.truncate(2 * count);
        messages.into_pairs()
    });
    let (choices, received) = got.map(|batch| batch.into_received(count)).unzip();
    Ok(RandomTransfers {
        messages,
        choices,
        received,
    })
}

/// The `tiles` at `position`, which [`Position::reserve`] has handed out.
pub(crate) async fn draw<S, R, C>(
    ch: &mut Choreo<C>,
    sender: Member<S, C>,
    receiver: Member<R, C>,
    ends: &mut Ends<S, R>,
    mut position: Position,
    tiles: usize,
    form: Form,
) -> Result<Batches<S, R>> {
    let mut sent = ch.locally(sender, |_| Vec::new());
    let mut got = ch.locally(receiver, |_| Vec::new());
    for piece in position.pieces(tiles, form) {
        let request = &piece.request;
        let len = position.message_len(&piece);
        let (at_sender, at_receiver) = if piece.silent {
            step(ch, sender, &ends.0, receiver, &ends.1, request, len).await?
        } else {
            let batches = step(ch, receiver, &ends.1, sender, &ends.0, request, len).await?;
            (batches.1, batches.0)
        };
        ch.locally(sender, |at| {
            keep(at, &piece, at_sender, &mut ends.0, &mut sent)
        });
        ch.locally(receiver, |at| {
            keep(at, &piece, at_receiver, &mut ends.1, &mut got)
        });
    }
    Ok((
        ch.locally(sender, |at| Batch::concat(at.take(sent))),
        ch.locally(receiver, |at| Batch::concat(at.take(got))),
    ))
}

/// Makes one piece. In both extensions the leader computes and sends one message, and then the
/// follower computes. The leader does not wait, so it runs a piece ahead.
async fn step<L, F, C>(
    ch: &mut Choreo<C>,
    leader: Member<L, C>,
    leading: &Located<L, End>,
    follower: Member<F, C>,
    following: &Located<F, End>,
    request: &TileRequest,
    len: usize,
) -> Result<Batches<L, F>> {
    let led = ch.locally_async(leader, async |at| {
        let end = at.get(leading).clone();
        let request = request.clone();
        Ok(at.compute(move || end.lead(&request)).await)
    });
    let (led, message) = led.await?.unzip();
    let message = ch.comm(leader, &message, follower).await?;
    let followed = ch.locally_async(follower, async |at| {
        let end = at.get(following).clone();
        let message = at.take(message);
        let request = request.clone();
        wire::check(at, leader.id(), &message, len)?;
        Ok(at.compute(move || end.follow(&request, &message)).await)
    });
    Ok((led, followed.await?))
}

/// Adds a piece to the output, or starts Ferret's next iteration from it.
fn keep<P>(
    at: &At<P>,
    Piece {
        request, restock, ..
    }: &Piece,
    batch: Located<P, Batch>,
    end: &mut Located<P, End>,
    output: &mut Located<P, Vec<Batch>>,
) {
    let batch = at.take(batch);
    let end = at.get_mut(end);
    if !restock {
        return at.get_mut(output).push(batch);
    }
    let (salt, delta) = end.correlation();
    let first = request.first + request.tiles as u64;
    *end = End(Arc::new(State::Ferret(Iteration::new(
        batch,
        first,
        salt,
        delta,
        &mut at.rng(),
    ))));
}

impl End {
    fn correlation(&self) -> (Salt, Option<u128>) {
        match &*self.0 {
            State::SoftSpoken(seeds) => (seeds.salt, seeds.delta.as_deref().copied()),
            State::Ferret(iteration) => (iteration.salt, iteration.delta.as_deref().copied()),
        }
    }

    fn delta(&self) -> u128 {
        self.correlation().1.expect("this step is the sender's")
    }

    fn lead(&self, request: &TileRequest) -> (Batch, Bytes) {
        match &*self.0 {
            State::SoftSpoken(seeds) => seeds.receive(request),
            State::Ferret(iteration) => iteration.send(request, self.delta()),
        }
    }

    fn follow(&self, request: &TileRequest, message: &[u8]) -> Batch {
        match &*self.0 {
            State::SoftSpoken(seeds) => seeds.send(request, self.delta(), message),
            State::Ferret(iteration) => iteration.receive(request, message),
        }
    }
}

/// The bytes that [`open`] and [`reverse`] send together.
pub(crate) fn setup_bytes(plan: OtPlan) -> u64 {
    let seeds = (BASE_OTS + 1) * size_of::<[u128; 2]>();
    (base::traffic(BASE_OTS) + 2 * seeds + softspoken::message_len(plan.k)) as u64
}
