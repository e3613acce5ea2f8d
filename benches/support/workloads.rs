//! The workloads of sorting and arithmetic. Party 0 owns the first input, party 1 the second, and party 0 learns the result.

use std::time::Duration;

use chor_core::{Choreo, Everyone, Result};
use chor_mpc::Error;
use chor_mpc::columns::{Column, Datum, Kind, Recipients, Session, Table, Type};
use chor_mpc::job::Trust;

const FRACTION_BITS: u8 = 16;
/// The features, the steps and the size of a step in logistic regression.
const FEATURES: usize = 20;
const STEPS: usize = 10;
const STEP_SIZE: f64 = 1.0 / 8192.0;

/// One computation on two columns.
#[derive(Clone, Copy)]
pub(crate) struct Workload {
    pub(crate) name: &'static str,
    /// The values of both inputs are within this, up and down.
    pub(crate) reach: i128,
    /// Whether they are fixed point, and not integers.
    pub(crate) is_fixed: bool,
    /// The lengths of both inputs, for a size.
    pub(crate) lens: fn(usize) -> [usize; 2],
    compute: fn(&Column, &Column) -> Column,
}

pub(crate) const WORKLOADS: [Workload; 11] = [
    Workload::on_integers("sort32", 30, |x, y| (x + y).sort()),
    Workload::on_integers("sort64", 62, |x, y| (x + y).sort()),
    Workload::on_integers("shuffle", 30, |x, y| (x + y).shuffle()),
    Workload::on_integers("median", 30, |x, y| (x + y).median()),
    Workload::on_integers("top10", 30, top_ten),
    Workload::on_integers("merge", 30, merge),
    Workload::on_integers("comparisons", 30, |x, y| x.lt(y)),
    Workload::on_fractions("products", 8, |rows| [rows; 2], |x, y| x * y),
    Workload::on_fractions("dot", 8, |rows| [rows; 2], Column::dot),
    Workload::on_fractions(
        "matrix",
        1,
        |side| [side * side; 2],
        |x, y| x.matmul(y, x.rows().isqrt()),
    ),
    Workload::on_fractions("logistic", 1, |rows| [rows * FEATURES, rows], logistic),
];

impl Workload {
    const fn on_integers(
        name: &'static str,
        bits: u32,
        compute: fn(&Column, &Column) -> Column,
    ) -> Self {
        Self {
            name,
            reach: (1 << bits) - 1,
            is_fixed: false,
            lens: |rows| [rows; 2],
            compute,
        }
    }

    const fn on_fractions(
        name: &'static str,
        reach: i128,
        lens: fn(usize) -> [usize; 2],
        compute: fn(&Column, &Column) -> Column,
    ) -> Self {
        Self {
            name,
            reach,
            is_fixed: true,
            lens,
            compute,
        }
    }

    /// One party's part, at this `size`. An owner's values come from `read`, and party 0 has `take` the result's.
    pub(crate) async fn run<V: Iterator<Item = Datum>>(
        self,
        ch: &mut Choreo<Everyone>,
        trust: Trust,
        size: usize,
        read: impl Fn(usize) -> V,
        mut take: impl FnMut(Datum),
    ) -> Result<()> {
        let declared = match self.is_fixed {
            true => Type::fixed(-self.reach..=self.reach, FRACTION_BITS),
            false => Type::integer(-self.reach..=self.reach),
        };
        let mut session = Session::start(ch, trust).await?;
        if let Ok(milliseconds) = std::env::var("ROUND_TRIP") {
            session.assume_round_trip(Duration::from_millis(
                milliseconds.parse().expect("a number"),
            ));
        }
        let input = |owner: usize| {
            let owners = [(owner, (self.lens)(size)[owner])];
            session
                .plan()
                .input(&owners, std::slice::from_ref(&declared))
        };
        let [(first, x), (second, y)] = [0, 1].map(input);
        let output = (self.compute)(&x[0], &y[0]).reveal(Recipients::Parties(vec![0]));
        drop((x, y));
        ch.try_parallel(ch.census(), |at| {
            let party = at.id().index();
            let Some(input) = [&first, &second].get(party).copied() else {
                return Ok(());
            };
            let rows = read(party).map(|value| [value]);
            Ok(at
                .get_mut(session.data())
                .give(input, party, rows)
                .map_err(Error::Plan)?)
        })?;
        session.run(ch).await?;
        ch.try_parallel(ch.census(), |at| {
            if at.id().index() == 0 {
                let values = at.get_mut(session.data()).values(&output);
                values.map_err(Error::Plan)?.for_each(&mut take);
            }
            Ok(())
        })
        .map(drop)
    }
}

fn top_ten(x: &Column, y: &Column) -> Column {
    let sums = x + y;
    Table::new([&sums]).top(10, &[sums.descending()])[0].clone()
}

/// Each owner has sorted its own values.
fn merge(x: &Column, y: &Column) -> Column {
    let lists = [x, y].map(|list| Table::new([list]));
    Table::merge(&lists, |all| vec![all[0].ascending()])[0].clone()
}

/// The weights after some steps of gradient descent on all rows, with a sigmoid of three straight pieces.
fn logistic(features: &Column, labels: &Column) -> Column {
    let zero = features
        .plan()
        .constant(0)
        .cast(Kind::Fixed(FRACTION_BITS.into()));
    let mut weights = zero.gather([0; FEATURES]);
    // The sigmoid is a half plus the clipped score.
    let offsets = features.plan().constant(0.5) - labels;
    for _ in 0..STEPS {
        let scores = features.matmul(&weights, FEATURES);
        let errors = scores.clip(-0.5, 0.5) + &offsets;
        weights = weights - errors.matmul(features, labels.rows()) * STEP_SIZE;
    }
    weights
}
