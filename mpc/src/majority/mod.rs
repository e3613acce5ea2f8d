//! Boolean circuits among three or more parties, of which more than half are honest. An honest
//! majority needs no OT, so an AND gate costs a few bits.
//!
//! | Parties | Security | Protocol | Bits that a party sends for an AND gate |
//! |---|---|---|---|
//! | 3 | Semi-honest | Replicated sharing: Araki, Furukawa, Lindell, Nof and Ohara (ePrint 2016/768) | 1 |
//! | 3 | Malicious | The same, checked as by Furukawa, Lindell, Nof and Weinstein (ePrint 2016/944) | 7 |
//! | 4 or more | Semi-honest | Shamir sharing: Ben-Or, Goldwasser and Wigderson (STOC 1988) | 6 among 5 |
//!
//! Three semi-honest parties also shuffle, and multiply in a ring.
//!
//! Threat model: fewer than half of the parties collude. **Half of them together may learn every
//! input.** A malicious party can stop the run, but changes an output only with chance 2⁻⁴⁰.
//!
//! ```
//! use chor_circuits::{Schedule, Value, builtin};
//! use chor_mpc::{Security, job::Job, majority::Majority};
//!
//! let protocol = Majority::new(Security::Malicious);
//! let job = Job::on(protocol, &Schedule::new(&builtin::aes128()));
//! let zero = || vec![Value::from_u64(0, 128)];
//! let outcome = chor_core::in_memory(3, async |ch| job.run(ch, |_, _| zero()).await)?;
//! let ciphertext = outcome.facets()[2][0][0].take().unwrap();
//! assert_eq!(ciphertext.to_hex(), "0x66e94bd4ef8a2c3b884cfa59ca342b2e");
//! # Ok::<(), chor_core::Error>(())
//! ```

mod checked;
mod field;
mod product_check;
mod replicated;
mod ring;
mod shamir;
mod shares;
mod shuffle;

use std::fmt;

use chor_circuits::Schedule;
use chor_core::{Choreo, Faceted, Result};

pub use self::shares::{MajorityShares, MajorityShares as Shares};
use self::{product_check::ProductCheck, shamir::Dealer};
use crate::{
    Error, Secrets, Security,
    engine::{
        Abilities, Engine, Input, Matrix, Owner, Protocol, Reveal, Wires, Workload, reveal_sums,
    },
    error::StepTracker,
    primitives::{Bits, Picking, Zeros},
    sharing::{self, Product, Word},
};

/// The honest-majority protocols, as a [`Protocol`]. The number of parties picks among them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Majority {
    security: Security,
}

/// [`Majority`] as it runs among the census `C`.
pub struct Running<C> {
    scheme: Scheme<C>,
    zeros: Faceted<C, Zeros>,
    step_tracker: StepTracker,
}

enum Scheme<C> {
    Replicated,
    Checked(ProductCheck<C>),
    Shamir(Faceted<C, Dealer>),
}

impl Majority {
    /// The protocol for `security`. Malicious security needs exactly three parties.
    pub fn new(security: Security) -> Self {
        Self { security }
    }

    /// Refuses a number of parties that this protocol cannot serve.
    pub fn check(self, parties: usize) -> Result<(), Error> {
        Error::check_parties("parties for an honest majority", 3, parties)?;
        if self.security == Security::Malicious && parties > 3 {
            let what = "an honest majority against malicious parties, among more than three,";
            return Err(Error::Unsupported { what });
        }
        Error::check_range("the number of parties", parties, 3..=field::MAX_POINTS)
    }
}

impl Protocol for Majority {
    type Engine<C> = Running<C>;

    fn name(&self) -> &str {
        "majority"
    }

    fn security(&self) -> Security {
        self.security
    }

    fn wire_bits(&self, parties: usize) -> usize {
        // A wire is two replicated shares, or one element of the smallest field with a point for
        // each party.
        parties.max(1).ilog2() as usize + 1
    }

    fn colluders(&self, parties: usize) -> usize {
        parties.saturating_sub(1) / 2
    }

