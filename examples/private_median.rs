//! Employers learn the median of all their salaries, and nothing else but how many each has.
//!
//! The program then goes on: only if that median is low do they also learn how many earn under half of it.

use chor_core::{Choreo, Everyone, Result};
use chor_mpc::Security;
use chor_mpc::columns::{Session, Type};
use chor_mpc::job::{Family, Trust};

/// In earnest, each employer reads its own file.
fn own_salaries(employer: usize) -> Vec<u32> {
    [&[41_000, 18_500, 75_250][..], &[39_900, 120_000], &[44_100]][employer].to_vec()
}

async fn survey(ch: &mut Choreo<Everyone>) -> Result<String> {
    let all = ch.census();
    let salaries = ch.parallel(&all, |at| own_salaries(at.id().index()));
    let mut session = Session::start(ch, Trust::new(Family::Majority, Security::Malicious)).await?;
    let pay = session
        .input(ch, &all, &salaries, Type::integer(0..=1_000_000))
        .await?;
    let median = session.reveal(ch, &pay.median()).await?.remove(0);
    if median.to_f64() > Some(50_000.0) {
        return Ok(format!("the median is {median}"));
    }
    let is_low = (&pay * 2).lt(median.clone());
    let low = session.reveal(ch, &is_low.sum()).await?.remove(0);
    Ok(format!(
        "the median is {median}, and {low} of {} earn under half of it",
        pay.rows()
    ))
}

fn main() -> Result<()> {
    println!("{}", chor_core::quic::loopback(3, survey)?.agreed()?);
    Ok(())
}

#[test]
fn finds_the_median_and_goes_on() {
    let found = chor_core::in_memory(3, survey).unwrap().agreed().unwrap();
    assert_eq!(
        found,
        "the median is 42550.0, and 1 of 6 earn under half of it"
    );
}
