//! Files in gzip.

use std::io::Write;

use chor_tables::Kind;
use flate2::{Compression, write::GzEncoder};

use crate::{assert_refused, column, read};

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_member_of_a_gzip_file_is_read() {
    let file = [gzip(b"x\n1\n"), gzip(b"20\n")].concat();
    assert_eq!(read(file, &column(Kind::Unsigned)).unwrap(), ["1", "20"]);
}

#[test]
fn a_gzip_file_that_is_cut_short_gives_no_rows() {
    let file = gzip(b"x\n1\n20\n300\n");
    for length in 2..file.len() {
        assert_refused(read(&file[..length], &column(Kind::Unsigned)), "damaged");
    }
}

#[test]
fn a_gzip_file_of_over_a_gibibyte_is_refused() {
    let mebibyte = gzip(&vec![b'\n'; 1 << 20]);
    assert_refused(
        read(mebibyte.repeat(1025), &column(Kind::Unsigned)),
        "over 1 GiB",
    );
}
