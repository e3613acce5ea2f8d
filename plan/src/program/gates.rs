//! The gates of each row-wise step.

use chor_circuits::{Bit, Builder, Word};

use crate::graph::{Field, RowOp};

/// The `width` bits of `op` on `operands`, each of which knows whether it is signed.
pub(super) fn build(builder: &mut Builder, op: &RowOp, operands: &[Word], width: usize) -> Word {
    // Modulo 2 to the width, a signed number and an unsigned one add alike.
    let wide = |place: usize| operands[place].resize(width).unsigned();
    let result = match op {
        RowOp::Pack(widths) => {
            let fields = operands.iter().zip(widths);
            join(fields.map(|(field, &width)| field.resize(width)))
        }
        RowOp::Sum if operands.len() == 2 => builder.add(&wide(0), &wide(1)),
        RowOp::Sum => builder.sum(&Vec::from_iter((0..operands.len()).map(wide))),
        RowOp::Difference => builder.sub(&wide(0), &wide(1)),
        RowOp::Product => product(builder, &operands[0], &operands[1], width),
        RowOp::Quotient => divide(builder, &operands[0], &operands[1]).0,
        RowOp::Remainder => divide(builder, &operands[0], &operands[1]).1,
        RowOp::SquareRoot => square_root(builder, &operands[0]),
        RowOp::Less => {
            let [left, right] = comparable(&operands[0], &operands[1]);
            builder.less_than(&left, &right).into()
        }
        RowOp::Equal => {
            let [left, right] = comparable(&operands[0], &operands[1]);
            builder.equal(&left, &right).into()
        }
        RowOp::Select => builder.select(operands[0].bit(0), &wide(1), &wide(2)),
        RowOp::And => builder.bitand(&wide(0), &wide(1)),
        RowOp::Or => builder.bitor(&wide(0), &wide(1)),
        RowOp::Xor => builder.bitxor(&wide(0), &wide(1)),
        RowOp::Decode => decode(builder, &operands[0], operands[1].bit(0), width),
        RowOp::Call(call) => {
            let ports = operands.iter().zip(call.circuit.input_widths());
            let inputs = Vec::from_iter(ports.map(|(operand, &width)| operand.resize(width)));
            join(builder.call(&call.circuit, &Vec::from_iter(&inputs)))
        }
    };
    result.unsigned().resize(width)
}

/// Exchanges two words where `swap` is set, at one AND gate for each bit.
pub(super) fn swap_where(
    builder: &mut Builder,
    swap: Bit,
    first: &Word,
    second: &Word,
) -> [Word; 2] {
    let new_first = builder.select(swap, second, first);
    let both = builder.bitxor(first, second);
    let new_second = builder.bitxor(&new_first, &both);
    [new_first, new_second]
}

/// Whether the unsigned `left` is less than `right`, at one AND gate for each bit. Every gate waits for the borrow
/// before it, so a long batch has each bit of the operands in the cache only once.
pub(super) fn borrow(builder: &mut Builder, left: &Word, right: &Word) -> Bit {
    let mut borrow = Bit::ZERO;
    for (&left, &right) in left.bits().iter().zip(right.bits()) {
        let [ours, theirs] = [left, right].map(|bit| builder.xor(bit, borrow));
        let both = builder.and(ours, theirs);
        borrow = builder.xor(right, both);
    }
    borrow
}

/// The wires of a `field` among those of its `whole` node.
pub(super) fn field_of(whole: &Word, field: &Field) -> Word {
    let places = field.offset..field.offset + field.width;
    let word = Word::from_iter(places.map(|place| whole.bit(place)));
    if field.signed { word.signed() } else { word }
}

/// The `words` end to end, from the lowest bit.
pub(super) fn join(words: impl IntoIterator<Item = Word>) -> Word {
    words
        .into_iter()
        .flat_map(|word| word.bits().to_vec())
        .collect()
}

/// Two numbers in one width and with one signedness.
fn comparable(left: &Word, right: &Word) -> [Word; 2] {
    if !left.is_signed() && !right.is_signed() {
        let width = left.width().max(right.width());
        return [left, right].map(|word| word.resize(width));
    }
    let signed_width = |word: &Word| word.width() + usize::from(!word.is_signed());
    let width = signed_width(left).max(signed_width(right));
    [left, right].map(|word| word.resize(width).signed())
}

