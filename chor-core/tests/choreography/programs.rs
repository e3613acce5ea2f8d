//! Random programs give the same result as a plain function, however they are run.

use std::collections::BTreeMap;

use chor_core::{
    Choreo, Everyone, Faceted, PartyId, Result, central, in_memory, quic, testing::Simulation,
};
use proptest::{
    collection::vec,
    prelude::*,
    test_runner::{Config, RngSeed},
};

/// A step that changes one number at each party of the census.
#[derive(Clone, Debug)]
enum Step {
    Local(u64),
    Send(Pick, Mask),
    Scatter(Pick),
    Exchange,
    Congruent,
    Pairwise,
    Branch(Pick, Vec<Step>, Vec<Step>),
    Enclave(Mask, Vec<Step>),
    Join(Vec<Step>, Vec<Step>),
    FanOut(Vec<Step>),
    FanIn(Vec<Step>),
}

/// One party, by its position in the census.
type Pick = usize;
/// Some parties, by a bit for each index.
type Mask = u8;

fn pick(census: &[PartyId], pick: Pick) -> PartyId {
    census[pick % census.len()]
}

fn masked(census: &[PartyId], mask: Mask) -> Vec<PartyId> {
    census
        .iter()
        .copied()
        .filter(|id| mask >> id.index() & 1 == 1)
        .collect()
}

/// Depends on the order of its arguments, so that a misrouted value shows.
fn mix(state: u64, value: u64) -> u64 {
    (state.rotate_left(23) ^ value)
        .wrapping_add(1)
        .wrapping_mul(0x2545_f491_4f6c_dd1d)
}

fn mix_all(state: u64, values: impl IntoIterator<Item = u64>) -> u64 {
    values.into_iter().fold(state, mix)
}

fn tag(value: u64, party: PartyId) -> u64 {
    mix(value, party.index() as u64)
}

type Plain = BTreeMap<PartyId, u64>;

fn plain(steps: &[Step], state: Plain) -> Plain {
    steps
        .iter()
        .fold(state, |state, step| plain_step(step, &state))
}

fn plain_step(step: &Step, state: &Plain) -> Plain {
    let census: Vec<_> = state.keys().copied().collect();
    let each = |new: &dyn Fn(PartyId, u64) -> u64| -> Plain {
        state.iter().map(|(&id, &own)| (id, new(id, own))).collect()
    };
    let turn = |body, of| plain(body, each(&|_, own| tag(own, of)))[&of];
    match step {
        Step::Local(value) => each(&|_, own| mix(own, *value)),
        Step::Send(from, to) => {
            let value = state[&pick(&census, *from)];
            let to = masked(&census, *to);
            each(&|id, own| {
                if to.contains(&id) {
                    mix(own, value)
                } else {
                    own
                }
            })
        }
        Step::Scatter(from) => each(&|id, own| mix(own, tag(state[&pick(&census, *from)], id))),
        Step::Exchange => {
            each(&|id, own| mix_all(own, state.values().map(|value| tag(*value, id))))
        }
        Step::Congruent => each(&|_, own| mix(own, mix_all(0, state.values().copied()))),
        Step::Pairwise => each(&|id, own| {
            mix_all(
                own,
                census
                    .iter()
                    .filter(|peer| **peer != id)
                    .map(|peer| state[peer]),
            )
        }),
        Step::Branch(judge, low, high) => {
            let is_low = state[&pick(&census, *judge)] >> 63 == 0;
            plain(if is_low { low } else { high }, state.clone())
        }
        Step::Enclave(members, body) => {
            let members = masked(&census, *members);
            if members.is_empty() {
                return state.clone();
            }
            let inner = plain(body, members.iter().map(|id| (*id, state[id])).collect());
            each(&|id, own| *inner.get(&id).unwrap_or(&own))
        }
        Step::Join(left, right) => {
            let left = plain(left, state.clone());
            let right = plain(right, state.clone());
            each(&|id, _| mix(left[&id], right[&id]))
        }
        Step::FanOut(body) => each(&|id, _| turn(body, id)),
        Step::FanIn(body) => {
            let results: Vec<_> = census.iter().map(|id| turn(body, *id)).collect();
            each(&|_, own| mix_all(own, results.iter().copied()))
        }
    }
}

type State<C> = Faceted<C, u64>;

async fn run<C>(ch: &mut Choreo<C>, steps: &[Step], mut state: State<C>) -> Result<State<C>> {
    for step in steps {
        state = Box::pin(run_step(ch, step, state)).await?;
    }
    Ok(state)
}

