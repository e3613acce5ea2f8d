//! The circuits around a relation's own: for a row, for merging tallies, and for the final aggregates.
//!
//! A *tally* stands for up to 2^`level` rows. For each group it has their count, and a field for each
//! output: a sum, or the greatest value after a change that makes `min` and signed numbers the same
//! as unsigned `max`. So the tally of no rows is all zeros.

use chor_circuits::{Bit, Builder, Word};

use super::{Aggregate, Output, Spec};

/// The fields of one group's tally.
pub(super) struct Layout {
    groups: usize,
    /// What each field holds, and its width for one row. If rows are counted, the count is the last.
    fields: Vec<(Output, usize)>,
    counted: bool,
}

impl Layout {
    pub(super) fn of(spec: &Spec) -> Self {
        let mut fields = Vec::from_iter(
            spec.outputs
                .iter()
                .cloned()
                .zip(spec.circuit.output_widths().iter().copied()),
        );
        let counted = spec.min_rows > 0 || fields.iter().any(|(output, _)| !is_sum(output));
        fields.extend(counted.then(|| (Output::default().aggregate(Aggregate::Sum), 1)));
        Self {
            groups: spec.group_count(),
            fields,
            counted,
        }
    }

    /// A single bit that says whether any row has it set.
    pub(super) fn any() -> Self {
        Self {
            groups: 1,
            fields: vec![(Output::default().aggregate(Aggregate::Max), 1)],
            counted: false,
        }
    }

    pub(super) fn width(&self, level: usize) -> usize {
        self.groups * self.widths(level).sum::<usize>()
    }

    /// Takes tallies of these `levels` to one of level `to`.
    pub(super) fn merge(&self, builder: &mut Builder, levels: &[usize], to: usize) {
        let tallies = Vec::from_iter(levels.iter().map(|&level| self.input(builder, level)));
        let fields = self
            .fields
            .iter()
            .zip(self.widths(to))
            .cycle()
            .take(self.groups * self.fields.len());
        let merged = fields.enumerate().map(|(place, ((output, _), width))| {
            let terms = Vec::from_iter(tallies.iter().map(|tally| tally[place].clone()));
            combine(builder, output, &terms, width)
        });
        let merged = join(&Vec::from_iter(merged));
        builder.output(&merged);
    }

    /// Takes a tally to a word for each output. For each group that has the aggregate, with `extra` more bits
    /// for a sum, and a bit that says whether it counts. Where it does not, the aggregate is all zeros.
    pub(super) fn finish(
        &self,
        builder: &mut Builder,
        level: usize,
        (extra, min_rows): (usize, usize),
    ) {
        let tally = self.input(builder, level);
        for (place, (output, width)) in self
            .fields
            .iter()
            .enumerate()
            .take(self.fields.len() - usize::from(self.counted))
        {
            let least = min_rows.max(usize::from(!is_sum(output)));
            let cell = |fields: &[Word]| {
                let counts = match least {
                    0 => Bit::ONE,
                    _ => !builder.less_than(
                        &fields[fields.len() - 1].resize(64),
                        &Word::constant(least as u64, 64),
                    ),
                };
                let value = match is_sum(output) {
                    true => typed(output, &fields[place]).resize(width + extra),
                    false => ordered(output, &fields[place]),
                };
                join(&[gated(builder, counts, &value), counts.into()])
            };
            let cells = join(&Vec::from_iter(tally.chunks(self.fields.len()).map(cell)));
            builder.output(&cells);
        }
    }

    fn widths(&self, level: usize) -> impl Iterator<Item = usize> + Clone {
        self.fields
            .iter()
            .map(move |(output, width)| width + level * usize::from(is_sum(output)))
    }

    /// A new input, as the fields of each group in turn.
    fn input(&self, builder: &mut Builder, level: usize) -> Vec<Word> {
        let widths = self
            .widths(level)
            .cycle()
            .take(self.groups * self.fields.len());
        split(&builder.input(self.width(level)), widths)
    }
}

