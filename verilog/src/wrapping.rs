//! Warnings of arithmetic that can wrap, or that reads a negative number as a huge one.
//!
//! Each word has a range, which follows from the widths and signs of the inputs. A word is in doubt
//! where it is read in too few bits, or as unsigned though it can be negative. A value that the
//! design compares before it chooses it is taken to be guarded, as in `a > b ? a - b : 0`.

use std::collections::{HashMap, HashSet};

use num_bigint::BigInt;

use crate::ranges::Range;
use crate::words::{Bit, Cell, Module, Port, ZERO, without_extension};

/// How far back through the operations a range is followed. Further on, any value is taken to be possible.
const MOST_DEPTH: usize = 200;

/// What drives a word.
#[derive(Clone, Copy)]
enum Driver<'a> {
    Input(&'a str, &'a Port),
    Cell(&'a Cell),
}

/// How a word is read.
#[derive(Clone, Copy)]
struct Reading<'a> {
    signed: bool,
    /// Where, for a message.
    place: &'a str,
    /// Whether the word only feeds the low bits of a sum or a product, so that its sign does not matter yet.
    is_modular: bool,
    /// Whether it is one of the values that a condition chooses among.
    is_chosen: bool,
}

struct Analysis<'a> {
    /// Each net's driver, and its place in that word.
    drivers: HashMap<Bit, (Driver<'a>, usize)>,
    /// The nets that an output or an operation reads, if only through multiplexers.
    read: HashSet<Bit>,
    /// The operands of each comparison, in both orders.
    compared: HashSet<[&'a [Bit]; 2]>,
    /// The nets that a multiplexer chooses by, or that are negated for that.
    tested: HashSet<Bit>,
    /// The range of each arithmetic cell, keyed by its first output net. `None` if it can wrap.
    results: HashMap<Bit, Option<Range>>,
    /// The range of each slice of a multiplexer's output, keyed by its first net, width and sign.
    choices: HashMap<(Bit, usize, bool), Range>,
    depth: usize,
    warnings: Vec<String>,
}

/// The warnings for a flattened `module`.
pub(crate) fn warnings(module: &Module) -> Vec<String> {
    let mut analysis = Analysis::new(module);
    for cell in module.cells.values() {
        if cell.is_comparison() {
            analysis.operands(cell, false);
        } else {
            analysis.result(cell);
        }
    }
    for (name, port) in module.ports.iter().filter(|(_, port)| !port.is_input()) {
        let reading = Reading {
            signed: port.is_signed(),
            place: &format!("output {name:?}"),
            is_modular: false,
            is_chosen: false,
        };
        analysis.range(&port.bits, reading);
    }
    let mut seen = HashSet::new();
    analysis
        .warnings
        .retain(|warning| seen.insert(warning.clone()));
    analysis.warnings
}

impl<'a> Analysis<'a> {
    fn new(module: &'a Module) -> Self {
        let mut analysis = Self {
            drivers: HashMap::new(),
            read: HashSet::new(),
            compared: HashSet::new(),
            tested: HashSet::new(),
            results: HashMap::new(),
            choices: HashMap::new(),
            depth: 0,
            warnings: Vec::new(),
        };
        for (name, port) in &module.ports {
            match port.is_input() {
                true => analysis.add_driver(Driver::Input(name, port)),
                false => analysis.read.extend(&port.bits),
            }
        }
        for cell in module.cells.values() {
            analysis.add_driver(Driver::Cell(cell));
            let is_operand = |port: &str| {
                if cell.is_choice() {
                    port == "S"
                } else {
                    port != "Y"
                }
            };
            let operands = cell.connections.iter().filter(|(port, _)| is_operand(port));
            analysis.read.extend(operands.flat_map(|(_, bits)| bits));
            analysis.tested.extend(cell.bits("S"));
            if let ("$not" | "$logic_not", [bit]) = (&cell.kind[..], cell.bits("A")) {
                analysis.tested.insert(*bit);
            }
            if cell.is_comparison() {
                let [a, b] = ["A", "B"].map(|port| without_extension(cell.bits(port)));
                analysis.compared.extend([[a, b], [b, a]]);
            }
        }
        analysis.read_through_choices();
        analysis
    }

    /// Adds to `read` the bits that a multiplexer passes on to one that is read.
    fn read_through_choices(&mut self) {
        let mut pending = Vec::from_iter(self.read.iter().copied());
        while let Some(bit) = pending.pop() {
            if let Some(&(Driver::Cell(cell), place)) = self.drivers.get(&bit)
                && cell.is_choice()
            {
                let passed = cell.choices().filter_map(|value| value.get(place).copied());
                pending.extend(passed.filter(|bit| self.read.insert(*bit)));
            }
        }
    }

    fn add_driver(&mut self, driver: Driver<'a>) {
        let places = driver.bits().iter().enumerate();
        self.drivers
            .extend(places.map(|(place, bit)| (*bit, (driver, place))));
    }

    /// The range of `cell`. `None` if it is not arithmetic, or if it can wrap.
    fn result(&mut self, cell: &'a Cell) -> Option<Range> {
        let first = *cell.bits("Y").first()?;
        if let Some(known) = self.results.get(&first) {
            return known.clone();
        }
        let name = operation_name(&cell.kind)?;
        self.results.insert(first, None);
        let range = self.exact_result(cell);
        let width = cell.bits("Y").len();
        if !range.fits(width, true) && !range.fits(width, false) {
            self.warnings.push(format!(
                "{}: this {name} can overflow its {width} bits, and then wraps; it needs {}",
                cell.place(),
                range.bits(cell.is_signed("A"))
            ));
            return None;
        }
        self.results.insert(first, Some(range.clone()));
        Some(range)
    }

    /// What `cell` would give if it had room for any number.
    fn exact_result(&mut self, cell: &'a Cell) -> Range {
        let kind = &cell.kind[..];
        let [a, b] = self.operands(cell, ["$add", "$sub", "$mul", "$neg"].contains(&kind));
        let operands = ["A", "B"].map(|port| without_extension(cell.bits(port)));
        let room = Range::of_type(cell.bits("Y").len(), cell.is_signed("A"));
        match kind {
            "$add" => a.combine(&b, |a, b| a + b),
            "$sub" if self.compared.contains(&operands) => {
                let difference = a.combine(&b, |a, b| (a - b).max(BigInt::ZERO));
                difference.within(&room)
            }
            "$sub" => a.combine(&b, |a, b| a - b),
            "$neg" if self.is_compared(Driver::Cell(cell)) => {
                a.combine(&b, |a, _| (-a).max(BigInt::ZERO))
            }
            "$neg" => a.combine(&b, |a, _| -a),
            "$mul" => a.combine(&b, |a, b| a * b),
            "$div" => a.divided(&b).within(&room),
            "$mod" => a.remainder(&b),
            "$pow" => a.power(&b),
            "$shl" | "$sshl" => a.shifted_left(&b),
            "$shr" if a.can_be_negative() => {
                self.warnings.push(format!(
                    "{}: >> shifts zeros into a negative number, which makes it huge; write >>>",
                    cell.place()
                ));
                room
            }
            _ => a.shifted_right(&b),
        }
    }

    fn operands(&mut self, cell: &'a Cell, is_modular: bool) -> [Range; 2] {
        let place = cell.place();
        ["A", "B"].map(|port| {
            let reading = Reading {
                signed: cell.is_signed(port),
                place: &place,
                is_modular: is_modular && cell.bits(port).len() >= cell.bits("Y").len(),
                is_chosen: false,
            };
            self.range(cell.bits(port), reading)
        })
    }

    /// The numbers that `bits` can stand for.
    fn range(&mut self, bits: &[Bit], mut reading: Reading<'_>) -> Range {
        let constant = |bit: &Bit| matches!(bit, Bit::Constant(_));
        if bits.iter().all(constant) {
            return Range::only(constant_value(bits, reading.signed));
        }
        let mut word = bits;
        while let [rest @ .., top] = word {
            if *top == ZERO {
                reading.signed = false;
                reading.is_modular = false;
            } else if !(reading.signed && rest.last() == Some(top)) {
                break;
            }
            word = rest;
        }
        let number = without_extension(word);
        if !reading.signed && number.len() < word.len() && self.is_signed_word(number) {
            return self.range_of_extension(number, word.len(), reading);
        }
        let shift = word.iter().take_while(|bit| **bit == ZERO).count();
        let word = &word[shift..];
        let mut range = Range::of_type(word.len(), reading.signed);
        if self.depth < MOST_DEPTH {
            self.depth += 1;
            range = self.range_of_slice(word, reading).unwrap_or(range);
            self.depth -= 1;
        }
        range.shifted_left(&Range::only(shift.into()))
    }

    /// Whether copies of the top bit of `word` would be its sign, and not a pattern that the design has made.
    fn is_signed_word(&self, word: &[Bit]) -> bool {
        word.len() > 1
            && match self.drivers.get(&word[0]) {
                Some((Driver::Input(_, port), _)) => port.is_signed(),
                Some((Driver::Cell(_), _)) => true,
                None => false,
            }
    }

    /// The range of a signed `word` that is widened to so many `bits`, and then read as unsigned.
    fn range_of_extension(&mut self, word: &[Bit], bits: usize, reading: Reading<'_>) -> Range {
        let as_signed = Reading {
            signed: true,
            is_modular: false,
            ..reading
        };
        let range = self.range(word, as_signed);
        if !range.can_be_negative() || reading.is_modular {
            return range;
        }
        let (driver, _) = self.drivers[&word[0]];
        if !(reading.is_chosen && self.is_compared(driver)) {
            self.warnings
                .push(misreading(driver, &range, bits, reading));
        }
        Range::of_type(bits, false)
    }

    /// The range of `word`, if it is a run of bits from one driver whose range is known.
    fn range_of_slice(&mut self, word: &[Bit], reading: Reading<'_>) -> Option<Range> {
        let &(driver, start) = self.drivers.get(word.first()?)?;
        let end = start + word.len();
        if driver.bits().get(start..end)? != word {
            return None;
        }
        let whole = match driver {
            Driver::Input(_, port) => Range::of_type(port.bits.len(), port.is_signed()),
            Driver::Cell(cell) if cell.is_choice() => {
                return self.range_of_choice(cell, start..end, reading);
            }
            Driver::Cell(cell) if cell.kind == "$and" && start == 0 => {
                return Some(masked(cell)?.within(&Range::of_type(end, reading.signed)));
            }
            Driver::Cell(cell) => self.result(cell)?,
        };
        let range = whole.shifted_right(&Range::only(start.into()));
        let is_cell = matches!(driver, Driver::Cell(_));
        if range.fits(word.len(), reading.signed) || reading.is_modular && is_cell {
            return Some(range);
        }
        // A design that reads the other bits too, or that picks single ones, takes the word apart on purpose.
        let is_taken_apart = driver.bits()[end..]
            .iter()
            .any(|bit| self.read.contains(bit))
            || word.len() == 1 && driver.bits().len() > 1
            || start > 0 && !is_cell;
        let is_guarded = reading.is_chosen && self.is_compared(driver);
        if !is_taken_apart && !is_guarded {
            self.warnings
                .push(misreading(driver, &range, word.len(), reading));
        }
        None
    }

    /// The range of some of the bits of a multiplexer.
    fn range_of_choice(
        &mut self,
        cell: &'a Cell,
        slice: std::ops::Range<usize>,
        mut reading: Reading<'_>,
    ) -> Option<Range> {
        let key = (cell.bits("Y")[slice.start], slice.len(), reading.signed);
        if let Some(known) = self.choices.get(&key) {
            return Some(known.clone());
        }
        self.choices
            .insert(key, Range::of_type(slice.len(), reading.signed));
        reading.is_chosen = true;
        if slice.start == 0
            && !cell.bits("Y")[slice.end..]
                .iter()
                .any(|bit| self.read.contains(bit))
        {
            self.check_constants(cell, slice.end);
        }
        let values = cell.choices().filter_map(|value| value.get(slice.clone()));
        let ranges = Vec::from_iter(values.map(|value| self.range(value, reading)));
        let range = ranges.into_iter().reduce(|all, one| all.union(&one))?;
        self.choices.insert(key, range.clone());
        Some(range)
    }

    /// Warns of a constant among the choices of `cell` that does not fit the `bits` that are read of it.
    fn check_constants(&mut self, cell: &Cell, bits: usize) {
        let is_constant = |value: &&[Bit]| {
            value
                .iter()
                .all(|bit| matches!(bit, Bit::Constant('0' | '1')))
        };
        for value in cell.choices().filter(is_constant) {
            let fits = |signed| Range::only(constant_value(value, signed)).fits(bits, signed);
            if !fits(false) && !fits(true) {
                let place = cell.place();
                self.warnings.push(format!(
                    "{place}: a constant here overflows the {bits} bits that are read, and wraps"
                ));
            }
        }
    }

    /// Whether `driver`, or what it negates, is an operand of a comparison or has its sign tested.
    fn is_compared(&self, driver: Driver<'a>) -> bool {
        let word = match driver {
            Driver::Cell(cell) if cell.kind == "$neg" => cell.bits("A"),
            _ => driver.bits(),
        };
        let is_operand = |[operand, _]: &[&[Bit]; 2]| operand.first() == word.first();
        let sign = without_extension(word).last();
        self.compared.iter().any(is_operand) || sign.is_some_and(|sign| self.tested.contains(sign))
    }
}

impl<'a> Driver<'a> {
    fn bits(self) -> &'a [Bit] {
        match self {
            Self::Input(_, port) => &port.bits,
            Self::Cell(cell) => cell.bits("Y"),
        }
    }
}

