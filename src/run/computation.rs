//! What the runners need to know of a circuit, or of a job on tables.

use chor_core::quic::Party;
use chor_core::{Cast, Choreo, Everyone, Faceted, PartyId};
use chor_mpc::job::Report;
use chor_mpc::relation::Cell;
use chor_query::TrustModel;
use zeroize::Zeroizing;

use super::args::Args;
use super::collector::OutputRules;
use super::seat::Seat;
use crate::failure::Failure;
use crate::values::OutputWriter;

/// The public side of a run. Its results are rows of cells, and an instance of a circuit is one row.
pub(super) trait Computation: Sized + Sync {
    /// The secrets that one party brings.
    type Inputs: Send;

    /// Reads and checks what the flags give for a run with every party in this process.
    /// It returns the inputs of each party, in order.
    fn for_all(args: &Args) -> Result<(Self, Vec<Self::Inputs>), Failure>;

    /// Reads and checks what the flags give for one party of a roster, which is `me`.
    fn for_one(args: &Args, cast: Cast, me: PartyId) -> Result<(Self, Self::Inputs), Failure>;

    fn cast(&self) -> &Cast;

    fn model(&self) -> &TrustModel;

    /// Whether `party` gets an output, or a share of one.
    fn gets_output(&self, party: PartyId) -> bool;

    /// How the outputs of the parties in one process make whole rows.
    fn output_rules(&self) -> OutputRules<'_>;

    /// A fingerprint of a party's `inputs`, to tell a restart from a new job. It may be secret.
    fn fingerprint(&self, inputs: &Self::Inputs) -> Zeroizing<Vec<u8>>;

    /// Makes `party` compare its settings with each peer as that peer arrives.
    fn compare_on_arrival(&self, party: Party) -> chor_core::Result<Party>;

    /// The choreography, which is the same wherever the other parties are.
    async fn compute(
        &self,
        ch: &mut Choreo<Everyone>,
        seats: &mut Faceted<Everyone, Seat<'_, Self::Inputs>>,
    ) -> chor_core::Result<Faceted<Everyone, Report>>;

    /// A writer for the results, in the format that the flags ask for.
    fn writer(&self, args: &Args) -> OutputWriter;

    /// Writes the row of this `number`.
    fn write_row(
        &self,
        writer: &mut OutputWriter,
        number: usize,
        cells: Vec<Cell>,
    ) -> Result<(), Failure>;
}