/// The relation's own circuit, on `words` as [`Spec::words`] lists them. With aggregates its one output is
/// the row's tally, or all zeros unless it is `valid`.
pub(super) fn row(builder: &mut Builder, spec: &Spec, words: &[Word], valid: Bit) {
    let mut inputs = vec![Word::from_iter([]); spec.sources.len()];
    for (source, word) in spec.words().into_iter().zip(words) {
        let parts = split(word, spec.inputs_of(source).map(|(_, width)| width));
        spec.inputs_of(source)
            .zip(parts)
            .for_each(|((input, _), part)| inputs[input] = part);
    }
    let outputs = builder.call(&spec.circuit, &Vec::from_iter(&inputs));
    if !spec.is_aggregated() {
        return outputs.iter().for_each(|output| builder.output(output));
    }
    let field = |(output, word): (&Output, &Word)| {
        if is_sum(output) {
            word.clone()
        } else {
            ordered(output, word)
        }
    };
    let mut fields = Vec::from_iter(spec.outputs.iter().zip(&outputs).map(field));
    fields.extend(Layout::of(spec).counted.then(|| Bit::ONE.into()));
    let groups = (0..spec.group_count()).map(|group| {
        let belongs = spec.groups.map_or(Bit::ONE, |(input, _)| {
            builder.equal(
                &inputs[input],
                &Word::constant(group as u64, inputs[input].width()),
            )
        });
        let counts = builder.and(valid, belongs);
        gated(builder, counts, &join(&fields))
    });
    let tally = join(&Vec::from_iter(groups));
    builder.output(&tally);
}

/// A tree of sums or of comparisons over `terms`, as `width` bits.
fn combine(builder: &mut Builder, output: &Output, terms: &[Word], width: usize) -> Word {
    if let [only] = terms {
        return typed(output, only).resize(width);
    }
    let (left, right) = terms.split_at(terms.len() / 2);
    if !is_sum(output) {
        let [left, right] =
            [left, right].map(|half| combine(builder, output, half, width).unsigned());
        return builder.max(&left, &right);
    }
    // Each partial sum is only as wide as it can get.
    let [left, right] = [left, right].map(|half| {
        let widest = half.iter().map(Word::width).max().unwrap_or(0);
        let needed = (widest + half.len().next_power_of_two().ilog2() as usize).min(width);
        typed(output, &combine(builder, output, half, needed)).resize(width)
    });
    builder.add(&left, &right)
}

/// Turns the order of `min` or `max` into that of unsigned `max`, and back.
fn ordered(output: &Output, word: &Word) -> Word {
    let flips = |place: usize| {
        (output.aggregate == Some(Aggregate::Min)) ^ (output.signed && place + 1 == word.width())
    };
    word.bits()
        .iter()
        .enumerate()
        .map(|(place, &bit)| if flips(place) { !bit } else { bit })
        .collect()
}

fn typed(output: &Output, word: &Word) -> Word {
    if output.signed {
        word.clone().signed()
    } else {
        word.clone().unsigned()
    }
}

fn is_sum(output: &Output) -> bool {
    output.aggregate == Some(Aggregate::Sum)
}

fn gated(builder: &mut Builder, condition: Bit, word: &Word) -> Word {
    word.bits()
        .iter()
        .map(|&bit| builder.and(condition, bit))
        .collect()
}

pub(super) fn join(words: &[Word]) -> Word {
    words.iter().flat_map(Word::bits).copied().collect()
}

pub(super) fn split(word: &Word, widths: impl IntoIterator<Item = usize>) -> Vec<Word> {
    let mut bits = word.bits().iter().copied();
    widths
        .into_iter()
        .map(|width| bits.by_ref().take(width).collect())
        .collect()
}

#[cfg(test)]
mod tests {
    use chor_circuits::Value;

    use super::*;
    use crate::relation::{Relation, Rows};

    #[test]
    fn an_aggregate_of_too_few_rows_is_zero_before_it_is_opened() {
        let mut builder = Builder::new();
        let x = builder.input(8);
        builder.output(&x);
        let relation = Relation::new((), builder.finish().unwrap(), Rows::Stacked).min_rows(3);
        let relation = relation.output(0, Output::default().aggregate(Aggregate::Sum));
        let mut builder = Builder::new();
        Layout::of(&relation.unwrap().spec).finish(&mut builder, 2, (2, 3));
        // A sum of 10 bits, and then a count of 3. The result has a flag in place of the count.
        let finish = builder.finish().unwrap();
        let opened = |rows: u64| {
            finish
                .evaluate(&[Value::from_u64(77 | rows << 10, 13)])
                .unwrap()[0]
                .to_u64()
        };
        assert_eq!([2, 3].map(opened), [Some(0), Some(77 | 1 << 10)]);
    }
}
