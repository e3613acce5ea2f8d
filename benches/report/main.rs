//! Prints the figures of `docs/performance.md` that need no peer, and redraws its charts.
//!
//! Name sections to run only those: `cargo bench --bench report -- traffic memory`.

mod chart;
mod command;
#[path = "../../tests/support/ports.rs"]
mod ports;
#[path = "../../tests/support/relay.rs"]
mod relay;
#[path = "../support/mod.rs"]
mod support;
mod tables;

use command::Run;
use support::median;

const MAJORITY: &str = "--protocol majority";
const GARBLED: &str = "--protocol garbled";
/// Each engine's flags, and the fewest parties that it takes.
const ENGINES: [(&str, usize); 6] = [
    ("--protocol gmw", 2),
    ("--protocol gmw --security malicious", 2),
    (MAJORITY, 3),
    ("--protocol majority --security malicious", 3),
    (GARBLED, 2),
    ("--protocol garbled --security malicious", 2),
];

fn main() {
    let sections: [(&str, fn()); 13] = [
        ("single", single),
        ("parties", parties),
        ("traffic", traffic),
        ("memory", memory),
        ("clients", tables::clients),
        ("totals", tables::totals),
        ("groups", tables::groups),
        ("joins", tables::joins),
        ("far-joins", tables::far_joins),
        ("deep", deep),
        ("choice", choice),
        ("near-chart", near_chart),
        ("far-chart", far_chart),
    ];
    let wanted = Vec::from_iter(
        std::env::args()
            .skip(1)
            .filter(|word| !word.starts_with('-')),
    );
    println!("| Measure | Result |\n|---|---|");
    for (name, section) in sections {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            section();
        }
    }
}

fn single() {
    for (flags, _) in ENGINES {
        let parties = if flags == ENGINES[3].0 { 3 } else { 5 };
        let run = Run::circuit("aes", parties, 1, flags);
        let time = median(7, || run.local().seconds);
        let rounds = run.local().number("rounds");
        println!(
            "| One block, {parties} parties, `{flags}` | {:.0} ms, {rounds} rounds |",
            1e3 * time
        );
    }
}

fn parties() {
    for (parties, runs) in [(16, 7), (128, 1)] {
        let run = Run::circuit("add64-a-b-shallow", parties, 1, "");
        let mut runs = Vec::from_iter((0..runs).map(|_| run.local()));
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let run = &runs[runs.len() / 2];
        let pairs = (parties * (parties - 1) / 2) as f64;
        println!(
            "| One addition, {parties} parties | {:.1} ms a pair, {:.0} MiB |",
            1e3 * run.seconds / pairs,
            run.mebibytes
        );
    }
}

fn traffic() {
    let others = [("--ot silent", 2), (MAJORITY, 5)];
    for (flags, parties) in ENGINES.into_iter().chain(others) {
        let run = Run::circuit(
            "aes",
            parties,
            batch(flags).min(10_000) * (1 + usize::from(flags == others[0].0)),
            flags,
        )
        .local();
        let bits = 8.0 * run.number("bytes_sent") / run.number("and_gates");
        println!(
            "| UDP payload, {parties} parties, `{flags}` | {bits:.2} bits for an AND gate, {:.2} for each party |",
            bits / parties as f64
        );
    }
}

fn memory() {
    for (flags, parties) in
        ENGINES
            .into_iter()
            .chain([(ENGINES[0].0, 5), (ENGINES[1].0, 5), (MAJORITY, 5)])
    {
        let least = if batch(flags) < 1000 { 70 } else { 4096 };
        let [small, large] = [least, 3 * least].map(|batch| {
            Run::circuit("aes", parties, batch, flags)
                .apart(None)
                .mebibytes
        });
        println!(
            "| Peak memory of one of {parties} parties, {least} blocks and three times that, `{flags}` | {small:.0} and {large:.0} MiB |"
        );
    }
}

fn deep() {
    for parties in [2, 3] {
        let [gmw, garbled] = ["", GARBLED].map(|flags| {
            Run::circuit("sha256-block-state", parties, 1, flags).apart(Some((1000, 40)))
        });
        let [gmw, garbled] = [gmw, garbled]
            .map(|run| format!("{:.2} s, {} rounds", run.seconds, run.number("rounds")));
        println!("| SHA-256 at 40 ms, {parties} parties | GMW {gmw}; garbled {garbled} |");
    }
}

/// How the semi-honest protocol that `inspect` names for two parties compares with the fastest.
fn choice() {
    for link in [(500, 2), (100, 20), (10, 6)] {
        for (circuit, batch) in [("aes", 50), ("sha256-block-state", 1), ("mul64-a-b", 4)] {
            let run = |flags: &str| Run::circuit(circuit, 2, batch, flags);
            let candidates = ["--protocol gmw", "--protocol gmw --ot silent", GARBLED];
            let times = candidates.map(|flags| {
                run(&if flags.contains("--ot") {
                    flags.to_owned()
                } else {
                    format!("{flags} --ot softspoken")
                })
                .apart(Some(link))
                .seconds
            });
            let report = run("").inspect(link);
            let picked = candidates
                .iter()
                .position(|flags| report["fastest"][0]["use"]["flags"] == *flags)
                .unwrap();
            let estimate = report["ranking"][0]["seconds"].as_f64().unwrap();
            let best = times.into_iter().fold(f64::MAX, f64::min);
            println!(
                "| {circuit} × {batch}, {link:?} | `{}`: {estimate:.2} s expected, {:.2} s measured, {:.2} × the fastest |",
                candidates[picked],
                times[picked],
                times[picked] / best
            );
        }
    }
}

fn near_chart() {
    draw(
        "near.svg",
        "AES blocks, on loopback",
        &[1, 16, 256, 4096],
        256,
        |run| run.local().rate(),
    );
}

fn far_chart() {
    draw(
        "far.svg",
        "AES blocks, at 100 Mbit/s and 40 ms round trip",
        &[1, 8, 64, 512],
        64,
        |run| run.apart(Some((100, 40))).rate(),
    );
}

/// A line for each engine. Those that are slow stop at `slow` blocks.
fn draw(file: &str, label: &str, batches: &[usize], slow: usize, rate: impl Fn(Run) -> f64) {
    let series = ENGINES.map(|(flags, parties)| {
        let batches = batches
            .iter()
            .filter(|&&blocks| batch(flags) > 1000 || blocks <= slow);
        let points = batches.map(|&blocks| {
            (
                blocks as f64,
                rate(Run::circuit("aes", parties, blocks, flags)),
            )
        });
        (
            format!(
                "{}, {parties} parties",
                flags.replace("--protocol ", "").replace("--security ", "")
            ),
            points.collect(),
        )
    });
    chart::draw(file, label, &series);
}

/// How many blocks an engine takes about a second for.
fn batch(flags: &str) -> usize {
    match (flags.contains("majority"), flags.contains("malicious")) {
        (true, _) => 20_000,
        (false, true) => 186,
        (false, false) => 5000,
    }
}
