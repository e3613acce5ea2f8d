//! A client's report: shares of its value and of its noise, each with a Prio3 validity proof.
//!
//! A server's part of a report is four fields in the `prio` crate's encoding: the server's input
//! share and the public share of the value, and then the same two shares of the noise. The query
//! fixes the fields' lengths.

use std::io::Cursor;

use chor_core::{Bytes, Error, PartyId, PartyRng, Result};
use prio::{
    codec::{Encode, ParameterizedDecode},
    field::Field128,
    vdaf::{
        Aggregator, Client, OutputShare, VerifyTransition,
        prio3::{
            Prio3MultihotCountVec, Prio3SumVec, Prio3VerifierShare, Prio3VerifyState,
            optimal_chunk_length,
        },
    },
};
use subtle::{ConstantTimeEq, ConstantTimeLess};
use zeroize::Zeroizing;

use super::Query;
use crate::{Secrets, wire};

/// Prio3 numbers its aggregators with one byte.
const MAX_SERVERS: usize = 254;

type State = Prio3VerifyState<Field128, 32>;

/// The two kinds of Prio3 that a report uses.
trait Prio3:
    Client<16, AggregationParam = ()>
    + Aggregator<
        32,
        16,
        VerifyState = State,
        VerifierShare = Prio3VerifierShare<Field128, 32>,
        OutputShare = OutputShare<Field128>,
    >
{
}

impl Prio3 for Prio3MultihotCountVec {}
impl Prio3 for Prio3SumVec {}

/// Makes and checks the reports of one query.
pub(super) struct Proofs<'q> {
    query: &'q Query,
    /// Proves that the value adds 1 to at most one bucket.
    value: Prio3MultihotCountVec,
    /// Proves that the shifted noise in each bucket is from 0 to twice the bound.
    noise: Prio3SumVec,
    /// The query's parameters. A report that was made for other parameters fails its proofs.
    context: Vec<u8>,
}

/// A server's state between reading a report and hearing from the other servers.
pub(super) struct Pending([State; 2]);

/// A server's shares of a valid report.
pub(super) struct Valid {
    pub(super) value: Secrets<Field128>,
    pub(super) noise: Secrets<Field128>,
}

impl<'q> Proofs<'q> {
    pub(super) fn new(query: &'q Query, clients: usize, servers: usize) -> Result<Self> {
        crate::Error::check_range("the number of servers", servers, 2..=MAX_SERVERS)?;
        let (draws, quorum) = query.draws_and_quorum(clients)?;
        let buckets = query.buckets;
        let span = 2 * query.noise_bound();
        let mut context = b"chor-mpc DPrio".to_vec();
        let sizes = [buckets, clients, draws, quorum].map(|size| size as u64);
        for number in sizes.into_iter().chain([span, query.epsilon.to_bits()]) {
            context.extend(number.to_le_bytes());
        }
        let value_chunk = optimal_chunk_length(buckets + 1);
        let noise_chunk = optimal_chunk_length(buckets * (span.ilog2() as usize + 1));
        let count = servers as u8;
        let value = Prio3MultihotCountVec::new_multihot_count_vec(count, buckets, 1, value_chunk);
        let noise = Prio3SumVec::new_sum_vec(count, span.into(), buckets, noise_chunk);
        Ok(Self {
            query,
            value: value.map_err(Error::local)?,
            noise: noise.map_err(Error::local)?,
            context,
        })
    }

    /// Makes each server's part of a report. If the value is out of range, the report is corrupted
    /// so that its proof fails. The client is then excluded and the run goes on. The report has the
    /// same size either way.
    pub(super) fn report(
        &self,
        client: PartyId,
        value: usize,
        rng: &mut PartyRng,
    ) -> Result<Vec<Bytes>> {
        let buckets = self.query.buckets;
        let values = buckets.max(2);
        let out_of_range = !(value as u64).ct_lt(&(values as u64));
        let hot = (values - buckets..values).map(|bucket| bool::from(bucket.ct_eq(&value)));
        let noise = (0..buckets).map(|_| u128::from(self.query.noise.shifted_sample(rng)));
        let hot = Zeroizing::new(hot.collect());
        let noise = Zeroizing::new(noise.collect());
        let mut values = self.shard(&self.value, client, &hot)?;
        // This is the lowest byte of the first server's share of the first bucket.
        values[0][0][0] ^= out_of_range.unwrap_u8();
        let noises = self.shard(&self.noise, client, &noise)?;
        let join = |(value, noise): (&[Secrets<u8>; 2], &[Secrets<u8>; 2])| {
            let fields = [&value[0][..], &value[1], &noise[0], &noise[1]];
            wire::pack(fields.concat().into())
        };
        Ok(values.iter().zip(&noises).map(join).collect())
    }

