//! When rows are entered and opened. Clients follow only this, and never build a circuit.

use std::collections::BTreeSet;
use std::ops::Range;

use super::selection::Selection;
use crate::graph::{Field, NodeId, Op, Purpose, Recipients};

/// A step that involves more than the servers' own computing.
pub enum Exchange {
    /// Owners enter the next rows. The servers then compute whatever those allow.
    Enter {
        /// Who enters what.
        entries: Vec<Entry>,
        /// The first row of this slice, in every input.
        start: usize,
        /// The row after it.
        end: usize,
    },
    /// The servers learn the verdicts of the [checks](Selection::checks), if there are any.
    Check,
    /// Some rows of the outputs are opened.
    Open(Vec<Parcel>),
}

/// An owner's next rows of an input.
pub struct Entry {
    /// The input.
    pub input: NodeId,
    /// The party's index.
    pub owner: usize,
    /// The bits in a row.
    pub width: usize,
    /// The number of rows.
    pub rows: usize,
    /// Whether the rows are shared as bits. They are, unless the `lifts` are all that is needed of them.
    pub is_entered: bool,
    /// The numbers in them that the owner shares in a ring.
    pub lifts: Vec<Lift>,
}

/// A number in each row of an [`Entry`].
pub struct Lift {
    /// The node that has the numbers in the ring.
    pub node: NodeId,
    /// The bits of the ring.
    pub bits: usize,
    /// Where a number is in its row.
    pub field: Field,
}

/// Some rows of an output, and who learns them.
pub struct Parcel {
    /// The output's number.
    pub output: usize,
    /// The node that has its bits.
    pub node: NodeId,
    /// The bits in a row.
    pub width: usize,
    /// Which rows.
    pub rows: Range<usize>,
    /// Who learns them.
    pub recipients: Recipients,
}

impl Selection {
    /// Whether each `slice` of rows can be opened before the next is entered.
    ///
    /// That needs outputs that are row-wise functions of the longest inputs, and of short columns that
    /// are complete after the first slice. It also needs a plan with no checks.
    pub fn can_stream(&self, slice: usize) -> bool {
        let longest = self.longest_input();
        let mut settled = self.earlier.clone();
        for (id, node) in self.computed() {
            let has_settled_sources = node.sources().iter().all(|source| settled.contains(source));
            let is_in_step = match node.op {
                Op::Input(_) => node.rows == longest,
                Op::Row(..) | Op::Lift(_) | Op::Multiply { inner: None, .. } => {
                    node.rows == longest
                }
                Op::Gather(..) => node.rows == longest && has_settled_sources,
                Op::Reorder(..) | Op::Multiply { .. } => false,
            };
            if node.rows <= slice.min(longest.saturating_sub(1)) && has_settled_sources {
                settled.insert(id);
            } else if !is_in_step {
                return false;
            }
        }
        let opened = BTreeSet::from_iter(
            self.effects
                .values()
                .map(|effect| self.nodes[&effect.node].rows),
        );
        longest > slice && opened == BTreeSet::from([longest]) && self.checks().next().is_none()
    }

    /// The exchanges of the run, with `slice` rows in each. If it `streams`, as far as
    /// [`can_stream`](Self::can_stream) allows, entering and opening take turns. There is at least one
    /// [`Exchange::Enter`], though it may have no entries.
    pub fn exchanges(&self, slice: usize, streams: bool) -> impl Iterator<Item = Exchange> {
        let opened_rows = self.effects.values().map(|effect| match effect.purpose {
            Purpose::Open(_) => self.nodes[&effect.node].rows,
            Purpose::Check(_) => 0,
        });
        let opened_last = if streams {
            0
        } else {
            opened_rows.max().unwrap_or(0)
        };
        let longest = self.longest_input();
        let entering = (0..longest.max(1)).step_by(slice).flat_map(move |start| {
            let end = longest.min(start + slice);
            let entries = self.entries(start..end);
            let opening = streams.then(|| Exchange::Open(self.parcels(start..end)));
            [Exchange::Enter {
                entries,
                start,
                end,
            }]
            .into_iter()
            .chain(opening)
        });
        let opening = (0..opened_last).step_by(slice);
        let opening = opening.map(move |start| Exchange::Open(self.parcels(start..start + slice)));
        entering.chain([Exchange::Check]).chain(opening)
    }

    fn entries(&self, slice: Range<usize>) -> Vec<Entry> {
        let mut entries = Vec::new();
        for (input, node) in self.inputs() {
            let Op::Input(parts) = &node.op else { continue };
            for (place, rows) in overlaps(parts.iter().map(|part| part.rows), &slice) {
                entries.push(Entry {
                    input,
                    owner: parts[place].owner,
                    width: node.width,
                    rows: rows.len(),
                    is_entered: !self.only_lifted.contains(&input),
                    lifts: self.lifts_of(input),
                });
            }
        }
        entries
    }

    fn lifts_of(&self, input: NodeId) -> Vec<Lift> {
        let lift = |&node: &NodeId| match self.nodes[&node].op {
            Op::Lift(field) => Some(Lift {
                node,
                bits: self.nodes[&node].width,
                field,
            }),
            _ => None,
        };
        self.owners_lifts
            .get(&input)
            .into_iter()
            .flatten()
            .filter_map(lift)
            .collect()
    }

    fn parcels(&self, slice: Range<usize>) -> Vec<Parcel> {
        let mut parcels = Vec::new();
        for (&output, effect) in &self.effects {
            let Purpose::Open(audiences) = &effect.purpose else {
                continue;
            };
            for (place, rows) in overlaps(audiences.iter().map(|audience| audience.rows), &slice) {
                parcels.push(Parcel {
                    output,
                    node: effect.node,
                    width: self.nodes[&effect.node].width,
                    rows,
                    recipients: audiences[place].recipients.clone(),
                });
            }
        }
        parcels
    }
}

/// Of runs of rows with these `lengths`, which lie end to end, the place of each that meets `slice`, and
/// the rows where it does.
fn overlaps(
    lengths: impl Iterator<Item = usize>,
    slice: &Range<usize>,
) -> impl Iterator<Item = (usize, Range<usize>)> {
    let mut end = 0;
    let overlap = move |length: usize| {
        let start = end;
        end += length;
        start.max(slice.start)..end.min(slice.end)
    };
    lengths
        .map(overlap)
        .enumerate()
        .filter(|(_, rows)| !rows.is_empty())
}
