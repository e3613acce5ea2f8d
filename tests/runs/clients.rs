//! Servers outlast their clients' slips while the parties meet, and each party hears why a run ends.

use std::process::Stdio;

use chor_circuits::Builder;
use chor_core::PartyId;
use chor_core::quic::{Party, Roster, SecretKey};
use rustix::process::Signal;

use crate::site::{Running, Site, assert_blames};

const JOB: &str = "version = 1\ncircuit = \"mix.txt\"\nrows = \"stacked\"\nservers = [\"party0\", \"party1\"]\n\
                   [[input]]\nname = \"x\"\n[[input]]\nname = \"y\"\n\
                   [[output]]\nname = \"xor\"\naggregate = \"sum\"\nreveal = [\"party0\"]\n\
                   [[output]]\nname = \"and\"\naggregate = \"sum\"\nreveal = [\"party0\"]\n";
const SERVER: &str = "--job job.toml --session s -v";
const CLIENT: &str = "--job job.toml --session s -v --table t.csv";

/// Two servers, and clients 2 and 3, of which the first has no address.
fn survey() -> Site {
    let site = Site::new(4);
    site.folder.write("parties.toml", site.roster_hiding(2));
    site.folder.write("job.toml", JOB);
    site.folder.write("t.csv", "x,y\n7,13\n");
    site
}

fn servers(site: &Site) -> [Running; 2] {
    [0, 1].map(|server| site.start(server, SERVER))
}

/// Starts `client` with these `flags`, and waits until it and both `servers` have seated each other.
fn seated(site: &Site, servers: &mut [Running; 2], client: usize, flags: &str) -> Running {
    let mut running = site.start(client, flags);
    for (number, server) in servers.iter_mut().enumerate() {
        running.await_message(&format!("connected peer=\"party{number}\""));
        server.await_message(&format!("connected peer=\"party{client}\""));
    }
    running
}

#[track_caller]
fn assert_completes(servers: [Running; 2], clients: impl IntoIterator<Item = Running>) {
    let clients = Vec::from_iter(clients);
    let [first, second] = servers.map(Running::finish);
    assert_eq!(first.success(), "xor,and\n20,10\n");
    second.success();
    for client in clients.into_iter().map(Running::finish) {
        client.success();
        assert!(
            client.stderr.contains("the servers have accepted"),
            "{client:?}"
        );
    }
}

#[test]
fn a_client_with_another_session_or_job_is_turned_away_and_may_come_back() {
    let site = survey();
    site.folder
        .write("other.toml", format!("min-rows = 2\n{JOB}"));
    let mut servers = servers(&site);
    for (client, slip, why) in [
        (
            2,
            CLIENT.replace("session s", "session t"),
            "different roster or session",
        ),
        (
            3,
            CLIENT.replace("job.toml", "other.toml"),
            "the least number of rows",
        ),
    ] {
        assert_blames(&site.start(client, &slip).finish(), why);
    }
    let first = seated(&site, &mut servers, 2, CLIENT);
    assert_completes(servers, [first, site.start(3, CLIENT)]);
}

#[test]
fn servers_wait_again_for_a_client_that_gave_up_or_was_interrupted() {
    let site = survey();
    let mut servers = servers(&site);
    let interrupted = seated(&site, &mut servers, 2, CLIENT);
    interrupted.signal(Signal::INT);
    assert_eq!(interrupted.finish().code, Some(1));
    servers[0].await_message("party2 was interrupted; it can still join");

    // With one server frozen, a client's own timeout runs out.
    servers[1].signal(Signal::STOP);
    let impatient = site.start(3, &format!("{CLIENT} --connect-timeout 2"));
    assert_blames(&impatient.finish(), "party1 did not appear");
    servers[1].signal(Signal::CONT);
    assert_completes(servers, [2, 3].map(|client| site.start(client, CLIENT)));
}

