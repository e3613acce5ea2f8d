//! What each operator sends, and in how many rounds.

use std::collections::BTreeMap;

use chor_core::{
    Faceted, Located, Outcome, PartyId, Proof, Quire, Result, Subset, in_memory,
    testing::Simulation,
};

use crate::{Alice, Group, Whole, alice_and_bob, check, links};

#[test]
fn a_party_outside_an_enclave_gets_nothing() {
    let record = check(4, Outcome::located, Some(7), async |ch| {
        let (alice, bob) = alice_and_bob(ch)?;
        let secret = ch.locally(alice, |_| 7);
        ch.enclave(alice.and(bob), async |ch| {
            ch.broadcast(alice.within(), &secret).await
        })
        .await
    });
    assert_eq!(links(&record), [(0, 1)]);
}

#[test]
fn branching_again_on_a_multiply_located_value_sends_nothing() {
    let record = check(3, Outcome::located, Some(5), async |ch| {
        let (alice, bob) = alice_and_bob(ch)?;
        let both = alice.and(bob);
        let guard = ch.comm_with(alice, |_| true, &both).await?;
        let mut taken = ch.congruently(&both, |_| 0);
        for _ in 0..5 {
            ch.cond(&both, guard.clone(), async |ch, guard| {
                if guard {
                    *ch.naked_mut(&mut taken) += 1;
                }
                Ok(())
            })
            .await?;
        }
        Ok(taken)
    });
    assert_eq!(links(&record), [(0, 1)]);
}

#[test]
fn a_send_to_oneself_or_to_nobody_costs_nothing() {
    let record = check(2, Outcome::located, Some(7), async |ch| {
        let alice = ch.role(Alice, 0)?;
        let value = ch.locally(alice, |_| 7);
        ch.comm(alice, &value, Subset::nobody()).await?;
        ch.comm(alice, &value, alice).await
    });
    assert_eq!((record.messages().len(), record.rounds()), (0, 0));
}

#[test]
fn a_multicast_sends_one_copy_to_each_other_recipient() {
    let record = check(5, Outcome::facets, vec![9_u8; 3], async |ch| {
        let alice = ch.role(Alice, 0)?;
        let group = ch.group(Group, [4, 0, 2, 2])?;
        let value = ch.comm_with(alice, |_| 9, &group).await?;
        Ok(ch.fracture(&group, &value))
    });
    assert_eq!(links(&record), [(0, 2), (0, 4)]);
    assert_eq!((record.bytes(), record.rounds()), (2, 1));
}

/// Runs both forms on `parties`, and compares their results and every message.
fn same_traffic<T: PartialEq + std::fmt::Debug>(
    parties: usize,
    choreography: impl AsyncFn(&mut Whole, bool) -> Result<Faceted<Group, T>>,
) {
    let [direct, fanned] = [false, true].map(|fanned| {
        let (outcome, record) =
            Simulation::new(parties).run(async |ch| choreography(ch, fanned).await);
        let messages = record.messages().iter();
        let mut sent: Vec<_> = messages
            .map(|m| (m.from(), m.to(), m.round(), m.payload().to_vec()))
            .collect();
        sent.sort();
        (outcome.unwrap().facets(), sent)
    });
    assert_eq!(direct, fanned);
}

/// Every subset of three parties.
fn subsets() -> impl Iterator<Item = Vec<usize>> {
    (0..8).map(|mask| (0..3).filter(|i| mask >> i & 1 == 1).collect())
}

struct Senders;

#[test]
fn scatter_is_a_fan_out_of_comm() {
    for recipients in subsets() {
        same_traffic(3, async |ch, fanned| {
            let alice = ch.role(Alice, 1)?;
            let group = ch.group(Group, &recipients)?;
            let values = ch.locally(alice, |_| group.quire(|id| 10 + id.index()));
            if !fanned {
                return ch.scatter(alice, &values, &group).await;
            }
            ch.fan_out(&group, async |ch, to| {
                ch.comm_with(alice, |at| at.get(&values)[to.id()], to).await
            })
            .await
        });
    }
}

#[test]
fn gather_is_a_fan_in_of_comm() {
    for (from, to) in subsets().flat_map(|from| subsets().map(move |to| (from.clone(), to))) {
        same_traffic(3, async |ch, fanned| {
            let senders = ch.group(Senders, &from)?;
            let group = ch.group(Group, &to)?;
            let values = ch.parallel(&senders, |at| 10 + at.id().index());
            let gathered = if fanned {
                ch.fan_in(&senders, &group, async |ch, from| {
                    ch.comm(from, &values, &group).await
                })
                .await?
            } else {
                ch.gather(&senders, &values, &group).await?
            };
            Ok(ch.parallel(&group, |at| at.get(&gathered).values().to_vec()))
        });
    }
}