/// The warning for a `driver` of this `range` that is read in so many `bits`.
fn misreading(driver: Driver<'_>, range: &Range, bits: usize, reading: Reading<'_>) -> String {
    let what = match driver {
        Driver::Input(name, _) => format!("input {name:?}"),
        Driver::Cell(cell) => {
            let name = operation_name(&cell.kind).unwrap_or("result");
            format!("the {name} at {}", cell.place())
        }
    };
    let place = reading.place;
    match range.can_be_negative() && !reading.signed {
        true => format!(
            "{place}: {what} can be negative, but is read as unsigned here, which makes a negative value huge; \
             declare both sides signed, or write an unsigned operand as $signed({{1'b0, x}})"
        ),
        false => format!(
            "{place}: {what} can overflow the {bits} bits that are read here, and then wraps; it needs {}",
            range.bits(reading.signed)
        ),
    }
}

fn operation_name(kind: &str) -> Option<&'static str> {
    Some(match kind {
        "$add" => "sum",
        "$sub" => "difference",
        "$neg" => "negation",
        "$mul" => "product",
        "$div" => "quotient",
        "$mod" => "remainder",
        "$pow" => "power",
        "$shl" | "$sshl" | "$shr" | "$sshr" => "shift",
        _ => return None,
    })
}

/// The range of an AND, if one of its operands has zeros at the top.
fn masked(cell: &Cell) -> Option<Range> {
    let used_bits = |port: &str| {
        let bits = cell.bits(port);
        let zeros = bits.iter().rev().take_while(|bit| **bit == ZERO).count();
        (zeros > 0 || !cell.is_signed(port)).then_some(bits.len() - zeros)
    };
    let bits = ["A", "B"].into_iter().filter_map(used_bits).min()?;
    (bits < cell.bits("Y").len()).then(|| Range::of_type(bits, false))
}

fn constant_value(bits: &[Bit], signed: bool) -> BigInt {
    let is_set = |bit: &Bit| *bit == Bit::Constant('1');
    let is_negative = signed && bits.last().is_some_and(is_set);
    let start = -BigInt::from(u8::from(is_negative));
    (bits.iter().rev()).fold(start, |number, bit| (number << 1) + u8::from(is_set(bit)))
}
