//! Seeded random programs on tables, with the results that the model gives them.

use std::cmp::Ordering;

use chor_plan::{
    Aggregate, Column, Datum, Input, Join, Kind, Output, Plan, Recipients, Table, Type,
};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use super::model::{self, Cell};

const AGGREGATES: [&str; 6] = ["count", "min", "max", "sum", "mean", "median"];
const WORDS: [&str; 7] = ["", "a", "ab", "abc", "b", "é", "zz"];

type Row = Vec<Cell>;

/// A table of the plan, and the rows that it should have. Dropped rows are left out.
#[derive(Clone)]
struct Pair {
    table: Table,
    rows: Vec<Row>,
}

/// A program that grows, and is run from time to time.
pub(crate) struct Program {
    rng: ChaCha20Rng,
    most_rows: usize,
    parties: usize,
    /// No column that is wider than this is computed with.
    pub(crate) most_bits: usize,
    pairs: Vec<Pair>,
    steps: Vec<String>,
}

/// What the next run needs, and what it should give.
#[derive(Default)]
pub(crate) struct Round {
    /// Each with an owner, and its rows.
    pub(crate) inputs: Vec<(Input, usize, Vec<Vec<Datum>>)>,
    pub(crate) outputs: Vec<(Output, Vec<String>)>,
}

pub(crate) fn lines(rows: &[Vec<Datum>]) -> Vec<String> {
    let line = |row: &Vec<Datum>| Vec::from_iter(row.iter().map(Datum::to_string)).join(",");
    rows.iter().map(line).collect()
}

impl Program {
    pub(crate) fn new(seed: u64, most_rows: usize, parties: usize) -> Self {
        Self {
            rng: ChaCha20Rng::seed_from_u64(seed),
            most_rows,
            parties,
            most_bits: 200,
            pairs: Vec::new(),
            steps: Vec::new(),
        }
    }

    pub(crate) fn history(&self) -> String {
        self.steps.join(", ")
    }

    /// Adds an input and so many `steps`, reveals every table, and forgets some.
    pub(crate) fn extend(&mut self, plan: &Plan, steps: usize) -> Round {
        let mut round = Round::default();
        self.input(plan, &mut round);
        for _ in 0..steps {
            let place = self.rng.random_range(0..self.pairs.len());
            self.pairs[place] = self.step(self.pairs[place].clone());
        }
        for Pair { table, rows } in &self.pairs {
            let line = |row: &Row| {
                let cells = row.iter().zip(table.columns());
                Vec::from_iter(cells.map(|(cell, column)| cell.show(column.kind()))).join(",")
            };
            round.outputs.push((
                table.reveal(Recipients::Everyone),
                rows.iter().map(line).collect(),
            ));
        }
        self.pairs.retain(|_| self.rng.random_bool(0.7));
        self.steps.push("run".to_owned());
        round
    }

    fn input(&mut self, plan: &Plan, round: &mut Round) {
        let share = self.most_rows.div_ceil(self.parties);
        let owners = Vec::from_iter(
            (0..self.parties).map(|owner| (owner, self.rng.random_range(0..=share))),
        );
        let count = owners.iter().map(|(_, rows)| rows).sum();
        let (types, columns): (Vec<_>, Vec<_>) = (0..3).map(|_| self.values(count)).unzip();
        let (input, table) = plan.input(&owners, &types);
        let row = |row: usize| columns.iter().map(|column| column[row].clone()).unzip();
        let (mut given, rows): (Vec<Vec<Datum>>, Vec<Row>) = (0..count).map(row).unzip();
        for (owner, count) in owners {
            round
                .inputs
                .push((input.clone(), owner, given.drain(..count).collect()));
        }
        self.steps.push(format!("input {types:?}"));
        self.pairs.push(Pair { table, rows });
    }

    /// A type, and `count` values of it, of which many are its extremes.
    fn values(&mut self, count: usize) -> (Type, Vec<(Datum, Cell)>) {
        let rng = &mut self.rng;
        let kind = rng.random_range(0..8);
        let reach = 1_i128
            << rng.random_range(
                0..if kind == 0 {
                    self.most_bits.min(240) / 2
                } else {
                    6
                },
            );
        let low = rng.random_range(-reach..=reach);
        let high = rng.random_range(low..=reach);
        let (declared, scale) = match kind {
            0..3 => (Type::integer(low..=high), 1),
            3 => (Type::decimal(low..=high, 2), 100),
            4 => (Type::fixed(low..=high, 3), 8),
            5 => (Type::date(low as i32..=high as i32), 1),
            6 => (Type::boolean(), 1),
            _ => (Type::text(rng.random_range(3..5)), 1),
        };
        let is_nullable = rng.random_bool(0.4);
        let value = |_| {
            let any = rng.random_range(low * scale..=high * scale);
            let units = *[low * scale, high * scale, any, any].choose(rng).unwrap();
            let word = *WORDS.choose(rng).unwrap();
            let number = Cell::Number(units.into(), scale.into());
            match kind {
                _ if is_nullable && rng.random_bool(0.3) => (Datum::NULL, Cell::Null),
                0..3 => (units.into(), number),
                3 => (Datum::decimal(units, 2), number),
                4 => ((units as f64 / 8.0).into(), number),
                5 => (Datum::date(units as i32), number),
                6 => ((word.len() > 1).into(), Cell::flag(Some(word.len() > 1))),
                _ => (word.into(), Cell::Text(word.to_owned())),
            }
        };
        let values = (0..count).map(value).collect();
        (
            if is_nullable {
                declared.nullable()
            } else {
                declared
            },
            values,
        )
    }

