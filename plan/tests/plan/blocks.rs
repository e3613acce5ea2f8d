//! Many groups are folded a block of rows at a time. Real blocks are too long for a quick test.

use chor_plan::internal::{
    Audience, Bounds, ClearIo, ClearMachine, Entry, Fold, Integers, OwnedRows, Packed, Parcel,
    Term, fold_by_sorting,
};
use chor_plan::{Error, Plan, Recipients};

const ROWS: usize = 100;
const GROUPS: usize = 5;

/// A group's number of 3 bits, a flag, and a signed value of 4 bits.
fn row(row: usize) -> (usize, bool, i64) {
    (
        row * row / 7 % 8,
        !row.is_multiple_of(3),
        (row * 5 % 16) as i64 - 8,
    )
}

#[derive(Default)]
struct Io {
    opened: Vec<Vec<i64>>,
}

impl ClearIo for Io {
    type Error = Error;

    fn convert(error: Error) -> Error {
        error
    }

    fn read(&mut self, entry: &Entry) -> Result<Packed, Error> {
        let mut packed = Packed::zeros(entry.width, entry.rows);
        for (place, (group, flag, value)) in (0..ROWS).map(row).enumerate() {
            packed.put(
                place,
                0,
                &[group as u64 | u64::from(flag) << 3 | (value as u64 & 15) << 4],
            );
        }
        Ok(packed)
    }

    fn write(&mut self, parcels: Vec<(&Parcel, Packed)>) -> Result<(), Error> {
        for (_, packed) in parcels {
            self.opened.push(
                (0..packed.rows())
                    .map(|row| packed.row(row)[0] as i64)
                    .collect(),
            );
        }
        Ok(())
    }
}

#[test]
fn totals_are_carried_from_block_to_block() {
    let values = |group| {
        (0..ROWS)
            .map(row)
            .filter(move |row| row.0 == group && row.1)
            .map(|row| row.2)
    };
    let sums = Vec::from_iter((0..GROUPS).map(|group| values(group).sum::<i64>()));
    let least = Vec::from_iter((0..GROUPS).map(|group| values(group).fold(7, i64::min)));
    for block in [1, 33, 50, 99, 100] {
        let plan = Plan::new();
        let rows = Integers::input(
            &plan,
            vec![OwnedRows {
                owner: 0,
                rows: ROWS,
            }],
            8,
        );
        let terms = [Fold::Sum, Fold::Min].map(|fold| Term {
            values: rows.field(4, Bounds::of_width(4, true)),
            flags: rows.bits(3, 1),
            fold,
        });
        for totals in fold_by_sorting(&rows.bits(0, 3), GROUPS, &terms, block) {
            let audience = Audience {
                rows: GROUPS,
                recipients: Recipients::Everyone,
            };
            Integers::pack(&[&totals], vec![64]).open(vec![audience]);
        }
        let mut io = Io::default();
        ClearMachine::default().run(&plan, &mut io).unwrap();
        assert_eq!(io.opened, [sums.clone(), least.clone()], "{block}");
    }
}
