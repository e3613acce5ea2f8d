//! `--top` and `--param`. Both end up in Verilog that we write, so each is checked to be one word.

use std::collections::BTreeSet;
use std::io::BufRead;

/// A parameter of the top module, and its value as Verilog.
#[derive(Clone)]
pub(super) struct Parameter {
    pub(super) name: String,
    pub(super) value: String,
}

pub(super) fn module(name: &str) -> Result<String, &'static str> {
    let error =
        "this is not a module's name: letters, digits, _ and $, starting with a letter or _";
    is_identifier(name).then(|| name.to_owned()).ok_or(error)
}

pub(super) fn parameter(argument: &str) -> Result<Parameter, &'static str> {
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
        _ if unsigned.split_once('\'').is_some_and(is_sized) || quoted.is_some_and(is_string) => {
            value.to_owned()
        }
        _ => {
            return Err("a value is a whole number, such as 8, -3, 0xff or 8'hff, or a \"string\"");
        }
    };
    Ok(Parameter {
        name: name.to_owned(),
        value,
    })
}

/// The modules that can be the top, from Yosys's dump of the syntax trees: those that have an
/// output, and that no other such module uses. A test bench has none, and so does not count.
pub(super) fn possible_tops(dump: impl BufRead) -> Vec<String> {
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