#[test]
fn exchange_is_a_fan_out_of_fan_ins_of_comm() {
    for (from, to) in subsets().flat_map(|from| subsets().map(move |to| (from.clone(), to))) {
        same_traffic(3, async |ch, fanned| {
            let senders = ch.group(Senders, &from)?;
            let group = ch.group(Group, &to)?;
            let values = ch.parallel(&senders, |at| group.quire(|to| (at.id(), to)));
            let received = if fanned {
                ch.fan_out(&group, async |ch, to| {
                    ch.fan_in(&senders, to, async |ch, from| {
                        ch.comm_with(from, |at| at.get(&values)[to.id()], to).await
                    })
                    .await
                })
                .await?
            } else {
                ch.exchange(&senders, &values, &group).await?
            };
            Ok(ch.parallel_map(&group, received, |_, quire| Quire::into_values(quire)))
        });
    }
}

#[test]
fn all_pairs_finish_in_the_rounds_of_one() {
    let members = [0, 2, 3, 5];
    let peers = |me: usize| members.into_iter().filter(move |peer| *peer != me);
    let expected = members.map(|me| {
        peers(me)
            .map(|peer| (PartyId::new(peer), me + peer))
            .collect::<BTreeMap<_, _>>()
    });
    let record = check(6, Outcome::facets, expected.to_vec(), async |ch| {
        let group = ch.group(Group, members)?;
        ch.pairwise(&group, async |ch, a, b| {
            assert!(a.id() < b.id() && ch.census().len() == 2);
            let half = ch.comm_with(a, |at| at.id().index(), b).await?;
            let sum = ch.locally(b, |at| at.get(&half) + at.id().index());
            Ok((ch.comm(b, &sum, a).await?, sum))
        })
        .await
    });
    let pairs = members
        .into_iter()
        .flat_map(|me| peers(me).map(move |peer| (me, peer)));
    assert_eq!(links(&record), pairs.collect::<Vec<_>>());
    assert_eq!(record.rounds(), 2);
}

async fn swap_pairwise(ch: &mut Whole, peers: &[usize]) -> Result<Faceted<Group, Vec<usize>>> {
    let group = ch.group(Group, 0..3)?;
    let state = ch.parallel(&group, |at| {
        peers
            .iter()
            .map(|&peer| (PartyId::new(peer), 10 * at.id().index() + peer))
            .collect()
    });
    let swapped = ch
        .pairwise_with(&group, state, async |ch, a, b, (at_a, at_b)| {
            Ok((ch.comm(b, &at_b, a).await?, ch.comm(a, &at_a, b).await?))
        })
        .await?;
    Ok(ch.parallel_map(&group, swapped, |_, peers| peers.into_values().collect()))
}

#[test]
fn pairwise_with_hands_each_pair_its_own_state() {
    let expected = vec![vec![10, 20], vec![1, 21], vec![2, 12]];
    check(3, Outcome::facets, expected, async |ch| {
        swap_pairwise(ch, &[0, 1, 2]).await
    });
    let error = in_memory(3, async |ch| swap_pairwise(ch, &[0, 1]).await).unwrap_err();
    assert_eq!(
        error.to_string(),
        "party0 brought no value for its peer party2"
    );
}

#[test]
fn joined_branches_share_their_rounds() {
    async fn echo(ch: &mut Whole, value: u32) -> Result<Located<Alice, u32>> {
        let (alice, bob) = alice_and_bob(ch)?;
        let there = ch.comm_with(alice, |_| value, bob).await?;
        ch.comm(bob, &there, alice).await
    }
    let joined = check(2, Outcome::located, Some((1, 2)), async |ch| {
        let (left, right) = ch
            .join(async |ch| echo(ch, 1).await, async |ch| echo(ch, 2).await)
            .await?;
        Ok(left.zip(right))
    });
    let in_turn = check(2, Outcome::located, Some((1, 2)), async |ch| {
        Ok(echo(ch, 1).await?.zip(echo(ch, 2).await?))
    });
    assert_eq!((joined.rounds(), in_turn.rounds()), (2, 4));
}

#[test]
fn a_ring_passes_values_on_in_one_round() {
    for (members, next) in [
        (&[1][..], &[1][..]),
        (&[0, 3], &[3, 0]),
        (&[0, 2, 3], &[2, 3, 0]),
    ] {
        let previous = |i: usize| members[next.iter().position(|n| *n == members[i]).unwrap()];
        let expected = Vec::from_iter((0..members.len()).map(|i| (previous(i), next[i])));
        let record = check(5, Outcome::facets, expected, async |ch| {
            let ring = ch.group(Group, members)?;
            let ids = ch.parallel(&ring, |at| at.id().index());
            let (forth, back) = ch
                .join(
                    async |ch| ch.send_next(&ring, &ids).await,
                    async |ch| ch.send_previous(&ring, &ids).await,
                )
                .await?;
            Ok(forth.zip(back))
        });
        let sent = if members.len() > 1 {
            2 * members.len()
        } else {
            0
        };
        assert_eq!(
            (record.messages().len(), record.rounds()),
            (sent, u64::from(sent > 0))
        );
    }
}

#[test]
fn only_those_who_know_a_value_map_it() {
    check(3, Outcome::located, Some(14), async |ch| {
        let (alice, bob) = alice_and_bob(ch)?;
        let number = ch.comm_with(alice, |_| 7, alice.and(bob)).await?;
        Ok(number.map(|number| 2 * number))
    });
}
