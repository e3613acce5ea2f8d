//! `--config` and `--key`, with each party a process.

use chor_core::quic::SecretKey;

use crate::mock::{Mock, frame, header};
use crate::site::{Site, assert_blames};
use crate::{CIPHERTEXT, KEY, PLAINTEXT, lines, mix, number};

const MIX: &str = "--circuit mix.txt";
const INPUTS: [&str; 3] = ["--input 0=7", "--input 1=13", ""];

#[test]
fn parties_start_in_any_order_and_show_whom_they_wait_for() {
    for [first, second, last] in [[0, 1, 2], [2, 0, 1], [1, 2, 0]] {
        let site = Site::new(3);
        let start = |party: usize| site.start(party, &format!("{MIX} {}", INPUTS[party]));
        let mut a = start(first);
        let low = second.min(last);
        let high = second.max(last);
        a.await_message(&format!(
            "party{first} is waiting for party{low}, party{high}\n"
        ));
        let b = start(second);
        a.await_message(&format!("waiting for party{last}\n"));
        for party in [a, b, start(last)] {
            assert_eq!(party.finish().success(), mix(7, 13));
        }
    }
}

#[test]
fn five_parties_encrypt_under_a_key_that_none_of_them_knows() {
    let site = Site::new(5);
    let mut shares = [3, 5, 7, 11, 0].map(|n| (u128::MAX / 13).wrapping_mul(n));
    shares[4] = shares.iter().fold(number(KEY), |sum, share| sum ^ share);
    let mut flags = shares.map(|share| format!("--input key={share:#x}"));
    flags[1] += &format!(" --input plaintext={PLAINTEXT}");
    let common = "--circuit aes.bristol --owner key=shared -vv";
    let outcomes = site.run(common, flags.each_ref().map(String::as_str));
    for (outcome, share) in outcomes.iter().zip(shares) {
        assert_eq!(outcome.success(), format!("{CIPHERTEXT}\n"));
        assert!(!outcome.stderr.contains(&format!("{share:x}")));
    }
}

#[test]
fn each_party_gets_only_its_outputs_and_shares() {
    let common = "--circuit mix.txt --batch 8 --reveal 0=shared --reveal 1=party2";
    let outcomes = Site::new(3).run(common, INPUTS);
    let mut sums = [0; 8];
    for (outcome, seen) in outcomes.iter().zip(["-", "-", "0x5"]) {
        let rows = Vec::from_iter(
            outcome
                .success()
                .lines()
                .map(|l| l.split_once(' ').unwrap()),
        );
        assert!(rows.iter().all(|row| row.1 == seen), "{outcome:?}");
        assert!(rows.iter().any(|row| row.0 != rows[0].0), "{outcome:?}");
        sums.iter_mut()
            .zip(rows)
            .for_each(|(sum, row)| *sum ^= number(row.0));
    }
    assert_eq!(sums, [7 ^ 13; 8]);
}

#[test]
fn a_party_without_an_input_or_an_address_learns_the_batch_size() {
    let site = Site::new(3);
    site.folder.write("parties.toml", site.roster_hiding(2));
    site.folder.write("b", lines(0..9000));
    for outcome in site.run(MIX, ["--input 0=77", "--input 1=@b", ""]) {
        assert_blames(&outcome, "batch size: 9000, not 1");
    }
    let [single, list, none] =
        site.run(MIX, ["--input 0=77 --batch 9000", "--input 1=@b", "--json"]);
    let expected: String = (0..9000).map(|b| mix(77, b)).collect();
    assert!(single.success() == expected && list.success() == expected);
    let report = none.json();
    assert_eq!([&report["batch"], &report["and_gates"]], [9000, 36_000]);
    assert_eq!(report["outputs"][8999][0], format!("{:#06x}", 8999 ^ 77));
}