async fn run_step<C>(ch: &mut Choreo<C>, step: &Step, mut state: State<C>) -> Result<State<C>> {
    let all = ch.census();
    let census: Vec<_> = all.ids().collect();
    Ok(match step {
        Step::Local(value) => ch.parallel_map(&all, state, |_, own| mix(own, *value)),
        Step::Send(from, to) => {
            ch.select(masked(&census, *to), async |ch, to| {
                let value = ch
                    .select_one(&all, pick(&census, *from), async |ch, from| {
                        ch.comm(from, &state, &to).await
                    })
                    .await?;
                ch.parallel(&to, |at| {
                    let own = at.get_mut((&to, &mut state));
                    *own = mix(*own, *at.get(&value));
                });
                Ok(state)
            })
            .await?
        }
        Step::Scatter(from) => {
            let value = ch
                .select_one(&all, pick(&census, *from), async |ch, from| {
                    let values = ch.locally(from, |at| all.quire(|id| tag(*at.get(&state), id)));
                    ch.scatter(from, &values, &all).await
                })
                .await?;
            ch.parallel_map(&all, state, |at, own| mix(own, *at.get(&value)))
        }
        Step::Exchange => {
            let values = ch.parallel(&all, |at| all.quire(|id| tag(*at.get(&state), id)));
            let values = ch.exchange(&all, &values, &all).await?;
            ch.parallel_map(&all, state.zip(values), |_, (own, values)| {
                mix_all(own, values.into_values())
            })
        }
        Step::Congruent => {
            let values = ch.gather(&all, &state, &all).await?;
            let value = ch.congruently(&all, |among| mix_all(0, among.take(values).into_values()));
            ch.parallel_map(&all, state, |at, own| mix(own, *at.get(&value)))
        }
        Step::Pairwise => {
            let peers = ch
                .pairwise(&all, async |ch, a, b| {
                    Ok((ch.comm(b, &state, a).await?, ch.comm(a, &state, b).await?))
                })
                .await?;
            ch.parallel_map(&all, state.zip(peers), |_, (own, peers)| {
                mix_all(own, peers.into_values())
            })
        }
        Step::Branch(judge, low, high) => {
            let value = ch
                .select_one(&all, pick(&census, *judge), async |ch, judge| {
                    ch.broadcast(judge, &state).await
                })
                .await?;
            run(ch, if value >> 63 == 0 { low } else { high }, state).await?
        }
        Step::Enclave(members, body) => {
            ch.select(masked(&census, *members), async |ch, members| {
                let inner = state.clone().restrict(&members);
                let inner = ch
                    .enclave_to_each(&members, async |ch| run(ch, body, inner).await)
                    .await?;
                ch.parallel(&members, |at| {
                    *at.get_mut((&members, &mut state)) = *at.get(&inner)
                });
                Ok(state)
            })
            .await?
        }
        Step::Join(left, right) => {
            let (left, right) = ch
                .join(
                    async |ch| run(ch, left, state.clone()).await,
                    async |ch| run(ch, right, state.clone()).await,
                )
                .await?;
            ch.parallel(&all, |at| mix(*at.get(&left), *at.get(&right)))
        }
        Step::FanOut(body) => {
            ch.fan_out(&all, async |ch, party| {
                Ok(turn(ch, body, &state, party.id()).await?.localize(party))
            })
            .await?
        }
        Step::FanIn(body) => {
            let results = ch
                .fan_in(&all, &all, async |ch, party| {
                    let state = turn(ch, body, &state, party.id()).await?;
                    ch.comm(party, &state, &all).await
                })
                .await?;
            let results = ch.naked(results).into_values();
            ch.parallel_map(&all, state, |_, own| mix_all(own, results.iter().copied()))
        }
    })
}

async fn turn<C>(
    ch: &mut Choreo<C>,
    body: &[Step],
    state: &State<C>,
    of: PartyId,
) -> Result<State<C>> {
    let state = ch.parallel(ch.census(), |at| tag(*at.get(state), of));
    run(ch, body, state).await
}

async fn program(ch: &mut Choreo<Everyone>, steps: &[Step]) -> Result<State<Everyone>> {
    let state = ch.parallel(ch.census(), |at| tag(0, at.id()));
    run(ch, steps, state).await
}

fn expected(parties: usize, steps: &[Step]) -> Vec<u64> {
    let state = (0..parties).map(PartyId::new).map(|id| (id, tag(0, id)));
    plain(steps, state.collect()).into_values().collect()
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let leaf = prop_oneof![
        any::<u64>().prop_map(Step::Local),
        (0..60_usize, any::<Mask>()).prop_map(|(from, to)| Step::Send(from, to)),
        (0..60_usize).prop_map(Step::Scatter),
        Just(Step::Exchange),
        Just(Step::Congruent),
        Just(Step::Pairwise),
    ];
    let step = leaf.prop_recursive(3, 24, 3, |step| {
        let body = || vec(step.clone(), 0..4);
        prop_oneof![
            (0..60_usize, body(), body())
                .prop_map(|(judge, low, high)| Step::Branch(judge, low, high)),
            (any::<Mask>(), body()).prop_map(|(members, body)| Step::Enclave(members, body)),
            (body(), body()).prop_map(|(left, right)| Step::Join(left, right)),
            body().prop_map(Step::FanOut),
            body().prop_map(Step::FanIn),
        ]
    });
    vec(step, 1..6)
}

fn config(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn central_and_projected_runs_agree(parties in 1..6_usize, steps in steps(), seeds: [u64; 3]) {
        let expected = expected(parties, &steps);
        let program = async |ch: &mut _| program(ch, &steps).await;
        prop_assert_eq!(&central(parties, program)?.facets(), &expected);
        let outcome = in_memory(parties, program)?;
        let stats = outcome.stats();
        prop_assert_eq!(&outcome.facets(), &expected);
        for seed in seeds {
            let outcome = Simulation::new(parties).schedule(seed).run(program).0?;
            prop_assert_eq!(outcome.stats(), stats);
            prop_assert_eq!(&outcome.facets(), &expected);
        }
    }
}

proptest! {
    #![proptest_config(config(24))]

    #[test]
    fn runs_over_quic_agree(parties in 2..5_usize, steps in steps()) {
        let program = async |ch: &mut _| program(ch, &steps).await;
        let remote = quic::loopback(parties, program)?;
        let local = in_memory(parties, program)?;
        prop_assert_eq!(remote.stats().bytes(), local.stats().bytes());
        prop_assert_eq!(remote.stats().rounds(), local.stats().rounds());
        prop_assert_eq!(remote.facets(), expected(parties, &steps));
    }
}