    fn step(&mut self, pair: Pair) -> Pair {
        let [x, y] = [(); 2].map(|()| self.rng.random_range(0..pair.table.columns().len()));
        let choice = self.rng.random_range(0..20);
        self.steps.push(format!("step {choice} on {x} and {y}"));
        let changed = match choice {
            0..6 => self.arithmetic(&pair, x, y),
            6..8 => self.unary(&pair, x),
            8..11 => self.logic(&pair, x, y),
            11 | 12 => self.aggregate(&pair, x, y),
            13 | 14 => Some(self.reorder(&pair, x, y)),
            15 | 16 => self.group(&pair, x, y),
            17 | 18 => self.join(&pair, x),
            _ => Some(self.cut_or_double(&pair)),
        };
        let mut pair = changed.unwrap_or(pair);
        while pair.table.columns().len() > 4 {
            pair.table = Table::new(&pair.table.columns()[1..]);
            pair.rows.iter_mut().for_each(|row| drop(row.remove(0)));
        }
        pair
    }

    fn is_number(&self, column: &Column) -> bool {
        !matches!(column.kind(), Kind::Date | Kind::Text(_)) && column.width() <= self.most_bits
    }

    fn are_comparable(&self, a: &Column, b: &Column) -> bool {
        let kinds = (a.kind(), b.kind());
        self.is_number(a) && self.is_number(b)
            || matches!(
                kinds,
                (Kind::Text(_), Kind::Text(_)) | (Kind::Date, Kind::Date)
            )
    }

    fn arithmetic(&mut self, pair: &Pair, x: usize, y: usize) -> Option<Pair> {
        let a = &pair.table[x];
        let constant = self
            .rng
            .random_bool(0.3)
            .then(|| self.rng.random_range(-9..9));
        let b = &constant.map_or(pair.table[y].clone(), |value| a.plan().constant(value));
        let operator = *['+', '-', '*', '/', '%'].choose(&mut self.rng)?;
        let moves_a_date = a.kind() == Kind::Date
            && b.kind() == Kind::Integer
            && b.width() < 9
            && "+-".contains(operator);
        if !(self.is_number(a) && self.is_number(b) || moves_a_date) {
            return None;
        }
        self.steps.push(format!("{operator} {constant:?}"));
        let column = match operator {
            '+' => a + b,
            '-' => a - b,
            '*' => a * b,
            '/' => a / b,
            _ => a % b,
        };
        let kind = column.kind();
        Some(pair.with(column, |row| {
            let b = constant.map_or(row[y].clone(), Cell::whole);
            match operator {
                '/' if kind == Kind::Integer => row[x].exact('/', &b).truncated(),
                '*' => row[x].exact('*', &b).rounded_product(kind),
                '/' => row[x].exact('/', &b).rounded(kind),
                _ => row[x].rounded(kind).exact(operator, &b.rounded(kind)),
            }
        }))
    }

    fn unary(&mut self, pair: &Pair, x: usize) -> Option<Pair> {
        let a = Some(&pair.table[x]).filter(|a| self.is_number(a))?;
        let kind = *[Kind::Integer, Kind::Decimal(1), Kind::Fixed(2)].choose(&mut self.rng)?;
        Some(match self.rng.random_range(0..7) {
            0 => pair.with(a.abs(), |row| row[x].abs()),
            1 => pair.with(-a, |row| Cell::whole(0).exact('-', &row[x])),
            2 => pair.with(a.cast(kind), |row| row[x].rounded(kind)),
            3 => pair.with(a.clip(-3, 5), |row| {
                let raised = std::cmp::max_by(row[x].clone(), Cell::whole(-3), Cell::order);
                if raised.is_null() {
                    raised
                } else {
                    std::cmp::min_by(raised, Cell::whole(5), Cell::order)
                }
            }),
            4 => pair.with(a.floor(), |row| row[x].floor()),
            5 => pair.with(a.ceil(), |row| row[x].ceil()),
            _ => {
                let root = a.sqrt();
                let kind = root.kind();
                pair.with(root, |row| row[x].sqrt(kind))
            }
        })
    }

