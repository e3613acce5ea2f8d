//! What the parties see. A protocol that leaks still gives right answers, so each has three tests:
//!
//! - a plain **model**, seeded alike, whose messages must equal the real ones to the last bit;
//! - **ranks**: what should be uniform spans its whole space, also beside what a coalition knows;
//! - **sizes**, which must depend on public values only.

mod abilities;
mod model;
mod ranks;
mod replay;
mod sizes;
mod span;

struct Alice;
struct Bob;
struct Clients;
struct Servers;

fn multiplier(width: usize) -> chor_circuits::Schedule {
    let mut builder = chor_circuits::Builder::new();
    let x = builder.input(width);
    let y = builder.input(width);
    let product = builder.mul(&x, &y);
    builder.output(&product);
    chor_circuits::Schedule::new(&builder.finish().unwrap())
}