#[test]
fn without_a_session_only_ctrl_c_lets_a_client_come_back_with_another_table() {
    let site = survey();
    site.folder.write("draft.csv", "x,y\n1,1\n");
    let mut servers = [0, 1].map(|server| site.start(server, "--job job.toml -v"));
    let client = |table: &str| format!("--job job.toml -v --table {table}");
    let mut stop = |party, table, signal| {
        let stopped = seated(&site, &mut servers, party, &client(table));
        stopped.signal(signal);
        stopped.finish();
    };
    stop(2, "draft.csv", Signal::INT);
    stop(3, "t.csv", Signal::TERM);
    let mut next_job = site.start(3, &client("draft.csv"));
    next_job.await_message("all must give a session label");
    next_job.signal(Signal::TERM);
    next_job.finish();
    assert_completes(
        servers,
        [2, 3].map(|party| site.start(party, &client("./t.csv"))),
    );
}

#[test]
fn a_client_that_died_while_it_waited_is_not_taken_into_the_run() {
    let site = survey();
    let mut servers = servers(&site);
    let mut doomed = site.start(2, CLIENT);
    doomed.await_message("connected peer=\"party0\"");
    doomed.await_message("connected peer=\"party1\"");
    drop(doomed);
    let last = seated(&site, &mut servers, 3, CLIENT);
    assert_completes(servers, [last, site.start(2, CLIENT)]);
}

#[test]
fn all_wait_for_a_server_that_is_stopped_and_restarted() {
    let site = survey();
    let mut servers = servers(&site);
    let mut first = seated(&site, &mut servers, 2, CLIENT);
    let [kept, stopped] = servers;
    stopped.signal(Signal::TERM);
    assert_eq!(stopped.finish().code, Some(1));
    first.await_message("party1 was interrupted; it can still join");
    assert_completes(
        [kept, site.start(1, SERVER)],
        [first, site.start(3, CLIENT)],
    );
}

#[test]
fn a_client_hears_that_its_rows_were_accepted_even_if_the_run_then_fails() {
    // The first server cannot finish, since nobody reads its long result.
    let site = survey();
    let by_row = JOB.replace("aggregate = \"sum\"\n", "");
    site.folder.write("job.toml", by_row);
    site.folder
        .write("t.csv", format!("x,y\n{}", "60000,13\n".repeat(15_000)));
    let blocked = site.spawn("parties.toml", 0, SERVER, |command| {
        command.stdout(Stdio::piped());
    });
    let _others = [site.start(1, SERVER), site.start(3, CLIENT)];
    let mut client = site.start(2, &format!("{CLIENT} --peer-timeout 3"));
    client.await_message("the servers have accepted this party's inputs");
    drop(blocked);
    assert_blames(&client.finish(), "the servers had already accepted");
}

#[test]
#[cfg(target_os = "linux")]
fn a_client_builds_no_circuit_for_the_groups() {
    let site = survey();
    let choices = Vec::from_iter((0..4096).map(|number| format!("c{number}")));
    let grouped = JOB.replace("\"y\"\n", &format!("\"y\"\nchoices = {choices:?}\n"));
    site.folder
        .write("job.toml", format!("group-by = \"y\"\n{grouped}"));
    site.folder.write("t.csv", "x,y\n7,c13\n");
    let _others = (servers(&site), site.start(3, CLIENT));
    let mut client = site.start(2, CLIENT);
    client.await_message("the servers have accepted");
    let status = std::fs::read_to_string(format!("/proc/{}/status", client.child.id())).unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kilobytes: usize = peak.unwrap().trim_end_matches("kB").trim().parse().unwrap();
    assert!(kilobytes < 60_000, "{kilobytes} kB");
}

#[test]
fn every_party_hears_that_a_join_is_too_large() {
    let site = Site::new(3);
    let mut builder = Builder::new();
    let [wide, _] = [60_000, 1].map(|width| builder.input(width));
    builder.output(&wide.resize(1));
    site.folder.save("wide.txt", &builder.finish().unwrap());
    let job = "version = 1\ncircuit = \"wide.txt\"\nrows = \"joined\"\nkey = \"id\"\nprotocol = \"garbled\"\n\
               [[input]]\nname = \"x\"\nowner = 0\n[[input]]\nname = \"y\"\nowner = 1\n\
               [[output]]\nname = \"n\"\naggregate = \"sum\"\n";
    site.folder.write("job.toml", job);
    let rows = String::from_iter((0..1000).map(|id| format!("{id},0,0\n")));
    site.folder.write("t.csv", format!("id,x,y\n{rows}"));
    for outcome in site.run("--job job.toml", ["--table t.csv", "--table t.csv", ""]) {
        assert!(
            outcome.stderr.contains("the number of rows in this join"),
            "{outcome:?}"
        );
    }
}

