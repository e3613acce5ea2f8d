//! Any number of parties: the authenticated garbling of Wang, Ranellucci and Katz, *Global-Scale Secure
//! Multiparty Computation* (ePrint 2017/189).
//!
//! Each wire has a mask `⟨λ⟩`. The first party evaluates, and learns each wire's value XOR its
//! mask. Every other party garbles, with the labels `Lⁱ` and `Lⁱ ⊕ Δ_i` for the masked values 0 and 1.
//! Between circuits, values are plain authenticated shares, so [`authenticated`] enters, rearranges
//! and reveals them.
//!
//! Threat model: all parties but one collude, semi-honest or malicious. Whether a corrupted row
//! stops the run depends only on the masked values, which say nothing of the inputs.

use chor_circuits::{Schedule, Step};
use chor_core::{Bytes, Choreo, Faceted, PartyId, Result, rand::RngExt};

use super::{
    labels::{self, Labels, Segment},
    rows::{Evaluator, Garbler, Masks},
    shuffle::shuffle,
};
use crate::{
    Error, Secrets, Security,
    authenticated::{
        self, MacShares, State,
        mac_session::MacSession,
        tags::{self, TagLayout, Tags},
        wires::TagWires,
    },
    digest::{digest, same},
    engine::{Engine, Input, Matrix, Reveal, Workload},
    ot::{Mesh, Method},
    primitives::{Bits, Prg, TweakHash, words},
    wire,
};

/// The most bytes of input labels in one message.
const LABEL_BYTES: usize = 1 << 20;

/// Authenticated garbling as it runs among the census `C`.
#[derive(Debug)]
pub struct Running<C> {
    shares: authenticated::Running<C>,
    security: Security,
    /// The OTs for shuffles, once there has been one.
    switches: Option<Mesh<C>>,
    /// How many groups of instances have been garbled. Each group has its own hash salts.
    groups: usize,
}

/// A party's labels for a group of instances.
enum Side {
    Evaluator(Evaluator),
    Garbler(Box<Garbler>),
}

/// This engine keeps all 128 bits of each MAC and key, because labels are built from them.
pub(super) fn layout(parties: usize) -> TagLayout {
    TagLayout {
        peers: parties.saturating_sub(1),
        halves: 2,
    }
}

/// How many AND gates' tables are sent together. The evaluator receives up to 128 MiB for a
/// segment.
fn segment_gates(parties: usize) -> usize {
    ((1 << 21) / (parties * parties)).clamp(32, 1 << 15)
}

/// How many instances are garbled side by side.
fn group(schedule: &Schedule, parties: usize) -> usize {
    labels::group(
        schedule,
        segment_gates(parties),
        64 * layout(parties).planes(),
    )
    .min(segment_gates(parties))
}

/// About how many rounds `batch` instances take, apart from making their shares and triples.
pub(crate) fn rounds(
    schedule: &Schedule,
    parties: usize,
    batch: usize,
    security: Security,
) -> usize {
    let group = group(schedule, parties).min(batch);
    let checks = usize::from(security != Security::SemiHonest);
    let segments = (schedule.and_gates() * group).div_ceil(segment_gates(parties));
    batch.div_ceil(group) * (2 + checks + segments * (2 + checks))
}

/// What `workload` takes. An input bit is masked as it is entered and again for each circuit, and so is each AND gate.
pub(super) fn demand(workload: &Workload) -> authenticated::Demand {
    let masks = [
        workload.input_bits(),
        workload.circuit_input_bits(),
        workload.and_gates(),
    ];
    authenticated::Demand {
        randoms: masks.into_iter().fold(0, u64::saturating_add),
        triples: workload.and_gates(),
    }
}

impl<C> Running<C> {
    pub(super) fn new(shares: authenticated::Running<C>, security: Security) -> Self {
        Self {
            shares,
            security,
            switches: None,
            groups: 0,
        }
    }
}

impl<C> Engine<C> for Running<C> {
    type Shares = MacShares<C>;

