//! `--protocol`, `--security`, `--servers`, `--public` and `--job`, in one process and in many.

use crate::folder::Folder;
use crate::site::{Site, assert_blames};
use crate::{CIPHERTEXT, KEY, PLAINTEXT, lines, mix};

const SERVED: &str = "--circuit mix.txt --servers 0,1,2 --protocol majority --owner 0=3 --owner 1=4 --reveal 0=4 --reveal 1=0,4";

/// Five parties, of which the last two have no address.
fn site_with_clients() -> Site {
    let site = Site::new(5);
    for client in [3, 4] {
        site.folder
            .write("parties.toml", site.roster_hiding(client));
    }
    site
}

#[test]
fn every_trust_model_encrypts_and_says_what_it_guarantees() {
    for (protocol, security, parties, honest) in [
        ("gmw", "malicious", 2, "1 of the 2"),
        ("majority", "semi-honest", 3, "2 of the 3"),
        ("majority", "semi-honest", 6, "4 of the 6"),
        ("majority", "malicious", 3, "2 of the 3"),
        ("garbled", "semi-honest", 2, "1 of the 2"),
        ("garbled", "malicious", 3, "1 of the 3"),
    ] {
        let flags = format!(
            "--circuit aes.bristol --parties {parties} --protocol {protocol} --security {security} --json"
        );
        let outcome = Folder::new().run(&format!("{flags} --input 0={KEY} --input 1={PLAINTEXT}"));
        let report = outcome.json();
        assert_eq!(
            [
                &report["outputs"][0][0],
                &report["protocol"],
                &report["security"]
            ],
            [CIPHERTEXT, protocol, security]
        );
        assert_eq!(report["ot"].is_null(), protocol == "majority");
        assert!(
            outcome
                .stderr
                .contains(&format!("private if at least {honest} parties")),
            "{outcome:?}"
        );
    }
}

#[test]
fn a_combination_that_is_lacking_names_the_nearest() {
    for (flags, why) in [
        ("2 --protocol majority", "use --protocol gmw or garbled"),
        (
            "5 --protocol majority --servers 0,1",
            "two servers have no honest majority",
        ),
        (
            "4 --protocol majority --security malicious",
            "name three with --servers",
        ),
        (
            "2 --security malicious --ot silent",
            "--ot silent is for semi-honest GMW only",
        ),
        ("3 --servers 1", "at least two servers"),
        ("3 --servers 1,party1", "has party1 twice"),
        ("3 --servers 1,7", "names no party"),
    ] {
        Folder::new()
            .run(&format!("--circuit mix.txt --parties {flags}"))
            .refused(why);
    }
}

#[test]
fn a_public_input_is_folded_into_the_circuit_and_compared() {
    let folder = Folder::new();
    let report = folder
        .run(&format!(
            "--circuit aes.bristol --parties 2 --public key={KEY} --input 1={PLAINTEXT} --json"
        ))
        .json();
    assert_eq!(
        (&report["outputs"][0][0], &report["and_gates"]),
        (&CIPHERTEXT.into(), &5120.into())
    );
    assert_eq!(
        folder
            .run("--circuit mix.txt --parties 2 --public 0=7 --json")
            .json()["checked"],
        true
    );
    assert_eq!(
        folder
            .run("eval mix.txt --public 0=7 --input 1=13")
            .success(),
        mix(7, 13)
    );
    folder
        .run("--circuit mix.txt --parties 2 --public 0=7 --owner 0=1")
        .refused("input 0 is public");

    let site = Site::new(2);
    for outcome in site.run("--circuit mix.txt --public 0=7", ["", "--input 1=13"]) {
        assert_eq!(outcome.success(), mix(7, 13));
    }
    for outcome in site.run(
        "--circuit mix.txt",
        ["--public 0=6", "--public 0=7 --input 1=13"],
    ) {
        assert_blames(&outcome, "public input 0");
    }
}

#[test]
fn clients_need_no_address_and_learn_only_their_outputs() {
    for security in ["semi-honest", "malicious"] {
        let outcomes = site_with_clients().run(
            &format!("{SERVED} --security {security}"),
            ["", "", "", "--input 0=7", "--input 1=13"],
        );
        assert_eq!(
            outcomes.each_ref().map(|outcome| outcome.success()),
            ["- 0x5\n", "- -\n", "- -\n", "- -\n", &mix(7, 13)]
        );
    }
}

