//! Measures the wanted columns of a Parquet file before they are unpacked.
//!
//! The file's footer declares each column's size, but the `parquet` crate does not hold it to that. It
//! allocates what each page's own header asks for, and unpacks gzip and LZ4 frames to whatever size they have.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use lz4_flex::frame::FrameDecoder;
use parquet::basic::Compression;
use parquet::column::page::Page;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use parquet::file::reader::{ChunkReader, Length, SerializedPageReader};
use parquet::schema::types::TypePtr;

use crate::Error;
use crate::refusals::damaged_parquet;
use crate::store::{self, MAX_HELD};

/// Each row takes at least this many bytes of text, however well it is packed.
const ROW_BYTES: u64 = 4;
/// The most memory that an entry of a dictionary takes, beside its text.
const ENTRY_BYTES: u64 = 32;
/// In Thrift's compact protocol, this byte says that a struct's next field follows, and is an `i32`.
const NEXT_I32: u8 = 0x15;

/// A file that notes where the latest page header was read, since the crate does not show the headers.
struct WatchedFile {
    bytes: Bytes,
    header_start: AtomicU64,
}

/// Refuses `wanted` columns that are too large or cannot be unpacked.
pub(crate) fn check(
    file: &Bytes,
    metadata: &ParquetMetaData,
    wanted: &[&TypePtr],
) -> Result<(), Error> {
    let file = Arc::new(WatchedFile {
        bytes: file.clone(),
        header_start: AtomicU64::new(0),
    });
    let mut room = MAX_HELD;
    for group in metadata.row_groups() {
        let rows = group.num_rows().unsigned_abs();
        room = room_after(room, rows.saturating_mul(ROW_BYTES))?;
        for chunk in group.columns() {
            let name = chunk.column_descr().name();
            if wanted.iter().any(|field| field.name() == name) {
                room = room_after_chunk(room, &file, chunk)?;
            }
        }
    }
    Ok(())
}

fn room_after(room: u64, size: u64) -> io::Result<u64> {
    room.checked_sub(size).ok_or_else(store::too_large)
}

fn room_after_chunk(
    mut room: u64,
    file: &Arc<WatchedFile>,
    chunk: &ColumnChunkMetaData,
) -> Result<u64, Error> {
    let compression = chunk.compression();
    if matches!(compression, Compression::BROTLI(_) | Compression::LZO) {
        return Err(Error::new(
            "it is packed with Brotli or LZO; save it with Snappy or zstd",
        ));
    }
    // A file that admits its size is refused before any page is looked at.
    room_after(room, chunk.uncompressed_size().unsigned_abs())?;
    for page in packed_pages(file, chunk).map_err(damaged_parquet)? {
        let page = page.map_err(damaged_parquet)?;
        let size = match compression {
            Compression::UNCOMPRESSED => page.buffer().len() as u64,
            _ => file.declared_size()?,
        };
        room = room_after(room, size)?;
        check_dictionary(&page, size)?;
        if unpacks_to_more(&page, compression, size) {
            return Err(damaged_parquet("a page is larger than it says"));
        }
    }
    Ok(room)
}

/// The pages of `chunk` as they lie in the file. The crate is told that they need no unpacking.
fn packed_pages(
    file: &Arc<WatchedFile>,
    chunk: &ColumnChunkMetaData,
) -> Result<SerializedPageReader<WatchedFile>, ParquetError> {
    let builder = chunk.clone().into_builder();
    let plain = builder.set_compression(Compression::UNCOMPRESSED).build()?;
    // The number of rows matters only with an index of pages.
    SerializedPageReader::new(Arc::clone(file), &plain, 0, None)
}

/// The crate allocates all the entries that a dictionary declares before it reads any.
fn check_dictionary(page: &Page, size: u64) -> Result<(), Error> {
    if page.is_dictionary_page() {
        let entries = u64::from(page.num_values());
        if entries > size {
            return Err(damaged_parquet("a dictionary has more entries than bytes"));
        }
        room_after(MAX_HELD, entries * ENTRY_BYTES)?;
    }
    Ok(())
}

/// Whether `page` unpacks to more than `size` bytes. Nothing is held, and other damage is left to the crate.
fn unpacks_to_more(page: &Page, compression: Compression, size: u64) -> bool {
    let levels = match *page {
        Page::DataPageV2 {
            is_compressed: false,
            ..
        } => return false,
        Page::DataPageV2 {
            def_levels_byte_len,
            rep_levels_byte_len,
            ..
        } => def_levels_byte_len as usize + rep_levels_byte_len as usize,
        _ => 0,
    };
    let packed = page.buffer().get(levels..).unwrap_or_default();
    let unpacked: Box<dyn Read> = match compression {
        Compression::GZIP(_) => Box::new(MultiGzDecoder::new(packed)),
        Compression::LZ4 => Box::new(FrameDecoder::new(packed)),
        // The others are unpacked into a buffer of the declared size.
        _ => return false,
    };
    store::copy(&mut unpacked.take(size + 1), &mut io::sink()).is_ok_and(|len| len > size)
}

impl WatchedFile {
    /// The unpacked size in the latest page header. It is the second field, after the page's type.
    fn declared_size(&self) -> Result<u64, Error> {
        let start = self.header_start.load(Ordering::Relaxed) as usize;
        let Some([NEXT_I32, 0..0x80, NEXT_I32, digits @ ..]) = self.bytes.get(start..) else {
            return Err(damaged_parquet(
                "a page header has its fields in another order",
            ));
        };
        // Each byte has seven bits of the number, and the lowest bit of all is its sign.
        let mut number = 0;
        for (place, byte) in digits.iter().take(5).enumerate() {
            number |= u64::from(byte & 0x7f) << (7 * place);
            if *byte < 0x80 {
                return Ok(number >> 1);
            }
        }
        Err(damaged_parquet("a page's size has too many digits"))
    }
}

impl Length for WatchedFile {
    fn len(&self) -> u64 {
        self.bytes.len() as u64
    }
}

/// The crate reads a page's header with `get_read`, and its content with `get_bytes`.
impl ChunkReader for WatchedFile {
    type T = <Bytes as ChunkReader>::T;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        self.header_start.store(start, Ordering::Relaxed);
        self.bytes.get_read(start)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        self.bytes.get_bytes(start, length)
    }
}
