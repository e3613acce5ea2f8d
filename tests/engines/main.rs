//! Every built-in engine: right answers, cheaters, and what a coalition sees.
//!
//! The sweeps try a sample of their cheats. `FULL_SWEEP=1` tries all, and `SWEEP_SEED` picks another run.

mod answers;
mod boundaries;
mod challenges;
mod cheaters;
mod disclosure;
mod faults;
mod joins;
mod keyed;
mod masks;
mod plans;
mod privacy;
mod recipients;
mod relations;
mod reuse;
#[path = "../privacy/span.rs"]
mod span;
mod sweeps;

use chor_core::{PartyId, testing::Simulation};
use chor_mpc::{
    Security::{Malicious, SemiHonest},
    job::{Family, Trust},
};

fn full_sweep() -> bool {
    std::env::var_os("FULL_SWEEP").is_some()
}

fn sweep_seed() -> u64 {
    std::env::var("SWEEP_SEED").map_or(0, |seed| seed.parse().unwrap())
}

fn semi_honest(family: Family) -> Trust {
    Trust::new(family, SemiHonest)
}

fn malicious(family: Family) -> Trust {
    Trust::new(family, Malicious)
}

/// `cheater` changes its values of one `name`. `change` is told how many of them came before.
fn lie(
    cheater: usize,
    name: &'static str,
    change: fn(usize, &mut [u8]),
) -> impl Fn(Simulation) -> Simulation {
    move |simulation| {
        let mut numbers = 0..;
        simulation.alter(move |party, marked, value| {
            if (party, marked) == (PartyId::new(cheater), name) && !value.is_empty() {
                change(numbers.next().unwrap(), value);
            }
        })
    }
}

/// `from` flips the first bit of what it sends `to`, from the step at this line of the library, the
/// `number`th time.
fn forge(
    from: usize,
    to: usize,
    (file, code): (&str, &str),
    number: usize,
) -> impl Fn(Simulation) -> Simulation + use<> {
    let site = site(file, code);
    move |simulation| {
        let mut numbers = 0..;
        let site = site.clone();
        simulation.intercept(move |message| {
            if (message.from().index(), message.to().index()) == (from, to)
                && is_at(message, &site)
                && numbers.next() == Some(number)
            {
                let mut payload = message.payload().to_vec();
                payload[0] ^= 1;
                message.replace(&payload);
            }
        })
    }
}

/// The file, and the one line in it that has `code`.
fn site(file: &str, code: &str) -> (String, u32) {
    let source =
        std::fs::read_to_string(format!("{}/mpc/src/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let lines = Vec::from_iter(
        (1..)
            .zip(source.lines())
            .filter(|(_, line)| line.contains(code)),
    );
    assert_eq!(lines.len(), 1, "{file} should have {code} once");
    (file.to_owned(), lines[0].0)
}

fn is_at(message: &chor_core::testing::Message, (file, line): &(String, u32)) -> bool {
    message.site().file().replace('\\', "/").ends_with(file) && message.site().line() == *line
}
