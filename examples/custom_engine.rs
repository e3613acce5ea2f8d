//! An engine of one's own: replicated sharing among three parties, from Araki, Furukawa, Lindell,
//! Nof and Ohara (ePrint 2016/768). `docs/guide.md` walks through it.
//!
//! A wire is x₀ ⊕ x₁ ⊕ x₂, and party i holds xᵢ and xᵢ₊₁. An AND gate costs each party one bit.
//!
//! Threat model: semi-honest parties, of which no two collude.

use chor_circuits::{Schedule, Value, builtin};
use chor_core::{Choreo, Error, Faceted, Result};
use chor_mpc::{
    engine::{Engine, Input, Protocol, Reveal, Wires, Workload, reveal_sums},
    job::{Inputs, Job},
    primitives::{Bits, Zeros},
};

struct Replicated;

struct Running<C> {
    zeros: Faceted<C, Zeros>,
}

/// Each party's own share, and that of the next party.
type Shares<C> = Faceted<C, [Bits; 2]>;

impl Protocol for Replicated {
    type Engine<C> = Running<C>;

    fn name(&self) -> &str {
        "replicated"
    }

    async fn start<C>(&self, ch: &mut Choreo<C>, _: Option<&Workload>) -> Result<Running<C>> {
        if ch.census().len() != 3 {
            return Err(Error::local("replicated sharing needs three parties"));
        }
        Ok(Running {
            zeros: Zeros::start(ch).await?,
        })
    }
}

impl<C> Running<C> {
    /// Shares the XOR of the parties' `terms`: each masks its own, and sends it to the party before.
    async fn reshare(&mut self, ch: &mut Choreo<C>, terms: Faceted<C, Bits>) -> Result<Shares<C>> {
        let all = ch.census();
        let own = ch.parallel_map(&all, terms, |at, term| {
            at.get_mut(&mut self.zeros).masked(term)
        });
        let sent = own.clone().map(|_, share| share.into_message());
        let received = ch.send_previous(&all, &sent).await?;
        ch.try_parallel(&all, |at| {
            let own = at.get(&own);
            let mut next = Bits::zeros(own.width(), own.batch());
            next.add_message(at, all.next(at.id()), at.get(&received))?;
            Ok([own.clone(), next])
        })
    }
}

impl<C> Engine<C> for Running<C> {
    type Shares = Shares<C>;

    async fn input(&mut self, ch: &mut Choreo<C>, inputs: Vec<Input<C>>) -> Result<Vec<Shares<C>>> {
        let mut shares = Vec::new();
        for input in inputs {
            shares.push(self.reshare(ch, input.into_terms()).await?);
        }
        Ok(shares)
    }

    async fn evaluate(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        inputs: &[&Shares<C>],
    ) -> Result<Vec<Shares<C>>> {
        // A public 1 is x₀, which is party 0's own share and party 2's next.
        let all = ch.census();
        let mut wires = ch.try_parallel(&all, |at| {
            let wires = |side: usize| {
                let inputs = Vec::from_iter(inputs.iter().map(|input| &at.get(*input)[side]));
                Wires::new(
                    schedule,
                    batch,
                    all.position(at.id()) == Some(2 * side),
                    &inputs,
                )
            };
            Ok([wires(0)?, wires(1)?])
        })?;
        for layer in schedule.layers().skip(1) {
            // Of the nine terms of a product, each party has three.
            let terms = ch.parallel(&all, |at| {
                let [[x, y], [next_x, next_y]] =
                    at.get(&wires).each_ref().map(|side| side.operands(layer));
                (&x & &y) ^ (&x & &next_y) ^ (&next_x & &y)
            });
            let products = self.reshare(ch, terms).await?;
            ch.parallel(&all, |at| {
                for (side, products) in at.get_mut(&mut wires).iter_mut().zip(at.get(&products)) {
                    side.finish_layer(layer, products);
                }
            });
        }
        let output = |i| {
            ch.parallel(&all, |at| {
                at.get(&wires).each_ref().map(|side| side.output(i))
            })
        };
        Ok((0..schedule.output_widths().len()).map(output).collect())
    }

