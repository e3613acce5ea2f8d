//! Runs over long, lossy and narrow paths.

use std::net::UdpSocket;
use std::time::{Duration, Instant};

use crate::relay::{Conditions, Relay};
use crate::site::Site;
use crate::{CIPHERTEXT, KEY, PLAINTEXT};

/// One AES block among three parties, with every link through a relay.
fn encrypt_over(conditions: Conditions) -> Relay {
    let site = Site::new(3);
    let relay = Relay::new(conditions);
    site.reroute("far.toml", &relay, 0..3);
    let inputs = [
        &format!(" --input 0={KEY}"),
        &format!(" --input 1={PLAINTEXT}"),
        "",
    ];
    let parties = [0, 1, 2].map(|party| {
        let flags = format!(
            "--circuit aes.bristol --listen {}{}",
            site.address(party),
            inputs[party]
        );
        site.start_with("far.toml", party, &flags)
    });
    for party in parties {
        assert_eq!(party.finish().success(), format!("{CIPHERTEXT}\n"));
    }
    assert!(relay.forwarded_bytes() > 100_000);
    relay
}

#[test]
fn aes_at_100_ms_with_loss_and_reordering() {
    let relay = encrypt_over(Conditions {
        delay: Duration::from_millis(50),
        loss: 0.02,
        reordering: 0.05,
        max_datagram: 1472,
        ..Conditions::default()
    });
    assert!(relay.dropped() > 0 && relay.reordered() > 0);
}

#[test]
fn aes_through_a_narrow_link_with_a_short_queue() {
    encrypt_over(Conditions {
        bits_per_second: Some(10_000_000),
        queue: Duration::from_millis(10),
        max_datagram: 1280,
        ..Conditions::default()
    });
}

#[test]
fn short_runs_end_well_when_many_of_their_last_packets_are_lost() {
    std::thread::scope(|scope| {
        for seed in 0..6 {
            scope.spawn(move || {
                let relay = Relay::new(Conditions {
                    loss: 0.15,
                    seed,
                    ..Conditions::default()
                });
                let site = Site::new(2);
                site.reroute("far.toml", &relay, 0..2);
                let parties = [(0, "0=0x0ff3"), (1, "1=0x00f6")].map(|(party, input)| {
                    let flags = format!(
                        "--circuit mix.txt --peer-timeout 10 --input {input} --listen {}",
                        site.address(party)
                    );
                    site.start_with("far.toml", party, &flags)
                });
                for party in parties {
                    assert_eq!(party.finish().success(), "0x0f05 0x2\n");
                }
            });
        }
    });
}

#[test]
fn the_relay_delays_paces_and_overflows() {
    let relay = Relay::new(Conditions {
        delay: Duration::from_millis(30),
        bits_per_second: Some(400_000),
        queue: Duration::from_millis(200),
        ..Conditions::default()
    });
    let [from, to] = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    to.set_read_timeout(Some(Duration::from_secs(10))).unwrap();
    let route = relay.route(to.local_addr().unwrap());
    let start = Instant::now();
    // With its headers, each takes 20 ms of the bandwidth.
    for number in 0..50 {
        from.send_to(&[number; 972], route).unwrap();
    }
    for number in 0..10 {
        let mut datagram = [0; 2000];
        assert_eq!(to.recv(&mut datagram).unwrap(), 972);
        assert_eq!(datagram[0], number);
        assert!(start.elapsed() >= Duration::from_millis(50 + 20 * u64::from(number)));
    }
    assert!(relay.dropped() > 0);
}
