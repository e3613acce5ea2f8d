//! How parties find and recognise each other.

use std::net::UdpSocket;
use std::sync::mpsc::channel;
use std::thread::sleep;
use std::time::Duration;

use chor_core::quic::{Party, SecretKey};
use chor_core::{Error, Fault};

use crate::support::{Plan, assert_blames, free_address, run_all, start, sum};

#[track_caller]
fn assert_meet<const N: usize>(parties: [Party; N]) {
    for result in run_all(parties, sum) {
        assert_eq!(result.unwrap(), (0..N).sum());
    }
}

#[test]
fn parties_start_in_any_order_and_say_whom_they_wait_for() {
    for [first, second, last] in [[0, 1, 2], [2, 1, 0], [1, 2, 0]] {
        let plan = Plan::new(3);
        let (tell, told) = channel();
        let observer = move |names: &[String]| tell.send(names.to_vec()).unwrap();
        let name = |index: usize| plan.names[index].clone();

        let a = start(plan.party(first).on_waiting(observer), sum);
        assert_eq!(
            told.recv().unwrap(),
            [second.min(last), second.max(last)].map(name)
        );
        let b = start(plan.party(second), sum);
        assert_eq!(told.recv().unwrap(), [name(last)]);
        let c = start(plan.party(last), sum);
        assert!(told.recv().unwrap().is_empty());
        assert_eq!([a, b, c].map(|run| run.join().unwrap().unwrap()), [3; 3]);
    }
}

#[test]
fn a_party_that_is_dialled_from_both_sides_late_joins() {
    let plan = Plan::new(3);
    let early = [0, 2].map(|index| start(plan.party(index), sum));
    // By now party0, which party1 should dial, has begun to probe.
    sleep(Duration::from_millis(1600));
    assert_meet_late(plan.party(1), early);
}

fn assert_meet_late(late: Party, early: [std::thread::JoinHandle<chor_core::Result<usize>>; 2]) {
    assert_eq!(late.run(sum).unwrap().value(), 3);
    assert_eq!(early.map(|run| run.join().unwrap().unwrap()), [3; 2]);
}

#[test]
fn host_names_and_ipv6_mix_with_ipv4() {
    let mut plan = Plan::new(4);
    plan.addresses[0] = Some(format!("localhost:{}", free_address("127.0.0.1").port()));
    // Some containers have no IPv6 at all.
    if UdpSocket::bind("[::1]:0").is_ok() {
        plan.addresses[1] = Some(free_address("::1").to_string());
        plan.addresses[3] = Some(free_address("::1").to_string());
    }
    assert_meet([0, 1, 2, 3].map(|index| plan.party(index)));
}

#[test]
fn a_party_listens_elsewhere_than_its_roster_says() {
    let plan = Plan::new(2);
    let real = free_address("127.0.0.1");
    let _taken = UdpSocket::bind(plan.addresses[0].as_ref().unwrap()).unwrap();
    let error = plan.party(0).run(sum).unwrap_err().to_string();
    assert!(error.starts_with("cannot listen on 127.0.0.1:"), "{error}");

    let mut outside = plan.clone();
    outside.addresses[0] = Some(real.to_string());
    assert_meet([plan.party(0).listen(real), outside.party(1)]);
}

#[test]
fn parties_without_an_address_dial_out_and_not_each_other() {
    struct Server;
    let mut plan = Plan::new(3);
    plan.addresses[0] = None;
    assert_meet([0, 1, 2].map(|index| plan.party(index)));

    plan.addresses[1] = None;
    let totals = run_all(plan.parties(), async |ch| {
        let all = ch.census();
        let server = ch.role(Server, 2)?;
        let indices = ch.parallel(&all, |at| at.id().index());
        let indices = ch.gather(&all, &indices, server).await?;
        let total = ch.locally(server, |at| at.get(&indices).values().iter().sum::<usize>());
        ch.broadcast(server, &total).await
    });
    assert!(totals.into_iter().all(|total| total.unwrap() == 3));

    let results = run_all(plan.parties(), sum);
    let unlinked = |r: &_| matches!(r, Err(Error::Usage(why)) if why.contains("no link"));
    assert!(results.iter().all(Result::is_err) && results.iter().any(unlinked));
}

