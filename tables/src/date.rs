//! Dates as people write them, and as days since 1970-01-01.

use chrono::NaiveDate;
use zeroize::Zeroizing;

use crate::flaw::Flaw;
use crate::options::DateOrder;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// The date in `cell`, as days since 1970-01-01. Without an `order`, an ambiguous date is an error.
pub(crate) fn read(cell: &str, order: Option<DateOrder>) -> Result<i32, Flaw> {
    let date = without_midnight(cell)?;
    let separators = ['-', '/', '.', ' ', ',', '年', '月', '日'];
    let parts = Vec::from_iter(date.split(separators).filter(|part| !part.is_empty()));
    let days = match parts[..] {
        [digits] if digits.len() == 8 && digits.is_ascii() => {
            days(&digits[..4], &digits[4..6], &digits[6..])
        }
        [year, month, day] if year.len() == 4 && number(year).is_some() => days(year, month, day),
        [day, month, year] if number(month).is_none() => days(year, month, day),
        [month, day, year] if number(month).is_none() => days(year, month, day),
        // Only countries that put the day first write a date with points.
        [day, month, year] if date.contains('.') && order.is_none() => days(year, month, day),
        [first, second, year] => {
            return choose(
                [days(year, second, first), days(year, first, second)],
                order,
            );
        }
        _ => None,
    };
    days.ok_or(Flaw::NoDate)
}

/// A date as `2026-12-20`.
pub(crate) fn show(days: i32) -> Option<Zeroizing<String>> {
    NaiveDate::from_epoch_days(days).map(|date| Zeroizing::new(date.to_string()))
}

/// Picks one of the two `readings` of a date: day first, or month first.
fn choose(readings: [Option<i32>; 2], order: Option<DateOrder>) -> Result<i32, Flaw> {
    let chosen = match (readings, order) {
        ([None, None], _) => return Err(Flaw::NoDate),
        ([days, _], Some(DateOrder::DayFirst)) | ([_, days], Some(DateOrder::MonthFirst)) => days,
        ([Some(one), Some(other)], None) if one != other => None,
        ([one, other], None) => one.or(other),
    };
    chosen.ok_or(Flaw::Order(order))
}

/// Programs write a date as its midnight. Any other time of day would be lost.
fn without_midnight(cell: &str) -> Result<&str, Flaw> {
    let Some((before, _)) = cell.split_once(':') else {
        return Ok(cell);
    };
    let (date, _) = before.rsplit_once([' ', 'T']).ok_or(Flaw::NoDate)?;
    let time = cell[date.len() + 1..].to_ascii_lowercase();
    let rest = match time.strip_suffix("am") {
        Some(morning) => morning.strip_prefix("12").unwrap_or(morning),
        None => &time,
    };
    match rest.chars().all(|c| "0:.+z ".contains(c)) {
        true => Ok(date),
        false => Err(Flaw::TimeOfDay),
    }
}

fn days(year: &str, month: &str, day: &str) -> Option<i32> {
    let name = month.to_ascii_lowercase();
    let is_named = |full: &&str| name.len() >= 3 && full.starts_with(&name);
    let named = || {
        MONTHS
            .iter()
            .position(is_named)
            .map(|place| place as u32 + 1)
    };
    let year = number(year).filter(|_| year.len() == 4)?;
    let date = NaiveDate::from_ymd_opt(year as i32, number(month).or_else(named)?, number(day)?)?;
    Some(date.to_epoch_days())
}

fn number(digits: &str) -> Option<u32> {
    let are_digits = digits.bytes().all(|byte| byte.is_ascii_digit());
    digits.parse().ok().filter(|_| are_digits)
}
