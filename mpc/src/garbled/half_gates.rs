//! Two parties: Zahur, Rosulek and Evans, *Two Halves Make a Whole* (ePrint 2014/756), with free XOR.
//!
//! The first party garbles, and holds each wire's label `W` for 0. The second party evaluates, and
//! holds `W ⊕ x·Δ` for the wire's value `x`. Since `Δ` is odd, the two labels' lowest bits are XOR
//! shares of `x`. An input's labels come from a correlated OT. The garbler folds its own term of an
//! input into `W`, so it sends no labels.
//!
//! Threat model: one semi-honest party.

use std::fmt;

use chor_circuits::Schedule;
use chor_core::{Choreo, Faceted, Result, rand::RngExt};
use zeroize::Zeroizing;

use super::labels::{self, Labels, Segment};
use super::shuffle::shuffle;
use crate::{
    Secrets, Security,
    authenticated::{pick_words, tags},
    commit::Session,
    engine::{Engine, Input, Reveal, Wires, reveal_sums},
    error::StepTracker,
    ot::{KeyedMesh, Mesh, Method},
    primitives::{Bits, TweakHash, Zeros, add_where_odd},
    wire,
};

/// The most AND gates in one message.
const SEGMENT: usize = 1 << 13;
/// The most input bits that are transferred at a time. It is a multiple of 128.
const TRANSFERS: usize = 1 << 18;
/// How many labels the hash takes at a time.
const STRIDE: usize = 128;

/// Half-gates as they run between the two parties of the census `C`.
pub struct Running<C> {
    session: Session,
    mesh: KeyedMesh<C>,
    /// The OTs for shuffles, once there has been one.
    switches: Option<Mesh<C>>,
    zeros: Faceted<C, Zeros>,
    gates: Faceted<C, Gates>,
    step_tracker: StepTracker,
}

/// A batch of values of one width, as labels. It has up to 2²⁸ bits.
pub struct LabelShares<C> {
    width: usize,
    batch: usize,
    /// The labels, ordered by wire and then by instance.
    labels: Faceted<C, Secrets<u128>>,
}

/// A party's state for garbling or evaluating AND gates.
struct Gates {
    /// The garbler's `Δ`. The evaluator draws one too, but never uses it.
    delta: Zeroizing<u128>,
    hash: TweakHash,
    tweak: u64,
    scratch: Secrets<u128>,
}

impl<C> Running<C> {
    pub(super) async fn start(ch: &mut Choreo<C>) -> Result<Self> {
        let (mut session, zeros) = ch
            .join(
                async |ch| Session::start(ch).await,
                async |ch| Zeros::start(ch).await,
            )
            .await?;
        let gates = ch.parallel(ch.census(), |at| Gates {
            delta: Zeroizing::new(at.rng().random::<u128>() | 1),
            hash: TweakHash::new(session.salt("half-gates", [0, 1])),
            tweak: 0,
            scratch: Secrets::zeroed(8 * SEGMENT),
        });
        let deltas = gates.as_ref().map(|_, gates| gates.delta.clone());
        let mesh = KeyedMesh::start(ch, &mut session, Security::SemiHonest, &deltas).await?;
        Ok(Self {
            session,
            mesh,
            switches: None,
            zeros,
            gates,
            step_tracker: StepTracker::default(),
        })
    }
}

impl<C> Engine<C> for Running<C> {
    type Shares = LabelShares<C>;