    async fn input(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<MacShares<C>>> {
        self.shares.input(ch, inputs).await
    }

    async fn evaluate(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        inputs: &[&MacShares<C>],
    ) -> Result<Vec<MacShares<C>>> {
        if schedule.and_gates() == 0 {
            return self.shares.evaluate(ch, schedule, batch, inputs).await;
        }
        let parties = ch.census().len();
        let groups = &mut self.groups;
        let gates = segment_gates(parties);
        let group = group(schedule, parties);
        self.shares
            .evaluate_by(
                ch,
                schedule,
                batch,
                group,
                inputs,
                async |ch, state, batch, inputs| {
                    *groups += 1;
                    let (mut masks, mut sides) =
                        encode_inputs(ch, &mut state.mac_session, schedule, batch, *groups, inputs)
                            .await?;
                    for segment in labels::segments(schedule, gates / batch) {
                        run_segment(ch, state, &segment, batch, &mut masks, &mut sides).await?;
                    }
                    decode_outputs(ch, &state.mac_session, schedule, batch, &masks, &sides).await
                },
            )
            .await
    }

    fn rearrange(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&MacShares<C>],
        indices: &[usize],
    ) -> Result<MacShares<C>> {
        self.shares.rearrange(ch, sources, indices)
    }

    async fn shuffle(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&MacShares<C>],
    ) -> Result<Vec<MacShares<C>>> {
        if self.security != Security::SemiHonest {
            let what = "a shuffle by OT against malicious parties";
            return Err(Error::Unsupported { what }.into());
        }
        let shapes = Vec::from_iter(sources.iter().map(|source| (source.width, source.batch)));
        let mesh = self.switches.take();
        let (mesh, shuffled) = Box::pin(shuffle(ch, self, mesh, &shapes, sources)).await?;
        self.switches = Some(mesh);
        Ok(shuffled)
    }

    async fn reveal(
        &mut self,
        ch: &mut Choreo<C>,
        outputs: &[(&MacShares<C>, &Reveal)],
    ) -> Result<Faceted<C, Vec<Option<Bits>>>> {
        self.shares.reveal(ch, outputs).await
    }

    fn tag(
        &mut self,
        ch: &mut Choreo<C>,
        matrix: &Matrix,
        sources: &[&MacShares<C>],
        pad: &MacShares<C>,
    ) -> Result<MacShares<C>> {
        self.shares.tag(ch, matrix, sources, pad)
    }

    fn expect(&mut self, workload: &Workload) {
        self.shares.expect_demand(demand(workload));
    }

    fn ots(&self) -> Option<(Method, u64)> {
        self.shares.ots()
    }
}

