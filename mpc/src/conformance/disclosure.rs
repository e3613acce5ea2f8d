//! The checks on the values that jobs and relations ask an engine to reveal.
//!
//! The checks do not depend on how results are laid out. With the same randomness, data with the
//! same results must lead to the same openings. Anything else that is opened shows up as a
//! difference.

use std::{collections::HashSet, path::Path};

use chor_circuits::Value;
use chor_core::testing::Message;

use super::{
    recording::Opening,
    twins::{Data, LONG, Run, Task, Twins},
};
use crate::{primitives::Bits, relation::Rows, wire};

/// A minimum number of rows that no group reaches.
const TOO_MANY: usize = 100;

pub(super) fn check(twins: &Twins<'_>) -> Result<(), String> {
    let mut tasks = vec![
        Task::Job,
        Task::EachRow(Rows::Aligned),
        Task::EachRow(Rows::Stacked),
    ];
    for rows in [Rows::Stacked, Rows::Aligned, Rows::Joined] {
        tasks.extend([
            Task::Totals(rows),
            Task::Groups(rows, 3),
            Task::Groups(rows, TOO_MANY),
        ]);
    }
    for task in tasks {
        check_task(twins, task).map_err(|what| format!("in {task:?}, {what}"))?;
    }
    Ok(())
}

fn check_task(twins: &Twins<'_>, task: Task) -> Result<(), String> {
    let usual = twins.run(task, Data::Usual, twins.simulation())?;
    let masked = masked_openings(twins, task, &usual)?;
    if matches!(task, Task::Job | Task::Groups(_, TOO_MANY)) {
        check_zeros(&usual, &masked)?;
    }
    if matches!(task, Task::Groups(_, TOO_MANY)) {
        return Ok(());
    }

    let twin = twins.run(task, Data::Twin, twins.simulation())?;
    if twin.results != usual.results {
        return Err("data that should have the same results has others".to_owned());
    }
    if let Some(number) = differences(&usual, &twin)?.first() {
        return Err(format!("opening {number} shows more than the results"));
    }

    let other = twins.run(task, Data::OtherForFirst, twins.simulation())?;
    for number in differences(&usual, &other)? {
        let to = &usual.transcript.openings[number].to;
        let mut viewers = twins.servers.iter().filter(|server| to.includes(**server));
        if !masked[number] && viewers.any(|server| server.index() != 0) {
            return Err(format!(
                "opening {number} shows party 0's result to another"
            ));
        }
    }
    Ok(())
}

/// For each opening, whether a client's mask hides it. A masked opening changes with the
/// randomness.
fn masked_openings(twins: &Twins<'_>, task: Task, usual: &Run) -> Result<Vec<bool>, String> {
    let mut masked = vec![false; usual.transcript.openings.len()];
    if twins.has_clients() {
        let simulation = twins.simulation().randomness(!twins.seed);
        let again = twins.run(task, Data::Usual, simulation)?;
        let pairs = usual
            .transcript
            .openings
            .iter()
            .zip(&again.transcript.openings);
        for (masked, (one, other)) in masked.iter_mut().zip(pairs) {
            *masked = words(one) != words(other);
        }
    }
    Ok(masked)
}

/// Checks a run whose results are all zero or withheld. Each opening must be zero, a verdict of one
/// bit, or a bare mask.
fn check_zeros(run: &Run, masked: &[bool]) -> Result<(), String> {
    let mut masks = HashSet::from([0]);
    for (number, opening) in run.transcript.openings.iter().enumerate() {
        let bits = opening
            .value
            .as_ref()
            .map_or(0, |value| value.width() * value.batch());
        if masked[number] || opening.is_tag {
            // A last word that is not full could repeat by chance.
            if !words(opening)[..bits / 64]
                .iter()
                .all(|word| masks.insert(*word))
            {
                return Err(format!(
                    "opening {number} has a mask that is partly zero, or not new"
                ));
            }
        } else if bits > 1 && words(opening).iter().any(|word| *word != 0) {
            return Err(format!("opening {number} should be zero"));
        }
    }
    Ok(())
}

/// The numbers of the openings that differ between two runs, apart from tags. Everything else that
/// a job or a relation shows must be the same in both runs.
fn differences(one: &Run, other: &Run) -> Result<Vec<usize>, String> {
    let [ours, theirs] = [one, other].map(|run| &run.transcript.openings);
    if !ours
        .iter()
        .map(|opening| &opening.to)
        .eq(theirs.iter().map(|opening| &opening.to))
    {
        return Err("the number of openings, or who gets them, depends on the data".to_owned());
    }
    if !own_messages(one).eq(own_messages(other)) {
        return Err("a message from outside the engine depends on the data".to_owned());
    }
    let differs =
        |&number: &usize| !ours[number].is_tag && words(&ours[number]) != words(&theirs[number]);
    Ok((0..ours.len()).filter(differs).collect())
}

/// The messages that the job or the relation sends itself, outside the engine.
fn own_messages(run: &Run) -> impl Iterator<Item = &[u8]> {
    let source = Path::new(file!())
        .ancestors()
        .nth(2)
        .unwrap_or(Path::new(""));
    let folders = ["columns", "job", "relation"].map(|folder| source.join(folder));
    let is_own = move |message: &&Message| {
        let file = Path::new(message.site().file());
        folders.iter().any(|folder| file.starts_with(folder))
    };
    run.record
        .messages()
        .iter()
        .filter(is_own)
        .map(Message::payload)
}

fn words(opening: &Opening) -> &[u64] {
    opening.value.as_ref().map_or(&[], Bits::words)
}

/// Checks the width and the salt of the hashes that a join enters. The table's other columns are
/// zero, so only the hashes vary.
pub(super) fn check_join_hashes(twins: &Twins<'_>) -> Result<(), String> {
    let entered = |simulation| {
        let run = twins.run(Task::LongJoin, Data::Usual, simulation)?;
        let table = run
            .transcript
            .inputs
            .iter()
            .find(|input| input.batch() == LONG);
        table
            .map(Bits::to_values)
            .ok_or("the long table was not entered whole".to_owned())
    };
    let records = entered(twins.simulation())?;
    let needed = 40 + 2 * (LONG + 1).ilog2() as usize;
    let bits = rank(&records);
    if bits < needed {
        return Err(format!("they fill {bits} bits, where {needed} are needed"));
    }
    for &server in &twins.servers {
        if entered(twins.simulation().randomness_of(server, !twins.seed))? == records {
            return Err(format!("party {server} has no part in their salt"));
        }
    }
    Ok(())
}

/// The dimension of the space that the differences between `values` span.
fn rank(values: &[Value]) -> usize {
    // Each vector of the basis has a leading bit that all later ones lack.
    let mut basis: Vec<(usize, Vec<u64>)> = Vec::new();
    let has = |words: &[u64], bit: usize| words[bit / 64] >> (bit % 64) & 1 == 1;
    for value in values {
        let mut rest = (value ^ &values[0]).words().to_vec();
        for (leading, vector) in &basis {
            if has(&rest, *leading) {
                wire::xor(&mut rest, vector);
            }
        }
        if let Some(leading) = (0..value.width()).find(|&bit| has(&rest, bit)) {
            basis.push((leading, rest));
        }
    }
    basis.len()
}
