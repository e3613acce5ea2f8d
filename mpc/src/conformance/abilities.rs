//! The checks of an engine that shuffles, or multiplies in a ring.

use std::collections::{BTreeMap, HashSet};

use chor_circuits::Value;
use chor_core::testing::{Message, Record, Simulation};
use chor_core::{Choreo, Error, Faceted, Result};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use super::failure::Failure;
use super::program::{Learnt, Members, Program};
use crate::Secrets;
use crate::engine::{Engine, Input, Owner, Protocol, Reveal};
use crate::primitives::Bits;
use crate::sharing::{Additive, Product, Shares, Word};

/// The width of each shuffle, and the sizes of its batches.
const SHUFFLES: [(usize, &[usize]); 4] =
    [(1, &[1]), (9, &[3, 64, 65]), (65, &[40]), (200, &[2, 31])];
/// So often three values are shuffled. Each of their six orders then comes at least twice, except with chance 2⁻²⁰.
const REPEATS: usize = 108;
/// A message of this many bytes does not repeat by chance, and nor does a stretch of `STRETCH` bytes of it.
const LONG: usize = 64;
const STRETCH: usize = 16;

/// What the parties do in one run.
#[derive(Clone, Copy)]
pub(super) enum Exercise {
    /// The [`SHUFFLES`], of values that all differ where the width allows, or else of zeros.
    Shuffles { are_zeros: bool },
    /// Many shuffles of three values.
    Repeats,
    /// The [`products`] of factors from this seed, or else of zeros.
    Products(Option<u64>),
    /// A shuffle of two widths, or a product of factors that are too short.
    Misuse { is_shuffle: bool },
}

/// Runs the checks for the abilities that `protocol` claims among `parties`.
pub(super) fn check(protocol: &impl Protocol, parties: usize, seed: u64) -> Result<(), Failure> {
    let program = Program::new(parties, parties, seed, None);
    let run = |exercise: Exercise, simulation: Simulation| {
        program.run(simulation, async |ch| exercise.play(ch, protocol).await)
    };
    let suite = Suite {
        run: &run,
        program: &program,
        quorum: protocol.colluders(parties) + 1,
        seed,
    };
    let failure = |check: &'static str| move |detail: String| Failure { check, detail };
    if protocol.abilities(parties).shuffles() {
        suite.shuffles().map_err(failure("shuffles"))?;
        suite.orders().map_err(failure("shuffled orders"))?;
        suite
            .refuses(Exercise::Misuse { is_shuffle: true })
            .map_err(failure("misuse"))?;
        let twins = [true, false].map(|are_zeros| Exercise::Shuffles { are_zeros });
        suite.masks(twins).map_err(failure("masked shuffles"))?;
    }
    if protocol.abilities(parties).multiplies() {
        suite.products().map_err(failure("products"))?;
        suite
            .refuses(Exercise::Misuse { is_shuffle: false })
            .map_err(failure("misuse"))?;
        suite
            .masks([None, Some(seed)].map(Exercise::Products))
            .map_err(failure("masked products"))?;
    }
    Ok(())
}

struct Suite<'a> {
    run: &'a dyn Fn(Exercise, Simulation) -> (Result<Vec<Learnt>>, Record),
    program: &'a Program,
    quorum: usize,
    seed: u64,
}

