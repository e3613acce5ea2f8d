use std::fmt::Debug;

use chor_core::{Choreo, Everyone, Fault, Result, central, in_memory, quic, testing::Simulation};
use chor_mpc::{
    Error, Secrets,
    sharing::{Additive, Fp, Fp61, Fp999983, MAX_LEN, Ring, Scheme, Shamir, Shares, Xor},
};
use proptest::{prelude::*, test_runner::RngSeed};

use crate::support::*;

/// Two clients deal `x` and `y` to three servers, who compute `k·x + y − x + y` with `y` public
/// the second time, then `k·y` and the sum of `x`.
fn linear<R: Ring + PartialEq + Debug + Sync>(
    scheme: impl Scheme<R> + Sync,
    [x, y]: [[R; 2]; 2],
    k: R,
    expected: [R; 5],
) {
    let program = async |ch: &mut Choreo<Everyone>| {
        let (clients, servers, analyst) = roles(ch, 2, 3)?;
        let secrets = ch.parallel(&clients, |at| [x, y][at.id().index()]);
        let both = Shares::deal(ch, scheme, &clients, 2, &secrets, &servers).await?;
        let a = both.pick(0..2)?;
        let b = both.pick(2..4)?;
        let mixed = a.scale(k).add(&b)?.sub(&a)?.add_public(&y)?;
        let all = mixed.concat(&b.mul_public(&[k, k])?)?.concat(&a.sum())?;
        all.refresh(ch, &servers)
            .await?
            .open(ch, &servers, analyst)
            .await
    };
    for outcome in [
        central(6, program),
        in_memory(6, program),
        quic::loopback(6, program),
    ] {
        assert_eq!(outcome.unwrap().located().unwrap()[..], expected);
    }
}

#[test]
fn linear_operations_match_plain_arithmetic() {
    let t = true;
    let f = false;
    linear(Additive, [[t, f], [t, t]], f, [t, f, f, f, t]);
    let words = [[Xor(0b1100), Xor(1 << 63)], [Xor(0b0110), Xor(7)]];
    linear(
        Additive,
        words,
        Xor(0b1010),
        [0b0100, 1 << 63, 0b0010, 2, 1 << 63 | 0b1100].map(Xor),
    );
    linear(
        Additive,
        [[u64::MAX, 5], [3, 1 << 63]],
        4,
        [3, 15, 12, 0, 4],
    );
    let small = [[999_982, 5], [3, 500_000]].map(|pair| pair.map(Fp999983::new));
    let expected = [3, 32, 12, 34, 4].map(Fp::new);
    linear(Additive, small, Fp::new(4), expected);
    linear(Shamir::new(2), small, Fp::new(4), expected);
    let large = [[(1 << 61) - 2, 5], [3, 1 << 60]].map(|pair| pair.map(Fp61::new));
    linear(
        Shamir::new(3),
        large,
        Fp::new(4),
        [3, 16, 12, 2, 4].map(Fp::new),
    );
}

