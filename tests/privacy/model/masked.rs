//! GMW with a mask for each wire, where one OT serves several gates.

use chor_circuits::{Builder, Schedule, Value, Word};
use chor_mpc::{job::Job, ot::Method};
use rand::RngExt;

use super::{Aes, bits, extension::TILE, gmw::Gmw, packed, xor};
use crate::replay::Replay;

const PARTIES: usize = 3;
/// Enough to be worth a plan, and no multiple of 64.
const BATCH: usize = 200;
const PADDED: usize = 256;
const WIDTH: usize = 20;

/// A bit for each instance.
type Row = Vec<bool>;

/// Wires 0 and 1 are `a` and `b`. Ten gates have `a`, three `b`, two `a ⊕ b`, and three the first
/// product. So the masks of `a`, `b` and that product are the ones to choose by.
fn circuit() -> Schedule {
    let mut builder = Builder::new();
    let x = builder.input(WIDTH);
    let a = x.bit(0);
    let b = x.bit(1);
    let both = builder.xor(a, b);
    let lefts = [[a; 10].as_slice(), &[b; 3], &[both; 2]].concat();
    let mut products = Vec::from_iter(
        (2..)
            .zip(lefts)
            .map(|(i, left)| builder.and(left, x.bit(i))),
    );
    products.extend([1, 11, 14].map(|i| builder.and(products[0], products[i])));
    builder.output(&Word::from_iter(products));
    Schedule::new(&builder.finish().unwrap())
}

/// Runs `schedule` on anything that can be added. `and` gives the output of a layer's gates.
fn walk<T: Clone>(
    schedule: &Schedule,
    zero: T,
    inputs: Vec<T>,
    add: impl Fn(&T, &T) -> T,
    mut and: impl FnMut(Vec<[T; 2]>) -> Vec<T>,
) -> Vec<T> {
    let mut slots = vec![zero; schedule.slots()];
    for (&slot, input) in schedule.input_slots().iter().zip(inputs) {
        slots[slot as usize] = input;
    }
    for layer in schedule.layers() {
        let operands = layer
            .ands()
            .iter()
            .map(|g| [g.left(), g.right()].map(|s| slots[s].clone()));
        let outputs = if layer.ands().is_empty() {
            vec![]
        } else {
            and(operands.collect())
        };
        for (gate, output) in layer.ands().iter().zip(outputs) {
            slots[gate.output()] = output;
        }
        for gate in layer.xors() {
            slots[gate.output()] = add(&slots[gate.left()], &slots[gate.right()]);
        }
    }
    Vec::from_iter(
        schedule
            .output_slots()
            .iter()
            .map(|&slot| slots[slot as usize].clone()),
    )
}

/// Each chooser's operand, and the operands that it multiplies. Operand `2g + side` is gate `g`'s.
fn plan(schedule: &Schedule) -> Vec<(usize, Vec<usize>)> {
    // A mask, as the set of fresh masks in it.
    let mut masks = Vec::new();
    let inputs = (0..WIDTH).map(|i| 1_u64 << i).collect();
    walk(
        schedule,
        0,
        inputs,
        |a, b| a ^ b,
        |gates| {
            let first = WIDTH + masks.len() / 2;
            masks.extend(gates.iter().flatten());
            (first..first + gates.len()).map(|i| 1 << i).collect()
        },
    );
    let spanned = |mask: u64| mask & !(3 | 1 << WIDTH) == 0;
    let chooser = |chosen: u64| {
        let served = (0..masks.len()).filter(|&i| spanned(masks[i]) && masks[i] & chosen != 0);
        (
            masks.iter().position(|mask| *mask == chosen).unwrap(),
            served.map(|i| i ^ 1).collect(),
        )
    };
    [1, 2, 1 << WIDTH].map(chooser).into()
}

fn rows(bits: &[bool], count: usize) -> Vec<Row> {
    bits.chunks(BATCH)
        .take(count)
        .map(<[bool]>::to_vec)
        .collect()
}

fn padded(mut bits: Vec<bool>) -> Vec<bool> {
    bits.resize(bits.len().next_multiple_of(64), false);
    bits
}

/// One party's shares of the masks.
struct Party {
    masked_input: Vec<bool>,
    /// A row is followed by whatever follows it in its layer, as far as whole blocks go.
    operands: Vec<Row>,
    /// For each layer: λ_z, and then λ_z ⊕ λ_x·λ_y.
    rests: Vec<Vec<bool>>,
    outputs: Vec<Row>,
}

fn draw_masks(schedule: &Schedule, [key, nonce]: [u128; 2], share: &[bool]) -> Party {
    let mut stream = bits(&Aes::new(key).stream(nonce, 0, 100)).into_iter();
    let mut draw =
        |rows: usize| Vec::from_iter(stream.by_ref().take((rows * BATCH).next_multiple_of(64)));
    let input = draw(WIDTH);
    let mut operands = Vec::new();
    let mut rests = Vec::new();
    let outputs = walk(
        schedule,
        vec![false; BATCH],
        rows(&input, WIDTH),
        |a, b| xor(a, b),
        |gates| {
            for (gate, side) in (0..gates.len()).flat_map(|gate| [(gate, 0), (gate, 1)]) {
                let onward = gates[gate..].iter().flat_map(|gate| gate[side].clone());
                operands.push(onward.chain([false; PADDED]).take(PADDED).collect());
            }
            rests.push(draw(gates.len()));
            rows(&rests[rests.len() - 1], gates.len())
        },
    );
    let masked_input = padded(xor(&share[..WIDTH * BATCH], &input));
    Party {
        masked_input,
        operands,
        rests,
        outputs,
    }
}

