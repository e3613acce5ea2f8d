//! The names of files, modules and parameters.
//!
//! The last two end up in Verilog that we write, so each is checked to be one word.

use std::collections::BTreeSet;
use std::io::BufRead;
use std::path::Path;
use std::str::FromStr;

/// The name of a module.
#[derive(Clone)]
pub struct ModuleName(pub(crate) String);

/// A parameter of the top module, and its value as Verilog. It is parsed from `NAME=VALUE`.
#[derive(Clone)]
pub struct Parameter {
    name: String,
    value: String,
}

/// Whether a file's name says that it is Verilog or SystemVerilog.
pub fn is_verilog(path: &Path) -> bool {
    path.extension().is_some_and(|e| {
        ["v", "sv", "vh", "svh"]
            .iter()
            .any(|known| e.eq_ignore_ascii_case(known))
    })
}

impl FromStr for ModuleName {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let error =
            "this is not a module's name: letters, digits, _ and $, starting with a letter or _";
        is_identifier(name)
            .then(|| Self(name.to_owned()))
            .ok_or(error)
    }
}

impl Parameter {
    /// Its name in the module.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The parameter as an instance of the module would set it.
    pub(crate) fn assignment(&self) -> String {
        format!(".\\{} ({})", self.name, self.value)
    }
}

impl FromStr for Parameter {
    type Err = &'static str;

    fn from_str(argument: &str) -> Result<Self, Self::Err> {
        let parts = argument
            .split_once('=')
            .map(|(name, value)| (name.trim(), value.trim()));
        let (name, value) = parts
            .filter(|(name, _)| is_identifier(name))
            .ok_or("write NAME=VALUE, as in N=8")?;
        let all = |text: &str, part: fn(char) -> bool| {
            text.starts_with(part) && text.chars().all(|c| part(c) || c == '_')
        };
        let is_sized = |(size, rest): (&str, &str)| {
            let digits = rest
                .trim_start_matches(['s', 'S'])
                .strip_prefix(['b', 'o', 'd', 'h', 'B', 'O', 'D', 'H']);
            (size.is_empty() || all(size, |c| c.is_ascii_digit()))
                && digits.is_some_and(|d| all(d, |c| c.is_ascii_hexdigit()))
        };
        let is_string = |text: &str| {
            text.chars()
                .all(|c| (' '..='~').contains(&c) && !"\"\\`".contains(c))
        };
        let unsigned = value.strip_prefix('-').unwrap_or(value);
        let quoted = value
            .strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'));
        let value = match value.strip_prefix("0x") {
            Some(digits) if all(digits, |c| c.is_ascii_hexdigit()) => {
                format!("{}'h{digits}", 32.max(4 * digits.replace('_', "").len()))
            }
            _ if all(unsigned, |c| c.is_ascii_digit()) => value.to_owned(),
            _ if unsigned.split_once('\'').is_some_and(is_sized)
                || quoted.is_some_and(is_string) =>
            {
                value.to_owned()
            }
            _ => {
                return Err(
                    "a value is a whole number, such as 8, -3, 0xff or 8'hff, or a \"string\"",
                );
            }
        };
        Ok(Self {
            name: name.to_owned(),
            value,
        })
    }
}

/// The modules that can be the top, from Yosys's dump of the syntax trees: those that have an
/// output, and that no other such module uses. A test bench has none, and so does not count.
pub(crate) fn possible_tops(dump: impl BufRead) -> Vec<String> {
    #[derive(Default)]
    struct Module {
        name: String,
        has_output: bool,
        uses: BTreeSet<String>,
    }
    let mut modules: Vec<Module> = Vec::new();
    for line in dump.split(b'\n').map_while(Result::ok) {
        let line = String::from_utf8_lossy(&line);
        let Some((node, rest)) = line.split_once(" str='") else {
            continue;
        };
        let (name, flags) = rest.rsplit_once('\'').unwrap_or_default();
        let name = name
            .split_once('\\')
            .map_or(name, |(_, name)| name)
            .to_owned();
        let kind = node.split_whitespace().next();
        let depth = node.len() - node.trim_start().len();
        match (kind, modules.last_mut()) {
            (Some("AST_MODULE"), _) => modules.push(Module {
                name,
                ..Module::default()
            }),
            // Deeper wires belong to a function or a task.
            (Some("AST_WIRE"), Some(module)) if depth <= 6 => {
                module.has_output |= flags.contains(" output")
            }
            (Some("AST_CELLTYPE"), Some(module)) if name != module.name => {
                _ = module.uses.insert(name)
            }
            _ => {}
        }
    }
    modules.retain(|module| module.has_output);
    let used = BTreeSet::from_iter(modules.iter().flat_map(|module| &module.uses));
    let names = modules.iter().map(|module| &module.name);
    names.filter(|name| !used.contains(name)).cloned().collect()
}

fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '$')
}
