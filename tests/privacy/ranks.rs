//! Over many runs, a secret's bits must span their whole space over GF(2), and keep doing so beside
//! what a coalition sees. That finds short, repeated and linearly related secrets without a model.

use std::collections::HashSet;

use chor_circuits::{Builder, Schedule, Value};
use chor_core::{
    Choreo, Everyone, Outcome, Result,
    rand::RngExt,
    testing::{Message, Record, Simulation},
};
use chor_mpc::{
    Secrets, coin,
    commit::Committed,
    convert,
    dprio::Query,
    gmw::Gmw,
    job::Job,
    ot::{BaseOt, ChosenOt, Correlated, Extension, Method, RandomOt, RsaKey, RsaOt},
    sharing::{Additive, Fp61, Shamir, Shares, Triples, Xor},
};

use crate::{Alice, Bob, Clients, Servers, span::*};

/// Runs in which only the `honest` party's randomness varies.
fn runs<T>(
    parties: usize,
    honest: usize,
    count: usize,
    choreography: impl AsyncFn(&mut Choreo<Everyone>) -> Result<T>,
) -> impl Iterator<Item = (Outcome<T>, Record)> {
    (1..=count as u64).map(move |seed| {
        let simulation = Simulation::new(parties).randomness(0);
        let (outcome, record) = simulation.randomness_of(honest, seed).run(&choreography);
        (outcome.unwrap(), record)
    })
}

fn payloads(record: &Record, wanted: impl Fn(&Message) -> bool) -> Vec<u8> {
    let messages = record.messages().iter().filter(|message| wanted(message));
    messages.flat_map(Message::payload).copied().collect()
}

fn link(message: &Message) -> (usize, usize) {
    (message.from().index(), message.to().index())
}

#[test]
fn the_rank_counts_independent_differences() {
    let samples = [[9, 9], [8, 9], [9, 11], [8, 11], [9, 9]].map(Vec::from);
    assert_eq!(rank(&samples), 2);
}

#[test]
fn choices_and_the_messages_not_chosen_span_their_space_in_every_ot() {
    async fn check(
        ch: &mut Choreo<Everyone>,
        mut ot: impl RandomOt<Alice, Bob, Everyone>,
    ) -> Result<()> {
        let (alice, bob) = ot.parties();
        let transfers = ot.random(ch, 4096).await?;
        let messages = ch.locally(alice, |at| at.get(&transfers.messages).to_vec());
        let messages = ch.comm(alice, &messages, bob).await?;
        ch.locally(bob, |at| {
            let messages = at.get(&messages);
            let choices = at.get(&transfers.choices);
            let both = |(pair, &choice): (&[u128; 2], &bool)| {
                let [held, other] =
                    [choice, !choice].map(|side| pair[usize::from(side)].to_le_bytes());
                ([&held[..], &[choice.into()]].concat(), other.to_vec())
            };
            assert_hidden(128, messages.iter().zip(&choices[..]).step_by(11).map(both));
            let byte = |bits: &[bool]| bits.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
            assert_spans(&Vec::from_iter(choices.chunks(8).map(byte)), 5);
        });
        Ok(())
    }
    let (result, _) = Simulation::new(2).randomness(1).run(async |ch| {
        let alice = ch.role(Alice, 0)?;
        let bob = ch.role(Bob, 1)?;
        check(ch, BaseOt::new(alice, bob)).await?;
        for method in [Method::SoftSpoken, Method::Silent] {
            let ot = Extension::new(ch, alice, bob, method).await?;
            check(ch, ot).await?;
        }
        Ok(())
    });
    result.unwrap();
}

#[test]
fn a_drawn_delta_and_chosen_choices_are_hidden_behind_their_flips() {
    let choreography = async |ch: &mut Choreo<Everyone>| {
        let alice = ch.role(Alice, 0)?;
        let bob = ch.role(Bob, 1)?;
        let mut ot = Correlated::new(ch, alice, bob, Method::SoftSpoken).await?;
        let choices = ch.locally(bob, |at| Secrets::from_fn(32, |_| at.rng().random()));
        ot.chosen(ch, 32, &choices).await?;
        Ok((ot.delta(), choices))
    };
    let flips = |record: &Record, from: usize| {
        payloads(record, |m| {
            link(m).0 == from && m.site().file().ends_with("derive.rs")
        })
    };
    let deltas = runs(2, 0, 256 + SPARE, choreography).map(|(outcome, record)| {
        let delta = outcome.map(|both| both.0).located().unwrap();
        (flips(&record, 0), delta.to_le_bytes().to_vec())
    });
    assert_hidden(128, deltas);
    let choices = runs(2, 1, 64 + SPARE, choreography).map(|(outcome, record)| {
        let choices = outcome.map(|both| both.1).located().unwrap();
        (
            flips(&record, 1),
            choices.iter().map(|&bit| bit.into()).collect(),
        )
    });
    assert_hidden(32, choices);
}