    fn rearrange(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&Shares<C>],
        indices: &[usize],
    ) -> Result<Shares<C>> {
        ch.try_parallel(ch.census(), |at| {
            let side =
                |side: usize| Vec::from_iter(sources.iter().map(|source| &at.get(*source)[side]));
            Ok([
                Bits::pick(&side(0), indices)?,
                Bits::pick(&side(1), indices)?,
            ])
        })
    }

    async fn reveal(
        &mut self,
        ch: &mut Choreo<C>,
        outputs: &[(&Shares<C>, &Reveal)],
    ) -> Result<Faceted<C, Vec<Option<Bits>>>> {
        let own = |shares: &Shares<C>| shares.as_ref().map(|_, [own, _]| own.clone());
        let terms = outputs
            .iter()
            .map(|(shares, reveal)| (own(shares), *reveal));
        reveal_sums(ch, &mut self.zeros, terms.collect()).await
    }
}

struct Alice;
struct Bob;

/// Alice's key encrypts Bob's block, over QUIC. Returns what each party learns.
fn encrypt() -> Result<Vec<String>> {
    let job = Job::on(Replicated, &Schedule::new(&builtin::aes128()));
    let outcome = chor_core::quic::loopback(["alice", "bob", "carol"], async |ch| {
        let alice = ch.role(Alice, "alice")?;
        let bob = ch.role(Bob, "bob")?;
        let key = ch.locally(alice, |_| {
            Value::from_u128(0x000102030405060708090a0b0c0d0e0f, 128)
        });
        let block = ch.locally(bob, |_| {
            Value::from_u128(0x00112233445566778899aabbccddeeff, 128)
        });
        job.run_located(ch, Inputs::new().one(alice, &key).one(bob, &block))
            .await
    })?;
    let learnt = outcome.facets().into_iter().flatten().flatten().flatten();
    Ok(learnt.map(|value| value.to_hex()).collect())
}

fn main() -> Result<()> {
    println!("{}", encrypt()?[0]);
    Ok(())
}

#[test]
fn gives_the_ciphertext_of_fips_197() {
    assert_eq!(
        encrypt().unwrap(),
        ["0x69c4e0d86a7b0430d8cdb78070b4c55a"; 3]
    );
}

#[test]
fn runs_a_plan_of_secret_columns() {
    use chor_mpc::columns::{Aggregate, Session, Table, Type};

    let outcome = chor_core::in_memory(3, async |ch| {
        let all = ch.census();
        let own = ch.parallel(&all, |at| {
            [1, 2].map(|factor| factor * (3 + at.id().index()))
        });
        let mut session = Session::start(ch, Replicated).await?;
        let numbers = session
            .input(ch, &all, &own, Type::integer(0..=10))
            .await?
            .shuffle();
        let by_parity = Table::group([&(&numbers % 2)], &[Aggregate::mean(&numbers)]);
        let means = session
            .reveal(ch, &by_parity[1].concat(&numbers.median()))
            .await?;
        Ok(Vec::from_iter(means.iter().map(|mean| mean.to_f64())))
    });
    assert_eq!(
        outcome.unwrap().agreed().unwrap(),
        [7.0, 4.0, 5.5].map(Some)
    );
}

#[test]
fn conforms() {
    (0..3).for_each(|seed| chor_mpc::conformance::check(&Replicated, 3, seed).unwrap());
}

#[test]
fn uses_nothing_twice_and_reveals_only_results() {
    chor_mpc::conformance::check_reuse(&Replicated, 3, 3, 0).unwrap();
    chor_mpc::conformance::check_disclosure(&Replicated, 3, 3, 0).unwrap();
}
