//! Several processes with one key: one after another, or side by side.

use std::fs;

use rustix::process::Signal;

use crate::mix;
use crate::site::{Running, Site, assert_blames};

const FLAGS: [&str; 3] = [
    "--circuit mix.txt --input 0=7",
    "--circuit mix.txt --input 1=13",
    "--circuit mix.txt",
];

/// Parties 0 and 1, linked to each other.
fn waiting(site: &Site, flags: &str) -> [Running; 2] {
    let mut parties = [0, 1].map(|party| site.start(party, &format!("{} {flags}", FLAGS[party])));
    parties
        .iter_mut()
        .for_each(|party| party.await_message("waiting for party2\n"));
    parties
}

#[test]
fn a_party_may_restart_while_the_others_wait() {
    // Either end of the link may be the one that dials.
    for (victim, signal) in [(0, Signal::KILL), (1, Signal::KILL), (1, Signal::TERM)] {
        let site = Site::new(3);
        let mut parties = Vec::from(waiting(&site, "--peer-timeout 100"));
        let first = parties.remove(victim);
        first.signal(signal);
        assert_ne!(first.finish().code, Some(0));
        // The last party comes before the first is back, which must not start the run.
        parties.push(site.start(2, FLAGS[2]));
        parties[1].await_message(&format!("waiting for party{victim}\n"));
        parties.push(site.start(victim, FLAGS[victim]));
        for (i, party) in parties.into_iter().enumerate() {
            let outcome = party.finish();
            assert_eq!(outcome.success(), mix(7, 13));
            assert_eq!(
                outcome.stderr.contains("joins this run"),
                i == 0,
                "{outcome:?}"
            );
        }
    }
}

#[test]
fn a_party_may_come_back_after_the_peer_timeout() {
    let site = Site::new(3);
    let [mut other, victim] = waiting(&site, "--peer-timeout 1");
    drop(victim);
    other.await_message("party1 connected, then went silent");
    for party in [site.start(1, FLAGS[1]), site.start(2, FLAGS[2]), other] {
        assert_eq!(party.finish().success(), mix(7, 13));
    }
}

#[test]
fn an_interrupted_party_that_stays_away_is_named() {
    let site = Site::new(3);
    let [other, victim] = waiting(&site, "--peer-timeout 2");
    victim.signal(Signal::INT);
    assert_blames(&other.finish(), "party1 was interrupted");
}

#[test]
fn a_failed_job_does_not_reach_into_the_next() {
    // Party 1's first job ends while party 0 still waits to tell party 2 why.
    let site = Site::new(3);
    let lingering = site.start(0, FLAGS[0]);
    let odd = site.start(
        1,
        &format!("{} --session other --peer-timeout 0.5", FLAGS[1]),
    );
    assert_blames(&odd.finish(), "session");
    let next = site.start(1, FLAGS[1]);
    assert_blames(
        &lingering.finish(),
        "party1 has a different roster or session",
    );
    for party in [site.start(0, FLAGS[0]), site.start(2, FLAGS[2]), next] {
        assert_eq!(party.finish().success(), mix(7, 13));
    }
}

#[test]
#[ignore = "slow"]
fn a_partys_next_job_does_not_pass_for_a_restart() {
    for victim in 0..2 {
        let site = Site::new(3);
        let next = |party: usize| site.start(party, &FLAGS[party].replace("=", "=1"));
        let mut parties = Vec::from(waiting(&site, "--peer-timeout 100"));
        drop(parties.remove(victim));
        let mut early = next(victim);
        let mut other = parties.remove(0);
        other.await_message("is back with other inputs");
        early.await_message("is still in a run that this party began with other inputs");
        let last = site.start(2, FLAGS[2]);
        other.await_message(&format!("waiting for party{victim}\n"));

        // The first job ends for all but the party that has left it, and the second one runs.
        other.signal(Signal::INT);
        assert_eq!(other.finish().code, Some(1));
        assert_blames(&last.finish(), "was interrupted");
        for party in [next(1 - victim), next(2), early] {
            assert_eq!(party.finish().success(), mix(17, 113));
        }
    }
}

#[test]
fn a_session_label_lets_a_party_come_back_with_other_inputs() {
    let site = Site::new(3);
    let [other, victim] = waiting(&site, "--session s");
    drop(victim);
    let back = site.start(1, "--circuit mix.txt --input 1=5 --session s");
    for party in [site.start(2, "--circuit mix.txt --session s"), back, other] {
        assert_eq!(party.finish().success(), mix(7, 5));
    }
}

#[test]
fn a_failure_does_not_travel_round_from_job_to_job() {
    for labels in [["", ""], ["--session 1", "--session 2"]] {
        // Party 1 tells party 2 of party 0's mistake, and party 2 stays to pass that on.
        let site = Site::new(3);
        let start = |party: usize, job: usize| {
            site.start(party, &format!("{} {}", FLAGS[party], labels[job]))
        };
        let first = start(1, 0);
        let flags = "--session odd --peer-timeout 0.5";
        let odd = site.start(0, &format!("{} {flags}", FLAGS[0]));
        assert_blames(&odd.finish(), "session");
        let late = start(2, 0);
        assert_blames(&first.finish(), "session");
        let next = start(0, 1);
        assert_blames(&late.finish(), "(reported by party1)");
        for party in [start(1, 1), start(2, 1), next] {
            assert_eq!(party.finish().success(), mix(7, 13));
        }
    }
}

#[test]
fn jobs_run_back_to_back_stay_apart() {
    let site = &Site::new(3);
    std::thread::scope(|scope| {
        for party in 0..3 {
            scope.spawn(move || {
                for job in 1..8 {
                    let input = if party < 2 {
                        format!("--input {party}={}", job << party)
                    } else {
                        String::new()
                    };
                    let outcome = site
                        .start(party, &format!("--circuit mix.txt {input}"))
                        .finish();
                    assert_eq!(outcome.success(), mix(job, job << 1));
                }
            });
        }
    });
}

#[test]
#[ignore = "slow"]
fn two_processes_with_one_key_are_blamed_and_not_the_party_that_is_missing() {
    // Whoever should be party 2 has started with another's key, whichever end of a link that is.
    for (copied, flags) in FLAGS[..2].iter().enumerate() {
        let site = Site::new(3);
        let mut parties = Vec::from(waiting(&site, "--connect-timeout 8"));
        fs::copy(
            site.folder.path(&format!("party{copied}.key")),
            site.folder.path("party9.key"),
        )
        .unwrap();
        let twin = site.start(9, &format!("{flags} --listen 127.0.0.1:0"));
        let words = format!("error: party{copied} has its key in use by two processes");
        assert_blames(&twin.finish(), &words);
        let witness = parties.remove(1 - copied).finish();
        assert!(
            witness.stderr.contains("refused the later one"),
            "{witness:?}"
        );
        assert_blames(&witness, &words);
    }
}