/// The low `width` bits of a product, at about two AND gates for each pair of bits.
///
/// A sign bit has a negative weight. Baugh and Wooley add `¬t` and subtract 1 in place of subtracting a
/// term `t`, so that no operand is extended.
fn product(builder: &mut Builder, left: &Word, right: &Word, width: usize) -> Word {
    let is_sign = |word: &Word, place: usize| word.is_signed() && place + 1 == word.width();
    let mut rows = Vec::new();
    // The sum of the ones to subtract, by their places.
    let mut owed = vec![0_usize; width];
    for (shift, &factor) in right.bits().iter().enumerate().take(width) {
        let mut row = vec![Bit::ZERO; width];
        for (place, &bit) in left.bits().iter().enumerate().take(width - shift) {
            let term = builder.and(bit, factor);
            let is_subtracted = term != Bit::ZERO && is_sign(left, place) != is_sign(right, shift);
            row[shift + place] = if is_subtracted { !term } else { term };
            owed[shift + place] += usize::from(is_subtracted);
        }
        rows.push(Word::from_iter(row));
    }
    let mut carry = 0;
    let owed = Word::from_iter(owed.iter().map(|count| {
        let total = carry + count;
        carry = total / 2;
        Bit::from(total % 2 == 1)
    }));
    rows.push(builder.neg(&owed));
    builder.sum(&rows)
}

/// The quotient and the remainder, by restoring division. The remainder never outgrows the divisor.
fn divide(builder: &mut Builder, dividend: &Word, divisor: &Word) -> (Word, Word) {
    let mut quotient = vec![Bit::ZERO; dividend.width()];
    let mut remainder = Word::from_iter([]);
    for place in (0..dividend.width()).rev() {
        let raised = join([dividend.bit(place).into(), remainder]);
        let (fits, rest) = subtract_if_it_fits(builder, &raised, divisor);
        quotient[place] = fits;
        remainder = rest.resize(raised.width().min(divisor.width()));
    }
    (Word::from_iter(quotient), remainder)
}

/// The square root, a bit at a time from the top. The remainder is at most twice the root so far.
fn square_root(builder: &mut Builder, radicand: &Word) -> Word {
    let mut root = Word::from_iter([]);
    let mut remainder = Word::from_iter([]);
    for place in (0..radicand.width().div_ceil(2)).rev() {
        let raised = join([radicand.shr(2 * place).resize(2), remainder]);
        let trial = join([Word::constant(1, 2), root.clone()]);
        let (fits, rest) = subtract_if_it_fits(builder, &raised, &trial);
        root = join([fits.into(), root]);
        remainder = rest.resize(root.width() + 1);
    }
    root
}

/// Whether `part` is at most `whole`, and what is left of `whole`: the difference if so, and otherwise all.
fn subtract_if_it_fits(builder: &mut Builder, whole: &Word, part: &Word) -> (Bit, Word) {
    let width = whole.width();
    let difference = builder.sub(
        &whole.resize(width + 1),
        &part.resize(width).resize(width + 1),
    );
    let is_short = is_zero(builder, part.bits().get(width..).unwrap_or_default());
    let fits = builder.and(is_short, !difference.bit(width));
    (fits, builder.select(fits, &difference.resize(width), whole))
}

fn is_zero(builder: &mut Builder, bits: &[Bit]) -> Bit {
    match bits.len() {
        0 => Bit::ONE,
        width => builder.equal(&Word::from_iter(bits.to_vec()), &Word::constant(0, width)),
    }
}

/// `count` bits, of which that at `number` is `flag` and the others are clear.
fn decode(builder: &mut Builder, number: &Word, flag: Bit, count: usize) -> Word {
    let low_bits = count.next_power_of_two().ilog2() as usize;
    // A negative number has its sign among the high bits.
    let number = number.resize(number.width().max(low_bits + 1));
    let (low, high) = number.bits().split_at(low_bits);
    let is_small = is_zero(builder, high);
    let flag = builder.and(flag, is_small);
    minterms(builder, low, flag)
        .into_iter()
        .take(count)
        .collect()
}

/// For each number that the `bits` can be, whether they are that number and the `flag` is set.
fn minterms(builder: &mut Builder, bits: &[Bit], flag: Bit) -> Vec<Bit> {
    let (lows, highs) = match bits {
        [] => return vec![flag],
        [bit] => (vec![!*bit, *bit], vec![flag]),
        _ => {
            let (low, high) = bits.split_at(bits.len() / 2);
            (
                minterms(builder, low, flag),
                minterms(builder, high, Bit::ONE),
            )
        }
    };
    let pairs = highs
        .iter()
        .flat_map(|high| lows.iter().map(move |low| (*high, *low)));
    pairs.map(|(high, low)| builder.and(high, low)).collect()
}