/// They are an extension's `Δ`.
#[test]
fn the_choices_of_128_base_ots_span_128_bits() {
    let runs = runs(2, 1, 128 + SPARE, async |ch| {
        let mut ot = BaseOt::new(ch.role(Alice, 0)?, ch.role(Bob, 1)?);
        Ok(ot.random(ch, 128).await?.choices)
    });
    let delta = |choices: Secrets<bool>| choices.iter().map(|&bit| bit.into()).collect();
    assert_hidden(
        128,
        runs.map(|(outcome, _)| (vec![], delta(outcome.located().unwrap()))),
    );
}

#[test]
fn what_gmw_opens_and_hands_out_is_fresh_in_every_call() {
    const CALLS: usize = 3 * 64 + 2 * SPARE;
    let mut builder = Builder::new();
    let x = builder.input(64);
    let y = builder.input(64);
    let and = builder.bitand(&x, &y);
    builder.output(&and);
    let and = Schedule::new(&builder.finish().unwrap());
    let (shares, record) = Simulation::new(3).randomness(2).run(async |ch| {
        let alice = ch.role(Alice, 0)?;
        let mut gmw = Gmw::start(ch).await?;
        let zero = ch.locally(alice, |_| vec![Value::from_u64(0, 64)]);
        let zero = gmw.input(ch, alice, &zero, 64, 1)?;
        let mut all = ch.parallel(ch.census(), |_| Vec::new());
        for _ in 0..CALLS {
            let product = gmw.evaluate(ch, &and, &[&zero, &zero]).await?.remove(0);
            let share = gmw.shares(ch, &product);
            ch.parallel_map(ch.census(), share, |at, s| {
                at.get_mut(&mut all).push(s[0].to_be_bytes())
            });
        }
        Ok(all)
    });
    for honest in 0..3 {
        let online = |m: &Message| m.site().file().ends_with("beaver.rs");
        let sent = payloads(&record, |m| {
            online(m) && link(m) == (honest, (honest + 1) % 3)
        });
        assert_spans(&sent, 16);
    }
    let shares = shares.unwrap().facets();
    assert_hidden(64, shares[0].iter().cloned().zip(shares[1].clone()));
}

#[test]
fn an_opening_shows_nothing_but_the_sum() {
    // Each holder's share is a secret of its own. Party 3 is an outsider.
    for (holders, recipient) in [(2, 3), (3, 3), (3, 0)] {
        let runs = runs(4, 1, 128 + SPARE, async |ch| {
            let holders = ch.group(Servers, 0..holders)?;
            let recipient = ch.role(Alice, recipient)?;
            let own = ch.parallel(&holders, |at| vec![Xor(at.id().index() as u64)].into());
            let shares = Shares::from_facets(ch, Additive, &holders, 1, own)?;
            shares.open(ch, &holders, recipient).await
        });
        let samples = runs.map(|(_, record)| {
            let mut seen = payloads(&record, |m| link(m) == (1, recipient));
            let last = seen.split_off(seen.len() - 8);
            (seen, last)
        });
        assert_hidden(64, samples);
    }
}

#[test]
fn a_dealer_cannot_recognise_its_shamir_shares_when_they_are_opened() {
    let runs = runs(4, 1, 61 + SPARE, async |ch| {
        let dealer = ch.role(Alice, 0)?;
        let holders = ch.group(Servers, 1..4)?;
        let secret = ch.parallel(dealer, |_| [Fp61::new(5)]);
        let shares = Shares::deal(ch, Shamir::new(2), dealer, 1, &secret, &holders).await?;
        shares.open(ch, &holders, dealer).await
    });
    assert_hidden(
        61,
        runs.map(|(_, record)| (vec![], payloads(&record, |m| link(m) == (2, 0)))),
    );
}

#[test]
fn products_and_conversions_open_fresh_masks_in_every_call() {
    const LEN: usize = 80;
    let (outcome, record) = Simulation::new(2).randomness(3).run(async |ch| {
        let all = ch.census();
        let mut gmw = Gmw::start(ch).await?;
        let mut triples = Triples::generate(ch, &all, 3 * LEN).await?;
        let zeros = ch.parallel(&all, |_| Secrets::<u64>::zeroed(LEN));
        let zeros = Shares::from_facets(ch, Additive, &all, LEN, zeros)?;
        let bits = convert::to_xor(ch, &mut gmw, &zeros).await?;
        let mut all_shares = zeros.pick([])?;
        for _ in 0..3 {
            triples.multiply(ch, &all, &zeros, &zeros).await?;
            all_shares = all_shares.concat(&convert::to_additive(ch, &mut gmw, &bits).await?)?;
        }
        Ok(all_shares.facets().clone())
    });
    let opened = |m: &Message| m.site().file().ends_with("sharing/mod.rs") && link(m) == (1, 0);
    let masks = [
        payloads(&record, opened),
        bytemuck::pod_collect_to_vec(&outcome.unwrap().facets()[0]),
    ];
    for masks in masks {
        // No two words are the same, so no call repeats another's.
        let words = HashSet::<&[u8]>::from_iter(masks.chunks(8));
        assert_eq!(words.len(), masks.len() / 8);
        assert_spans(&masks, 8);
    }
}