    fn abilities(&self, parties: usize) -> Abilities {
        match (parties, self.security) {
            (3, Security::SemiHonest) => Abilities::circuits(1).shuffling(128).multiplying(1),
            (3, _) => Abilities::circuits(7),
            _ => {
                let dealt = self
                    .wire_bits(parties)
                    .saturating_mul(self.colluders(parties));
                Abilities::circuits(u32::try_from(dealt).unwrap_or(u32::MAX))
            }
        }
    }

    async fn start<C>(&self, ch: &mut Choreo<C>, _: Option<&Workload>) -> Result<Running<C>> {
        let all = ch.census();
        self.check(all.len())?;
        let scheme = match (all.len(), self.security) {
            (3, Security::SemiHonest) => Scheme::Replicated,
            (3, Security::Malicious) => Scheme::Checked(ProductCheck::new(ch)),
            _ => Scheme::Shamir(ch.parallel(&all, |at| Dealer::new(all.ids().collect(), at.id()))),
        };
        Ok(Running {
            scheme,
            zeros: Zeros::start(ch).await?,
            step_tracker: StepTracker::default(),
        })
    }
}

impl<C> Engine<C> for Running<C> {
    type Shares = MajorityShares<C>;

    async fn input(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<MajorityShares<C>>> {
        self.step_tracker.enter()?;
        let zeros = &mut self.zeros;
        let inputs = Vec::from_iter(&inputs);
        let planes = match &self.scheme {
            Scheme::Replicated => replicated::input(ch, zeros, &inputs).await?,
            Scheme::Checked(_) => checked::input(ch, zeros, &inputs).await?,
            Scheme::Shamir(dealers) => shamir::input(ch, dealers, zeros, &inputs).await?,
        };
        self.step_tracker.leave();
        let mut start = 0;
        let cut = |input: &&Input<C>| {
            let width = input.width();
            let batch = input.batch();
            let part = start..start + input.words();
            start = part.end;
            let bits = |plane: &Secrets<u64>| {
                Bits::from_words(Secrets::copy_of(&plane[part.clone()]), width, batch)
            };
            let planes = planes
                .as_ref()
                .map(|_, planes| planes.iter().map(bits).collect());
            MajorityShares {
                width,
                batch,
                planes,
            }
        };
        Ok(inputs.iter().map(cut).collect())
    }

    async fn evaluate(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        inputs: &[&MajorityShares<C>],
    ) -> Result<Vec<MajorityShares<C>>> {
        let all = ch.census();
        let mut wires = ch.try_parallel(&all, |at| {
            let ones = match &self.scheme {
                Scheme::Shamir(dealers) => at.get(dealers).one(),
                _ => replicated::one(all.position(at.id())),
            };
            let wires = |(plane, one): (usize, bool)| {
                let inputs =
                    Vec::from_iter(inputs.iter().map(|input| &at.get(&input.planes)[plane]));
                Ok(Wires::new(schedule, batch, one, &inputs)?)
            };
            ones.into_iter()
                .enumerate()
                .map(wires)
                .collect::<Result<Vec<_>>>()
        })?;
        self.step_tracker.enter()?;
        for layer in schedule.layers().skip(1) {
            let operands = wires.as_ref().map(|_, planes| {
                let operands = planes
                    .iter()
                    .map(|wires| wires.operands(layer).map(Bits::into_words));
                let (x, y) = operands.map(|[x, y]| (x, y)).unzip();
                [x, y]
            });
            let products = match &mut self.scheme {
                Scheme::Replicated => replicated::multiply(ch, &mut self.zeros, &operands).await?,
                Scheme::Checked(product_check) => {
                    product_check
                        .multiply(ch, &mut self.zeros, operands, layer.ands().len() * batch)
                        .await?
                }
                Scheme::Shamir(dealers) => {
                    shamir::multiply(ch, dealers, &mut self.zeros, &operands).await?
                }
            };
            ch.parallel_map(&all, products, |at, products| {
                for (wires, products) in at.get_mut(&mut wires).iter_mut().zip(products) {
                    wires.finish_layer(
                        layer,
                        &Bits::from_words(products, layer.ands().len(), batch),
                    );
                }
            });
        }
        self.step_tracker.leave();
        let output = |(output, &width): (usize, &usize)| {
            let planes = wires
                .as_ref()
                .map(|_, planes| planes.iter().map(|wires| wires.output(output)).collect());
            MajorityShares {
                width,
                batch,
                planes,
            }
        };
        Ok(schedule
            .output_widths()
            .iter()
            .enumerate()
            .map(output)
            .collect())
    }

    fn rearrange(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&MajorityShares<C>],
        indices: &[usize],
    ) -> Result<MajorityShares<C>> {
        let shapes = sources.iter().map(|source| (source.width, source.batch));
        let mut picking = Picking::new(shapes, indices)?;
        MajorityShares::by_plane(ch, sources, sources[0].width, indices.len(), |planes| {
            Ok(picking.apply(planes))
        })
    }