#[test]
fn each_disagreement_stops_everyone_and_names_the_party_and_the_setting() {
    let site = Site::new(3);
    let roster = site.folder.read("parties.toml");
    let circuit = site.folder.read("mix.txt");
    site.folder
        .write("other.txt", circuit.replacen("XOR", "AND", 1));
    site.folder
        .write("other.toml", roster.replace("party1", "one"));
    site.folder.write("a", lines(0..5));
    for (roster, flags, setting) in [
        ("parties.toml", "--circuit other.txt", "circuit"),
        (
            "parties.toml",
            "--circuit mix.txt --owner 0=1",
            "owner of input 0",
        ),
        (
            "parties.toml",
            "--circuit mix.txt --reveal 1=2",
            "recipients of output 1",
        ),
        (
            "parties.toml",
            "--circuit mix.txt --bit-order msb",
            "bit order",
        ),
        ("parties.toml", "--circuit mix.txt --batch 6", "batch size"),
        ("parties.toml", "--circuit mix.txt --ot silent", "OT choice"),
        (
            "parties.toml",
            "--circuit mix.txt --session other",
            "session",
        ),
        ("other.toml", MIX, "different roster"),
    ] {
        let parties = [
            site.start(0, "--circuit mix.txt --input 0=@a"),
            site.start(1, "--circuit mix.txt --input 1=1 --batch 5 --json"),
            site.start_with(roster, 2, flags),
        ];
        for (party, running) in parties.into_iter().enumerate() {
            let outcome = running.finish();
            assert_blames(&outcome, setting);
            // The odd one out sees that the others' roster differs from its own.
            assert_blames(&outcome, if party == 2 { "" } else { "error: party2 " });
            assert_eq!(outcome.stdout, "");
        }
    }
}

#[test]
fn a_party_that_never_comes_is_named() {
    let common = "--circuit mix.txt --connect-timeout 2";
    for outcome in Site::new(3).run(common, [INPUTS[0], INPUTS[1]]) {
        assert_blames(&outcome, "party2 did not appear within 2s");
    }
}

#[test]
fn neither_a_stranger_nor_a_second_copy_of_a_party_disturbs_the_run() {
    let site = Site::new(3);
    site.folder.write("parties.toml", site.roster_hiding(1));
    let folder = &site.folder;
    let roster = site.folder.read("parties.toml");
    let mut first = site.start(0, "--circuit mix.txt --input 0=7");
    let second = site.start(1, "--circuit mix.txt --input 1=13");
    first.await_message("waiting for party2\n");

    let stranger = folder.run("keygen --output party8.key");
    let listed = roster
        .split('"')
        .filter(|text| text.starts_with("ed25519:"))
        .nth(1);
    folder.write(
        "own.toml",
        roster.replace(listed.unwrap(), stranger.success().trim()),
    );
    let flags = "--circuit mix.txt --input 1=99 --connect-timeout 1";
    assert_blames(
        &site.start_with("own.toml", 8, flags).finish(),
        "party0 refused a key",
    );
    first.await_message("refused a key that the roster does not list");

    std::fs::copy(folder.path("party1.key"), folder.path("party9.key")).unwrap();
    let twin = site.start(9, "--circuit mix.txt --input 1=99").finish();
    assert_blames(&twin, "party1 has its key in use by two processes");

    for party in [first, second, site.start(2, MIX)] {
        assert_eq!(party.finish().success(), mix(7, 13));
    }
}

#[test]
fn a_listed_party_that_breaks_the_wire_format_is_named() {
    let site = Site::new(2);
    let key = SecretKey::load(site.folder.path("party0.key")).unwrap();
    let mock = Mock::new(key.public_key(), site.address(0));
    site.folder.write("parties.toml", mock.roster().to_string());
    let then_goodbye = |bytes: Vec<u8>| [bytes, frame(3, 0, 0, &[])].concat();
    for (version, frames, words) in [
        (1, vec![], "party1 speaks wire version 1, not 3"),
        (
            3,
            header(0, 0, 0, 1 << 30),
            "party1 sent a message of 1073741824 bytes",
        ),
        (
            3,
            header(9, 0, 0, 0),
            "party1 sent a frame of the unknown kind 9",
        ),
        (
            3,
            then_goodbye(frame(0, 0, 7, &[1])),
            "party1 sent an unexpected message",
        ),
    ] {
        let mut party = site.start(0, "--circuit mix.txt --input 0=7");
        party.await_message("waiting for party1");
        let outcome = mock.send(&[mock.greeting(version), frames].concat(), || {
            party.finish()
        });
        assert_blames(&outcome, words);
    }
}
