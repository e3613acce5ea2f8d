//! The circuits around a relation's own: for a row, for merging tallies, and for the final aggregates.
//!
//! A *tally* stands for up to 2^`level` rows. For each group it has their count, and a field for each
//! output: a sum, or the greatest value after a change that makes `min` and signed numbers the same
//! as unsigned `max`. So the tally of no rows is all zeros.

use chor_circuits::{Bit, Builder, Schedule, Word};
use chor_core::Result;

use super::terms::{Aggregate, Output, Rows};
use super::{Relation, Spec, machine};

/// The fields of one group's tally.
pub(super) struct RecordLayout {
    groups: usize,
    /// What each field holds, and its width for one row. If rows are counted, the count is the last.
    fields: Vec<(Output, usize)>,
    counted: bool,
}

impl RecordLayout {
    pub(super) fn of(spec: &Spec) -> Self {
        let results = spec.results();
        let mut fields = Vec::from_iter(results.map(|(_, output, width)| (output.clone(), width)));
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

    /// A count for each of so many `groups`.
    pub(super) fn counts(groups: usize) -> Self {
        Self {
            groups,
            fields: vec![(Output::default().aggregate(Aggregate::Sum), 1)],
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

    fn widths(&self, level: usize) -> impl Iterator<Item = usize> + Clone {
        self.fields
            .iter()
            .map(move |(output, width)| width + level * usize::from(is_sum(output)))
    }

    /// A new input, as the fields of each group in turn.
    pub(super) fn input(&self, builder: &mut Builder, level: usize) -> Vec<Word> {
        let widths = self
            .widths(level)
            .cycle()
            .take(self.groups * self.fields.len());
        split(&builder.input(self.width(level)), widths)
    }
}

/// The relation's own circuit, on `words` as [`Spec::words`] lists them. With aggregates its output is the
/// row's tally, which is all zeros unless the row is `valid` and meets its conditions. If owners are counted,
/// a second output says for each group whether the row counts in it.
pub(super) fn row(builder: &mut Builder, spec: &Spec, words: &[Word], mut valid: Bit) {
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
    let mut fields = Vec::new();
    for (output, word) in spec.outputs.iter().zip(&outputs) {
        match output.aggregate {
            None => valid = builder.and(valid, word.bit(0)),
            Some(Aggregate::Sum) => fields.push(word.clone()),
            Some(_) => fields.push(ordered(output, word)),
        }
    }
    fields.extend(RecordLayout::of(spec).counted.then(|| Bit::ONE.into()));
    let fields = join(&fields);
    let mut flags = Vec::new();
    let mut tally = Vec::new();
    for group in 0..spec.group_count() {
        let belongs = spec.groups.map_or(Bit::ONE, |(input, _)| {
            let number = Word::constant(group as u64, inputs[input].width());
            builder.equal(&inputs[input], &number)
        });
        let counts = builder.and(valid, belongs);
        flags.push(counts);
        tally.push(gated(builder, counts, &fields));
    }
    builder.output(&join(&tally));
    if spec.min_owners > 0 {
        builder.output(&Word::from_iter(flags));
    }
}

/// Takes the fields of the `tally` of all rows, and each group's number of `owners` if they are counted, to a
/// word for each result. For each group that has the aggregate, with `extra` more bits for a sum, and a bit
/// that says whether it is shown. Where it is not, the aggregate is all zeros.
pub(super) fn aggregates(
    builder: &mut Builder,
    spec: &Spec,
    tally: &[Word],
    owners: Option<&[Word]>,
    extra: usize,
) {
    let fields_in_group = tally.len() / spec.group_count();
    for (place, (_, output, width)) in spec.results().enumerate() {
        let least_rows = spec.min_rows.max(usize::from(!is_sum(output)));
        let mut cells = Vec::new();
        for (group, fields) in tally.chunks(fields_in_group).enumerate() {
            let has_rows = at_least(builder, &fields[fields_in_group - 1], least_rows);
            let has_owners = owners.map_or(Bit::ONE, |owners| {
                at_least(builder, &owners[group], spec.min_owners)
            });
            let counts = builder.and(has_rows, has_owners);
            let value = match is_sum(output) {
                true => typed(output, &fields[place]).resize(width + extra),
                false => ordered(output, &fields[place]),
            };
            cells.extend([gated(builder, counts, &value), counts.into()]);
        }
        builder.output(&join(&cells));
    }
}

/// The bits that [`aggregates`] gives one group of an `output` of this `width`.
pub(super) fn cell_width(output: &Output, width: usize, extra: usize) -> usize {
    width + extra * usize::from(is_sum(output)) + 1
}

/// A small relation that has every kind of output.
pub(super) fn sample_spec() -> Spec {
    let mut builder = Builder::new();
    let number = builder.input(3);
    builder.input(1);
    let aggregates = [Aggregate::Sum, Aggregate::Min, Aggregate::Max];
    aggregates.iter().for_each(|_| builder.output(&number));
    builder.output(&number.bit(0).into());
    let circuit = builder.finish().expect("it has outputs");
    let mut spec = Relation::new((), circuit, Rows::Stacked)
        .min_rows(3)
        .min_owners(2)
        .spec;
    spec.groups = Some((1, 2));
    spec.outputs = Vec::from(aggregates.map(|how| Output::default().aggregate(how).signed()));
    spec.outputs.push(Output::condition());
    spec
}

/// Each of this module's circuits for that relation, as built for so many `instances`.
pub(super) fn samples(instances: usize) -> [Result<Schedule>; 3] {
    let spec = sample_spec();
    let layout = RecordLayout::of(&spec);
    [
        machine::build(instances, |builder| {
            let word = builder.input(spec.circuit.input_widths().iter().sum());
            row(builder, &spec, &[word], Bit::ONE);
        }),
        machine::build(instances, |builder| layout.merge(builder, &[1; 3], 3)),
        machine::build(instances, |builder| {
            let tally = layout.input(builder, 2);
            let owners = RecordLayout::counts(2).input(builder, 2);
            aggregates(builder, &spec, &tally, Some(&owners), 2);
        }),
    ]
}

/// Whether `count` is at least `least`. It is not read if that is 0.
fn at_least(builder: &mut Builder, count: &Word, least: usize) -> Bit {
    match least {
        0 => Bit::ONE,
        _ => !builder.less_than(&count.resize(64), &Word::constant(least as u64, 64)),
    }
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

    #[test]
    fn an_aggregate_of_too_few_rows_is_zero_before_it_is_opened() {
        let mut builder = Builder::new();
        let x = builder.input(8);
        builder.output(&x);
        let relation = Relation::new((), builder.finish().unwrap(), Rows::Stacked).min_rows(3);
        let relation = relation.output(0, Output::default().aggregate(Aggregate::Sum));
        let mut builder = Builder::new();
        let spec = relation.unwrap().spec;
        let tally = RecordLayout::of(&spec).input(&mut builder, 2);
        aggregates(&mut builder, &spec, &tally, None, 2);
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