#[test]
fn a_client_leaves_early_while_the_others_still_work() {
    // The recipient's output is not read until the other client has gone, so the run cannot have ended.
    let site = site_with_clients();
    let flags = format!("{SERVED} --batch 4096 --json");
    let circuit = {
        let mut builder = chor_circuits::Builder::new();
        let a = builder.input(16);
        let b = builder.input(16);
        let wide = builder.bitxor(&a, &b).resize(256);
        builder.output(&wide);
        builder.output(&a.resize(1));
        builder.finish().unwrap()
    };
    site.folder.save("mix.txt", &circuit);
    site.folder.write("b.txt", lines(0..4096));
    let servers = [0, 1, 2].map(|server| site.start(server, &flags));
    let mut recipient = site.spawn(
        "parties.toml",
        4,
        &format!("{flags} --input 1=@b.txt"),
        |command| {
            command.stdout(std::process::Stdio::piped());
        },
    );
    site.start(3, &format!("{flags} --input 0=7 --leave-early"))
        .finish()
        .success();
    assert!(recipient.child.try_wait().unwrap().is_none());
    let report: serde_json::Value =
        serde_json::from_reader(recipient.child.stdout.take().unwrap()).unwrap();
    assert_eq!(
        crate::number(&format!(
            "0x{}",
            &report["outputs"][4095][0].as_str().unwrap()[50..]
        )),
        4095 ^ 7
    );
    assert!(
        servers
            .into_iter()
            .chain([recipient])
            .all(|party| party.finish().code == Some(0))
    );

    site.start(4, &format!("{SERVED} --input 1=1 --leave-early"))
        .finish()
        .refused("party4 learns one");
    site.start(0, &format!("{SERVED} --leave-early"))
        .finish()
        .refused("party0 computes");
}

#[test]
fn a_missing_client_is_named_to_everyone() {
    let site = site_with_clients();
    let parties = ["", "", "", " --input 0=7"].iter().enumerate();
    for party in Vec::from_iter(
        parties
            .map(|(party, own)| site.start(party, &format!("{SERVED} --connect-timeout 3{own}"))),
    ) {
        assert_blames(&party.finish(), "party4 did not appear");
    }
}

#[test]
fn parties_that_differ_in_their_trust_stop_and_say_in_what() {
    for (odd, what) in [
        ("--protocol garbled", "the protocol"),
        ("--security malicious", "the security"),
        ("--servers 0,1", "list of servers"),
    ] {
        for outcome in Site::new(3).run("--circuit mix.txt", ["--input 0=7", "--input 1=13", odd]) {
            assert_blames(&outcome, what);
        }
    }
    // Servers turn such a client away, and name it if it has not come back in time.
    let site = site_with_clients();
    let patience = format!("{SERVED} --connect-timeout 4");
    let servers = [0, 1, 2].map(|server| site.start(server, &patience));
    let _other = site.start(4, &format!("{SERVED} --input 1=13"));
    let odd = site.start(3, &format!("{SERVED} --input 0=7 --security malicious"));
    assert_blames(&odd.finish(), "on the security");
    for server in servers {
        assert_blames(&server.finish(), "party3 did not appear");
    }
}

#[test]
fn parties_run_a_job_on_their_own_tables_and_compare_its_meaning() {
    let site = Site::new(2);
    let job = "version = 1\ncircuit = \"mix.txt\"\nrows = \"stacked\"\n[[input]]\nname = \"x\"\n[[input]]\nname = \"y\"\n\
        [[output]]\nname = \"xor\"\nreveal = \"owner\"\n[[output]]\nname = \"and\"\nreveal = [\"party1\"]\n";
    site.folder.write("job.toml", job);
    site.folder.write(
        "same.toml",
        format!(
            "# Ours.\nparties = ['party1', 'party0']\n{}",
            job.replace("\"x\"", "\"X\"\nbits = 16")
        ),
    );
    site.folder.write(
        "other.toml",
        job.replace("name = \"y\"", "name = \"y\"\ntype = \"signed\""),
    );
    site.folder.write("0.csv", "x,y\n7,13\n");
    site.folder.write("1.csv", "y;x\n1;3\n");
    let outcomes = site.run(
        "--session s",
        [
            "--job job.toml --table 0.csv",
            "--job same.toml --table 1.csv",
        ],
    );
    assert_eq!(
        outcomes.each_ref().map(|outcome| outcome.success()),
        ["xor\n10\n", "xor,and\n,5\n2,1\n"]
    );
    for outcome in site.run(
        "--session s",
        [
            "--job job.toml --table 0.csv",
            "--job other.toml --table 1.csv",
        ],
    ) {
        assert_blames(&outcome, "input 1 setting");
    }
    // A bad table stops its owner before it has contacted anyone.
    site.folder.write("0.csv", "x,y\n7,#N/A\n");
    site.start(0, "--job job.toml --table 0.csv")
        .finish()
        .refused("0.csv: row 2, column \"y\"");
}
