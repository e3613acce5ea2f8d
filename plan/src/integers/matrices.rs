//! Products of matrices, whose elements lie row after row.

use num_bigint::BigInt;

use super::base::Integers;
use super::bounds::Bounds;
use super::fold::{Fold, Term};
use super::records::Records;
use super::reduce::reduce;
use super::ring::{self, Factor};
use crate::graph::{Pattern, RowOp};
use crate::{Error, MAX_ROWS};

/// The most elements in a factor or a result of one product in a ring. Larger matrices go in blocks.
const BLOCK: usize = 1 << 20;
/// How many partial sums are added side by side.
const WAYS: usize = 4;

/// A matrix of `rows` × `inner` times one of `inner` × `columns`. None of these is zero.
#[derive(Clone, Copy)]
struct Shape {
    rows: usize,
    inner: usize,
    columns: usize,
}

impl Integers {
    /// The product of this matrix, whose rows have `inner` elements, and `other`, which has `inner` rows,
    /// plus a public `addend`. Neither is empty, and every element is within its bounds.
    pub(crate) fn matrix_product(&self, other: &Self, inner: usize, addend: &BigInt) -> Self {
        other.check_plan(self.plan());
        let shape = Shape {
            rows: self.rows() / inner,
            inner,
            columns: other.rows() / inner,
        };
        let factors = [self, other].map(Factor::whole);
        let bounds = bounds_of(&factors, inner);
        self.check_width("a product", bounds.width());
        let results = shape.rows.saturating_mul(shape.columns);
        let products = results.saturating_mul(inner);
        if results > MAX_ROWS {
            self.plan().fail(Error::TooManyRows);
        }
        if self.plan().check().is_err() {
            return Self::constant(self.plan(), 0, 0);
        }
        match ring::prefers_a_ring(&factors, products, results, &bounds.raised(addend)) {
            true => in_blocks(factors, shape, addend),
            false => by_circuits(self, other, shape)
                .within(&bounds)
                .raised(addend),
        }
    }
}

/// The product in a ring. Where it can, it cuts a matrix between its rows, so that another product finds the
/// same blocks already lifted.
fn in_blocks([left, right]: [Factor<'_>; 2], shape: Shape, addend: &BigInt) -> Integers {
    let Shape {
        rows,
        inner,
        columns,
    } = shape;
    let bounds = bounds_of(&[left.clone(), right.clone()], inner);
    if rows > 1 && rows * inner.max(columns) > BLOCK {
        let block =
            |(left, rows)| in_blocks([left, right.clone()], Shape { rows, ..shape }, addend);
        let blocks = row_blocks(&left, inner, BLOCK / inner.max(columns));
        return Integers::concat(&Vec::from_iter(blocks.map(block)));
    }
    if inner > 1 && inner * columns > BLOCK {
        let mut start = left.rows.start;
        let block = |(right, length): (Factor<'_>, usize)| {
            let part =
                left.all
                    .gather(Pattern::default().blocks(start, length, inner, rows * length));
            start += length;
            in_blocks(
                [Factor::whole(&part), right],
                Shape {
                    inner: length,
                    ..shape
                },
                &BigInt::ZERO,
            )
        };
        let sums = Vec::from_iter(row_blocks(&right, columns, BLOCK / columns).map(block));
        return Integers::sum(&Vec::from_iter(&sums)).raised(addend);
    }
    if columns > BLOCK {
        // This is one element times one long row.
        let block =
            |(right, columns)| in_blocks([left.clone(), right], Shape { columns, ..shape }, addend);
        return Integers::concat(&Vec::from_iter(row_blocks(&right, 1, BLOCK).map(block)));
    }
    ring::multiply(
        &[left, right],
        Some(inner),
        addend,
        rows * columns,
        &bounds.raised(addend),
    )
}

/// The blocks of up to `most` rows of a `matrix` whose rows have this `length`, each with its number of rows.
fn row_blocks<'a>(
    matrix: &Factor<'a>,
    length: usize,
    most: usize,
) -> impl Iterator<Item = (Factor<'a>, usize)> {
    let step = most.max(1) * length;
    matrix.rows.clone().step_by(step).map(move |start| {
        let rows = start..matrix.rows.end.min(start + step);
        let count = rows.len() / length;
        (
            Factor {
                all: matrix.all,
                rows,
            },
            count,
        )
    })
}

/// Every product in a row of its own. They form a layer for each inner index, and the layers are summed as they come.
fn by_circuits(left: &Integers, right: &Integers, shape: Shape) -> Integers {
    let Shape {
        rows,
        inner,
        columns,
    } = shape;
    let layer = rows * columns;
    if layer.saturating_mul(inner) > MAX_ROWS {
        left.plan().fail(Error::TooManyRows);
        return Integers::constant(left.plan(), 0, 0);
    }
    let mut lefts = Pattern::default();
    let mut rights = Pattern::default();
    if rows == 1 {
        lefts = lefts.steps_repeated(0, 1, columns, inner);
        rights = Pattern::range(0..right.rows());
    } else {
        for index in 0..inner {
            lefts = lefts.steps_repeated(index, inner, columns, rows);
            rights = rights.blocks(index * columns, columns, 0, layer);
        }
    }
    let bounds = left.bounds().product(right.bounds());
    let factors = [&left.gather(lefts), &right.gather(rights)];
    let mut sums = Integers::row_wise(RowOp::Product, &factors, bounds);
    if layer == 1 {
        let flags = sums.filled(1);
        return reduce(&[Term {
            values: sums,
            flags,
            fold: Fold::Sum,
        }])
        .remove(0);
    }
    while sums.rows() > layer {
        sums = add_layers(&sums, layer);
    }
    sums
}

/// The sums of each few consecutive layers of `layer` rows.
fn add_layers(layers: &Integers, layer: usize) -> Integers {
    let count = layers.rows() / layer;
    let ways = WAYS.min(count);
    let zero = Integers::constant(layers.plan(), 0, 1);
    let records = Records::new(&[std::slice::from_ref(layers), &[zero]]);
    let way = |way: usize| {
        let own = (count - way).div_ceil(ways);
        let pattern = Pattern::default().blocks(way * layer, layer, ways * layer, own * layer);
        let padding = (count.div_ceil(ways) - own) * layer;
        records
            .gather(pattern.steps(layers.rows(), 0, padding))
            .remove(0)
    };
    let parts = Vec::from_iter((0..ways).map(way));
    Integers::sum(&Vec::from_iter(&parts))
}

/// The bounds of a sum of `inner` products of the `factors`.
fn bounds_of([left, right]: &[Factor<'_>; 2], inner: usize) -> Bounds {
    let each = left.all.bounds().product(right.all.bounds());
    each.product(&Bounds::exactly(inner))
}
