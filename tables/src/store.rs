//! A table's bytes, which can be read as often as they are needed, and are the same each time.

use std::fs::File;
use std::io::{self, Read, Write};

use chor_text::RereadableFile;
use zeroize::Zeroizing;

/// The most bytes that are held in memory. A plain file has no limit, as it is read again.
pub(crate) const MAX_HELD: u64 = 1 << 30;
const CHUNK: usize = 64 << 10;

pub(crate) enum Store {
    File(RereadableFile),
    Held(Held),
}

/// Bytes in memory. They lie in chunks, so that growing leaves no copy that is not wiped.
#[derive(Default)]
pub(crate) struct Held {
    chunks: Vec<Zeroizing<Vec<u8>>>,
    /// How many bytes have been read.
    read: usize,
}

impl Store {
    /// Reads all of `file` once, and goes back to its start.
    pub(crate) fn open(file: File) -> io::Result<Self> {
        if !file.metadata()?.is_file() {
            return Self::hold(file);
        }
        let mut file = RereadableFile::new(file);
        copy(&mut file, &mut io::sink())?;
        file.rewind(0)?;
        Ok(Self::File(file))
    }

    pub(crate) fn hold(mut source: impl Read) -> io::Result<Self> {
        let mut held = Held::default();
        copy(&mut source, &mut held)?;
        Ok(Self::Held(held))
    }

    pub(crate) fn rewind(&mut self) -> io::Result<()> {
        match self {
            Self::File(file) => file.rewind(0)?,
            Self::Held(held) => held.read = 0,
        }
        Ok(())
    }

    /// The first bytes, which show what kind of file it is.
    pub(crate) fn start(&mut self) -> io::Result<Zeroizing<Vec<u8>>> {
        let mut start = Zeroizing::new(Vec::with_capacity(CHUNK + 32));
        self.take(CHUNK as u64).read_to_end(&mut start)?;
        self.rewind()?;
        Ok(start)
    }

    /// All the bytes in one piece, for a format that is not read from its start to its end.
    pub(crate) fn into_bytes(mut self) -> io::Result<Zeroizing<Vec<u8>>> {
        let len = copy(&mut (&mut self).take(MAX_HELD + 1), &mut io::sink())?;
        if len > MAX_HELD {
            return Err(too_large());
        }
        self.rewind()?;
        let mut bytes = Zeroizing::new(vec![0; len as usize]);
        self.read_exact(&mut bytes)?;
        Ok(bytes)
    }
}

impl Read for Store {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => file.read(out),
            Self::Held(Held { chunks, read }) => {
                let chunk = chunks.get(*read / CHUNK);
                let count = chunk.map_or(Ok(0), |chunk| (&chunk[*read % CHUNK..]).read(out))?;
                *read += count;
                Ok(count)
            }
        }
    }
}

impl Held {
    /// Adds `count` copies of `byte`. If they do not all fit, it fails before it adds any.
    pub(crate) fn fill(&mut self, byte: u8, count: usize) -> io::Result<()> {
        let full_chunks = self.chunks.len().saturating_sub(1);
        let held = full_chunks * CHUNK + self.chunks.last().map_or(0, |last| last.len());
        if count as u64 > MAX_HELD - held as u64 {
            return Err(too_large());
        }
        let block = [byte; 64];
        let mut left = count;
        while left > 0 {
            left -= self.write(&block[..left.min(block.len())])?;
        }
        Ok(())
    }
}

impl Write for Held {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.chunks.last().is_none_or(|last| last.len() == CHUNK) {
            if (self.chunks.len() * CHUNK) as u64 == MAX_HELD {
                return Err(too_large());
            }
            self.chunks.push(Zeroizing::new(Vec::with_capacity(CHUNK)));
        }
        let last = self.chunks.last_mut().expect("there is a chunk with room");
        let count = bytes.len().min(CHUNK - last.len());
        last.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// As [`io::copy`], through a buffer that is wiped.
pub(crate) fn copy(source: &mut impl Read, sink: &mut impl Write) -> io::Result<u64> {
    let mut buffer = Zeroizing::new(vec![0; CHUNK]);
    let mut copied = 0;
    loop {
        match source.read(&mut buffer) {
            Ok(0) => return Ok(copied),
            Ok(count) => {
                sink.write_all(&buffer[..count])?;
                copied += count as u64;
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}

pub(crate) fn too_large() -> io::Error {
    io::Error::other("it comes to over 1 GiB, too much to hold; save it as a plain CSV file")
}
