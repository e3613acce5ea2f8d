//! Two-phase commit: every bank applies its part of a transaction, or none does.
//!
//! The run ends if a party fails. There is no log, and no recovery.

use chor_core::{Choreo, Everyone, Faceted, Located, Member, Quire, Result, Subset};
use clap::Parser;

/// Commits unless a change would overdraw a balance. Returns whether it did.
async fn transact<K, B, C>(
    ch: &mut Choreo<C>,
    coordinator: Member<K, C>,
    banks: &Subset<B, C>,
    changes: &Located<K, Quire<B, i64>>,
    balances: &mut Faceted<B, i64>,
) -> Result<bool> {
    let change = ch.scatter(coordinator, changes, banks).await?;
    let votes = ch.parallel(banks, |at| at.get(&*balances) + at.get(&change) >= 0);
    let votes = ch.gather(banks, &votes, coordinator).await?;

    let decision = ch.locally(coordinator, |at| {
        at.get(&votes).values().iter().all(|yes| *yes)
    });
    let commit = ch.broadcast(coordinator, &decision).await?;
    if commit {
        ch.parallel(banks, |at| *at.get_mut(&mut *balances) += at.get(&change));
    }
    Ok(commit)
}

struct Banks;

const OPENING_BALANCE: i64 = 100;

/// The payer's index among the banks, and what it pays each of the others.
const PAYMENTS: [(usize, i64); 4] = [(0, 30), (0, 30), (1, 50), (1, 500)];

fn change(bank: usize, banks: usize, (payer, amount): (usize, i64)) -> i64 {
    if bank == payer % banks {
        -amount * (banks as i64 - 1)
    } else {
        amount
    }
}

/// Which payments went through, and the closing balances.
async fn settle(ch: &mut Choreo<Everyone>) -> Result<(Vec<bool>, Faceted<Banks, i64>)> {
    struct Coordinator;
    let coordinator = ch.role(Coordinator, 0)?;
    let banks = ch.group(Banks, 1..ch.census().len())?;

    let mut committed = Vec::new();
    let mut balances = ch.parallel(&banks, |_| OPENING_BALANCE);
    for payment in PAYMENTS {
        let changes = ch.locally(coordinator, |_| {
            banks.quire(|id| change(id.index() - 1, banks.len(), payment))
        });
        committed.push(transact(ch, coordinator, &banks, &changes, &mut balances).await?);
    }
    Ok((committed, balances))
}

/// Settles a few payments over QUIC on this machine.
#[derive(Parser)]
struct Options {
    /// The number of banks
    #[arg(long, default_value_t = 3)]
    banks: u8,
}

fn main() -> Result<()> {
    let outcome = chor_core::quic::loopback(usize::from(Options::parse().banks) + 1, settle)?;
    println!(
        "committed: {:?}",
        outcome.clone().map(|result| result.0).agreed()?
    );
    println!("balances: {:?}", outcome.map(|result| result.1).facets());
    Ok(())
}

#[test]
fn matches_a_plain_ledger() {
    for banks in 0..7 {
        let mut ledger = vec![OPENING_BALANCE; banks];
        let committed = PAYMENTS.map(|payment| {
            let next: Vec<_> = (0..banks)
                .map(|i| ledger[i] + change(i, banks, payment))
                .collect();
            let covered = next.iter().all(|balance| *balance >= 0);
            if covered {
                ledger = next;
            }
            covered
        });
        let outcome = chor_core::in_memory(banks + 1, settle).unwrap();
        assert_eq!(
            outcome.clone().map(|result| result.0).agreed().unwrap(),
            committed
        );
        assert_eq!(outcome.map(|result| result.1).facets(), ledger);
    }
}
