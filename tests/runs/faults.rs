//! What the others do when a party fails in the middle of a run.

use std::fs::File;
use std::io::Read;
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::Signal;

use crate::mix;
use crate::relay::{Conditions, Relay};
use crate::site::{Running, Site, assert_blames};

const ENDLESS: &str = "--circuit mix.txt --batch 4000000000 --ot softspoken --peer-timeout 2";

/// Party 0, which prints lines, and party 1, which prints JSON.
fn start_others(site: &Site, roster: &str, flags: &str) -> [Running; 2] {
    [(0, "--input 0=7"), (1, "--input 1=13 --json")]
        .map(|(party, own)| site.start_with(roster, party, &format!("{flags} {own}")))
}

/// Once results flow, does `harm`. Both must then blame party 2, and leave no complete output.
#[track_caller]
fn assert_stop(mut others: [Running; 2], harm: impl FnOnce(), words: &str) {
    others.iter_mut().for_each(Running::await_results);
    harm();
    let start = Instant::now();
    let [text, json] = others.map(Running::finish);
    // Far below the default timeout, and far above the one given, for a busy machine's sake.
    assert!(start.elapsed() < Duration::from_secs(15));
    for outcome in [&text, &json] {
        assert_blames(outcome, &format!("error: party2 {words}"));
    }
    let count = text.stdout.lines().count();
    assert!(text.stdout == mix(7, 13).repeat(count));
    let notice = format!("incomplete: it has {count} of 4000000000 instances");
    assert!(text.stderr.contains(&notice), "{}", text.stderr);
    assert!(serde_json::from_str::<serde_json::Value>(&json.stdout).is_err());
}

#[test]
#[ignore = "slow"]
fn a_party_that_dies_or_freezes_is_named() {
    for signal in [Signal::KILL, Signal::STOP] {
        let site = Site::new(3);
        let others = start_others(&site, "parties.toml", ENDLESS);
        let victim = site.start(2, ENDLESS);
        assert_stop(others, || victim.signal(signal), "went silent");
    }
}

#[test]
fn an_interrupted_party_tells_the_others() {
    // Under `nohup` the parties would inherit an ignored SIGHUP. A handled one they do not.
    let handled = std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false));
    signal_hook::flag::register(signal_hook::consts::SIGHUP, handled).unwrap();
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let site = Site::new(3);
        let others = start_others(&site, "parties.toml", ENDLESS);
        let victim = site.start(2, ENDLESS);
        assert_stop(others, || victim.signal(signal), "was interrupted");
        let victim = victim.finish();
        assert_eq!(victim.code, Some(1));
        assert!(
            victim.stderr.ends_with("error: interrupted\n"),
            "{}",
            victim.stderr
        );
    }
}

#[test]
fn a_party_that_is_cut_off_is_named() {
    let site = Site::new(3);
    let relay = Relay::new(Conditions::default());
    site.reroute("outside.toml", &relay, [2]);
    site.reroute("inside.toml", &relay, [0, 1]);
    let others = start_others(&site, "outside.toml", ENDLESS);
    let victim = site.start_with("inside.toml", 2, ENDLESS);
    assert_stop(others, || relay.set_cut(true), "went silent");
    assert_blames(&victim.finish(), "went silent");
}

#[test]
fn a_party_that_fails_locally_tells_the_others() {
    let site = Site::new(3);
    let others = start_others(&site, "parties.toml", ENDLESS);
    let mut victim = site.spawn("parties.toml", 2, ENDLESS, |c| _ = c.stdout(Stdio::piped()));
    let mut pipe = victim.child.stdout.take().unwrap();
    pipe.read_exact(&mut vec![0; 1 << 20]).unwrap();
    assert_stop(others, || drop(pipe), "stopped with an error of its own");
    assert_eq!(victim.finish().code, Some(1));
}

#[test]
fn a_party_that_is_held_up_beyond_the_timeout_is_not_taken_for_dead() {
    let site = Site::new(3);
    let flags = "--circuit mix.txt --batch 100000 --peer-timeout 2";
    let [text, json] = start_others(&site, "parties.toml", flags);
    let mut slow = site.spawn("parties.toml", 2, flags, |c| _ = c.stdout(Stdio::piped()));
    let mut pipe = slow.child.stdout.take().unwrap();
    let mut output = vec![0];
    pipe.read_exact(&mut output).unwrap();
    // The pipe fills, which blocks the party's only working thread.
    sleep(Duration::from_secs(4));
    pipe.read_to_end(&mut output).unwrap();

    let expected = mix(7, 13).repeat(100_000);
    assert!(output == expected.as_bytes() && text.finish().success() == expected);
    assert_eq!(json.finish().json()["batch"], 100_000);
    slow.finish().success();
}

#[test]
fn a_party_that_is_interrupted_while_its_output_is_blocked_tells_the_others() {
    let site = Site::new(3);
    let flags = "--circuit mix.txt --batch 4000000000 --ot softspoken --peer-timeout 50";
    let others = start_others(&site, "parties.toml", flags);
    let mut victim = site.spawn("parties.toml", 2, flags, |c| _ = c.stdout(Stdio::piped()));
    let mut pipe = victim.child.stdout.take().unwrap();
    pipe.read_exact(&mut vec![0; 1 << 18]).unwrap();
    sleep(Duration::from_secs(2));
    assert_stop(others, || victim.signal(Signal::TERM), "was interrupted");
    assert_eq!(victim.finish().code, Some(1));
}

#[test]
fn under_nohup_a_hangup_changes_nothing() {
    let site = Site::new(2);
    let mut party = site.spawn("parties.toml", 0, "", |command| {
        let [stdout, stderr] =
            ["0.out", "0.err"].map(|name| File::create(site.folder.path(name)).unwrap());
        let mut nohup = Command::new("nohup");
        nohup.arg(command.get_program()).args(command.get_args());
        nohup
            .args(["--circuit", "mix.txt", "--input", "0=7"])
            .current_dir(site.folder.path(""));
        nohup.stdin(Stdio::null()).stdout(stdout).stderr(stderr);
        *command = nohup;
    });
    party.await_message("waiting for party1");
    party.signal(Signal::HUP);
    for party in [site.start(1, "--circuit mix.txt --input 1=13"), party] {
        assert_eq!(party.finish().success(), mix(7, 13));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn nobody_succeeds_if_a_party_cannot_write_its_last_results() {
    for flags in ["--circuit mix.txt", "--circuit mix.txt --json"] {
        let site = Site::new(3);
        let others = start_others(&site, "parties.toml", "--circuit mix.txt");
        let full = File::create("/dev/full").unwrap();
        let victim = site
            .spawn("parties.toml", 2, flags, |c| _ = c.stdout(full))
            .finish();
        assert!(
            victim.code == Some(1) && victim.stderr.contains("cannot write"),
            "{victim:?}"
        );
        for other in others {
            assert_blames(&other.finish(), "party2 stopped with an error of its own");
        }
    }
}