    fn logic(&mut self, pair: &Pair, x: usize, y: usize) -> Option<Pair> {
        let [a, b] = [x, y].map(|place| &pair.table[place]);
        if !self.are_comparable(a, b) {
            return Some(pair.with(a.is_null(), |row| Cell::flag(Some(row[x].is_null()))));
        }
        let (test, holds): (Column, fn(Ordering) -> bool) = match self.rng.random_range(0..6) {
            0 => (a.lt(b), Ordering::is_lt),
            1 => (a.le(b), Ordering::is_le),
            2 => (a.gt(b), Ordering::is_gt),
            3 => (a.ge(b), Ordering::is_ge),
            4 => (a.eq(b), Ordering::is_eq),
            _ => (a.ne(b), Ordering::is_ne),
        };
        let truth = |row: &Row| row[x].compare(&row[y], holds).truth();
        let kind = a.coalesce(b).kind();
        Some(match self.rng.random_range(0..6) {
            0 => pair.with(!test, |row| Cell::flag(truth(row).map(|truth| !truth))),
            1 => pair.with(test.select(a, b), |row| {
                row[if truth(row) == Some(true) { x } else { y }].rounded(kind)
            }),
            2 => pair.with(a.coalesce(b), |row| {
                row[if row[x].is_null() { y } else { x }].rounded(kind)
            }),
            3 => pair.with(test & a.is_null(), |row| {
                Cell::flag(if row[x].is_null() {
                    truth(row)
                } else {
                    Some(false)
                })
            }),
            _ => Pair {
                table: pair.table.filter(&(test | b.is_null())),
                rows: pair
                    .rows
                    .iter()
                    .filter(|row| truth(row) == Some(true) || row[y].is_null())
                    .cloned()
                    .collect(),
            },
        })
    }

    /// The name of an aggregate that `column` has, among the first `choices`, and that aggregate.
    fn choose_aggregate(&mut self, column: &Column, choices: usize) -> (&'static str, Aggregate) {
        let choice = self
            .rng
            .random_range(0..if self.is_number(column) { choices } else { 3 });
        let functions = [
            Aggregate::count,
            Aggregate::min,
            Aggregate::max,
            Aggregate::sum,
            Aggregate::mean,
        ];
        self.steps.push(AGGREGATES[choice].to_owned());
        (AGGREGATES[choice], functions[choice.min(4)](column))
    }

    /// Adds an aggregate of all rows, or of the rows so far since the last NULL in `y`.
    fn aggregate(&mut self, pair: &Pair, x: usize, y: usize) -> Option<Pair> {
        let a = &pair.table[x];
        if self.is_number(a) && self.is_number(&pair.table[y]) && self.rng.random_bool(0.3) {
            let dot = a.dot(&pair.table[y]);
            let products = Vec::from_iter(pair.rows.iter().map(|row| row[x].exact('*', &row[y])));
            let total =
                model::aggregate("sum", products.iter(), dot.kind()).rounded_product(dot.kind());
            return Some(pair.with(dot, |_| total.clone()));
        }
        let (name, aggregate) = self.choose_aggregate(a, 6);
        if name == "median" || self.rng.random() {
            let functions = [
                Column::count,
                Column::min,
                Column::max,
                Column::sum,
                Column::mean,
                Column::median,
            ];
            let column = functions[AGGREGATES.iter().position(|known| *known == name)?](a);
            let total = model::aggregate(name, pair.rows.iter().map(|row| &row[x]), column.kind());
            return Some(pair.with(column, |_| total.clone()));
        }
        let column = aggregate.running_within(&pair.table[y].is_null());
        let kind = column.kind();
        let mut so_far = Vec::new();
        Some(pair.with(column, |row| {
            so_far.retain(|_| !row[y].is_null());
            so_far.push(row[x].clone());
            model::aggregate(name, so_far.iter(), kind)
        }))
    }

    /// Sorts by two keys. After a shuffle, it sorts by all columns.
    fn reorder(&mut self, pair: &Pair, x: usize, y: usize) -> Pair {
        let mut table = pair.table.clone();
        let mut keys = vec![(x, self.rng.random::<bool>()), (y, self.rng.random())];
        if self.rng.random_bool(0.4) {
            table = table.shuffle();
            keys = (0..table.columns().len())
                .map(|place| (place, false))
                .collect();
        }
        let key = |&(place, falls): &(usize, bool)| {
            if falls {
                table[place].descending()
            } else {
                table[place].ascending()
            }
        };
        let mut rows = pair.rows.clone();
        for &(place, falls) in keys.iter().rev() {
            rows.sort_by(|a, b| {
                if falls {
                    b[place].order(&a[place])
                } else {
                    a[place].order(&b[place])
                }
            });
        }
        let keys = Vec::from_iter(keys.iter().map(key));
        if self.rng.random_bool(0.3) {
            let count = self.rng.random_range(0..=self.most_rows);
            rows.truncate(count);
            return Pair {
                table: table.top(count, &keys),
                rows,
            };
        }
        Pair {
            table: table.sort(&keys),
            rows,
        }
    }

