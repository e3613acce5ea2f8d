//! Joining two tables: sort, merge, compare, after Huang, Evans and Katz, *Private Set Intersection: Are
//! Garbled Circuits Better than Custom Protocols?* (NDSS 2012).
//!
//! Each owner hashes its keys under a tossed salt, and sorts its own rows. A bitonic merge puts all rows
//! in order of hash, and then of owner. Neighbours with one hash match. The circuit runs on every two
//! neighbours, and only matches count towards the aggregates.
//!
//! A *record* is a row's columns, its owner and its hash, from the lowest bit up.

use chor_core::rand::RngExt;
use chor_core::{Choreo, Faceted, PartyId, Result, Subset};
use chor_plan::internal::{Expectation, Integers, Packed, Pattern, Records, Term, reduce};
use zeroize::Zeroizing;

use super::spec::{Spec, extra_bits};
use super::table::{Table, put_values};
use super::terms::{MAX_JOINED_ROWS, Source};
use crate::Error;
use crate::commit::Session;

/// Two different keys have one hash with a chance of at most 2 to the minus this.
const STATISTICAL_BITS: usize = 40;
/// The most bits that a party stores of all records.
const MEMORY_BITS: u64 = 1 << 35;

/// The widths of a record's parts.
#[derive(Clone, Copy)]
struct Shape {
    columns: usize,
    hash: usize,
}

/// What is public about a join.
#[derive(Clone, Copy)]
pub(super) struct Join {
    /// The two owners, each with the number of rows that it enters. If either has none, both enter none.
    pub(super) owners: [(PartyId, usize); 2],
    shape: Shape,
}

/// Every two neighbours after the merge.
pub(super) struct Neighbours {
    /// The first owner's columns, and the second's. They mean nothing unless the two match.
    pub(super) columns: [Integers; 2],
    /// The flags of the neighbours that match.
    pub(super) matches: Integers,
}

impl Join {
    pub(super) fn new(spec: &Spec, counts: &[(PartyId, usize)]) -> Self {
        let owners = spec.owners();
        let place = |side: usize| counts.partition_point(|(party, _)| *party < owners[side]);
        let mut owners = [0, 1].map(|side| counts[place(side)]);
        if owners.iter().any(|(_, rows)| *rows == 0) {
            owners.iter_mut().for_each(|(_, rows)| *rows = 0);
        }
        let shape = Shape::of(spec, owners[0].1 + owners[1].1);
        Self { owners, shape }
    }

    /// The bits of a key's hash. An owner enters them above its columns.
    pub(super) fn hash_bits(self) -> usize {
        self.shape.hash
    }

    /// Merges the rows that the two owners have `entered`: the first's with falling hashes, and the second's
    /// with rising ones. Unless the owners are trusted, it checks those orders.
    pub(super) fn neighbours(self, entered: [Integers; 2], checks_order: bool) -> Neighbours {
        let Shape { columns, hash } = self.shape;
        let parts = entered.map(|rows| rows.split(&[rows.width().saturating_sub(hash), hash]));
        if checks_order {
            check_order(&parts[0][1], &parts[1][1]);
        }
        // Whose record it is, is public here, so an owner cannot claim the other's part.
        let widths = [columns, 1, hash];
        let [falling, rising] = [0, 1].map(|side| {
            let own = &parts[side];
            Integers::pack(&[&own[0], &own[0].filled(side), &own[1]], widths.to_vec())
        });
        let merged = Integers::merge(falling, rising, 1 + hash);

        let pairs = merged.rows().saturating_sub(1);
        let [left, right] = [0, 1].map(|first| merged.slice(first..first + pairs).split(&widths));
        let has_both_owners = left[1].not().and(&right[1]);
        Neighbours {
            matches: left[2].equal(&right[2]).and(&has_both_owners),
            columns: [left[0].clone(), right[0].clone()],
        }
    }

    /// Has the servers toss a salt, under which each owner then makes its [`sorted`](Self::sorted) rows.
    pub(super) async fn sort_at_owners<S, C>(
        self,
        ch: &mut Choreo<C>,
        spec: &Spec,
        servers: &Subset<S, C>,
        tables: &mut Faceted<C, impl Table>,
    ) -> Result<Faceted<C, Option<Packed>>> {
        let salt = ch.enclave_to_each(servers, async |ch| {
            let salt = Session::start(ch).await?.toss(ch).await?;
            Ok(ch.parallel(ch.census(), |_| bytemuck::cast::<_, [u8; 32]>(salt)))
        });
        let salt = salt.await?;
        let mut lists = ch.parallel(ch.census(), |_| None);
        ch.select(self.owners.map(|owner| owner.0), async |ch, both| {
            let salts = ch.gather(servers, &salt, &both).await?;
            ch.try_parallel(&both, |at| {
                // An owner needs the same salt from each server.
                let salts = at.get(&salts).values();
                at.check(
                    "the servers' salts",
                    salts.iter().all(|salt| *salt == salts[0]),
                )?;
                let mut rng = at.rng();
                let mut random_key = || rng.random::<[u8; 32]>();
                let table = at.get_mut((&both, &mut *tables));
                let list = self.sorted(spec, at.id(), table, &salts[0], &mut random_key)?;
                *at.get_mut((&both, &mut lists)) = Some(list);
                Ok(())
            })
            .map(drop)
        })
        .await?;
        Ok(lists)
    }