/// Opens the masked inputs, and checks the opening. Each garbler then sends the evaluator one label
/// for each input bit.
async fn encode_inputs<C>(
    ch: &mut Choreo<C>,
    mac_session: &mut MacSession<C>,
    schedule: &Schedule,
    batch: usize,
    group: usize,
    mut inputs: Faceted<C, Tags>,
) -> Result<(Faceted<C, TagWires>, Faceted<C, Side>)> {
    let all = ch.census();
    let len = schedule.input_slots().len() * batch;
    let lambda = mac_session.random(ch, len).await?;
    ch.parallel(&all, |at| at.get_mut(&mut inputs).add(at.get(&lambda)));
    let masked = mac_session.open(ch, &[(&inputs, 0..len)]).await?;
    mac_session.check(ch).await?;

    // A constant has no mask.
    let layout = mac_session.layout;
    let masks = lambda.map(|_, lambda| TagWires::new(schedule, batch, None, &lambda));
    let hash = |garbler: PartyId| {
        TweakHash::new(
            mac_session
                .session
                .salt("garbling", [garbler.index(), group]),
        )
    };
    let begun = ch.parallel(&all, |at| {
        let masked = tags::masks(&at.get(&masked)[0], len);
        let delta = &at.get(&mac_session.keys).delta;
        if all.position(at.id()) == Some(0) {
            let masked = Secrets::from_fn(len, |i| tags::wide(masked[i]));
            let evaluator = Evaluator::new(
                layout,
                delta.clone(),
                Labels::new(schedule, batch, u128::MAX, &masked),
                batch,
            );
            return (Side::Evaluator(evaluator), Secrets::zeroed(0));
        }
        let mut fresh = Prg::new(at.rng().random());
        let mut labels = Secrets::zeroed(len);
        fresh.fill(&mut labels);
        let wires = Labels::new(schedule, batch, **delta, &labels);
        labels
            .iter_mut()
            .zip(&masked[..])
            .for_each(|(label, mask)| *label ^= tags::wide(*mask) & **delta);
        let garbler = Garbler {
            layout,
            delta: delta.clone(),
            hash: hash(at.id()),
            tweak: 0,
            fresh,
            wires,
            batch,
        };
        (Side::Garbler(garbler.into()), labels)
    });
    let (mut sides, labels) = begun.unzip();
    let labels = labels.map(|_, labels| wire::pack(labels));
    let mut parts = Vec::new();
    for start in (0..16 * len).step_by(LABEL_BYTES) {
        let end = (start + LABEL_BYTES).min(16 * len);
        let part = (labels.as_ref())
            .map(|_, labels| labels.slice(start.min(labels.len())..end.min(labels.len())));
        parts.push(to_evaluator(ch, part, end - start).await?);
    }
    ch.parallel(&all, |at| {
        if let Side::Evaluator(evaluator) = at.get_mut(&mut sides) {
            for (number, garbler) in all.ids().skip(1).enumerate() {
                let mut labels = Secrets::zeroed(len);
                let blocks = parts
                    .iter()
                    .flat_map(|part| at.get(part)[number].as_chunks().0);
                for (label, block) in labels.iter_mut().zip(blocks) {
                    *label = u128::from_le_bytes(*block);
                }
                evaluator.add_garbler(hash(garbler), Labels::new(schedule, batch, 0, &labels));
            }
        }
    });
    Ok((masks, sides))
}

/// Garbles and evaluates one `segment`.
async fn run_segment<C>(
    ch: &mut Choreo<C>,
    State {
        mac_session,
        triples,
    }: &mut State<C>,
    segment: &Segment<'_>,
    batch: usize,
    masks: &mut Faceted<C, TagWires>,
    sides: &mut Faceted<C, Side>,
) -> Result<()> {
    // Masks do not depend on values, so the products of all the segment's masks take one round.
    let all = ch.census();
    let len = segment.and_gates * batch;
    let z = mac_session.random(ch, len).await?;
    let triples = triples.take(ch, mac_session, len).await?;
    let (x, y) = ch
        .parallel(&all, |at| {
            operand_masks(at.get_mut(&mut *masks), segment, at.get(&z), batch)
        })
        .unzip();
    let mut r = mac_session
        .multiply(ch, [x.clone(), y.clone()], triples, len)
        .await?;
    ch.parallel(&all, |at| at.get_mut(&mut r).add(at.get(&z)));
    mac_session.check(ch).await?;

    let gates = x.zip(y).zip(r).map(|_, ((x, y), r)| Masks { x, y, r });
    let tables = ch.parallel(&all, |at| match at.get_mut(&mut *sides) {
        Side::Evaluator(_) => Bytes::new(),
        Side::Garbler(garbler) => {
            let mut tables = garbler.garble(segment, at.get(&gates));
            at.mark("a garbled table", bytemuck::cast_slice_mut(&mut tables));
            wire::pack(tables)
        }
    });
    let tables = to_evaluator(ch, tables, 64 * all.len() * len).await?;
    ch.try_parallel(&all, |at| {
        let Side::Evaluator(evaluator) = at.get_mut(&mut *sides) else {
            return Ok(());
        };
        let fits = evaluator.evaluate(segment, at.get(&gates), at.get(&tables));
        at.check("the garbled rows", fits || !mac_session.checked)
    })?;
    Ok(())
}

