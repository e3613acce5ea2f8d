//! Replicated sharing among three parties, modulo a power of two: Araki, Furukawa, Lindell, Nof and Ohara (ePrint
//! 2016/768), with the dot products of Mohassel and Rindal, *ABY3* (ePrint 2018/403).
//!
//! A number is `x₀ + x₁ + x₂`. A factor is two additive sharings of it, in which party `i` holds `xᵢ` and `xᵢ₊₁`.
//! A dot product sends one element, however long it is.
//!
//! Threat model: one semi-honest party.

use chor_core::{Bytes, Choreo, Faceted, Fault, Result};

use crate::engine::Owner;
use crate::primitives::{Prg, Zeros};
use crate::sharing::{Additive, Product, Shares, Word, accumulate, add_low, pack_low};
use crate::{Error, Secrets};

/// The most elements in one message.
const MESSAGE_LEN: usize = 1 << 16;

/// A factor from additive `terms`. An owner draws one share of its term with the next party, and sends the rest to the
/// previous party.
pub(super) async fn factor<C, R: Word>(
    ch: &mut Choreo<C>,
    zeros: &mut Faceted<C, Zeros>,
    owner: Owner,
    bits: usize,
    terms: Shares<C, R>,
) -> Result<Vec<Shares<C, R>>> {
    let all = ch.census();
    let len = terms.len();
    let mut own = terms.into_facets();
    let mut next = ch.parallel(&all, |at| {
        if !owner.includes(at.id()) {
            return Secrets::zeroed(len);
        }
        let share = draw(at.get_mut(&mut *zeros).stream(all.next(at.id())), len);
        subtract(at.get_mut(&mut own), &share);
        share
    });
    send_back(ch, owner, bits, len, &own, &mut next).await?;
    ch.parallel(&all, |at| {
        let previous = all.previous(at.id());
        if owner.includes(previous) {
            accumulate(
                at.get_mut(&mut own),
                &draw(at.get_mut(&mut *zeros).stream(previous), len),
            );
        }
    });
    [own, next]
        .into_iter()
        .map(|facets| Shares::from_facets(ch, Additive, &all, len, facets))
        .collect()
}

/// The first two parties' shares of the `product`. Each party sums three of its nine terms. The last party masks its
/// sum by a stream that it shares with the first, and sends it to the second.
pub(super) async fn multiply<C, R: Word>(
    ch: &mut Choreo<C>,
    zeros: &mut Faceted<C, Zeros>,
    product: &Product,
    factors: [&[Shares<C, R>]; 2],
) -> Result<Shares<C, R>> {
    let all = ch.census();
    let [[x, next_x], [y, next_y]] = factors else {
        return Err(Error::ForeignShares.into());
    };
    product.check::<R>(x.len(), y.len())?;
    product.check::<R>(next_x.len(), next_y.len())?;
    let len = product.lens()[2];
    let mut sums = ch.parallel(&all, |at| {
        let [x, next_x, y, next_y] =
            [x, next_x, y, next_y].map(|shares| &at.get(shares.facets())[..]);
        cross_terms(product, [x, next_x], [y, next_y])
    });

    let [first, _, last] =
        std::array::from_fn(|place| all.ids().nth(place).expect("there are three parties"));
    let masked = ch.parallel(&all, |at| {
        let zeros = at.get_mut(&mut *zeros);
        let sums = at.get_mut(&mut sums);
        if at.id() == first {
            accumulate(sums, &draw(zeros.stream(last), len));
        }
        if at.id() != last {
            return Secrets::zeroed(0);
        }
        subtract(sums, &draw(zeros.stream(first), len));
        std::mem::replace(sums, Secrets::zeroed(len))
    });
    send_back(
        ch,
        Owner::Party(last),
        product.bits(),
        len,
        &masked,
        &mut sums,
    )
    .await?;
    Shares::from_facets(ch, Additive, &all, len, sums)
}

/// Each of the `senders` sends the low `bits` of its `len` `elements` to the previous party, which adds them to its `sums`.
async fn send_back<C, R: Word>(
    ch: &mut Choreo<C>,
    senders: Owner,
    bits: usize,
    len: usize,
    elements: &Faceted<C, Secrets<R>>,
    sums: &mut Faceted<C, Secrets<R>>,
) -> Result<()> {
    let all = ch.census();
    for start in (0..len).step_by(MESSAGE_LEN) {
        let part = start..len.min(start + MESSAGE_LEN);
        let sent = ch.parallel(&all, |at| match senders.includes(at.id()) {
            true => pack_low(&at.get(elements)[part.clone()], bits),
            false => Bytes::new(),
        });
        let received = ch.send_previous(&all, &sent).await?;
        ch.try_parallel(&all, |at| {
            let sender = all.next(at.id());
            let part = if senders.includes(sender) {
                part.clone()
            } else {
                0..0
            };
            add_low(&mut at.get_mut(&mut *sums)[part], at.get(&received), bits)
                .map_err(|what| at.blame(sender, Fault::Misbehaved, what))
        })?;
    }
    Ok(())
}

/// `x·y + x·next_y + next_x·y`, in two products. The two shares of the smaller factor are added first.
fn cross_terms<R: Word>(
    product: &Product,
    [x, next_x]: [&[R]; 2],
    [y, next_y]: [&[R]; 2],
) -> Secrets<R> {
    let both = |own: &[R], next: &[R]| {
        Secrets::from(Vec::from_iter(
            own.iter().zip(next).map(|(own, next)| own.plus(*next)),
        ))
    };
    let mut sums = Secrets::zeroed(product.lens()[2]);
    if x.len() < y.len() {
        product.add_to(&mut sums, &both(x, next_x), y);
        product.add_to(&mut sums, x, next_y);
    } else {
        product.add_to(&mut sums, x, &both(y, next_y));
        product.add_to(&mut sums, next_x, y);
    }
    sums
}

/// The next `len` elements of a `stream`.
fn draw<R: Word>(stream: &mut Prg, len: usize) -> Secrets<R> {
    let mut elements = Secrets::zeroed(len);
    stream.mask(bytemuck::cast_slice_mut(&mut elements));
    elements
}

fn subtract<R: Word>(elements: &mut [R], terms: &[R]) {
    for (element, term) in elements.iter_mut().zip(terms) {
        *element = element.minus(*term);
    }
}
