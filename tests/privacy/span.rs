//! The space that samples span over GF(2).

/// With this many more samples than bits, uniform ones fall short once in 2⁴⁰.
pub(crate) const SPARE: usize = 41;

/// The dimension of the differences between `samples`.
pub(crate) fn rank(samples: &[Vec<u8>]) -> usize {
    let mut basis: Vec<(usize, u8, Vec<u8>)> = Vec::new();
    for sample in &samples[1..] {
        assert_eq!(sample.len(), samples[0].len());
        let add = |a: &mut [u8], b: &[u8]| a.iter_mut().zip(b).for_each(|(a, b)| *a ^= b);
        let mut rest = sample.clone();
        add(&mut rest, &samples[0]);
        for (byte, bit, vector) in &basis {
            if rest[*byte] & bit != 0 {
                add(&mut rest, vector);
            }
        }
        if let Some(byte) = rest.iter().position(|byte| *byte != 0) {
            basis.push((byte, 1 << rest[byte].trailing_zeros(), rest));
        }
    }
    basis.len()
}

/// Each sample is a coalition's view, and a secret that must have `bits` dimensions beyond it.
#[track_caller]
pub(crate) fn assert_hidden(bits: usize, samples: impl IntoIterator<Item = (Vec<u8>, Vec<u8>)>) {
    let both = |(view, secret): (Vec<u8>, Vec<u8>)| ([view.clone(), secret].concat(), view);
    let (both, views): (Vec<_>, Vec<_>) = samples.into_iter().map(both).unzip();
    assert!(both.len() >= rank(&views) + bits + SPARE, "too few samples");
    assert_eq!(rank(&both) - rank(&views), bits);
}

/// `stream`, cut into samples of `len` bytes, spans all their bits.
#[track_caller]
pub(crate) fn assert_spans(stream: &[u8], len: usize) {
    let samples = stream.chunks_exact(len).take(8 * len + SPARE);
    assert_hidden(8 * len, samples.map(|sample| (vec![], sample.to_vec())));
}