#[test]
fn an_absent_party_is_named() {
    let plan = Plan::new(3);
    let impatient = plan.party(0).connect_timeout(Duration::from_millis(1500));
    for result in run_all([plan.party(2), impatient], sum) {
        assert_blames(&result, 1, Fault::Missing, "did not appear within 1.5s");
    }
}

#[test]
fn an_unlisted_key_is_refused_and_the_run_goes_on() {
    let plan = Plan::new(3);
    let early = [0, 1].map(|index| start(plan.party(index), sum));
    let mut stranger = plan.clone();
    stranger.keys[2] = SecretKey::generate().unwrap();
    stranger.addresses[2] = None;
    let refusal = stranger.party(2).run(sum).unwrap_err();
    assert_eq!(
        refusal.blame().unwrap().fault(),
        Fault::Refused,
        "{refusal}"
    );
    assert_meet_late(plan.party(2), early);
}

#[test]
fn a_wrong_key_at_a_listed_address_is_named_whoever_should_dial() {
    // The keys of the honest party, of its peer in the roster, and of who sits at that address.
    for [honest, listed, actual] in [[2, 0, 1], [1, 2, 0], [0, 1, 2], [1, 0, 2]] {
        let keys = Plan::new(3).keys;
        let mut ours = Plan::new(2);
        ours.keys = vec![keys[honest].clone(), keys[listed].clone()];
        let mut theirs = ours.clone();
        theirs.keys[1] = keys[actual].clone();

        let other = theirs.party(1);
        let interrupter = other.interrupter();
        let other = start(other, sum);
        let result = ours.party(0).peer_timeout(Duration::from_millis(500));
        let result = result.connect_timeout(Duration::from_millis(2500)).run(sum);
        interrupter.interrupt();
        // The other may have been refused, and have left, before this party saw its key.
        let error = result.unwrap_err();
        assert_eq!(error.blame().unwrap().party().index(), 1);
        assert!(error.to_string().contains(" a key "), "{error}");
        assert!(other.join().unwrap().is_err());
    }
}

#[test]
fn a_differing_roster_stops_everyone() {
    let changes: [fn(&mut Plan); 3] = [
        |plan| plan.names[0] = "other".into(),
        |plan| plan.addresses[2] = None,
        |plan| {
            plan.keys.swap(0, 1);
            plan.addresses.swap(0, 1);
        },
    ];
    for change in changes {
        let plan = Plan::new(3);
        let mut odd = plan.clone();
        change(&mut odd);
        let results = run_all([plan.party(0), plan.party(1), odd.party(2)], sum);
        for result in &results[..2] {
            assert_blames(result, 2, Fault::Disagreed, "has a different roster");
        }
        let error = results[2].as_ref().unwrap_err().to_string();
        assert!(error.contains("different roster"), "{error}");
    }
}

#[test]
fn runs_with_one_roster_meet_only_under_the_same_session() {
    let plan = Plan::new(2);
    assert_meet([0, 1].map(|index| plan.party(index).session("part 1")));
    let plan = Plan::new(2);
    let crossed = [
        plan.party(0).session("part 1"),
        plan.party(1).session("part 2"),
    ];
    assert_blames(&run_all(crossed, sum)[0], 1, Fault::Disagreed, "or session");
}

#[test]
fn a_party_may_bring_its_own_socket() {
    // The last has no address, and only dials from its socket.
    let mut plan = Plan::new(3);
    let sockets = [(); 3].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    let address = |i: usize| (i < 2).then(|| sockets[i].local_addr().unwrap().to_string());
    plan.addresses = (0..3).map(address).collect();
    let mut parties = plan.parties();
    assert_meet(sockets.map(|socket| parties.next().unwrap().socket(socket)));
}
