//! What a file's bytes show of its encoding.

use encoding_rs::{
    Encoding, GBK, MACINTOSH, SHIFT_JIS, UTF_16BE, UTF_16LE, WINDOWS_1250, WINDOWS_1251,
    WINDOWS_1252, WINDOWS_1253, WINDOWS_1254,
};

/// Excel saves plain CSV in the system's code page. These are tried, in this order.
pub const CODE_PAGES: [&Encoding; 8] = [
    WINDOWS_1252,
    WINDOWS_1250,
    WINDOWS_1251,
    MACINTOSH,
    WINDOWS_1253,
    WINDOWS_1254,
    SHIFT_JIS,
    GBK,
];

/// How many of a file's first bytes are searched for zeros.
const SAMPLE: usize = 1024;

/// The encoding that the `start` of a file declares with a byte-order mark, or shows by the zero
/// bytes that ASCII characters have in UTF-16.
pub fn marked(start: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(start) {
        return Some(encoding);
    }
    let sample = &start[..start.len().min(SAMPLE)];
    let zeros = |side: usize| {
        let bytes = sample.iter().skip(side).step_by(2);
        bytes.filter(|byte| **byte == 0).count()
    };
    // A text that starts in another script still has digits and separators further on.
    let lead = 1 + sample.len() / 16;
    match start {
        [(1..), 0, ..] => Some(UTF_16LE),
        [0, (1..), ..] => Some(UTF_16BE),
        _ if zeros(1) > zeros(0) + lead => Some(UTF_16LE),
        _ if zeros(0) > zeros(1) + lead => Some(UTF_16BE),
        _ => None,
    }
}

/// The encoding with this `label`, as people and programs spell it.
pub fn by_label(label: &str) -> Option<&'static Encoding> {
    let python = label.to_lowercase().replace("cp932", "shift_jis");
    let spellings = [
        label.to_owned(),
        label.replace(['-', '_'], ""),
        python.replace("mac-roman", "macintosh"),
    ];
    let mut spellings = spellings.iter();
    spellings.find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
}
