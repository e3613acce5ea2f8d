use std::{collections::HashSet, sync::LazyLock};

use chor_core::testing::{Record, Simulation};

use super::*;

struct Sender;
struct Receiver;

static KEY: LazyLock<RsaKey> = LazyLock::new(|| {
    let (key, _) = Simulation::new(1).randomness(1).run(async |ch| {
        let sender = ch.role(Sender, 0)?;
        ch.try_locally(sender, |at| RsaKey::generate(&mut at.rng()))
    });
    key.unwrap().located().unwrap()
});

fn seeded() -> Simulation {
    Simulation::new(2).randomness(2)
}

fn transfer(
    run: Simulation,
    offers: &[[u128; 2]],
    choices: &[bool],
) -> (Result<Vec<u128>>, Record) {
    let count = offers.len();
    let (result, record) = run.run(async |ch| {
        let sender = ch.role(Sender, 0)?;
        let receiver = ch.role(Receiver, 1)?;
        let mut ot = RsaOt::new(sender, receiver, ch.locally(sender, |_| KEY.clone()));
        let offers = ch.locally(sender, |_| offers.to_vec().into());
        let choices = ch.locally(receiver, |_| choices.to_vec().into());
        ot.chosen(ch, count, &offers, &choices).await
    });
    (
        result.map(|outcome| outcome.located().unwrap().to_vec()),
        record,
    )
}

fn numbers(record: &Record, message: usize) -> Vec<BoxedUint> {
    let payload = record.messages()[message].payload();
    payload.chunks(WIDTH).map(number).collect()
}

fn masked(record: &Record) -> Vec<u128> {
    let halves = record.messages()[2].payload().chunks(16);
    halves.map(bytemuck::pod_read_unaligned).collect()
}

#[test]
fn the_receiver_gets_what_it_chose_in_three_rounds() {
    let offers = [[1, 2], [3, u128::MAX], [0, 6]];
    let (received, record) = transfer(seeded(), &offers, &[false, true, true]);
    assert_eq!(received.unwrap(), [1, u128::MAX, 6]);
    assert_eq!(record.rounds(), 3);
    assert_eq!(transfer(seeded(), &[], &[]).0.unwrap(), []);
}

#[test]
fn the_answer_hides_the_choice_under_a_fresh_full_width_blind() {
    const COUNT: usize = 8;
    let roots = [false, true].map(|choice| {
        let (_, record) = transfer(seeded(), &[[0, 0]; COUNT], &[choice; COUNT]);
        let opening = numbers(&record, 0);
        let answer = numbers(&record, 1);
        let root = |i: usize| {
            let power = answer[i].sub_mod(&opening[1 + 2 * i + usize::from(choice)], KEY.0.n());
            rsa_decrypt_and_check(&*KEY.0, None::<&mut PartyRng>, &power).unwrap()
        };
        (0..COUNT).map(root).collect::<Vec<_>>()
    });
    // The same k explains either choice, so with a uniform k the sender cannot tell the choices
    // apart.
    assert_eq!(roots[0], roots[1]);
    let bytes: HashSet<_> = roots[0].iter().map(BoxedUint::to_be_bytes).collect();
    assert_eq!(bytes.len(), COUNT);
    for k in bytes {
        let ones: u32 = k.iter().map(|byte| byte.count_ones()).sum();
        assert!((900..1150).contains(&ones), "{ones} of 2048 bits are set");
    }
}

#[test]
fn the_receivers_secret_opens_only_the_chosen_message() {
    let offers = [0xaaaa, 0xbbbb];
    for choice in [0, 1] {
        let (_, record) = transfer(seeded(), &[offers], &[choice == 1]);
        let power = numbers(&record, 1)[0].sub_mod(&numbers(&record, 0)[1 + choice], KEY.0.n());
        let k = rsa_decrypt_and_check(&*KEY.0, None::<&mut PartyRng>, &power).unwrap();
        let (modulus, pair) = record.messages()[0].payload().split_at(WIDTH);
        let transcript = [modulus, pair, record.messages()[1].payload()];
        for (side, offer) in offers.into_iter().enumerate() {
            let opens = |tag| masked(&record)[side] ^ pad(transcript, 0, tag, &k) == offer;
            assert_eq!(opens(false) || opens(true), side == choice);
        }
    }
}

#[test]
fn no_pad_repeats_within_or_across_runs() {
    let run = || transfer(Simulation::new(2), &[[0, 0]; 3], &[false, false, true]).1;
    let pads: HashSet<u128> = [run(), run()].iter().flat_map(masked).collect();
    assert_eq!(pads.len(), 12);
    assert!(!pads.contains(&0));
}

#[test]
fn a_bad_message_is_blamed_on_its_sender() {
    type Damage = fn(&mut Vec<u8>);
    let cases: [(u64, Damage, &str); 8] = [
        (1, |m| m.truncate(WIDTH), "party0 sent 256 bytes"),
        (1, |m| m[0] = 0, "party0 sent no 2048-bit"),
        (1, |m| m[WIDTH - 1] = 0, "party0 sent no 2048-bit"),
        (
            1,
            |m| m[WIDTH..2 * WIDTH].fill(0xff),
            "party0 sent a number",
        ),
        (1, |m| m[2 * WIDTH..].fill(0xff), "party0 sent a number"),
        (2, |m| m.push(0), "party1 sent 257 bytes"),
        (2, |m| m.fill(0xff), "party1 sent a number"),
        (3, |m| m.clear(), "party0 sent 0 bytes"),
    ];
    for (round, damage, expected) in cases {
        let run = seeded().intercept(move |message| {
            if message.round() == round {
                let mut payload = message.payload().to_vec();
                damage(&mut payload);
                message.replace(&payload);
            }
        });
        let error = transfer(run, &[[1, 2]], &[false]).0.unwrap_err();
        assert_eq!(error.blame().unwrap().fault(), Fault::Misbehaved);
        assert!(error.to_string().starts_with(expected), "{error}");
    }
}

#[test]
fn wrong_counts_are_refused() {
    let error = transfer(seeded(), &[[1, 2]], &[]).0.unwrap_err();
    assert_eq!(error.to_string(), "choices: expected 1, found 0");
    let error = transfer(seeded(), &vec![[0, 0]; MAX_COUNT + 1], &[])
        .0
        .unwrap_err();
    assert!(error.to_string().ends_with("from 0 to 65536"), "{error}");
}