impl Suite<'_> {
    fn shuffles(&self) -> Result<(), String> {
        let mut batches = self
            .revealed(Exercise::Shuffles { are_zeros: false }, self.simulation())?
            .into_iter();
        for (width, sizes) in SHUFFLES {
            let shuffled = Vec::from_iter(batches.by_ref().take(sizes.len()));
            if !shuffled.iter().map(Vec::len).eq(sizes.iter().copied()) {
                return Err("the batches come back in other sizes".to_owned());
            }
            let mut found = Vec::from_iter(shuffled.iter().flatten().map(Value::to_hex));
            let mut entered =
                Vec::from_iter((0..found.len()).map(|row| numbered(row, width).to_hex()));
            let stays = |(found, entered): &(&String, &String)| found == entered;
            if found.iter().zip(&entered).filter(stays).count() > 12 {
                return Err("many values keep their places".to_owned());
            }
            found.sort();
            entered.sort();
            if found != entered {
                return Err(format!("values of {width} bits come back changed"));
            }
        }
        Ok(())
    }

    fn orders(&self) -> Result<(), String> {
        let mut counts = BTreeMap::<_, usize>::new();
        for order in self.revealed(Exercise::Repeats, self.simulation())? {
            *counts
                .entry(Vec::from_iter(order.iter().map(Value::to_hex)))
                .or_default() += 1;
        }
        if counts.values().filter(|count| **count >= 2).count() < 6 {
            return Err("some order of three values hardly ever comes".to_owned());
        }
        let exercise = Exercise::Shuffles { are_zeros: false };
        let usual = self.revealed(exercise, self.simulation())?;
        let mut deciders = 0;
        for &party in &self.program.members {
            let reseeded = self.simulation().randomness_of(party.index(), !self.seed);
            deciders += usize::from(self.revealed(exercise, reseeded)? != usual);
        }
        match deciders < self.quorum {
            true => Err("parties that may collude decide the order alone".to_owned()),
            false => Ok(()),
        }
    }

    fn products(&self) -> Result<(), String> {
        let (learnt, _) = (self.run)(Exercise::Products(Some(self.seed)), self.simulation());
        let learnt = learnt.map_err(|error| error.to_string())?;
        let mut rng = Some(ChaCha20Rng::seed_from_u64(self.seed));
        for (number, product) in products().into_iter().enumerate() {
            let [left, right] = draw_terms(&mut rng, &product, number, learnt.len())
                .map(|terms| sum(terms.iter().map(Vec::as_slice)));
            let mut expected = vec![0; product.lens()[2]];
            product.add_to(&mut expected, &left, &right);

            let share = |own: &Learnt| {
                Vec::from_iter(own[number].iter().flatten().filter_map(Value::to_u128))
            };
            let shares = Vec::from_iter(learnt.iter().map(share));
            let low = |numbers: &[u128]| {
                Vec::from_iter(
                    numbers
                        .iter()
                        .map(|number| number << (128 - product.bits())),
                )
            };
            if low(&sum(shares.iter().take(self.quorum).map(Vec::as_slice))) != low(&expected) {
                return Err(format!(
                    "the shares of the first {} parties do not add up to {product:?}",
                    self.quorum
                ));
            }
        }
        Ok(())
    }

    fn refuses(&self, exercise: Exercise) -> Result<(), String> {
        match (self.run)(exercise, self.simulation()).0 {
            Ok(_) => Err("it accepted shares that do not fit each other".to_owned()),
            Err(stall @ Error::Stalled(_)) => Err(stall.to_string()),
            Err(_) => Ok(()),
        }
    }

    /// The first of the `twins` has only zeros, so each of its messages is a mask. The second has other values.
    fn masks(&self, twins: [Exercise; 2]) -> Result<(), String> {
        let zeros = (self.run)(twins[0], self.simulation()).1;
        let others = (self.run)(twins[1], self.program.simulation(!self.seed)).1;
        let sizes = |record: &Record| {
            let size = |sent: &Message| (sent.site(), sent.from(), sent.to(), sent.payload().len());
            let mut sizes = Vec::from_iter(record.messages().iter().map(size));
            sizes.sort_unstable();
            sizes
        };
        if sizes(&zeros) != sizes(&others) {
            return Err("the sizes of messages vary".to_owned());
        }
        let mut seen = HashSet::new();
        for sent in zeros
            .messages()
            .iter()
            .filter(|sent| sent.payload().len() >= LONG)
        {
            let mut stretches = sent.payload().chunks_exact(STRETCH).take(LONG);
            if stretches.any(|stretch| !seen.insert((sent.from(), sent.to(), stretch))) {
                return Err(format!(
                    "a message from {} repeats some bytes, so it lacks a fresh mask",
                    sent.site()
                ));
            }
        }
        Ok(())
    }

    /// What the first party learns.
    fn revealed(
        &self,
        exercise: Exercise,
        simulation: Simulation,
    ) -> Result<Vec<Vec<Value>>, String> {
        let learnt = (self.run)(exercise, simulation)
            .0
            .map_err(|error| error.to_string())?;
        Ok(learnt.into_iter().take(1).flatten().flatten().collect())
    }

    fn simulation(&self) -> Simulation {
        self.program.simulation(self.seed)
    }
}