    fn group(&mut self, pair: &Pair, x: usize, y: usize) -> Option<Pair> {
        let (name, aggregate) = self.choose_aggregate(&pair.table[y], 5);
        if pair.table[x].kind() == Kind::Integer && self.rng.random() {
            let groups = if self.most_rows > 20 && self.rng.random() {
                130
            } else {
                3
            };
            let table = Table::histogram(&pair.table[x], groups, &[aggregate]);
            let row = |group: usize| {
                let members = pair
                    .rows
                    .iter()
                    .filter(|row| row[x].order(&Cell::whole(group)).is_eq());
                vec![model::aggregate(
                    name,
                    members.map(|row| &row[y]),
                    table[0].kind(),
                )]
            };
            let rows = (0..groups).map(row).collect();
            return Some(Pair { table, rows });
        }
        let keys = &[x, 0][..self.rng.random_range(1..3)];
        Some(pair.grouped(keys, y, name, aggregate))
    }

    /// Joins to the groups of another table, whose keys are unique, or for a semi or anti join to its rows.
    fn join(&mut self, pair: &Pair, x: usize) -> Option<Pair> {
        let mut right = self.pairs.choose(&mut self.rng)?.clone();
        let columns = right.table.columns();
        let mut key = columns
            .iter()
            .position(|column| self.are_comparable(column, &pair.table[x]))?;
        let how = *[Join::Inner, Join::Left, Join::Semi, Join::Anti].choose(&mut self.rng)?;
        self.steps.push(format!("{how:?}"));
        if matches!(how, Join::Inner | Join::Left) {
            right = right.grouped(&[key], 0, "max", Aggregate::max(&right.table[0]));
            key = 0;
        }
        let mut rows = pair.rows.clone();
        rows.sort_by(|a, b| a[x].order(&b[x]));
        let joined = |row: Row| {
            let is_match = |other: &&Row| !row[x].is_null() && row[x].order(&other[key]).is_eq();
            match (how, right.rows.iter().find(is_match)) {
                (Join::Inner | Join::Left, Some(other)) => Some([&row[..], other].concat()),
                (Join::Left, None) => Some([row, vec![Cell::Null; 2]].concat()),
                (Join::Semi, Some(_)) | (Join::Anti, None) => Some(row),
                _ => None,
            }
        };
        Some(Pair {
            table: pair
                .table
                .join(&right.table, &[(&pair.table[x], &right.table[key])], how),
            rows: rows.into_iter().filter_map(joined).collect(),
        })
    }

    fn cut_or_double(&mut self, pair: &Pair) -> Pair {
        let count = self.rng.random_range(0..=self.most_rows);
        let head = Pair {
            table: pair.table.head(count),
            rows: pair.rows.iter().take(count).cloned().collect(),
        };
        match self.rng.random() {
            true => head,
            false => Pair {
                table: pair.table.concat(&head.table),
                rows: [&pair.rows[..], &head.rows].concat(),
            },
        }
    }
}

impl Pair {
    /// With one more `column`, which should have this `cell` in each row.
    fn with(&self, column: Column, mut cell: impl FnMut(&Row) -> Cell) -> Self {
        let longer = |row: &Row| [row.clone(), vec![cell(row)]].concat();
        Self {
            table: Table::new(self.table.columns().iter().chain([&column])),
            rows: self.rows.iter().map(longer).collect(),
        }
    }

    /// The groups by `keys`, with the `aggregate` of this `name` over the column `of`.
    fn grouped(&self, keys: &[usize], of: usize, name: &str, aggregate: Aggregate) -> Self {
        let table = Table::group(keys.iter().map(|&key| &self.table[key]), &[aggregate]);
        let order = |a: &Row, b: &Row| {
            keys.iter().fold(Ordering::Equal, |order, &key| {
                order.then(a[key].order(&b[key]))
            })
        };
        let mut rows = self.rows.clone();
        rows.sort_by(order);
        let group = |members: &[Row]| {
            let total = model::aggregate(
                name,
                members.iter().map(|row| &row[of]),
                table[keys.len()].kind(),
            );
            keys.iter()
                .map(|&key| members[0][key].clone())
                .chain([total])
                .collect()
        };
        let rows = rows
            .chunk_by(|a, b| order(a, b).is_eq())
            .map(group)
            .collect();
        Self { table, rows }
    }
}
