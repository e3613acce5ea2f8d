//! Turns a circuit given as linear forms and their products into few XOR gates.

use crate::{Bit, Builder};

/// A XOR of atoms, one bit each. The atoms are the inputs and then the AND gates, in order.
pub(super) type Form = u64;

/// A small circuit to be copied many times. Its signals are the inputs and then the gates.
pub(super) struct Template {
    /// Whether each gate is an AND, and its operands.
    gates: Vec<(bool, usize, usize)>,
    /// What each signal computes.
    signals: Vec<Form>,
    outputs: Vec<usize>,
    atoms: u32,
}

impl Template {
    pub(super) fn new(inputs: u32) -> Self {
        let signals = (0..inputs).map(|atom| 1 << atom).collect();
        Self {
            gates: Vec::new(),
            signals,
            outputs: Vec::new(),
            atoms: inputs,
        }
    }

    /// Adds an AND gate for each pair, and returns them as new atoms.
    pub(super) fn products<const N: usize>(&mut self, pairs: [[Form; 2]; N]) -> [Form; N] {
        let operands = self.compute(pairs.as_flattened());
        std::array::from_fn(|i| {
            let atom = 1 << self.atoms;
            self.atoms += 1;
            self.gates
                .push((true, operands[2 * i], operands[2 * i + 1]));
            self.signals.push(atom);
            atom
        })
    }

    pub(super) fn set_outputs(&mut self, forms: &[Form]) {
        self.outputs = self.compute(forms);
    }

    pub(super) fn apply<const N: usize>(&self, builder: &mut Builder, inputs: &[Bit]) -> [Bit; N] {
        let mut bits = Vec::with_capacity(self.signals.len());
        bits.extend(inputs);
        for &(is_and, a, b) in &self.gates {
            let a = bits[a];
            let b = bits[b];
            bits.push(if is_and {
                builder.and(a, b)
            } else {
                builder.xor(a, b)
            });
        }
        std::array::from_fn(|i| bits[self.outputs[i]])
    }

    /// Adds XOR gates until each of up to 64 nonzero `forms` has a signal, and returns those signals.
    ///
    /// A form that is one gate away is taken first, which finds cancellations. Otherwise the
    /// pair of terms that most forms share is merged, as in Paar's greedy method.
    pub(super) fn compute(&mut self, forms: &[Form]) -> Vec<usize> {
        // For each signal, the forms that still have it as a term.
        let users = |&signal: &Form| match signal.is_power_of_two() {
            true => mask(forms.iter().map(|form| form & signal != 0)),
            false => 0,
        };
        let mut users: Vec<u64> = self.signals.iter().map(users).collect();
        loop {
            let missing = mask(forms.iter().map(|&form| self.find(form).is_none()));
            users.iter_mut().for_each(|users| *users &= missing);
            let mut wanted = forms.iter().filter(|&&form| self.find(form).is_none());
            let near = wanted.find_map(|&form| self.pair_for(form));
            let Some((a, b)) = near.or_else(|| most_shared(&users)) else {
                return forms.iter().filter_map(|&form| self.find(form)).collect();
            };
            let shared = users[a] & users[b];
            users[a] ^= shared;
            users[b] ^= shared;
            let sum = self.signals[a] ^ self.signals[b];
            if let Some(known) = self.find(sum) {
                users[known] ^= shared;
            } else {
                self.gates.push((false, a, b));
                self.signals.push(sum);
                users.push(shared);
            }
        }
    }

    fn find(&self, form: Form) -> Option<usize> {
        self.signals.iter().position(|&signal| signal == form)
    }

    fn pair_for(&self, form: Form) -> Option<(usize, usize)> {
        // A signal that lacks the form's newest atom would need a partner that has it.
        let newest = 1 << form.ilog2();
        let mut candidates = self
            .signals
            .iter()
            .enumerate()
            .filter(|(_, s)| *s & newest != 0);
        candidates.find_map(|(a, signal)| Some((a, self.find(form ^ signal)?)))
    }
}

fn most_shared(users: &[u64]) -> Option<(usize, usize)> {
    let terms: Vec<_> = (0..users.len()).filter(|&term| users[term] != 0).collect();
    let pairs = terms
        .iter()
        .enumerate()
        .flat_map(|(i, &a)| terms[..i].iter().map(move |&b| (a, b)));
    let shared = |&(a, b): &(usize, usize)| (users[a] & users[b]).count_ones();
    pairs.filter(|pair| shared(pair) > 0).max_by_key(shared)
}

pub(super) fn mask(bits: impl Iterator<Item = bool>) -> u64 {
    bits.enumerate()
        .fold(0, |mask, (i, bit)| mask | u64::from(bit) << i)
}
