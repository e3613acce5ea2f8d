//! Values against `u128` arithmetic, and files of them.

use chor_circuits::{Value, ValueError, ValueReader};
use proptest::prelude::*;

use crate::support::seeded;

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn every_form_agrees_with_u128(raw: u128, other: u128, width in 1..=128usize) {
        let number = raw >> (128 - width);
        let value = Value::from_u128(number, width);
        prop_assert_eq!(value.to_u128(), Some(number));
        prop_assert_eq!(value.to_u64(), u64::try_from(number).ok());
        prop_assert_eq!(value.to_hex(), format!("0x{number:00$x}", width.div_ceil(4)));
        prop_assert_eq!(value.to_be_bytes(), &number.to_be_bytes()[16 - width.div_ceil(8)..]);
        prop_assert_eq!(value.reversed().to_u128(), Some(number.reverse_bits() >> (128 - width)));
        prop_assert_eq!(&value ^ &Value::from_u128(other, 128), Value::from_u128(number ^ other, 128));
        prop_assert_eq!(&Value::from_be_bytes(&number.to_be_bytes(), width).unwrap(), &value);
        let json = serde_json::to_string(&value).unwrap();
        prop_assert_eq!(&serde_json::from_str::<Value>(&json).unwrap(), &value);
        for text in [format!("{number}"), format!(" 0X{number:040X}\t")] {
            prop_assert_eq!(&Value::parse(&text, width).unwrap(), &value);
            let needed = 128 - number.leading_zeros() as usize;
            prop_assert!(Value::parse(&text, needed).is_ok());
            prop_assert!(needed == 0 || Value::parse(&text, needed - 1).is_err());
        }
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn signed_text_agrees_with_i128(raw: i128, width in 1..=128usize) {
        let number = raw >> (128 - width);
        let value = Value::parse_signed(&number.to_string(), width).unwrap();
        prop_assert_eq!(&value, &Value::from_u128(number as u128, width));
        prop_assert_eq!(value.to_signed_decimal(), number.to_string());
        prop_assert_eq!(value.to_decimal(), value.to_u128().unwrap().to_string());
        let needed = 129 - number.leading_ones() as usize;
        prop_assert!(number >= 0 || Value::parse_signed(&number.to_string(), needed).is_ok());
        prop_assert!(number >= 0 || Value::parse_signed(&number.to_string(), needed - 1).is_err());
    }
}

#[test]
fn a_reader_takes_negative_numbers_only_when_asked() {
    let reader = || ValueReader::new("-2\n".as_bytes(), "values", 8);
    assert!(reader().next().unwrap().is_err());
    assert_eq!(
        reader().signed().next().unwrap().unwrap().to_u64(),
        Some(254)
    );
}

#[test]
fn decimal_may_be_wider_than_any_machine_integer() {
    let two_to_200 = "1606938044258990275541962092341162602522202993782792835301376";
    assert_eq!(
        Value::parse(two_to_200, 201).unwrap().words(),
        [0, 0, 0, 1 << 8]
    );
    assert_eq!(
        Value::parse(two_to_200, 300).unwrap().to_decimal(),
        two_to_200
    );
    assert!(Value::parse(two_to_200, 200).is_err());
    assert!(Value::parse(two_to_200, 192).is_err());
}

#[test]
fn excess_bits_are_masked() {
    assert_eq!(
        Value::from_words(&[u64::MAX; 3], 68).words(),
        [u64::MAX, 15]
    );
    assert_eq!(Value::from_u64(7, 130).words(), [7, 0, 0]);
}

#[test]
fn malformed_text_is_refused_by_cause() {
    for (text, error) in [
        ("", ValueError::Empty),
        ("0x", ValueError::Empty),
        ("-1", ValueError::Negative),
        ("1.5", ValueError::NotANumber),
        ("1,000", ValueError::NotANumber),
        ("1 2", ValueError::NotANumber),
        ("_", ValueError::NotANumber),
        ("c0ffee", ValueError::MissingPrefix),
        ("0xfg", ValueError::NotHexadecimal),
        (&"1".repeat(100_001), ValueError::DecimalTooLong),
    ] {
        assert_eq!(Value::parse(text, 64).unwrap_err(), error);
    }
    assert_eq!(Value::parse("1_000", 64).unwrap().to_u64(), Some(1000));
}

#[test]
fn debug_shows_only_the_width() {
    assert_eq!(
        format!("{:?}", Value::from_u64(12345, 16)),
        "Value { width: 16, .. }"
    );
}

#[test]
fn deserialising_validates() {
    let decode = serde_json::from_str::<Value>;
    assert_eq!(
        decode(r#"{"width":9,"bytes":[1,2]}"#).unwrap().to_u64(),
        Some(258)
    );
    assert!(decode(r#"{"width":9,"bytes":[2,2]}"#).is_err());
    assert!(decode(r#"{"width":999999999999999,"bytes":[1]}"#).is_err());
}

#[test]
fn lines_and_characters_may_straddle_the_readers_buffer() {
    for padding in 0..24 {
        let mut text = " ".repeat(padding);
        text.extend((1000..4000).map(|n| format!("{n} # 🔑é\r\n")));
        text.push_str("oops");
        let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [text.as_bytes(), &utf16] {
            let mut values = ValueReader::new(bytes, "values", 16);
            for n in 1000..4000 {
                assert_eq!(values.next().unwrap().unwrap().to_u64(), Some(n));
            }
            assert_eq!(values.next().unwrap().unwrap_err().line(), Some(3001));
            assert!(values.next().is_none());
        }
    }
}

#[test]
fn one_column_of_csv_is_read_and_two_are_refused() {
    let mut values = ValueReader::new("\"1\"\n0x2,,\n\"3\";\n4,5\n".as_bytes(), "values", 16);
    for n in 1..=3 {
        assert_eq!(values.next().unwrap().unwrap().to_u64(), Some(n));
    }
    assert_eq!(values.next().unwrap().unwrap_err().line(), Some(4));
}
