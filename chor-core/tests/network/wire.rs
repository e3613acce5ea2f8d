//! What a party makes of bytes that break the wire format.

use std::sync::mpsc::channel;
use std::thread::sleep;
use std::time::{Duration, Instant};

use chor_core::Fault::{self, Disagreed, Failed, Lost, Misbehaved};
use chor_core::Result;
use chor_core::quic::{Party, SecretKey};

use crate::mock::{Mock, frame, header};
use crate::support::{PATIENCE, assert_blames, free_address, start, sum};

const DATA: u8 = 0;
const TAKEN: u8 = 2;
const DONE: u8 = 3;
const ABORT: u8 = 4;
/// The check value of a choreography's first step.
const FIRST_STEP: u32 = 0xff3c_d4bf;

fn pair() -> (Mock, Party) {
    let key = SecretKey::generate().unwrap();
    let mock = Mock::new(key.public_key(), free_address("127.0.0.1"));
    let party = Party::new(mock.roster(), key).unwrap();
    (mock, party.connect_timeout(PATIENCE))
}

/// What `party` makes of a greeting with this `version`, followed by `frames`.
fn hear(mock: &Mock, party: Party, version: u32, frames: &[u8]) -> Result<usize> {
    let (tell, listening) = channel();
    let run = start(party.on_waiting(move |_| _ = tell.send(())), sum);
    listening.recv().unwrap();
    mock.send(&[&mock.greeting(version), frames].concat(), || {
        run.join().unwrap()
    })
}

/// What party1 sends in a good run of `sum`, claiming the index 41.
fn good_run() -> Vec<u8> {
    [frame(DATA, 0, FIRST_STEP, &[41]), frame(DONE, 0, 0, &[])].concat()
}

#[test]
fn version_3_of_the_wire_format_is_understood() {
    let (mock, party) = pair();
    assert_eq!(hear(&mock, party, 3, &good_run()).unwrap(), 41);
}

#[test]
fn another_wire_version_is_named() {
    let (mock, party) = pair();
    let result = hear(&mock, party, 1, &[]);
    assert_blames(&result, 1, Disagreed, "speaks wire version 1, not 3");
}

#[test]
fn showing_a_listed_key_without_holding_it_is_refused() {
    let (mut mock, party) = pair();
    mock.seed = [2; 32];
    let party = party.connect_timeout(Duration::from_secs(1));
    let result = hear(&mock, party, 3, &good_run());
    assert_blames(&result, 1, Fault::Missing, "someone tried with a key");
}

#[test]
fn bad_frames_are_clear_errors() {
    let done = frame(DONE, 0, 0, &[]);
    let then_done = |frame: Vec<u8>| [frame, done.clone()].concat();
    let stray = frame(DATA, 9, 0, &[1]);
    let cases = [
        (
            header(DATA, 0, 0, (128 << 20) + 1),
            Misbehaved,
            "over the limit",
        ),
        (header(9, 0, 0, 0), Misbehaved, "unknown kind 9"),
        (header(DONE, 0, 0, 1), Misbehaved, "wrong length"),
        (header(ABORT, 0, 0, 1 << 20), Misbehaved, "wrong length"),
        (frame(TAKEN, 0, 0, &[]), Misbehaved, "a receipt for nothing"),
        (
            then_done(done.clone()),
            Misbehaved,
            "more after its goodbye",
        ),
        (
            then_done(frame(DATA, 0, FIRST_STEP, &[0xff])),
            Misbehaved,
            "malformed `usize`",
        ),
        (
            then_done(frame(DATA, 0, FIRST_STEP, &[1, 1])),
            Misbehaved,
            "malformed `usize`",
        ),
        (
            then_done(frame(DATA, 0, 7, &[1])),
            Disagreed,
            "unexpected message",
        ),
        ([stray, good_run()].concat(), Disagreed, "never asked for"),
        (done.clone(), Disagreed, "finished while party0 waits"),
        (frame(ABORT, 0, 0, &[0xff]), Failed, "stopped the run"),
        (
            frame(ABORT, 0, 0, b"\x06party1\x03\x04\x1b[2J"),
            Failed,
            "party1  [2J",
        ),
        (
            header(DATA, 0, FIRST_STEP, 5),
            Lost,
            "left without a goodbye",
        ),
        (vec![0; 3], Lost, "left without a goodbye"),
    ];
    for (bytes, fault, words) in cases {
        let (mock, party) = pair();
        let result = hear(&mock, party, 3, &bytes);
        assert_blames(&result, 1, fault, words);
    }
}

#[test]
fn what_a_peer_can_pile_up_is_bounded() {
    let large = frame(DATA, 9, 0, &[0; 1 << 16]).repeat(17);
    let many_empty = (1..5000)
        .flat_map(|lane| frame(DATA, lane, 0, &[]))
        .collect();
    // A frame counts from its header on, before its bytes are there.
    for bytes in [large, many_empty, header(DATA, 9, 0, 2 << 20)] {
        let (mock, party) = pair();
        let party = party.buffer_limit(1 << 20);
        let result = hear(&mock, party, 3, &bytes);
        assert_blames(&result, 1, Misbehaved, "sent over 1048576 bytes");
    }
}

#[test]
fn a_peer_whose_last_packets_are_lost_does_not_hold_up_the_end() {
    let (mock, party) = pair();
    let (tell, listening) = channel();
    let party = party.peer_timeout(Duration::from_secs(60));
    let run = start(party.on_waiting(move |_| _ = tell.send(())), async |ch| {
        let total = sum(ch).await?;
        // The goodbye leaves after the peer has gone quiet.
        sleep(Duration::from_millis(500));
        Ok(total)
    });
    listening.recv().unwrap();
    let begun = Instant::now();
    let result = mock.send_and_vanish(&[mock.greeting(3), good_run()].concat(), || run.join());
    assert_eq!(result.unwrap().unwrap(), 41);
    assert!(begun.elapsed() < Duration::from_secs(30));
}
