//! Why a Yosys netlist is not a circuit.

/// Why a Yosys netlist is not a circuit. Signals have their Verilog names where Yosys kept them.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NetlistError {
    /// The file is not JSON, or not in the form that `write_json` gives.
    #[error("not a Yosys netlist: {cause}")]
    #[non_exhaustive]
    Json {
        /// What the JSON parser found.
        cause: String,
    },
    /// No single module is the design.
    #[error("cannot tell which of {modules} modules is the top; run Yosys's `hierarchy -top NAME`")]
    #[non_exhaustive]
    NoTop {
        /// The number of modules.
        modules: usize,
    },
    /// The module has no output port.
    #[error("the module has no outputs")]
    NoOutputs,
    /// A port is `inout`, or has no bits.
    #[error("port {port:?} must be an input or an output, of at least one bit")]
    #[non_exhaustive]
    Port {
        /// The port's name.
        port: String,
    },
    /// The design holds state.
    #[error("sequential logic is not supported: there is a {element} for {signal}")]
    #[non_exhaustive]
    Sequential {
        /// `flip-flop`, `latch` or `memory`.
        element: &'static str,
        /// The signal that it holds, and where the source has it.
        signal: String,
    },
    /// A cell is not a single-bit gate.
    #[error(
        "cell {cell:?} is a {kind:?}, not a simple gate; run Yosys's `hierarchy` and `techmap`, or rewrite what they cannot lower, such as a variable power"
    )]
    #[non_exhaustive]
    UnknownCell {
        /// The cell's name.
        cell: String,
        /// Its type.
        kind: String,
    },
    /// A gate's pin does not have exactly one bit.
    #[error("pin {pin} of cell {cell:?} must have one bit")]
    #[non_exhaustive]
    Pin {
        /// The cell's name.
        cell: String,
        /// The pin's name.
        pin: &'static str,
    },
    /// An output depends on a signal that is unconnected or `z`.
    #[error("nothing drives {signal}")]
    #[non_exhaustive]
    Undriven {
        /// The signal.
        signal: String,
    },
    /// A signal has two drivers.
    #[error("{signal} has more than one driver")]
    #[non_exhaustive]
    DrivenTwice {
        /// The signal.
        signal: String,
    },
    /// A signal depends on itself.
    #[error("{signal} depends on itself, through a combinational loop")]
    #[non_exhaustive]
    Loop {
        /// A signal on the loop.
        signal: String,
    },
}