    /// Reads the `part` of a report that the server at `position` received. Returns that server's
    /// state, and its verifier shares for the other servers. Returns `None` if the part is
    /// malformed.
    pub(super) fn start(
        &self,
        key: &[u8; 32],
        position: usize,
        client: PartyId,
        part: &[u8],
    ) -> Option<(Pending, Bytes)> {
        let mut part = Cursor::new(part);
        let mut verifier = Vec::new();
        let value = self.start_one(&self.value, key, position, client, &mut part, &mut verifier)?;
        let noise = self.start_one(&self.noise, key, position, client, &mut part, &mut verifier)?;
        at_end(&part).then(|| (Pending([value, noise]), verifier.into()))
    }

    /// This server's shares of a report, if the `verifiers` of all servers show that it is valid.
    pub(super) fn finish<'v>(
        &self,
        Pending([value, noise]): Pending,
        verifiers: impl Iterator<Item = &'v [u8]>,
    ) -> Option<Valid> {
        let mut verifiers: Vec<_> = verifiers.map(Cursor::new).collect();
        let value = self.finish_one(&self.value, value, &mut verifiers)?;
        let noise = self.finish_one(&self.noise, noise, &mut verifiers)?;
        verifiers
            .iter()
            .all(at_end)
            .then_some(Valid { value, noise })
    }

    fn shard<V: Prio3>(
        &self,
        prio: &V,
        client: PartyId,
        measurement: &V::Measurement,
    ) -> Result<Vec<[Secrets<u8>; 2]>> {
        let sharded = prio.shard(&self.context, measurement, &nonce(client));
        let (public, inputs) = sharded.map_err(Error::local)?;
        let public = Secrets::from(public.get_encoded().map_err(Error::local)?);
        let fields = |input: &V::InputShare| {
            Ok([
                input.get_encoded().map_err(Error::local)?.into(),
                public.clone(),
            ])
        };
        inputs.iter().map(fields).collect()
    }

    fn start_one<V: Prio3>(
        &self,
        prio: &V,
        key: &[u8; 32],
        position: usize,
        client: PartyId,
        part: &mut Cursor<&[u8]>,
        verifier: &mut Vec<u8>,
    ) -> Option<State> {
        let input = V::InputShare::decode_with_param(&(prio, position), part).ok()?;
        let public = V::PublicShare::decode_with_param(prio, part).ok()?;
        let context = &self.context;
        let nonce = nonce(client);
        let started = prio.verify_init(key, context, position, &(), &nonce, &public, &input);
        let (state, share) = started.ok()?;
        share.encode(verifier).ok()?;
        Some(state)
    }

    fn finish_one<V: Prio3>(
        &self,
        prio: &V,
        state: State,
        verifiers: &mut [Cursor<&[u8]>],
    ) -> Option<Secrets<Field128>> {
        let decode = |verifier| Prio3VerifierShare::decode_with_param(&state, verifier).ok();
        let shares: Vec<_> = verifiers.iter_mut().map(decode).collect::<Option<_>>()?;
        let message = prio
            .verifier_shares_to_message(&self.context, &(), shares)
            .ok()?;
        match prio.verify_next(&self.context, state, message).ok()? {
            VerifyTransition::Finish(shares) => Some(shares.as_ref().to_vec().into()),
            VerifyTransition::Continue(..) => None,
        }
    }
}

/// A nonce must not repeat under one verification key. The client's index suffices, because each
/// run tosses its own key after the reports are in. The index also keeps one client from replaying
/// another's report.
fn nonce(client: PartyId) -> [u8; 16] {
    (client.index() as u128).to_le_bytes()
}

fn at_end(cursor: &Cursor<&[u8]>) -> bool {
    cursor.position() == cursor.get_ref().len() as u64
}
