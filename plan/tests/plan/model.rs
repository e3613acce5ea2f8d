//! What each operation means, on plain fractions. It shares no code with the library.

use std::cmp::Ordering;

use chor_plan::{Datum, Kind};
use num_bigint::{BigInt, Sign};

/// A date is its number of days, and a boolean is 0 or 1.
#[derive(Clone, Debug)]
pub(crate) enum Cell {
    Null,
    /// A numerator, and a positive denominator.
    Number(BigInt, BigInt),
    Text(String),
}

use Cell::{Null, Number, Text};

pub(crate) fn denominator(kind: Kind) -> BigInt {
    match kind {
        Kind::Decimal(places) => BigInt::from(10).pow(places.into()),
        Kind::Fixed(bits) => BigInt::from(2).pow(bits.into()),
        _ => BigInt::from(1),
    }
}

impl Cell {
    pub(crate) fn whole(value: impl Into<BigInt>) -> Self {
        Number(value.into(), 1.into())
    }

    pub(crate) fn flag(value: Option<bool>) -> Self {
        value.map_or(Null, |value| Self::whole(u8::from(value)))
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Null)
    }

    pub(crate) fn truth(&self) -> Option<bool> {
        (!self.is_null()).then(|| self.order(&Self::whole(0)).is_ne())
    }

    /// NULL is greater than all else, and equal to itself.
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Number(a, b), Number(c, d)) => (a * d).cmp(&(c * b)),
            (Text(a), Text(b)) => a.cmp(b),
            _ => self.is_null().cmp(&other.is_null()),
        }
    }

    pub(crate) fn compare(&self, other: &Self, holds: fn(Ordering) -> bool) -> Self {
        Self::flag((!self.is_null() && !other.is_null()).then(|| holds(self.order(other))))
    }

    /// The exact result of `+`, `-`, `*`, `/` or `%`.
    pub(crate) fn exact(&self, operator: char, other: &Self) -> Self {
        let (Number(a, b), Number(c, d)) = (self, other) else {
            return Null;
        };
        match operator {
            '+' => Number(a * d + c * b, b * d),
            '-' => Number(a * d - c * b, b * d),
            '*' => Number(a * c, b * d),
            _ if c.sign() == Sign::NoSign => Null,
            '%' => Number((a * d) % (c * b), b * d),
            _ if c.sign() == Sign::Minus => Number(-a * d, -c * b),
            _ => Number(a * d, c * b),
        }
    }

    /// The nearest value of this `kind`, and at a tie the one further from zero.
    pub(crate) fn rounded(&self, kind: Kind) -> Self {
        let Number(above, below) = self else {
            return self.clone();
        };
        let half = if above.sign() == Sign::Minus {
            -below
        } else {
            below.clone()
        };
        Number(
            (2 * above * denominator(kind) + half) / (2 * below),
            denominator(kind),
        )
    }

    /// As a product of this `kind` is rounded: at a tie, fixed point goes upwards.
    pub(crate) fn rounded_product(&self, kind: Kind) -> Self {
        if !matches!(kind, Kind::Fixed(_)) {
            return self.rounded(kind);
        }
        let scale = Self::whole(denominator(kind));
        let raised = self
            .exact('*', &scale)
            .exact('+', &Number(1.into(), 2.into()));
        raised.floor().exact('/', &scale)
    }

    pub(crate) fn truncated(&self) -> Self {
        match self {
            Number(above, below) => Self::whole(above / below),
            _ => Null,
        }
    }

    pub(crate) fn floor(&self) -> Self {
        self.truncated_then(Ordering::is_gt, '-')
    }

    pub(crate) fn ceil(&self) -> Self {
        self.truncated_then(Ordering::is_lt, '+')
    }

    /// The whole part, with 1 added or taken away if it is on the wrong side of the number.
    fn truncated_then(&self, is_wrong: fn(Ordering) -> bool, operator: char) -> Self {
        let whole = self.truncated();
        let step = u8::from(is_wrong(whole.order(self)));
        whole.exact(operator, &Self::whole(step))
    }

    pub(crate) fn abs(&self) -> Self {
        match self {
            Number(above, below) => Number(above.magnitude().clone().into(), below.clone()),
            _ => Null,
        }
    }

    pub(crate) fn sqrt(&self, kind: Kind) -> Self {
        match self {
            Number(above, below) if above.sign() != Sign::Minus => Number(
                (above * denominator(kind).pow(2) / below).sqrt(),
                denominator(kind),
            ),
            _ => Null,
        }
    }

    /// How a value of this `kind` prints. Dates come from the library, whose calendar has tests of its own.
    pub(crate) fn show(&self, kind: Kind) -> String {
        let (above, below) = match self {
            Null => return "NULL".to_owned(),
            Text(text) => return text.clone(),
            Number(above, below) => (above, below),
        };
        let places = match kind {
            Kind::Boolean => return (above.sign() != Sign::NoSign).to_string(),
            Kind::Date => return Datum::date((above / below).try_into().unwrap()).to_string(),
            Kind::Decimal(places) | Kind::Fixed(places) => usize::from(places),
            _ => 0,
        };
        let mut text = if above.sign() == Sign::Minus { "-" } else { "" }.to_owned();
        text += &(above.magnitude() / below.magnitude()).to_string();
        let mut rest = above.magnitude() % below.magnitude();
        for place in 0..places {
            if matches!(kind, Kind::Fixed(_)) && rest.bits() == 0 {
                break;
            }
            text += if place == 0 { "." } else { "" };
            rest *= 10_u8;
            text += &(&rest / below.magnitude()).to_string();
            rest %= below.magnitude();
        }
        assert_eq!(rest.bits(), 0, "{self:?} is not exact as {kind:?}");
        text
    }
}

/// The aggregate of this `name` over the `cells`, where the result has this `kind`.
pub(crate) fn aggregate<'a>(name: &str, cells: impl Iterator<Item = &'a Cell>, kind: Kind) -> Cell {
    let mut cells = Vec::from_iter(cells.filter(|cell| !cell.is_null()));
    cells.sort_by(|a, b| a.order(b));
    let count = cells.len();
    let sum = || {
        cells
            .iter()
            .fold(Cell::whole(0), |sum, cell| sum.exact('+', cell))
    };
    match name {
        "count" => Cell::whole(count),
        "sum" => sum(),
        _ if count == 0 => Null,
        "mean" => sum().exact('/', &Cell::whole(count)).rounded(kind),
        "min" => cells[0].clone(),
        "max" => cells[count - 1].clone(),
        _ => cells[(count - 1) / 2]
            .exact('+', cells[count / 2])
            .exact('/', &Cell::whole(2)),
    }
}