/// The evaluator sends each garbler the masked outputs, and proves them with a hash of that
/// garbler's labels. The masks stay shared, and adding the masked outputs to them gives shares of
/// the outputs.
async fn decode_outputs<C>(
    ch: &mut Choreo<C>,
    mac_session: &MacSession<C>,
    schedule: &Schedule,
    batch: usize,
    masks: &Faceted<C, TagWires>,
    sides: &Faceted<C, Side>,
) -> Result<Faceted<C, Tags>> {
    let all = ch.census();
    let len = schedule.output_slots().len() * batch;
    let first = all.ids().next().expect("there is an evaluator");
    let claims = ch.select_one(&all, first, async |ch, evaluator| {
        let claims = ch.locally(evaluator, |at| {
            let Side::Evaluator(side) = at.get(sides) else {
                unreachable!("the first party evaluates");
            };
            let (mut masked, labels) = side.outputs(schedule);
            at.mark(
                "a masked output",
                &mut bytemuck::cast_slice_mut(&mut masked)[..len.div_ceil(8)],
            );
            let mut proofs = [[0; 32]]
                .into_iter()
                .chain(labels.iter().map(|labels| digest(labels)));
            all.quire(|_| {
                (
                    proofs.next().unwrap_or_default(),
                    wire::pack(masked.clone()),
                )
            })
        });
        ch.scatter(evaluator, &claims, &all).await
    });
    let claims = claims.await?;
    ch.try_parallel(&all, |at| {
        let (proof, masked) = at.get(&claims);
        let masked = tags::masks(&wire::unpack(at, first, masked, words(len))?, len);
        if let (Side::Garbler(garbler), true) = (at.get(sides), mac_session.checked) {
            let mut labels = garbler.wires.outputs(schedule);
            labels
                .iter_mut()
                .zip(&masked[..])
                .for_each(|(label, mask)| *label ^= tags::wide(*mask) & *garbler.delta);
            at.check("the outputs' labels", same(&digest(&labels), proof))?;
        }
        let mut outputs = at.get(masks).outputs(schedule);
        outputs.add_public(0, &masked, &at.get(&mac_session.keys).one);
        Ok(outputs)
    })
}

/// Each garbler sends the evaluator a message of `len` bytes. The result lists the messages in
/// order at the evaluator, and is empty at the garblers.
async fn to_evaluator<C>(
    ch: &mut Choreo<C>,
    messages: Faceted<C, Bytes>,
    len: usize,
) -> Result<Faceted<C, Vec<Bytes>>> {
    let all = ch.census();
    let first = all.ids().next().expect("there is an evaluator");
    let mut lists = ch.parallel(&all, |_| Vec::new());
    ch.select_one(&all, first, async |ch, evaluator| {
        let messages = ch.gather(&all, &messages, evaluator).await?;
        ch.try_locally(evaluator, |at| {
            for (garbler, message) in at.get(&messages).iter().skip(1) {
                wire::check(at, garbler, message, len)?;
                at.get_mut(&mut lists).push(message.clone());
            }
            Ok(())
        })
        .map(drop)
    })
    .await?;
    Ok(lists)
}

/// Propagates `masks` through a `segment` whose AND gates' outputs get the masks `z`. Returns the
/// masks of the gates' left and right operands.
fn operand_masks(
    masks: &mut TagWires,
    segment: &Segment<'_>,
    z: &Tags,
    batch: usize,
) -> (Tags, Tags) {
    let [mut x, mut y] = [(); 2].map(|()| Tags::zeroed(z.planes(), z.len()));
    let mut place = 0;
    for &(ands, xors) in &segment.pieces {
        masks.read_into(ands.iter().copied().map(Step::left), &mut x, place);
        masks.read_into(ands.iter().copied().map(Step::right), &mut y, place);
        masks.finish(ands, xors, z, place);
        place += ands.len() * batch;
    }
    (x, y)
}
