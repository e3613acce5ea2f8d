//! What one party brings to a job: its table and its single values.

use std::path::Path;

use chor_circuits::Value;
use chor_mpc::relation::Row;
use sha2::{Digest, Sha256};

use crate::error::Error;
use crate::table_file::TableFile;

/// One party's secrets, all checked before anything is sent.
pub struct PartyInputs {
    pub(crate) table: Option<TableFile>,
    pub(crate) singles: Vec<Value>,
    /// Whether its owner has allowed early outputs in spite of its single values.
    pub(crate) early_outputs: bool,
}

impl PartyInputs {
    /// How many rows it gives. In a join that is one for each key.
    pub fn rows(&self) -> usize {
        self.table.as_ref().map_or(0, TableFile::rows)
    }

    /// How many rows of a joined table were merged into others, or have no key.
    pub fn padding(&self) -> usize {
        let padding = |table: &TableFile| table.report().rows - table.rows();
        self.table.as_ref().map_or(0, padding)
    }

    /// The next of its [`rows`](Self::rows). It fails only if the file has changed since it was checked.
    pub fn next_row(&mut self) -> Result<Row, Error> {
        let table = self.table.as_mut().expect("only a table has rows");
        table.next_row()
    }

    /// The values of its single inputs, in the circuit's order.
    pub fn singles(&self) -> &[Value] {
        &self.singles
    }

    /// Whether results may be opened while rows are still to come.
    pub fn allows_early_outputs(&self) -> bool {
        self.singles.is_empty() || self.early_outputs
    }

    /// A fingerprint of the inputs, to tell a restart from a new job.
    pub fn fingerprint(&self) -> [u8; 32] {
        let stamp = |table: &TableFile| {
            let path = Path::new(&table.name);
            let file = path.metadata().ok().filter(|file| file.is_file());
            file.map(|file| (path.canonicalize().ok(), file.len(), file.modified().ok()))
        };
        let mut hash = Sha256::new_with_prefix(format!("{:?}", self.table.as_ref().map(stamp)));
        for word in self.singles.iter().flat_map(Value::words) {
            hash.update(word.to_le_bytes());
        }
        hash.finalize().into()
    }
}