#[test]
fn a_commitments_salt_spans_256_bits_beside_its_nonce() {
    let runs = runs(2, 1, 512 + SPARE, async |ch| {
        let sevens = ch.parallel(ch.census(), |_| 7_u8);
        Committed::new(ch, ch.census(), &sevens)
            .await?
            .open(ch)
            .await
    });
    let samples = runs.map(|(_, record)| {
        let sent = |name| payloads(&record, |m| link(m).0 == 1 && m.type_name().ends_with(name));
        (sent("Nonce"), sent("Opening"))
    });
    assert_hidden(256, samples);
}

#[test]
fn one_honest_party_gives_a_toss_all_its_bits() {
    for honest in 0..2 {
        let runs = runs(2, honest, 256 + SPARE, async |ch| coin::toss(ch).await);
        assert_hidden(256, runs.map(|(coins, _)| (vec![], coins.value().to_vec())));
    }
}

#[test]
fn a_dprio_server_sees_uniform_shares_and_its_analyst_uniform_sums() {
    let query = Query::count(20.0).unwrap();
    let runs = runs(5, 0, 128 + SPARE, async |ch| {
        let clients = ch.group(Clients, 0..2)?;
        let servers = ch.group(Servers, 2..4)?;
        let analyst = ch.role(Alice, 4)?;
        let values = ch.parallel(&clients, |_| 1);
        query.run(ch, &clients, &servers, analyst, &values).await
    });
    let records = Vec::from_iter(runs.map(|(_, record)| record));
    for pair in [(0, 2), (0, 3), (2, 4), (3, 4)] {
        let first = |record| (vec![], payloads(record, |m| link(m) == pair)[..16].to_vec());
        assert_hidden(128, records.iter().map(first));
    }
}

/// Whose noise is added must be the servers' draw, and so depend on each server's randomness.
#[test]
fn one_honest_dprio_server_decides_whose_noise_counts() {
    let query = Query::count(0.01).unwrap().draws(1);
    for honest in [4, 5] {
        let runs = runs(7, honest, 40, async |ch| {
            let clients = ch.group(Clients, 0..4)?;
            let servers = ch.group(Servers, 4..6)?;
            let analyst = ch.role(Alice, 6)?;
            let values = ch.parallel(&clients, |_| 0);
            Ok(query
                .run(ch, &clients, &servers, analyst, &values)
                .await?
                .totals)
        });
        let totals = HashSet::<_>::from_iter(runs.map(|(outcome, _)| outcome.located()));
        assert_eq!(totals.len(), 4);
    }
}

#[test]
fn what_a_party_sends_under_masks_spans_its_space_on_inputs_of_zero() {
    let job = Job::new(&crate::multiplier(8)).batch(1024);
    let run =
        async |ch: &mut Choreo<Everyone>| job.run(ch, |_, _| vec![Value::from_u64(0, 8)]).await;
    let (_, record) = runs(3, 1, 1, run).next().unwrap();
    for file in ["masked/mod.rs", "mesh.rs"] {
        let sent = payloads(&record, |m| {
            link(m) == (1, 0) && m.site().file().ends_with(file)
        });
        assert_spans(&sent, 24);
        // No row of 1,024 instances is the XOR of others.
        let rows = Vec::from_iter(sent.chunks_exact(128).map(<[u8]>::to_vec));
        assert_eq!(rank(&rows), rows.len() - 1, "{file}");
    }
}

#[test]
fn an_rsa_receivers_blinds_are_its_own_and_never_repeat() {
    let (key, _) = Simulation::new(1)
        .randomness(1)
        .run(async |ch| ch.try_parallel(ch.census(), |at| RsaKey::generate(&mut at.rng())));
    let key = key.unwrap().facets().remove(0);
    let mut blinds = HashSet::new();
    for seed in 0..2 {
        let simulation = Simulation::new(2).randomness(7).randomness_of(1, seed);
        let (result, record) = simulation.run(async |ch| {
            let alice = ch.role(Alice, 0)?;
            let bob = ch.role(Bob, 1)?;
            let offers = ch.locally(alice, |_| Secrets::zeroed(4));
            let choices = ch.locally(bob, |_| Secrets::zeroed(4));
            let mut ot = RsaOt::new(alice, bob, ch.locally(alice, |_| key.clone()));
            ot.chosen(ch, 4, &offers, &choices).await
        });
        result.unwrap();
        // The low bits of N, x₀, x₁, x₀, … and of each answer x₀ + kᵉ.
        let [opening, answers] = [0, 1].map(|message| {
            let numbers = record.messages()[message].payload().chunks(256);
            Vec::from_iter(numbers.map(|number| u64::from_be_bytes(*number.last_chunk().unwrap())))
        });
        let zeros = opening[1..].iter().step_by(2);
        blinds.extend(answers.iter().zip(zeros).map(|(v, x)| v.wrapping_sub(*x)));
    }
    assert_eq!(blinds.len(), 8);
}
