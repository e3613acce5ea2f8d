//! Inputs from the command line and from files, and outputs to standard output.
//!
//! Inputs are secret: their text is wiped, and no message quotes any of it.

mod argument;
mod list;
mod writer;

use std::path::Path;

use chor_circuits::{Circuit, Value};
use chor_text::{LineError, Lines};
use clap::builder::RangedU64ValueParser;
use zeroize::Zeroizing;

use self::argument::{Argument, Origin};
use self::list::ValueList;
use self::writer::Format;
use crate::circuit_source::CircuitSource;
use crate::failure::{Failure, warn};

pub(crate) use self::argument::stray;
pub(crate) use self::list::open_secret;
pub(crate) use self::writer::BitOrder;
pub(crate) use self::writer::{OutputWriter, Texts};

/// Far more instances than any run finishes, and few enough that counts of gates cannot overflow.
const MAX_BATCH: u64 = u32::MAX as u64;

/// Writing in decimal takes quadratic time. This is about 79,000 digits.
const MAX_DECIMAL_BITS: usize = 1 << 18;

/// The longest file that holds one value for a job.
const MAX_SINGLE_BYTES: usize = 1 << 20;

/// The flags that give inputs their values.
#[derive(clap::Args)]
pub(crate) struct SecretArgs {
    /// Input I, from 0, as 0x hex, decimal, @FILE or @- (standard input)
    ///
    /// A file holds one value a line, one line an instance. A single value serves every instance.
    /// A negative number is its two's complement. I may also be the input's name, where `inspect`
    /// shows one, or that of a job's single input. Other users of this machine can see a command
    /// line, so give secrets in a file.
    #[arg(long = "input", value_name = "I=V")]
    inputs: Vec<Argument>,

    /// With `malicious`, let results out while inputs are still to come, though one value of this party's serves all
    ///
    /// A cheater can then choose its later inputs by the earlier results, and so search that value out.
    #[arg(long)]
    pub(crate) early_outputs: bool,

    /// Input I is known to all, and all give it alike; the gates that it decides cost nothing
    #[arg(long = "public", value_name = "I=V")]
    publics: Vec<Argument>,
}

/// The flags that give a circuit its inputs, and say how to print its outputs.
#[derive(clap::Args)]
pub(crate) struct ValueArgs {
    #[command(flatten)]
    pub(crate) secrets: SecretArgs,

    /// Instances of the circuit [default: the inputs' line count]
    #[arg(long, value_name = "B", value_parser = batch_parser(), conflicts_with = "job")]
    batch: Option<usize>,

    /// Which bit of a number is on its first wire
    #[arg(long, value_enum, default_value_t, conflicts_with = "job")]
    pub(crate) bit_order: BitOrder,

    /// How outputs are printed
    #[arg(long, value_enum, default_value_t, conflicts_with = "job")]
    format: Format,
}

pub(crate) fn batch_parser() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=MAX_BATCH)
}

impl SecretArgs {
    /// The name and the value in each `--public`, for a job.
    pub(crate) fn publics(&self) -> Result<Vec<(&str, &str)>, Failure> {
        self.publics
            .iter()
            .map(|argument| argument.split("--public"))
            .collect()
    }

    /// The files that `--input` names.
    pub(crate) fn files(&self) -> impl Iterator<Item = &Path> {
        let values = self
            .inputs
            .iter()
            .flat_map(|argument| argument.split("--input"));
        values.filter_map(|(_, value)| Some(Path::new(value.strip_prefix('@')?)))
    }

    /// The name in each `--input`, and the text that it gives or whose file it names, for a job.
    pub(crate) fn texts(&self) -> Result<Vec<(&str, Zeroizing<String>)>, Failure> {
        let text = |value: &str| -> Result<_, Failure> {
            let Some(path) = value.strip_prefix('@') else {
                return Ok(Zeroizing::new(value.to_owned()));
            };
            let text = open_secret(path)
                .map_err(LineError::from)
                .and_then(|file| Lines::read_all(file, MAX_SINGLE_BYTES));
            let text = text.map_err(|error| Failure::Usage(format!("{path}: {error}")))?;
            Ok(Zeroizing::new(String::from_utf8_lossy(&text).into_owned()))
        };
        let pairs = self.inputs.iter().map(|argument| argument.split("--input"));
        pairs
            .map(|pair| pair.and_then(|(name, value)| Ok((name, text(value)?))))
            .collect()
    }
}

impl ValueArgs {
    pub(crate) fn writer(&self, json: bool) -> OutputWriter {
        OutputWriter::new(self.bit_order, self.format, json)
    }

