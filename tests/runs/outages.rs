//! Links that fail for a while, or in one direction.

use std::fs;
use std::net::UdpSocket;
use std::process::Stdio;
use std::thread::sleep;
use std::time::Duration;

use crate::mix;
use crate::relay::{Conditions, Relay};
use crate::site::{Running, Site, assert_blames};

const INPUTS: [&str; 2] = ["--input 0=7", "--input 1=13"];

/// Two parties, with every packet through `relay`.
fn start_behind(site: &Site, relay: &Relay, flags: [&str; 2]) -> [Running; 2] {
    site.reroute("far.toml", relay, 0..2);
    [0, 1].map(|party| {
        let input = INPUTS[party];
        let listen = site.address(party);
        let flags = format!(
            "--circuit mix.txt {input} --listen {listen} {}",
            flags[party]
        );
        site.start_with("far.toml", party, &flags)
    })
}

#[test]
#[ignore = "slow"]
fn a_busy_run_outlasts_an_outage_of_most_of_its_timeout() {
    // A narrow link keeps the congestion windows full.
    let relay = Relay::new(Conditions {
        bits_per_second: Some(10_000_000),
        ..Conditions::default()
    });
    let site = Site::new(2);
    let flags = "--batch 150000 --ot softspoken --peer-timeout 10";
    let parties = start_behind(&site, &relay, [flags; 2]);
    while relay.forwarded_bytes() < 500_000 {
        sleep(Duration::from_millis(5));
    }
    relay.set_cut(true);
    // Short of 90%, to leave a busy machine some time.
    sleep(Duration::from_millis(8300));
    relay.set_cut(false);
    for party in parties {
        assert!(party.finish().success() == mix(7, 13).repeat(150_000));
    }
}

#[test]
fn the_timeout_in_force_is_the_one_named() {
    let site = Site::new(2);
    let relay = Relay::new(Conditions::default());
    let flags = [
        "--batch 4000000000 --ot softspoken --peer-timeout 50",
        "--batch 4000000000 --ot softspoken --peer-timeout 2",
    ];
    let [mut patient, hasty] = start_behind(&site, &relay, flags);
    patient.await_results();
    relay.set_cut(true);
    assert_blames(&patient.finish(), "(peer timeout 2s, its own)");
    assert_blames(&hasty.finish(), "(peer timeout 2s)");
}

#[test]
fn an_idle_link_keeps_the_beat_of_the_shorter_timeout() {
    // Party 1 cannot write its result, so the link is idle; party 0's own beat is 10 s.
    let site = Site::new(2);
    let relay = Relay::new(Conditions::default());
    site.reroute("far.toml", &relay, 0..2);
    let flags = |party: usize, timeout: u32| {
        let input = INPUTS[party];
        let listen = site.address(party);
        format!(
            "--circuit mix.txt {input} --listen {listen} --batch 99999 --peer-timeout {timeout}"
        )
    };
    let mut patient = site.start_with("far.toml", 0, &flags(0, 400));
    let hasty = site.spawn("far.toml", 1, &flags(1, 4), |command| {
        command.stdout(Stdio::piped());
    });
    patient.await_results();
    sleep(Duration::from_secs(2));
    drop(hasty);
    let before = relay.forwarded_bytes();
    sleep(Duration::from_secs(2));
    assert!(relay.forwarded_bytes() > before);
    assert_blames(&patient.finish(), "(peer timeout 4s, its own)");
}

#[test]
fn a_party_that_cannot_be_dialled_is_told_so_without_asking() {
    let site = Site::new(2);
    let hole = UdpSocket::bind("127.0.0.1:0").unwrap();
    let (caller, called) = site.dialler_first();
    let wrong = hole.local_addr().unwrap().to_string();
    let roster = site.folder.read("parties.toml");
    site.folder.write(
        "wrong.toml",
        roster.replace(&site.address(called).to_string(), &wrong),
    );
    let flags = |party: usize| format!("--circuit mix.txt {}", INPUTS[party]);
    let mut parties = [
        site.start_with("wrong.toml", caller, &flags(caller)),
        site.start(called, &flags(called)),
    ];
    parties[0].await_message(&format!(
        "cannot be reached at {wrong}: the link works one way only"
    ));
    parties[1].await_message(&format!(
        "party{caller} is up, but does not reach this party"
    ));
}

#[test]
fn a_peer_that_hears_no_answers_is_noticed_without_asking() {
    let site = Site::new(2);
    let relay = Relay::new(Conditions::default());
    relay.set_deaf(true);
    let [mut first, _second] = start_behind(&site, &relay, ["--batch 1"; 2]);
    first.await_message("does not hear the answers: the link works one way only");
}

#[test]
fn a_party_dials_from_the_port_that_it_listens_on() {
    // A listener at a wildcard address, for one family or for both.
    let mut listeners = vec!["127.0.0.1", "0.0.0.0"];
    let dual = fs::read_to_string("/proc/net/if_inet6").is_ok_and(|list| !list.is_empty());
    listeners.extend(dual.then_some("[::]"));
    for ip in listeners {
        let site = Site::new(2);
        let peer = UdpSocket::bind(site.address(1)).unwrap();
        peer.set_read_timeout(Some(Duration::from_secs(60)))
            .unwrap();
        let flags = format!(
            "--circuit mix.txt --input 0=7 --listen {ip}:{}",
            site.address(0).port()
        );
        let _party = site.start(0, &flags);
        assert_eq!(
            peer.recv_from(&mut [0; 2000]).unwrap().1,
            site.address(0),
            "{ip}"
        );
    }
}

/// The same from an address that is neither loopback nor a wildcard, behind the documented firewall.
#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs root, iproute2 and nftables for a network namespace"]
fn a_namespace_that_admits_only_the_listed_ports_is_enough() {
    let site = Site::new(2);
    let roster = site.folder.read("parties.toml");
    site.folder
        .write("parties.toml", roster.replace("127.0.0.1", "192.0.2.1"));
    let ports = [0, 1].map(|party| site.address(party).port());
    let script = format!(
        "set -e; ip link set lo up; ip address add 192.0.2.1/32 dev lo
         nft 'add table ip f; add chain ip f in {{ type filter hook input priority 0; policy drop; }}'
         nft 'add rule ip f in udp dport {{ {}, {} }} accept'
         run='--circuit mix.txt --config parties.toml --connect-timeout 20'
         \"$0\" $run --key party0.key --input 0=7 &
         \"$0\" $run --key party1.key --input 1=13; wait $!",
        ports[0], ports[1]
    );
    let mut command = std::process::Command::new("unshare");
    command.args(["--net", "sh", "-c", &script, env!("CARGO_BIN_EXE_gmw-run")]);
    let output = command.current_dir(site.folder.path("")).output().unwrap();
    assert_eq!(output.stdout, mix(7, 13).repeat(2).as_bytes(), "{output:?}");
}
