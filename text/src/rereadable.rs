//! A file that is read more than once, and must not change in between.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use zeroize::Zeroizing;

/// The size of a block. Each is checked before any of it is used, and its digest takes 32 bytes of memory.
const BLOCK: usize = 256 << 10;

/// The first reading notes each block's digest, and later ones hand out only blocks that match.
pub struct RereadableFile {
    file: File,
    block: Zeroizing<Vec<u8>>,
    /// How much of `block` has been handed out.
    used: usize,
    digests: Vec<[u8; 32]>,
    /// How many bytes the first reading has read.
    length: u64,
    /// During a later reading, the next block's number.
    next: Option<usize>,
}

impl RereadableFile {
    /// Begins the first reading, which must go on to the end.
    pub fn new(file: File) -> Self {
        Self {
            file,
            block: Zeroizing::new(Vec::with_capacity(BLOCK)),
            used: 0,
            digests: Vec::new(),
            length: 0,
            next: None,
        }
    }

    /// Begins another reading, at `start`. What was appended since the first is left out.
    pub fn rewind(&mut self, start: u64) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(start))?;
        self.block.clear();
        self.used = 0;
        self.next = Some(0);
        Ok(())
    }

    fn refill(&mut self) -> io::Result<()> {
        let wanted = match self.next {
            Some(next) => self
                .length
                .saturating_sub((next * BLOCK) as u64)
                .min(BLOCK as u64),
            // A short block was the end, whatever has come since.
            None if !self.length.is_multiple_of(BLOCK as u64) => 0,
            None => BLOCK as u64,
        };
        self.block.clear();
        self.used = 0;
        if wanted == 0 {
            return Ok(());
        }
        (&self.file).take(wanted).read_to_end(&mut self.block)?;
        let mut hasher = Zeroizing::new(blake3::Hasher::new());
        let digest: [u8; 32] = hasher.update(&self.block).finalize().into();
        match &mut self.next {
            None => {
                self.digests.push(digest);
                self.length += self.block.len() as u64;
            }
            Some(next) if self.digests[*next] == digest => *next += 1,
            Some(_) => {
                self.block.clear();
                return Err(io::Error::other("the file changed after it was checked"));
            }
        }
        Ok(())
    }
}

impl Read for RereadableFile {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.used == self.block.len() {
            self.refill()?;
        }
        let count = (&self.block[self.used..]).read(out)?;
        self.used += count;
        Ok(count)
    }
}