    /// Checks and counts every value given, so that no run starts on a file that is bad later on.
    pub(crate) fn open(&self, circuit: &Circuit, from: &CircuitSource) -> Result<Inputs, Failure> {
        let mut outputs = circuit.output_widths().iter();
        if let Some(output) = outputs.position(|width| *width > MAX_DECIMAL_BITS)
            && self.format != Format::Hex
        {
            return Err(Failure::Usage(format!(
                "output {output} has over {MAX_DECIMAL_BITS} bits, too many for decimal; use --format hex"
            )));
        }
        let widths = circuit.input_widths();
        let mut lists: Vec<Option<ValueList>> = widths.iter().map(|_| None).collect();
        let mut stdin_user = from.is_stdin().then(|| "the circuit".to_owned());
        let mut public = vec![false; widths.len()];
        let inputs = self
            .secrets
            .inputs
            .iter()
            .map(|argument| ("--input", argument));
        for (flag, argument) in inputs.chain(
            self.secrets
                .publics
                .iter()
                .map(|argument| ("--public", argument)),
        ) {
            let (index, origin) = argument.resolve(flag, circuit)?;
            public[index] = flag == "--public";
            let label = label(circuit, index);
            if lists[index].is_some() {
                return Err(Failure::Usage(format!("{label} is given twice")));
            }
            if matches!(origin, Origin::Stdin)
                && let Some(user) = stdin_user.replace(label.clone())
            {
                let message = format!("{user} and {label} cannot both come from standard input");
                return Err(Failure::Usage(message));
            }
            let list = lists[index].insert(ValueList::open(origin, label, widths[index])?);
            if public[index] && list.count() > 1 {
                return Err(Failure::Usage(format!(
                    "{}: --public takes one value, for every instance",
                    list.name()
                )));
            }
        }
        let batch = self.batch(&lists)?;
        for list in lists
            .iter()
            .flatten()
            .filter(|list| list.may_be_cut_short())
        {
            if let Some(batch @ 2..) = batch {
                warn(format_args!(
                    "{}: this pipe gave a single value, which all {batch} instances will use; \
                     check that its writer did not stop early",
                    list.name()
                ));
            }
        }
        let order = self.bit_order;
        let stream = |list| InputStream { list, order };
        let streams = lists.into_iter().map(|list| list.map(stream)).collect();
        Ok(Inputs {
            batch,
            streams,
            public,
        })
    }

    fn batch(&self, lists: &[Option<ValueList>]) -> Result<Option<usize>, Failure> {
        let mut long_lists = lists.iter().flatten().filter(|list| list.count() > 1);
        let (batch, reason) = match self.batch {
            Some(batch) => (batch, format!("--batch is {batch}")),
            None => match long_lists.next() {
                Some(first) => (
                    first.count(),
                    format!("{} has {}", first.name(), first.count()),
                ),
                None => return Ok(None),
            },
        };
        match long_lists.find(|list| list.count() != batch) {
            None => Ok(Some(batch)),
            Some(other) => Err(Failure::Usage(format!(
                "{} has {} values, but {reason}; give one value for each instance, or one for all",
                other.name(),
                other.count()
            ))),
        }
    }
}

/// The inputs given, all valid and of matching lengths.
pub(crate) struct Inputs {
    /// `None` if there is no `--batch`, and every input given is a single value.
    pub(crate) batch: Option<usize>,
    /// One entry for each of the circuit's inputs; `None` where no `--input` gave it.
    pub(crate) streams: Vec<Option<InputStream>>,
    public: Vec<bool>,
}

impl Inputs {
    /// The value of each input that is public. Only the others' streams are left.
    pub(crate) fn take_publics(&mut self) -> Result<Vec<Option<Value>>, Failure> {
        let mut values = Vec::new();
        for (stream, &public) in std::mem::take(&mut self.streams)
            .into_iter()
            .zip(&self.public)
        {
            match stream {
                Some(mut stream) if public => values.push(Some(stream.next_value()?)),
                stream => {
                    values.push(None);
                    self.streams.push(stream);
                }
            }
        }
        Ok(values)
    }

    /// The streams, if every input was given.
    pub(crate) fn all(self, circuit: &Circuit) -> Result<Vec<InputStream>, Failure> {
        let streams = self.streams.into_iter().enumerate();
        streams
            .map(|(index, stream)| stream.ok_or_else(|| missing(circuit, index)))
            .collect()
    }
}

/// One input's value for each instance of the batch, in wire order.
pub(crate) struct InputStream {
    list: ValueList,
    order: BitOrder,
}

impl InputStream {
    /// Whether one value serves every instance.
    pub(crate) fn repeats(&self) -> bool {
        self.list.count() == 1
    }

    /// A fingerprint of the input, to tell a restart from a new job. It may be secret.
    pub(crate) fn fingerprint(&self) -> [u8; 32] {
        self.list.fingerprint()
    }

    /// It fails only if a file changed after it was checked.
    pub(crate) fn next_value(&mut self) -> Result<Value, Failure> {
        Ok(self.order.apply(self.list.next_value()?))
    }
}

/// The error for an input that is needed and was not given.
pub(crate) fn missing(circuit: &Circuit, index: usize) -> Failure {
    let label = label(circuit, index);
    let width = circuit.input_widths()[index];
    Failure::Usage(format!(
        "{label} is missing: give its {width}-bit value with --input {index}=V"
    ))
}

/// What messages call an input.
pub(crate) fn label(circuit: &Circuit, index: usize) -> String {
    match circuit.input_name(index) {
        Some(name) => format!("input {index} ({})", name.escape_debug()),
        None => format!("input {index}"),
    }
}