    /// The columns and hashes of the `table` of `owner`, in the order in which they are entered. A row of
    /// padding has a `random_key`, so that it matches nothing.
    pub(super) fn sorted(
        self,
        spec: &Spec,
        owner: PartyId,
        table: &mut impl Table,
        salt: &[u8; 32],
        random_key: &mut dyn FnMut() -> [u8; 32],
    ) -> Result<Packed> {
        let is_first = owner == self.owners[0].0;
        let count = self.owners[usize::from(!is_first)].1;
        let hash_bits = self.shape.hash;
        let widths = spec.widths_of(Source::Column(owner));
        let columns: usize = widths.iter().sum();

        let mut rows = Packed::zeros(columns + hash_bits, count);
        let mut hashes = Zeroizing::new(Vec::with_capacity(count));
        let real_rows = table.rows();
        for number in 0..count {
            let key = match number < real_rows {
                true => {
                    let row = table.read()?;
                    put_values(&mut rows, number, &row.values, &widths)?;
                    row.key
                }
                false => Zeroizing::new(random_key().to_vec()),
            };
            let hash: u128 =
                bytemuck::pod_read_unaligned(&blake3::keyed_hash(salt, &key).as_bytes()[..16]);
            let hash = hash >> (128 - hash_bits);
            rows.put(number, columns, &[hash as u64, (hash >> 64) as u64]);
            hashes.push(hash << 32 | number as u128);
        }
        hashes.sort_unstable();
        if hashes.windows(2).any(|pair| pair[0] >> 32 == pair[1] >> 32) {
            let rule = "a joined table has each key once";
            return Err(Error::BadRelation { rule }.into());
        }
        if is_first {
            hashes.reverse();
        }
        Ok(rows.pick(hashes.iter().map(|hash| *hash as u32 as usize)))
    }
}

/// Stops the run unless the hashes are strictly `falling` in the first owner's rows, and strictly `rising` in the
/// second's. Otherwise an owner could have one of the other's rows counted twice, or moved.
fn check_order(falling: &Integers, rising: &Integers) {
    let first = falling.rows();
    let total = first + rising.rows();
    let in_first = (1..first).map(|row| [row, row - 1]);
    let in_second = (first + 1..total).map(|row| [row - 1, row]);
    let pairs = in_first.chain(in_second);

    let hashes = Records::new(&[std::slice::from_ref(falling), std::slice::from_ref(rising)]);
    let [lower, higher] = [0, 1].map(|side| {
        hashes
            .gather(Pattern::list(pairs.clone().map(|pair| pair[side])))
            .remove(0)
    });
    let is_wrong = reduce(&[Term::any(&lower.less(&higher).not())]).remove(0);
    is_wrong.stop_if_set(Expectation::Honesty("the order of the owners' keys"));
}

/// Cuts the padding in `counts` to what fits in memory, and refuses tables that still do not fit.
pub(super) fn fit<C>(
    ch: &mut Choreo<C>,
    spec: &Spec,
    counts: &mut [(PartyId, usize)],
    wire_bits: usize,
    tables: &Faceted<C, impl Table>,
) -> Result<()> {
    let record_bits = Shape::of(spec, MAX_JOINED_ROWS).width() * wire_bits.max(2);
    let most = MAX_JOINED_ROWS.min((MEMORY_BITS / record_bits as u64) as usize);
    let total = |counts: &[(PartyId, usize)]| counts.iter().map(|count| count.1).sum::<usize>();
    let check = |what: &'static str, rows: usize, most: usize| {
        Error::check_range(what, rows, 0..=most).map_err(chor_core::Error::announced)
    };
    for (number, owner) in spec.padded.iter().enumerate() {
        let place = counts.partition_point(|(party, _)| party < owner);
        let others = total(counts) - counts[place].1;
        // If the other table is padded too, this one keeps half of the room in any case.
        let kept = if number + 1 < spec.padded.len() {
            most / 2
        } else {
            1
        };
        counts[place].1 = counts[place].1.min(most.saturating_sub(others).max(kept));
    }
    check("the number of rows in this join", total(counts), most)?;
    ch.try_parallel(ch.census(), |at| {
        let own = counts.iter().find(|(party, _)| *party == at.id());
        let own = own.filter(|(party, _)| spec.padded.contains(party));
        let rows = at.get(tables).rows();
        own.map_or(Ok(()), |(_, room)| {
            check("the number of its keys in this join", rows, *room)
        })
    })?;
    Ok(())
}

impl Shape {
    fn of(spec: &Spec, rows: usize) -> Self {
        let columns = spec
            .owners()
            .into_iter()
            .map(|owner| spec.width_of(Source::Column(owner)));
        Self {
            columns: columns.max().unwrap_or(0),
            hash: STATISTICAL_BITS + 2 * extra_bits(rows),
        }
    }

    fn width(self) -> usize {
        self.columns + 1 + self.hash
    }
}