    async fn input(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<LabelShares<C>>> {
        self.step_tracker.enter()?;
        let all = ch.census();
        let inputs = Vec::from_iter(&inputs);
        let terms = Input::join(ch, &inputs);
        let len = inputs.iter().map(|input| 64 * input.words()).sum();
        let mut labels = ch.parallel(&all, |_| Secrets::<u128>::zeroed(len));
        for part in (0..len)
            .step_by(TRANSFERS)
            .map(|start| start..len.min(start + TRANSFERS))
        {
            // The OT gives the garbler K, and the evaluator K ⊕ u·Δ for a random u. The evaluator
            // sends the XOR of its term and u, and the garbler adds Δ to K where that bit is set.
            let bits = self.mesh.extend(ch, &mut self.session, part.len()).await?;
            let flips = ch.parallel(&all, |at| {
                let evaluates = all.position(at.id()) == Some(1);
                let mut flips = Secrets::copy_of(
                    &at.get(&terms)[part.start / 64..][..usize::from(evaluates) * part.len() / 64],
                );
                wire::xor(&mut flips, bytemuck::cast_slice(&at.get(&bits).choices));
                wire::pack(flips)
            });
            let flips = ch.send_next(&all, &flips).await?;
            ch.try_parallel(&all, |at| {
                let bits = at.get(&bits);
                let labels = &mut at.get_mut(&mut labels)[part.clone()];
                if all.position(at.id()) == Some(1) {
                    labels.copy_from_slice(&bits.macs[0]);
                    return Ok(());
                }
                let mut flips =
                    wire::unpack(at, all.next(at.id()), at.get(&flips), part.len() / 64)?;
                wire::xor(&mut flips, &at.get(&terms)[part.start / 64..]);
                at.get(&self.gates).move_keys(&bits.keys[0], &flips, labels);
                Ok(())
            })?;
        }
        self.step_tracker.leave();
        let mut start = 0;
        let cut = |input: &&Input<C>| {
            let width = input.width();
            let batch = input.batch();
            let first = start;
            start += 64 * input.words();
            let labels = labels
                .as_ref()
                .map(|_, labels| Secrets::copy_of(&labels[first..][..width * batch]));
            LabelShares {
                width,
                batch,
                labels,
            }
        };
        Ok(inputs.iter().map(cut).collect())
    }

    async fn evaluate(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        inputs: &[&LabelShares<C>],
    ) -> Result<Vec<LabelShares<C>>> {
        Wires::check(
            schedule,
            batch,
            inputs.iter().map(|input| (input.width, input.batch)),
        )?;
        self.step_tracker.enter()?;
        let all = ch.census();
        let group = labels::group(schedule, SEGMENT, 128).min(SEGMENT);
        let [first, second] =
            [0, 1].map(|place| all.ids().nth(place).expect("there are two parties"));
        let mut outputs =
            Vec::from_iter(schedule.output_widths().iter().map(|&width| LabelShares {
                width,
                batch,
                labels: ch.parallel(&all, |_| Secrets::zeroed(width * batch)),
            }));
        for range in (0..batch)
            .step_by(group)
            .map(|start| start..batch.min(start + group))
        {
            let count = range.len();
            let mut wires = ch.parallel(&all, |at| {
                let rows = inputs
                    .iter()
                    .flat_map(|input| at.get(&input.labels).chunks(batch));
                let inputs =
                    Secrets::from(Vec::from_iter(rows.map(|row| &row[range.clone()])).concat());
                let one = if at.id() == first {
                    *at.get(&self.gates).delta
                } else {
                    0
                };
                Labels::new(schedule, count, one, &inputs)
            });

            // The garbler never waits, so the tables stream.
            ch.select_one(&all, first, async |ch, garbler| {
                ch.select_one(&all, second, async |ch, evaluator| {
                    for segment in labels::segments(schedule, SEGMENT / count) {
                        let tables = ch.locally(garbler, |at| {
                            wire::pack(at.get_mut(&mut self.gates).garble(
                                at.get_mut(&mut wires),
                                &segment,
                                count,
                            ))
                        });
                        let tables = ch.comm(garbler, &tables, evaluator).await?;
                        ch.try_locally(evaluator, |at| {
                            wire::check(
                                at,
                                first,
                                at.get(&tables),
                                32 * segment.and_gates * count,
                            )?;
                            at.get_mut(&mut self.gates).evaluate(
                                at.get_mut(&mut wires),
                                &segment,
                                count,
                                at.get(&tables),
                            );
                            Ok(())
                        })?;
                    }
                    Ok(())
                })
                .await
            })
            .await?;

            ch.parallel(&all, |at| {
                let labels = at.get(&wires).outputs(schedule);
                let rows = outputs
                    .iter_mut()
                    .flat_map(|output| at.get_mut(&mut output.labels).chunks_mut(batch));
                rows.zip(labels.chunks(count))
                    .for_each(|(row, labels)| row[range.clone()].copy_from_slice(labels));
            });
        }
        self.step_tracker.leave();
        Ok(outputs)
    }

    fn rearrange(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&LabelShares<C>],
        indices: &[usize],
    ) -> Result<LabelShares<C>> {
        let (width, _) = Bits::check_pick(
            sources.iter().map(|source| (source.width, source.batch)),
            indices,
        )?;
        let labels = ch.parallel(ch.census(), |at| {
            let mut picked = Secrets::zeroed(width * indices.len());
            let sources = Vec::from_iter(sources.iter().map(|source| &at.get(&source.labels)[..]));
            pick_words(&sources, width, indices, &mut picked);
            picked
        });
        Ok(LabelShares {
            width,
            batch: indices.len(),
            labels,
        })
    }

    async fn shuffle(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&LabelShares<C>],
    ) -> Result<Vec<LabelShares<C>>> {
        let shapes = Vec::from_iter(sources.iter().map(|source| (source.width, source.batch)));
        let mesh = self.switches.take();
        let (mesh, shuffled) = Box::pin(shuffle(ch, self, mesh, &shapes, sources)).await?;
        self.switches = Some(mesh);
        Ok(shuffled)
    }

    async fn reveal(
        &mut self,
        ch: &mut Choreo<C>,
        outputs: &[(&LabelShares<C>, &Reveal)],
    ) -> Result<Faceted<C, Vec<Option<Bits>>>> {
        outputs.iter().try_for_each(|(_, to)| to.check(ch))?;
        self.step_tracker.enter()?;
        let terms = outputs.iter().map(
            |&(
                &LabelShares {
                    width,
                    batch,
                    ref labels,
                },
                to,
            )| {
                (
                    labels
                        .as_ref()
                        .map(|_, labels| Bits::from_words(tags::low_bits(labels), width, batch)),
                    to,
                )
            },
        );
        let revealed = reveal_sums(ch, &mut self.zeros, terms.collect()).await?;
        self.step_tracker.leave();
        Ok(revealed)
    }

    fn ots(&self) -> Option<(Method, u64)> {
        Some((Method::SoftSpoken, self.mesh.made()))
    }
}