impl Exercise {
    /// The parties' revealed batches, or their shares of each product.
    pub(super) async fn play(
        self,
        ch: &mut Choreo<Members>,
        protocol: &impl Protocol,
    ) -> Result<Faceted<Members, Learnt>> {
        let engine = &mut protocol.start(ch, None).await?;
        let mut learnt = ch.parallel(ch.census(), |_| Learnt::new());
        match self {
            Self::Shuffles { are_zeros } => {
                for (width, sizes) in SHUFFLES {
                    let shapes = Vec::from_iter(sizes.iter().map(|&size| (width, size)));
                    shuffle(ch, engine, &shapes, are_zeros, &mut learnt).await?;
                }
            }
            Self::Repeats => {
                for _ in 0..REPEATS {
                    shuffle(ch, engine, &[(2, 3)], false, &mut learnt).await?;
                }
            }
            Self::Products(seed) => {
                let mut rng = seed.map(ChaCha20Rng::seed_from_u64);
                for (number, product) in products().into_iter().enumerate() {
                    let terms = draw_terms(&mut rng, &product, number, ch.census().len());
                    match product.bits() <= 64 {
                        true => {
                            multiply::<u64>(ch, engine, &product, number, terms, &mut learnt)
                                .await?
                        }
                        false => {
                            multiply::<u128>(ch, engine, &product, number, terms, &mut learnt)
                                .await?
                        }
                    }
                }
            }
            Self::Misuse { is_shuffle: true } => {
                shuffle(ch, engine, &[(8, 3), (9, 3)], false, &mut learnt).await?
            }
            Self::Misuse { is_shuffle: false } => {
                let terms = draw_terms(
                    &mut None,
                    &Product::of_vectors(2, 64)?,
                    0,
                    ch.census().len(),
                );
                multiply::<u64>(
                    ch,
                    engine,
                    &Product::of_vectors(3, 64)?,
                    0,
                    terms,
                    &mut learnt,
                )
                .await?;
            }
        }
        Ok(learnt)
    }
}

/// Shuffles batches of these widths and sizes, and adds the result to what is `learnt`.
async fn shuffle(
    ch: &mut Choreo<Members>,
    engine: &mut impl Engine<Members>,
    shapes: &[(usize, usize)],
    are_zeros: bool,
    learnt: &mut Faceted<Members, Learnt>,
) -> Result<()> {
    let owner = ch.census().ids().next().map_or(Owner::Shared, Owner::Party);
    let mut rows = 0..;
    let mut inputs = Vec::new();
    for &(width, size) in shapes {
        let values = Vec::from_iter(rows.by_ref().take(size).map(|row| numbered(row, width)));
        let bits = Bits::from_values(&values, width)?;
        inputs.push(Input::with(ch, owner, (width, size), |_| {
            Ok((!are_zeros).then(|| bits.clone()))
        })?);
    }
    let shares = engine.input(ch, inputs).await?;
    let shuffled = engine.shuffle(ch, &Vec::from_iter(&shares)).await?;
    let outputs = Vec::from_iter(shuffled.iter().map(|shares| (shares, &Reveal::Everyone)));
    let revealed = engine.reveal(ch, &outputs).await?;
    ch.parallel_map(ch.census(), revealed, |at, batches| {
        let values = batches.into_iter().map(|bits| Some(bits?.to_values()));
        at.get_mut(&mut *learnt).extend(values);
    });
    Ok(())
}

