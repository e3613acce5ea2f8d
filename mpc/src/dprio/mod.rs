//! Differentially private counts and histograms, after Keeler, Komlo, Lepert, Veitch and He,
//! *DPrio: Efficient Differential Privacy with High Utility for Prio* (PoPETs 2023).
//!
//! Each client shares its value and a sample of noise among the servers, and proves both in range.
//! The servers exclude invalid reports, and draw by lottery whose noise to add. The analyst learns
//! the noisy totals. [`lottery`] is a single draw on its own.
//!
//! While one server is honest, a run is (ε, δ)-differentially private for a change in one honest
//! client's value. This holds against the analyst, the other servers and colluding clients
//! together, even if they are malicious. [`Query::delta`] gives δ. The totals are correct only if
//! all servers are honest. `docs/dprio.md` has the full statement.
//!
//! ```
//! use chor_mpc::dprio::Query;
//!
//! struct Clients;
//! struct Servers;
//! struct Analyst;
//!
//! let query = Query::count(1.0)?;
//! let outcome = chor_core::in_memory(103, async |ch| {
//!     let clients = ch.group(Clients, 0..100)?;
//!     let servers = ch.group(Servers, 100..102)?;
//!     let analyst = ch.role(Analyst, 102)?;
//!     let smokes = ch.parallel(&clients, |at| usize::from(at.id().index() % 4 == 0));
//!     Ok(query.run(ch, &clients, &servers, analyst, &smokes).await?.totals)
//! })?;
//! let smokers = outcome.located().unwrap()[0];
//! assert!(smokers.abs_diff(25) <= 7 * query.noise_bound());
//! # Ok::<(), chor_core::Error>(())
//! ```

mod lottery;
mod noise;
mod query;
mod report;
mod verify;

use chor_core::{
    At, Bytes, Choreo, Faceted, Fault, Located, Member, PartyId, Proof, Quire, Result,
};
use prio::field::Field128;
use report::{Proofs, Valid};
use verify::{Verified, verify};

use self::lottery::check_roles;
use crate::{Error, Secrets, coin, wire};
pub use lottery::lottery;
pub use query::{MAX_BUCKETS, Query};

/// The result of [`Query::run`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Release<Servers, Analyst> {
    /// The noisy count, or one count for each bucket. Noise can make a count negative.
    pub totals: Located<Analyst, Vec<i64>>,
    /// The clients whose reports were invalid. Neither their values nor their noise count.
    pub excluded: Located<Servers, Vec<PartyId>>,
}

impl Query {
    /// Runs the query on the clients' `values`. A client whose value is out of range is excluded.
    ///
    /// It takes at least two clients, and 2 to 254 servers. Clients send each server one message,
    /// and receive none. Every run spends ε and δ again, even a run that fails.
    pub async fn run<C, Clients, Servers, Analyst>(
        &self,
        ch: &mut Choreo<C>,
        clients: impl Proof<Clients, C>,
        servers: impl Proof<Servers, C>,
        analyst: Member<Analyst, C>,
        values: &Faceted<Clients, usize>,
    ) -> Result<Release<Servers, Analyst>> {
        let clients = clients.to_subset();
        let servers = servers.to_subset();
        check_roles(clients.len(), servers.len())?;
        let (draws, quorum) = self.draws_and_quorum(clients.len())?;
        let proofs = Proofs::new(self, clients.len(), servers.len())?;

        // Reports are plain bytes, so that a malformed report excludes its client and does not stop
        // the run.
        let reports = ch.try_parallel(&clients, |at| {
            let parts = proofs.report(at.id(), *at.get(values), &mut at.rng())?;
            let mut parts = parts.into_iter();
            Ok(servers.quire(|_| parts.next().unwrap_or_default()))
        })?;
        let reports = ch.exchange(&clients, &reports, &servers).await?;

        let summed = ch.enclave(&servers, async |ch| {
            // All noise is checked before the draw, so a drawn sample is never invalid.
            let clients: Vec<_> = clients.ids().collect();
            let Verified { excluded, shares } = verify(ch, &proofs, &clients, &reports).await?;
            let valid = clients.len() - excluded.len();
            Error::check_parties("clients with valid reports", quorum, valid)?;
            let drawn = coin::draw(ch, draws, valid).await?;
            Ok((shares.map(|_, shares| self.sum(&shares, &drawn)), excluded))
        });
        let (sums, excluded) = summed.await?.unzip();

        let sums = sums.flatten_facets(servers.within::<Servers, _>());
        let sums = ch.gather(&servers, &sums, analyst).await?;
        let totals = ch.try_locally(analyst, |at| {
            self.totals(at, at.get(&sums), clients.len(), draws)
        })?;
        Ok(Release { totals, excluded })
    }

    /// A server's shares of the totals: the sum of all values and of the `drawn` clients' noise.
    fn sum(&self, reports: &[Valid], drawn: &[usize]) -> Bytes {
        let values = reports.iter().map(|report| &report.value);
        let terms = values.chain(drawn.iter().map(|&i| &reports[i].noise));
        let mut sums = Secrets::<Field128>::zeroed(self.buckets);
        for term in terms {
            (sums.iter_mut().zip(term.iter())).for_each(|(sum, term)| *sum += *term);
        }
        wire::pack(Secrets::from_fn(self.buckets, |i| u128::from(sums[i])))
    }

    /// Adds up the servers' `sums`, and subtracts the shift that made each drawn sample
    /// non-negative.
    fn totals<P, S>(
        &self,
        at: &At<P>,
        sums: &Quire<S, Bytes>,
        clients: usize,
        draws: usize,
    ) -> Result<Vec<i64>> {
        let mut totals = vec![Field128::default(); self.buckets];
        for (server, sums) in sums.iter() {
            wire::check(at, server, sums, self.buckets * size_of::<u128>())?;
            for (total, sum) in totals.iter_mut().zip(sums.chunks(size_of::<u128>())) {
                let outside =
                    |_| at.blame(server, Fault::Misbehaved, "sent a share outside the field");
                *total += Field128::try_from(sum).map_err(outside)?;
            }
        }
        let shift = draws as i64 * i64::from(self.noise.bound());
        let unshift = |total| match i64::try_from(u128::from(total)) {
            Ok(total) if total <= clients as i64 + 2 * shift => Ok(total - shift),
            _ => Err(Error::ImpossibleTotal.into()),
        };
        totals.into_iter().map(unshift).collect()
    }
}
