//! Shares slots between wires that are never alive together.

use super::program::{ONE_SLOT, Program, ZERO_SLOT};

/// Renumbers a program in which each step has its own slot, from `first_gate` up.
///
/// Constants and inputs keep their slots. The slot freed last is reused first, as it is the
/// likeliest to be in the cache.
pub(super) fn reuse(program: &mut Program, first_gate: u32) {
    // The reads still to come. Constants and outputs get one that never happens.
    let mut reads = vec![0u32; program.slots];
    for step in &program.steps {
        reads[step.left()] += 1;
        reads[step.right()] += 1;
    }
    for &kept in program.outputs.iter().chain(&[ZERO_SLOT, ONE_SLOT]) {
        reads[kept as usize] += 1;
    }

    let mut slot_of: Vec<u32> = (0..first_gate).collect();
    slot_of.reserve_exact(program.steps.len());
    let mut free: Vec<u32> = (0..first_gate)
        .filter(|&w| reads[w as usize] == 0)
        .collect();
    let mut slots = first_gate;
    for step in &mut program.steps {
        for operand in [&mut step.left, &mut step.right] {
            let wire = *operand as usize;
            *operand = slot_of[wire];
            reads[wire] -= 1;
            if reads[wire] == 0 {
                free.push(*operand);
            }
        }
        step.output = free.pop().unwrap_or_else(|| {
            slots += 1;
            slots - 1
        });
        slot_of.push(step.output);
    }
    for output in &mut program.outputs {
        *output = slot_of[*output as usize];
    }
    program.slots = slots as usize;
}