fn check_field<const P: u64>(a: u64, b: u64) {
    let x = Fp::<P>::new(a);
    let y = Fp::<P>::new(b);
    let a = u128::from(a % P);
    let b = u128::from(b % P);
    let p = u128::from(P);
    let results = [x, x + y, x - y, -x, x * y, x * x.inverse()];
    let expected = [a, a + b, a + p - b, p - a, a * b, u128::from(a != 0)];
    assert_eq!(
        results.map(|r| u128::from(r.value())),
        expected.map(|e| e % p)
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn fields_match_wide_integers(a in word(), b in word()) {
        check_field::<3>(a, b);
        check_field::<999_983>(a, b);
        check_field::<{ (1 << 61) - 1 }>(a, b);
        check_field::<{ (1 << 63) - 25 }>(a, b);
    }
}

fn word() -> impl Strategy<Value = u64> {
    let edges = vec![
        0,
        1,
        999_982,
        999_983,
        (1 << 61) - 2,
        (1 << 63) - 26,
        u64::MAX,
    ];
    prop_oneof![any::<u64>(), prop::sample::select(edges)]
}

#[test]
fn any_three_of_five_open_a_shamir_secret_and_no_fewer() {
    for set in 0..32_usize {
        let quorum: Vec<_> = (0..5)
            .filter(|i| set >> i & 1 == 1)
            .map(|i| i + 1)
            .collect();
        let result = in_memory(7, async |ch| {
            let (dealer, holders, recipient) = roles(ch, 1, 5)?;
            let secret = ch.parallel(&dealer, |_| [Fp61::new(42)]);
            let shares = Shares::deal(ch, Shamir::new(3), &dealer, 1, &secret, &holders).await?;
            let quorum = ch.group(Inside, &quorum)?;
            shares.open_by(ch, &quorum, recipient).await
        });
        if quorum.len() >= 3 {
            assert_eq!(result.unwrap().located().unwrap()[0].value(), 42);
        } else {
            assert!(matches!(
                typed(result),
                Error::TooFewParties { needed: 3, .. }
            ));
        }
    }
}

#[test]
fn sharing_works_in_an_enclave() {
    let (result, record) = Simulation::new(8).run(async |ch| {
        let (inside, (clients, servers, analyst)) = enclave_roles(ch)?;
        ch.enclave_to(&inside, analyst, async |ch| {
            let secrets = ch.parallel(&clients, |at| [Fp61::new(at.id().index() as u64)]);
            let shares = Shares::deal(ch, Shamir::new(2), &clients, 1, &secrets, &servers).await?;
            shares.open(ch, &servers, analyst).await
        })
        .await
    });
    assert_eq!(
        result.unwrap().located().unwrap()[..],
        [2, 5, 7].map(Fp::new)
    );
    assert_left_out(&record, &[0, 4]);
}

/// Party 0 deals two zeros, and says that they are `len`.
async fn deal<R: Ring, S: Scheme<R>>(
    ch: &mut Choreo<Everyone>,
    scheme: S,
    holders: usize,
    len: usize,
) -> Result<Shares<Servers, R, S>> {
    let (dealer, holders, _) = roles(ch, 1, holders)?;
    let secrets = ch.parallel(&dealer, |_| [R::default(); 2]);
    Shares::deal(ch, scheme, &dealer, len, &secrets, &holders).await
}

#[test]
fn bad_parameters_are_typed_errors() {
    let shamir = |threshold, holders, len| {
        typed(in_memory(7, async |ch| {
            deal::<Fp<5>, _>(ch, Shamir::new(threshold), holders, len).await
        }))
    };
    for threshold in [0, 1, 4] {
        assert_eq!(
            shamir(threshold, 3, 2).to_string(),
            "the threshold must be from 2 to 3"
        );
    }
    assert!(matches!(shamir(2, 5, 2), Error::OutOfRange { max: 4, .. }));
    assert!(matches!(
        shamir(2, 1, 2),
        Error::TooFewParties { found: 1, .. }
    ));
    assert!(matches!(
        shamir(2, 3, 3),
        Error::WrongLength {
            expected: 3,
            found: 2,
            ..
        }
    ));
    for len in [MAX_LEN + 1, usize::MAX] {
        assert!(matches!(shamir(2, 3, len), Error::OutOfRange { .. }));
    }

    let checks = in_memory(5, async |ch| {
        let two = deal::<Fp61, _>(ch, Shamir::new(2), 3, 2).await?;
        let other = deal(ch, Shamir::new(3), 3, 2).await?;
        let one = two.sum();
        for result in [
            two.add(&one),
            two.sub(&one),
            two.add_public(&[]),
            two.mul_public(&[]),
        ] {
            assert!(matches!(
                result,
                Err(Error::WrongLength { expected: 2, .. })
            ));
        }
        assert!(matches!(two.pick([2]), Err(Error::OutOfRange { .. })));
        assert_eq!(two.add(&other).unwrap_err(), Error::DifferentSchemes);
        two.open_by(ch, ch.census(), ch.census()).await
    });
    assert_eq!(typed(checks), Error::NotAHolder);

    let short = in_memory(2, async |ch| {
        let facets = ch.parallel(ch.census(), |_| Secrets::<u64>::zeroed(1));
        Shares::from_facets(ch, Additive, ch.census(), 2, facets)
    });
    assert!(matches!(typed(short), Error::WrongLength { .. }));
}

#[test]
fn a_malformed_share_is_blamed_on_its_sender() {
    for sender in [0, 1] {
        for payload in [vec![], vec![0_u8; 5], vec![0; 9], vec![0xff; 6]] {
            let simulation = Simulation::new(4).intercept(move |message| {
                if message.from().index() == sender {
                    message.replace(&payload);
                }
            });
            let (result, _) = simulation.run(async |ch| {
                let (_, holders, recipient) = roles(ch, 1, 2)?;
                let shares = deal::<Fp999983, _>(ch, Additive, 2, 2).await?;
                shares.open(ch, &holders, recipient).await
            });
            assert_eq!(blamed(result), (sender, Fault::Misbehaved));
        }
    }
}
