//! Roles, proofs, and values that change their owners.

use chor_core::{
    Error, Everyone, Member, Outcome, PartyId, Proof, Quire, Subset, Union, central, in_memory,
};

use crate::{Alice, Bob, Group, alice_and_bob, check, links};

#[test]
fn a_role_names_one_set() {
    let bind = |second: &[usize]| {
        central(3, async |ch| {
            ch.role(Alice, 1)?;
            ch.group(Alice, second)
        })
    };
    assert_eq!(bind(&[1, 1]).unwrap().value().len(), 1);
    for other in [&[][..], &[0], &[1, 2]] {
        let error = bind(other).unwrap_err();
        assert!(
            error
                .to_string()
                .ends_with("Alice is already bound to other parties")
        );
    }
}

#[test]
fn a_role_cannot_follow_a_loop_variable() {
    let result = in_memory(2, async |ch| {
        ch.fan_out(ch.census(), async |ch, party| {
            ch.role(Alice, party.id())?;
            Ok(ch.locally(party, |_| ()))
        })
        .await
    });
    assert!(matches!(result, Err(Error::Usage(_))));
}

#[test]
fn unknown_parties_and_bad_casts_are_named() {
    let error = |cast: Vec<&str>| {
        central(cast, async |ch| ch.role(Bob, "bob"))
            .unwrap_err()
            .to_string()
    };
    assert_eq!(error(vec!["alice"]), "no party `bob` among the 1");
    assert_eq!(error(vec!["bob", "bob"]), "two parties are named \"bob\"");
    assert_eq!(error(vec![]), "a run has 1 to 1048576 parties, not 0");
}

#[test]
fn select_names_only_members() {
    let outside_census = in_memory(3, async |ch| {
        let (alice, bob) = alice_and_bob(ch)?;
        ch.enclave(alice.and(bob), async |ch| {
            ch.select([1, 2], async |_, _| Ok(())).await
        })
        .await
    });
    let outside_set = in_memory(3, async |ch| {
        let group = ch.group(Group, 0..2)?;
        ch.select_one(&group, 2, async |_, _| Ok(())).await
    });
    for error in [outside_census.unwrap_err(), outside_set.unwrap_err()] {
        assert_eq!(error.to_string(), "party2 takes no part in this step");
    }
}

#[test]
fn selected_parties_act_like_roles() {
    let record = check(4, Outcome::value, 6, async |ch| {
        ch.select([1, 3], async |ch, odd| {
            let values = ch.parallel(&odd, |at| at.id().index() + 1);
            ch.select_one(&odd, 3, async |ch, last| {
                let values = ch.gather(&odd, &values, last).await?;
                let sum = ch.locally(last, |at| at.get(&values).values().iter().sum::<usize>());
                ch.broadcast(last, &sum).await
            })
            .await
        })
        .await
    });
    assert_eq!(links(&record), [(1, 3), (3, 0), (3, 1), (3, 2)]);
}

#[test]
fn run_time_tests_prove_only_what_is_true() {
    central(5, async |ch| {
        let (alice, bob) = alice_and_bob(ch)?;
        let group = ch.group(Group, [1, 4])?;
        assert!(alice.check_in(&group).is_none());
        assert!(alice.and(bob).check_in(&group).is_none());
        assert!(group.check_in(alice.and(&group)).is_some());

        let inside: Member<Bob, Group> = bob.check_in(&group).unwrap();
        let outside: Member<Bob, Everyone> = inside.lift(&group);
        let beside: Subset<Bob, Union<Alice, Group>> = inside.to_subset().widen();
        assert_eq!(beside.ids().collect::<Vec<_>>(), [outside.id()]);
        assert_eq!(inside.widen::<Union<Group, Alice>, _>().id(), bob.id());
        assert_eq!(alice.and(Subset::nobody()).len(), 1);

        assert!(Quire::from_vec(&group, vec![1]).is_none());
        let quire = Quire::from_vec(&group, vec![1, 2]).unwrap();
        assert_eq!((quire.get(alice.id()), quire[PartyId::new(4)]), (None, 2));
        Ok(())
    })
    .unwrap();
}

/// The paper's example of transitivity: Bob is in the clique, and so in the census.
#[test]
fn a_member_of_an_enclave_passes_its_result_on() {
    let record = check(4, Outcome::located, Some(7), async |ch| {
        let alice = ch.role(Alice, 0)?;
        let clique = ch.group(Group, 1..3)?;
        let bob = ch.role(Bob, 1)?.check_in(&clique).unwrap();
        let theirs = ch
            .enclave(&clique, async |ch| {
                let value = ch.locally(bob, |_| 7);
                ch.broadcast(bob, &value).await
            })
            .await?;
        ch.comm(bob.lift(&clique), (bob, &theirs), alice).await
    });
    assert_eq!(links(&record), [(1, 0), (1, 2)]);
}

#[test]
fn former_owners_keep_no_stale_copy() {
    for flatten in [false, true] {
        check(2, Outcome::located, Some(2), async |ch| {
            let (_, bob) = alice_and_bob(ch)?;
            let all = ch.census();
            let nested = ch
                .enclave(&all, async |ch| Ok(ch.congruently(&all, |_| 1)))
                .await?;
            let mut value = if flatten {
                nested.flatten(bob, bob)
            } else {
                ch.naked(nested).restrict(bob)
            };
            ch.locally(bob, |at| *at.get_mut(&mut value) += 1);
            Ok(value)
        });
    }
    check(2, Outcome::located, None, async |ch| {
        Ok(ch
            .congruently(ch.census(), |_| 1)
            .restrict(Subset::nobody()))
    });
}

#[test]
fn the_empty_set_does_nothing() {
    let record = check(2, Outcome::located, Some(0), async |ch| {
        let alice = ch.role(Alice, 0)?;
        let nobody = Subset::nobody();
        ch.congruently::<_, ()>(&nobody, |_| unreachable!());
        ch.enclave::<_, ()>(&nobody, async |_| unreachable!())
            .await?;
        let none = ch
            .fan_out::<_, u8>(&nobody, async |_, _| unreachable!())
            .await?;
        let none = ch.gather(&nobody, &none, alice).await?;
        Ok(ch.locally(alice, |at| at.get(&none).values().len()))
    });
    assert_eq!(links(&record), []);
}

#[test]
fn enclaves_return_values_at_the_right_owners() {
    check(4, Outcome::facets, vec![(5, 1), (5, 3)], async |ch| {
        let group = ch.group(Group, [1, 3])?;
        let common = ch
            .enclave_to_all(&group, async |ch| Ok(ch.congruently(ch.census(), |_| 5)))
            .await?;
        let own = ch
            .enclave_to_each(&group, async |ch| {
                Ok(ch.parallel(ch.census(), |at| at.id().index()))
            })
            .await?;
        Ok(ch.fracture(&group, &common).zip(own))
    });
}
