//! A relation's aggregates, and the thresholds that decide which of them are shown.

use chor_plan::internal::{Bounds, Fold, Integers, Term, fold_by_number, reduce, reduce_segments};

use super::spec::Spec;
use super::terms::Aggregate;

/// The rows that the relation's circuit has run on.
pub(super) struct Instances {
    /// The circuit's inputs.
    pub(super) inputs: Vec<Integers>,
    /// The circuit's outputs.
    pub(super) outputs: Vec<Integers>,
    /// The flags of the rows that count, if they meet the conditions.
    pub(super) flags: Integers,
    /// For stacked rows, how many of them each owner has, in turn.
    pub(super) rows_by_owner: Vec<usize>,
}

/// For each of the relation's results, a word for each group. It has the aggregate, with `extra` more bits
/// for a sum, and then a flag that says whether it is shown. Where it is not, the word is all zeros.
pub(super) fn cells(spec: &Spec, instances: &Instances, extra: usize) -> Vec<Integers> {
    let conditions = spec
        .outputs
        .iter()
        .zip(&instances.outputs)
        .filter(|(output, _)| output.is_condition);
    let counted = conditions.fold(instances.flags.clone(), |flags, (_, condition)| {
        flags.and(condition)
    });
    let mut terms = Vec::from_iter(spec.results().map(|(number, output, width)| Term {
        values: instances.outputs[number].field(0, Bounds::of_width(width, output.signed)),
        flags: counted.clone(),
        fold: match output.aggregate {
            Some(Aggregate::Min) => Fold::Min,
            Some(Aggregate::Max) => Fold::Max,
            _ => Fold::Sum,
        },
    }));
    let needs_counts = spec.min_rows > 0 || terms.iter().any(|term| term.fold != Fold::Sum);
    terms.extend(needs_counts.then(|| Term::count(&counted)));
    let totals = match spec.groups {
        Some((input, groups)) => fold_by_number(&instances.inputs[input], groups, &terms),
        None => reduce(&terms),
    };

    // Without `needs_counts`, the last total is no count. But it is then only compared with no rows.
    let counts = &totals[totals.len() - 1];
    let has_owners = match spec.min_owners {
        0 => counts.filled(1),
        least => at_least(&count_owners(spec, instances, &counted), least),
    };
    let cell = |((_, output, width), total): ((_, &super::terms::Output, usize), &Integers)| {
        let is_sum = output.aggregate == Some(Aggregate::Sum);
        let is_shown = at_least(counts, spec.min_rows.max(usize::from(!is_sum))).and(&has_owners);
        let widths = vec![width + extra * usize::from(is_sum), 1];
        Integers::pack(&[&total.where_set(&is_shown), &is_shown], widths)
    };
    spec.results().zip(&totals).map(cell).collect()
}

/// For each group, the number of owners that have a row in it whose flag in `counted` is set.
///
/// Whose row is whose is public. So each owner's rows are folded, by OR, into one flag for each group,
/// and the flags of all owners are then added up.
fn count_owners(spec: &Spec, instances: &Instances, counted: &Integers) -> Integers {
    if spec.groups.is_none() && counted.is_always(1) {
        return Integers::constant(counted.plan(), instances.rows_by_owner.len(), 1);
    }
    let groups = spec.group_count();
    let in_group = Term {
        values: match spec.groups {
            Some((input, _)) => instances.inputs[input].one_hot(groups, counted),
            None => counted.clone(),
        },
        flags: counted.filled(1),
        fold: Fold::Or,
    };
    let by_owner = reduce_segments(&[in_group], &instances.rows_by_owner).remove(0);
    let by_group = Integers::concat(&by_owner.split(&vec![1; groups]));
    reduce_segments(&[Term::count(&by_group)], &vec![by_owner.rows(); groups]).remove(0)
}

/// The flags of the `counts` that are at least `least`. They are not read if that is 0.
fn at_least(counts: &Integers, least: usize) -> Integers {
    match least {
        0 => counts.filled(1),
        _ => counts.less(&counts.filled(least)).not(),
    }
}