/// Adds shares of λ_x·λ_y to each party's `rests`.
fn multiply(run: &mut Replay, gmw: &mut Gmw, plan: &[(usize, Vec<usize>)], parties: &mut [Party]) {
    // Each bit of `y`: its OT, its place in that OT's messages, its chooser, its operand and its instance.
    let mut xs = Vec::new();
    let mut ys = Vec::new();
    for ((chosen, factors), first) in plan
        .iter()
        .flat_map(|chooser| [(chooser, 0), (chooser, 128)])
    {
        for (t, &factor) in factors.iter().enumerate() {
            ys.extend((0..128).map(|j| {
                (
                    xs.len() + j,
                    (j / 8 * 8 + t) % 128,
                    *chosen,
                    factor,
                    first + j,
                )
            }));
        }
        xs.extend((first..first + 128).map(|instance| (*chosen, instance)));
    }
    let mut terms = Vec::from_iter(parties.iter().map(|party| {
        Vec::from_iter(
            ys.iter()
                .map(|&(.., x, y, i)| party.operands[x][i] & party.operands[y][i]),
        )
    }));
    let mut offsets = std::collections::BTreeMap::<_, [Vec<bool>; 2]>::new();
    for (&(sender, receiver), extension) in &mut gmw.ots {
        let ots = extension.ots(run, TILE);
        let x = &parties[receiver].operands;
        let y = &parties[sender].operands;
        let beta = Vec::from_iter(
            xs.iter()
                .zip(&ots)
                .map(|(&(chosen, i), ot)| x[chosen][i] ^ ot.choice),
        );
        for (n, &(ot, place, chosen, factor, i)) in ys.iter().enumerate() {
            let [m0, m1] = ots[ot].messages.map(|message| message >> place & 1 == 1);
            let alpha = y[factor][i] ^ m0 ^ m1;
            terms[sender][n] ^= m0 ^ beta[ot] & (m0 ^ m1);
            terms[receiver][n] ^= (if ots[ot].choice { m1 } else { m0 }) ^ alpha & x[chosen][i];
            offsets.entry((sender, receiver)).or_default()[0].push(alpha);
        }
        offsets.entry((receiver, sender)).or_default()[1] = beta;
    }
    for ((from, to), parts) in offsets {
        run.sends(from, to, &packed(&parts.concat()));
    }
    for (party, terms) in parties.iter_mut().zip(terms) {
        for (&(.., factor, i), term) in ys.iter().zip(terms).filter(|((.., i), _)| *i < BATCH) {
            let layer = factor / 2 / 15;
            let gate = factor / 2 % 15;
            party.rests[layer][gate * BATCH + i] ^= term;
        }
    }
}

#[test]
fn a_job_with_shared_ots_follows_its_model() {
    let schedule = circuit();
    let all = Vec::from_iter(0..PARTIES);
    let values = Vec::from_iter((0..BATCH as u64).map(|i| Value::from_u64(i * 0x9e37_79b9, WIDTH)));
    let job = Job::new(&schedule);
    let (_, mut run) = Replay::of(PARTIES, async |ch| job.run(ch, |_, _| values.clone()).await);
    run.public("agreement.rs");
    run.public("plan.rs");
    let mut gmw = Gmw::start(&mut run, PARTIES, 2, Method::SoftSpoken);

    let clear = padded(
        (0..WIDTH * BATCH)
            .map(|at| values[at % BATCH].bit(at / BATCH))
            .collect(),
    );
    let mut shares = gmw.zeros(clear.len());
    shares[0] = xor(&shares[0], &clear);
    let mut parties = Vec::from_iter((0..PARTIES).map(|i| {
        run.draws(i, (i + 1) % PARTIES, |tape| {
            let party = draw_masks(&schedule, tape.random(), &shares[i]);
            let sign = packed(&party.masked_input);
            (party, sign)
        })
    }));
    let add_up = |run: &mut Replay, shares: Vec<Vec<bool>>| {
        (0..PARTIES).for_each(|i| run.announces(i, &all, &packed(&shares[i])));
        shares.into_iter().reduce(|a, b| xor(&a, &b)).unwrap()
    };
    let masked = add_up(
        &mut run,
        parties
            .iter()
            .map(|party| party.masked_input.clone())
            .collect(),
    );
    multiply(&mut run, &mut gmw, &plan(&schedule), &mut parties);

    let mut layer = 0;
    let mut done = 0;
    let outputs = walk(
        &schedule,
        vec![false; BATCH],
        rows(&masked, WIDTH),
        |a, b| xor(a, b),
        |gates| {
            let share = |(i, party): (usize, &Party)| {
                let mut share = party.rests[layer].clone();
                for (gate, n) in (0..gates.len() * BATCH).map(|at| (at / BATCH, at % BATCH)) {
                    let [x, y] = [0, 1].map(|side| gates[gate][side][n]);
                    let [a, b] = [0, 1].map(|side| party.operands[2 * (done + gate) + side][n]);
                    share[gate * BATCH + n] ^= x & b ^ y & a ^ x & y & (i == 0);
                }
                share
            };
            let sum = add_up(&mut run, parties.iter().enumerate().map(share).collect());
            layer += 1;
            done += gates.len();
            rows(&sum, gates.len())
        },
    );
    let mut shares = Vec::from_iter(parties.iter().map(|party| padded(party.outputs.concat())));
    shares[0] = xor(&shares[0], &padded(outputs.concat()));
    let zeros = gmw.zeros(shares[0].len());
    add_up(
        &mut run,
        shares
            .iter()
            .zip(zeros)
            .map(|(share, zeros)| xor(share, &zeros))
            .collect(),
    );
    run.finish();
}