    async fn reveal(
        &mut self,
        ch: &mut Choreo<C>,
        outputs: &[(&MajorityShares<C>, &Reveal)],
    ) -> Result<Faceted<C, Vec<Option<Bits>>>> {
        outputs.iter().try_for_each(|(_, to)| to.check(ch))?;
        self.step_tracker.enter()?;
        let revealed = if let Scheme::Checked(product_check) = &mut self.scheme {
            product_check.verify(ch, &mut self.zeros).await?;
            checked::reveal(ch, &mut self.zeros, outputs).await?
        } else {
            let terms = outputs.iter().map(|(shares, to)| {
                let term = ch.parallel(ch.census(), |at| match &self.scheme {
                    Scheme::Shamir(dealers) => at.get(dealers).term(at.get(&shares.planes)),
                    _ => at.get(&shares.planes)[0].clone(),
                });
                (term, *to)
            });
            let terms = terms.collect();
            reveal_sums(ch, &mut self.zeros, terms).await?
        };
        self.step_tracker.leave();
        Ok(revealed)
    }

    fn tag(
        &mut self,
        ch: &mut Choreo<C>,
        matrix: &Matrix,
        sources: &[&MajorityShares<C>],
        pad: &MajorityShares<C>,
    ) -> Result<MajorityShares<C>> {
        Matrix::check_pad(pad.width, pad.batch)?;
        let tag = |planes: &[&Bits]| Ok(matrix.tag(&planes[1..], planes[0]));
        MajorityShares::by_plane(ch, &[&[pad], sources].concat(), pad.width, 1, tag)
    }

    async fn shuffle(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&MajorityShares<C>],
    ) -> Result<Vec<MajorityShares<C>>> {
        Bits::check_pick(
            sources.iter().map(|source| (source.width, source.batch)),
            &[0],
        )?;
        self.enter_replicated_step()?;
        let shuffled = shuffle::shuffle(ch, &mut self.zeros, sources).await?;
        self.step_tracker.leave();
        Ok(shuffled)
    }

    async fn factor<R: Word>(
        &mut self,
        ch: &mut Choreo<C>,
        owner: Owner,
        bits: usize,
        terms: sharing::Shares<C, R>,
    ) -> Result<Vec<sharing::Shares<C, R>>> {
        owner.check(ch)?;
        Error::check_range("the bits of a factor", bits, 1..=R::BITS)?;
        self.enter_replicated_step()?;
        let factor = ring::factor(ch, &mut self.zeros, owner, bits, terms).await?;
        self.step_tracker.leave();
        Ok(factor)
    }

    async fn multiply<R: Word>(
        &mut self,
        ch: &mut Choreo<C>,
        product: &Product,
        factors: [&[sharing::Shares<C, R>]; 2],
    ) -> Result<sharing::Shares<C, R>> {
        self.enter_replicated_step()?;
        let shares = ring::multiply(ch, &mut self.zeros, product, factors).await?;
        self.step_tracker.leave();
        Ok(shares)
    }
}

impl<C> Running<C> {
    /// Starts a step that only three semi-honest parties have.
    fn enter_replicated_step(&mut self) -> Result<(), Error> {
        let what = "shuffling or multiplying with an honest majority, except among three semi-honest parties,";
        match self.scheme {
            Scheme::Replicated => self.step_tracker.enter(),
            Scheme::Checked(_) | Scheme::Shamir(_) => Err(Error::Unsupported { what }),
        }
    }
}

impl<C> fmt::Debug for Running<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Running").finish_non_exhaustive()
    }
}
