//! Parquet files that are too large when unpacked, whether or not they say so.

use std::io::Write;
use std::sync::Arc;

use bytes::Bytes;
use chor_tables::Kind;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::data_type::Int64Type;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::{WriterProperties, WriterVersion};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::parser::parse_message_type;

use crate::{assert_refused, column, read};

/// What the footer of a file says of its one column.
struct Footer {
    compression: Compression,
    rows: u64,
    size: i64,
}

const SMALL: Footer = Footer {
    compression: Compression::SNAPPY,
    rows: 1,
    size: 8,
};

fn numbers(file: Vec<u8>) -> Result<Vec<String>, String> {
    read(file, &column(Kind::Unsigned))
}

fn writer(properties: WriterProperties) -> SerializedFileWriter<Vec<u8>> {
    let schema = parse_message_type("message m { OPTIONAL INT64 x; }").unwrap();
    SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties)).unwrap()
}

/// A file with these `pages`, whatever they and the `footer` say.
fn forged(footer: Footer, pages: Vec<CompressedPage>) -> Vec<u8> {
    let mut chunk = TrackedWrite::new(Vec::new());
    for page in pages {
        SerializedPageWriter::new(&mut chunk)
            .write_page(page)
            .unwrap();
    }
    let chunk = Bytes::from(chunk.into_inner().unwrap());
    let mut writer = writer(WriterProperties::default());
    let metadata = ColumnChunkMetaData::builder(writer.schema_descr().column(0))
        .set_compression(footer.compression)
        .set_total_compressed_size(chunk.len() as i64)
        .set_total_uncompressed_size(footer.size);
    let description = ColumnCloseResult {
        bytes_written: chunk.len() as u64,
        rows_written: footer.rows,
        metadata: metadata.build().unwrap(),
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    };
    let mut group = writer.next_row_group().unwrap();
    group.append_column(&chunk, description).unwrap();
    group.close().unwrap();
    writer.into_inner().unwrap()
}

/// A page that says that its `packed` bytes unpack to `size`.
fn page(packed: &[u8], size: usize) -> CompressedPage {
    let page = Page::DataPage {
        buf: Bytes::copy_from_slice(packed),
        num_values: 1,
        encoding: Encoding::PLAIN,
        def_level_encoding: Encoding::RLE,
        rep_level_encoding: Encoding::RLE,
        statistics: None,
    };
    CompressedPage::new(page, size)
}

#[test]
fn honest_files_pass_in_each_compression_and_version() {
    let values = Vec::from_iter((0..300).map(|row| row % 50));
    let expected = Vec::from_iter(values.iter().map(i64::to_string));
    for compression in [
        Compression::UNCOMPRESSED,
        Compression::SNAPPY,
        Compression::GZIP(Default::default()),
        Compression::LZ4,
        Compression::LZ4_RAW,
        Compression::ZSTD(Default::default()),
    ] {
        for version in [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0] {
            let properties = WriterProperties::builder()
                .set_compression(compression)
                .set_writer_version(version)
                .set_write_batch_size(100)
                .set_data_page_row_count_limit(100);
            let mut writer = writer(properties.build());
            let mut group = writer.next_row_group().unwrap();
            let mut chunk = group.next_column().unwrap().unwrap();
            let typed = chunk.typed::<Int64Type>();
            typed.write_batch(&values, Some(&[1; 300]), None).unwrap();
            chunk.close().unwrap();
            group.close().unwrap();
            assert_eq!(numbers(writer.into_inner().unwrap()).unwrap(), expected);
        }
    }
}

#[test]
fn a_footer_that_declares_too_much_is_refused() {
    let many_rows = Footer {
        rows: 1 << 40,
        ..SMALL
    };
    let many_bytes = Footer {
        size: 1 << 31,
        ..SMALL
    };
    for footer in [many_rows, many_bytes] {
        assert_refused(numbers(forged(footer, vec![page(&[0], 8)])), "over 1 GiB");
    }
}

#[test]
fn pages_that_declare_too_much_are_refused_whatever_the_footer_says() {
    let pages = vec![page(&[0], 600 << 20), page(&[0], 600 << 20)];
    assert_refused(numbers(forged(SMALL, pages)), "over 1 GiB");
}

#[test]
fn a_page_that_is_larger_than_it_says_is_refused_before_later_ones() {
    let zeros = [0; 1000];
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(&zeros).unwrap();
    let mut lz4 = lz4_flex::frame::FrameEncoder::new(Vec::new());
    lz4.write_all(&zeros).unwrap();
    for (compression, packed) in [
        (
            Compression::GZIP(Default::default()),
            gzip.finish().unwrap(),
        ),
        (Compression::LZ4, lz4.finish().unwrap()),
    ] {
        // The second page is reached only if the first has passed.
        for (size, why) in [(999, "damaged"), (1000, "over 1 GiB")] {
            let footer = Footer {
                compression,
                ..SMALL
            };
            let pages = vec![page(&packed, size), page(&[0], 1 << 30)];
            assert_refused(numbers(forged(footer, pages)), why);
        }
    }
}

#[test]
fn a_dictionary_with_too_many_entries_is_refused() {
    for (size, why) in [(8, "damaged"), (1 << 27, "over 1 GiB")] {
        let dictionary = Page::DictionaryPage {
            buf: Bytes::from_static(&[0]),
            num_values: 1 << 26,
            encoding: Encoding::PLAIN,
            is_sorted: false,
        };
        let pages = vec![CompressedPage::new(dictionary, size)];
        assert_refused(numbers(forged(SMALL, pages)), why);
    }
}