#[test]
fn a_disagreement_names_parties_and_shows_where_long_lists_differ() {
    let site = Site::new(2);
    let job = |last: &str, reader: &str| {
        let mut choices = Vec::from_iter((0..40).map(|number| format!("town{number}")));
        choices.push(last.to_owned());
        format!(
            "version = 1\ncircuit = \"mix.txt\"\n[[input]]\nname = \"x\"\nchoices = {choices:?}\n[[input]]\nname = \"y\"\n\
             [[output]]\nname = \"xor\"\nreveal = [\"{reader}\"]\n[[output]]\nname = \"and\"\n"
        )
    };
    site.folder.write("ours.toml", job("bath", "party0"));
    site.folder.write("t.csv", "x,y\ntown1,2\n");
    for (theirs, words) in [
        (job("ely", "party0"), ["\"ely\"", "\"bath\""]),
        (job("bath", "party1"), ["[\"party1\"]", "[\"party0\"]"]),
    ] {
        site.folder.write("theirs.toml", theirs);
        for outcome in site.run("--table t.csv", ["--job ours.toml", "--job theirs.toml"]) {
            words
                .iter()
                .for_each(|words| assert_blames(&outcome, words));
        }
    }
}

#[test]
fn a_party_that_meets_nobody_says_that_udp_may_be_blocked() {
    let site = Site::new(2);
    let alone = site.start(0, "--circuit mix.txt --input 0=1 --connect-timeout 0.2");
    assert_blames(&alone.finish(), "blocking UDP");
}

#[test]
fn a_join_compares_the_version_of_unicode_on_arrival() {
    let site = survey();
    let join = JOB.replace("\"stacked\"", "\"joined\"\nkey = \"id\"");
    let join = join
        .replace("\"x\"\n", "\"x\"\nowner = 2\n")
        .replace("\"y\"\n", "\"y\"\nowner = 3\n");
    site.folder.write("job.toml", join);
    let _server = site.start(0, SERVER);

    // A client that objects to any terms, by quoting them.
    let roster = Roster::load(site.folder.path("parties.toml")).unwrap();
    let key = SecretKey::load(site.folder.path("party2.key")).unwrap();
    let (tell, heard) = std::sync::mpsc::channel();
    let client = Party::new(roster, key).unwrap().session("s");
    let client = client
        .servers([0, 1].map(PartyId::new))
        .terms(vec![0], move |_, terms| {
            _ = tell.send(String::from_utf8_lossy(terms).into_owned());
            Some("has terms".to_owned())
        });
    client.run(async |_| Ok(())).unwrap_err();
    let terms = heard.recv().unwrap();
    assert!(terms.contains("version of Unicode"), "{terms}");
}

#[test]
#[ignore = "needs Yosys"]
fn peers_hear_of_an_interruption_after_verilog_was_compiled() {
    let site = Site::new(3);
    site.folder.write(
        "m.v",
        "module m(input x, output y); assign y = x; endmodule",
    );
    let job = "version = 1\ncircuit = \"m.v\"\n[[input]]\nname = \"x\"\n[[output]]\nname = \"y\"\n";
    site.folder.write("job.toml", job);
    let [mut first, mut second] = [1, 2].map(|party| site.start(party, "--job job.toml -v"));
    first.await_message("connected");
    second.await_message("connected");
    first.signal(Signal::INT);
    assert_eq!(first.finish().code, Some(1));
    assert_blames(&second.finish(), "party1 was interrupted");
}

#[test]
fn a_closed_standard_output_is_an_error() {
    let site = Site::new(2);
    let command = env!("CARGO_BIN_EXE_gmw-run");
    for arguments in [
        "--circuit mix.txt --parties 2",
        "eval mix.txt --input 0=1 --input 1=2",
        "list",
    ] {
        for (redirection, code) in [(">&-", 1), ("1</dev/null", 1), ("1<>/dev/null", 0)] {
            let mut shell = std::process::Command::new("sh");
            shell.args(["-c", &format!("\"$0\" {arguments} {redirection}"), command]);
            let output = shell.current_dir(site.folder.path("")).output().unwrap();
            assert_eq!(
                output.status.code(),
                Some(code),
                "{arguments} {redirection}"
            );
        }
    }
}
