use chor_core::{
    Choreo, Everyone, Fault, Member, Result, Subset,
    testing::{Message, Record},
};

pub(crate) struct Clients;
pub(crate) struct Servers;
pub(crate) struct Analyst;
pub(crate) struct Inside;

pub(crate) type Roles<C> = (Subset<Clients, C>, Subset<Servers, C>, Member<Analyst, C>);

/// Parties are numbered clients first, then servers, then the analyst.
pub(crate) fn roles(
    ch: &mut Choreo<Everyone>,
    clients: usize,
    servers: usize,
) -> Result<Roles<Everyone>> {
    Ok((
        ch.group(Clients, 0..clients)?,
        ch.group(Servers, clients..clients + servers)?,
        ch.role(Analyst, clients + servers)?,
    ))
}

/// Eight parties, of which the roles in an enclave take six: 0 and 4 stay outside.
pub(crate) fn enclave_roles(
    ch: &mut Choreo<Everyone>,
) -> Result<(Subset<Inside, Everyone>, Roles<Inside>)> {
    let inside = ch.group(Inside, [1, 2, 3, 5, 6, 7])?;
    let clients = ch.group(Clients, [2, 5, 7])?.check_in(&inside).unwrap();
    let servers = ch.group(Servers, [3, 6])?.check_in(&inside).unwrap();
    let analyst = ch.role(Analyst, 1)?.check_in(&inside).unwrap();
    Ok((inside, (clients, servers, analyst)))
}

#[track_caller]
pub(crate) fn assert_left_out(record: &Record, outsiders: &[usize]) {
    assert!(!record.messages().is_empty());
    for message in record.messages() {
        let (from, to) = ends(message);
        assert!(
            !outsiders.contains(&from) && !outsiders.contains(&to),
            "{message:?}"
        );
    }
}

pub(crate) fn ends(message: &Message) -> (usize, usize) {
    (message.from().index(), message.to().index())
}

/// Whether the message's type has this name.
pub(crate) fn is(message: &Message, name: &str) -> bool {
    message.type_name().rsplit("::").next() == Some(name)
}

pub(crate) fn tamper(message: &mut Message, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = message.payload().to_vec();
    change(&mut bytes);
    message.replace(&bytes);
}

/// The typed error that ended a run.
#[track_caller]
pub(crate) fn typed<T>(result: Result<T>) -> chor_mpc::Error {
    let error = result.err().expect("the run fails");
    let typed = error.downcast_ref::<chor_mpc::Error>();
    typed.unwrap_or_else(|| panic!("untyped: {error}")).clone()
}

/// The party that a failed run blames, and for what.
#[track_caller]
pub(crate) fn blamed<T>(result: Result<T>) -> (usize, Fault) {
    let error = result.err().expect("the run fails");
    let blame = error.blame().unwrap_or_else(|| panic!("no blame: {error}"));
    (blame.party().index(), blame.fault())
}

/// Pearson's test of `samples`, each an index into `weights`. A true fit fails about once in
/// 30,000 seeds: four standard deviations in Wilson and Hilferty's approximation.
pub(crate) fn fits(samples: &[usize], weights: &[f64]) -> bool {
    let mut counts = vec![0.0; weights.len()];
    samples.iter().for_each(|&sample| counts[sample] += 1.0);
    let scale = samples.len() as f64 / weights.iter().sum::<f64>();
    let term = |(count, weight): (&f64, &f64)| {
        assert!(weight * scale >= 5.0, "too few samples for this test");
        (count - weight * scale).powi(2) / (weight * scale)
    };
    let statistic: f64 = counts.iter().zip(weights).map(term).sum();
    let freedom = (weights.len() - 1) as f64;
    let variance = 2.0 / (9.0 * freedom);
    (statistic / freedom).cbrt() < 1.0 - variance + 4.0 * variance.sqrt()
}

pub(crate) fn is_uniform(samples: &[usize], cells: usize) -> bool {
    fits(samples, &vec![1.0; cells])
}