impl Gates {
    /// Sets `labels` to `keys`, plus `Δ` where the packed `flips` are set.
    fn move_keys(&self, keys: &[u128], flips: &[u64], labels: &mut [u128]) {
        let masks = tags::masks(flips, labels.len());
        for (label, (key, mask)) in labels.iter_mut().zip(keys.iter().zip(&masks[..])) {
            *label = key ^ tags::wide(*mask) & *self.delta;
        }
    }

    /// Garbles a segment. For each piece, the tables hold the garbler's half of every gate, and
    /// then the evaluator's half.
    fn garble(&mut self, wires: &mut Labels, segment: &Segment<'_>, batch: usize) -> Secrets<u128> {
        let mut tables = Vec::with_capacity(2 * segment.and_gates * batch);
        for &piece in &segment.pieces {
            let (count, len, tweak) = self.next(piece.0.len() * batch);
            let [operands, zero, one, deltas] = quarters(&mut self.scratch, 2 * len);
            let (a, b) = operands.split_at_mut(len);
            wires.operands(piece.0, a, b);
            zero.copy_from_slice(operands);
            one.iter_mut()
                .zip(&*operands)
                .for_each(|(one, zero)| *one = zero ^ *self.delta);
            self.hash.apply(tweak, zero);
            self.hash.apply(tweak, one);

            // T_G = H(A₀) ⊕ H(A₁) ⊕ p_b·Δ, and T_E = H(B₀) ⊕ H(B₁) ⊕ A₀.
            wire::xor(one, zero);
            let (a, b) = operands.split_at(len);
            let (t_g, t_e) = one.split_at_mut(len);
            deltas[..len].fill(*self.delta);
            add_where_odd(t_g, b, &deltas[..len]);
            wire::xor(t_e, a);
            tables.extend_from_slice(&t_g[..count]);
            tables.extend_from_slice(&t_e[..count]);
            wires.finish(piece, halves(operands, zero, one));
        }
        tables.into()
    }

    fn evaluate(
        &mut self,
        wires: &mut Labels,
        segment: &Segment<'_>,
        batch: usize,
        mut tables: &[u8],
    ) {
        for &piece in &segment.pieces {
            let (count, len, tweak) = self.next(piece.0.len() * batch);
            let [operands, hashes, rows, _] = quarters(&mut self.scratch, 2 * len);
            let (a, b) = operands.split_at_mut(len);
            wires.operands(piece.0, a, b);
            hashes.copy_from_slice(operands);
            self.hash.apply(tweak, hashes);
            for half in [0, len] {
                let table = tables.split_off(..16 * count).unwrap_or_default();
                bytemuck::cast_slice_mut(&mut rows[half..][..count]).copy_from_slice(table);
            }
            wires.finish(piece, halves(operands, hashes, rows));
        }
    }

    /// Reserves tweaks for `count` gates. Returns `count`, the count padded for the hash, and the
    /// first new tweak. Each gate of the padded count gets two tweaks.
    fn next(&mut self, count: usize) -> (usize, usize, u64) {
        let len = count.next_multiple_of(STRIDE);
        self.tweak += 2 * len as u64;
        (count, len, self.tweak - 2 * len as u64)
    }
}

/// `H(A) ⊕ s_a·T_G ⊕ H(B) ⊕ s_b·(T_E ⊕ A)`: the output's label, for the operands' labels `A` and
/// `B`. The operands' labels for 0 give the output's label for 0, so the garbler and the evaluator
/// both call this.
fn halves<'a>(operands: &[u128], hashes: &'a mut [u128], tables: &mut [u128]) -> &'a [u128] {
    let len = operands.len() / 2;
    wire::xor(&mut tables[len..], &operands[..len]);
    add_where_odd(hashes, operands, tables);
    let (output, other) = hashes.split_at_mut(len);
    wire::xor(output, other);
    output
}

fn quarters(mut scratch: &mut [u128], len: usize) -> [&mut [u128]; 4] {
    [(); 4].map(|()| {
        scratch
            .split_off_mut(..len)
            .expect("a piece fits a segment")
    })
}

impl<C> fmt::Debug for Running<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HalfGates").finish_non_exhaustive()
    }
}

impl<C> fmt::Debug for LabelShares<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Shares({} values of {} bits, as labels)",
            self.batch, self.width
        )
    }
}
