//! Opens a circuit file, and tells its compression and format from its content.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use flate2::read::MultiGzDecoder;

use super::text::Lines;
use super::{bristol, yosys};
use crate::{Circuit, ReadError};

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

impl Circuit {
    /// Reads a file in any [`Format`](crate::Format), which may be compressed with gzip.
    ///
    /// The text may be UTF-8 or UTF-16, with a byte-order mark, any line ending, blank lines and
    /// `#` or `//` comments. Memory follows the file's real size, whatever its header claims.
    ///
    /// ```no_run
    /// let circuit = chor_circuits::Circuit::load("adder64.txt")?;
    /// println!("{} AND gates in {} layers", circuit.and_gates(), circuit.and_depth());
    /// # Ok::<(), chor_circuits::ReadError>(())
    /// ```
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ReadError> {
        let path = path.as_ref();
        let file = File::open(path).map_err(ReadError::from);
        file.and_then(|mut file| decompress(&mut file))
            .map_err(|error| error.in_file(&path.display().to_string()))
    }

    /// Like [`load`](Self::load), from a stream that errors will call `name`.
    ///
    /// The stream need not be buffered.
    pub fn read(mut source: impl Read, name: &str) -> Result<Self, ReadError> {
        decompress(&mut source).map_err(|error| error.in_file(name))
    }

    /// Like [`load`](Self::load), from a file's content.
    pub fn parse(content: impl AsRef<[u8]>) -> Result<Self, ReadError> {
        decompress(&mut content.as_ref())
    }
}

fn decompress(source: &mut dyn Read) -> Result<Circuit, ReadError> {
    let mut magic = Vec::new();
    source
        .take(GZIP_MAGIC.len() as u64)
        .read_to_end(&mut magic)?;
    let mut source = magic.as_slice().chain(source);
    if magic == GZIP_MAGIC {
        decode(&mut MultiGzDecoder::new(source))
    } else {
        decode(&mut source)
    }
}

fn decode(source: &mut dyn Read) -> Result<Circuit, ReadError> {
    let mut lines = Lines::new(source);
    match lines.peek()? {
        Some(b'{') => yosys::read(lines.whole()?),
        _ => bristol::read(&mut lines),
    }
}