/// Makes product number `number` from each party's `terms` of its factors, and adds the shares to what is `learnt`.
async fn multiply<R: Word>(
    ch: &mut Choreo<Members>,
    engine: &mut impl Engine<Members>,
    product: &Product,
    number: usize,
    terms: [Vec<Vec<u128>>; 2],
    learnt: &mut Faceted<Members, Learnt>,
) -> Result<()> {
    let all = ch.census();
    let mut factors = Vec::new();
    for (side, terms) in terms.iter().enumerate() {
        let owner = lone_owner(number, side, all.len()).and_then(|place| all.ids().nth(place));
        let own = ch.parallel(&all, |at| {
            let own = &terms[all.position(at.id()).unwrap_or_default()];
            Secrets::from_fn(own.len(), |place| R::from_word(own[place]))
        });
        let shares = Shares::from_facets(ch, Additive, &all, terms[0].len(), own)?;
        // The right factor is in a larger ring than the product needs.
        let bits = [product.bits(), R::BITS][side];
        factors.push(
            engine
                .factor(ch, owner.map_or(Owner::Shared, Owner::Party), bits, shares)
                .await?,
        );
    }
    let shares = engine
        .multiply(ch, product, [&factors[0], &factors[1]])
        .await?;
    ch.parallel(&all, |at| {
        let own = at
            .get(shares.facets())
            .iter()
            .map(|share| Value::from_u128(share.to_word(), 128));
        at.get_mut(&mut *learnt).push(Some(own.collect()));
    });
    Ok(())
}

fn products() -> Vec<Product> {
    let of_vectors = [(1, 1), (70, 41), (9, 64), (5, 65), (3, 128)]
        .map(|(len, bits)| Product::of_vectors(len, bits));
    let shapes = [
        ([1, 30, 1], 50),
        ([2, 3, 17], 23),
        ([17, 3, 2], 64),
        ([4, 1, 4], 100),
        ([1, 1, 1], 9),
    ];
    let of_matrices = shapes.map(|(sizes, bits)| Product::of_matrices(sizes, bits));
    of_vectors
        .into_iter()
        .chain(of_matrices)
        .flatten()
        .collect()
}

/// The place of the one party that has a factor of product `number`, unless all have a term of it.
fn lone_owner(number: usize, side: usize, parties: usize) -> Option<usize> {
    Some((number + side) % (parties + 1)).filter(|place| *place < parties)
}

/// For each factor of product `number`, the terms of each of the `parties`. Without a generator they are zero.
fn draw_terms(
    rng: &mut Option<ChaCha20Rng>,
    product: &Product,
    number: usize,
    parties: usize,
) -> [Vec<Vec<u128>>; 2] {
    [0, 1].map(|side| {
        let terms = |party: usize| {
            let is_owner = lone_owner(number, side, parties).is_none_or(|owner| owner == party);
            let term = |_| rng.as_mut().filter(|_| is_owner).map_or(0, RngExt::random);
            (0..product.lens()[side]).map(term).collect()
        };
        (0..parties).map(terms).collect()
    })
}

fn sum<'a>(lists: impl Iterator<Item = &'a [u128]>) -> Vec<u128> {
    let add = |sums: Vec<u128>, terms: Vec<u128>| {
        sums.into_iter()
            .zip(terms)
            .map(|(sum, term)| sum.wrapping_add(term))
            .collect()
    };
    lists.map(<[u128]>::to_vec).reduce(add).unwrap_or_default()
}

/// A value of `width` bits that has the number `row` in each of its words.
fn numbered(row: usize, width: usize) -> Value {
    Value::from_words(
        &vec![(row as u64).wrapping_mul(0x0101_0101_0101_0101); width.div_ceil(64)],
        width,
    )
}
