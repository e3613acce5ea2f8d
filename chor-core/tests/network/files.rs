//! Key files and rosters.

use std::fs;

use chor_core::PartyId;
use chor_core::quic::{Party, Roster, SecretKey};
use tempfile::TempDir;

/// As the first release wrote them. The keys are those of RFC 8032, section 7.1.
const KEY_V1: &str = include_str!("v1/secret-key.txt");
const ROSTER_V1: &str = include_str!("v1/parties.toml");

#[test]
fn files_of_version_1_open() {
    let key = KEY_V1.parse::<SecretKey>();
    let roster = ROSTER_V1.parse::<Roster>();
    let key = key.unwrap();
    let roster = roster.unwrap();
    assert_eq!(roster.find(key.public_key()), Some(PartyId::new(0)));
    assert_eq!(roster.cast().find("client"), Some(PartyId::new(2)));
    let addresses = [0, 1, 2].map(|index| roster.address(PartyId::new(index)));
    let listed = ["alice.example.org:7000", "[2001:db8::1]:7001"].map(Some);
    assert_eq!(addresses, [listed[0], listed[1], None]);
    assert_eq!(roster.to_string(), ROSTER_V1);
}

#[test]
fn a_key_file_is_private_and_never_overwritten() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("a");
    let key = KEY_V1.parse::<SecretKey>().unwrap();
    key.save(&path).unwrap();
    let refusal = SecretKey::generate().unwrap().save(&path).unwrap_err();
    assert!(refusal.to_string().contains("exists already"), "{refusal}");
    assert_eq!(fs::read_to_string(&path).unwrap(), KEY_V1);
    assert_eq!(
        SecretKey::load(&path).unwrap().public_key(),
        key.public_key()
    );
    assert!(!format!("{key:?}").contains("9d61"));
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);
        fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
        let refusal = SecretKey::load(&path).unwrap_err();
        assert!(refusal.to_string().contains("chmod 600"), "{refusal}");
    }
}

#[test]
fn a_bad_key_is_refused_without_being_quoted() {
    for (text, cause) in [
        (KEY_V1.replace("7f60", "7f6"), "damaged"),
        (KEY_V1.replace("7f60", "7f6g"), "damaged"),
        (KEY_V1.replace("-v1", "-v2"), "later release"),
        (KEY_V1.repeat(2), "one key"),
        (
            KEY_V1.replace("chor-secret-key-v1", "ed25519"),
            "public key",
        ),
        (String::new(), "not a key file"),
    ] {
        let error = text.parse::<SecretKey>().unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains("9d61"), "{error}");
    }
}

#[test]
fn a_bad_roster_names_its_line_and_cause() {
    let secret = KEY_V1.lines().nth(1).unwrap();
    let key_on = |line: usize| ROSTER_V1.lines().nth(line - 1).unwrap();
    let bob = "[2001:db8::1]:7001";
    for (old, new, line, cause) in [
        (
            "version = 1",
            "version = 2\ncolour = 1",
            1,
            "version 1 only",
        ),
        ("version = 1", "", 1, "starts with `version = 1`"),
        ("\"bob\"", "\"alice\"", 9, "two parties are named"),
        ("\"bob\"", "\"shared\"", 9, "other meanings"),
        ("\"bob\"", "\"7\"", 9, "other meanings"),
        ("\"bob\"", "\"a\\u001b[2J\"", 9, "control character"),
        ("\"bob\"", "bob", 9, "quoted"),
        ("\"bob\"", "“bob”", 9, "typographic quotes"),
        ("version = 1", "version\u{a0}= 1", 1, "no-break space"),
        ("version = 1", "```toml\nversion = 1", 1, "code fence"),
        (
            "address = \"[",
            "adress = \"[",
            10,
            "unknown field `adress`",
        ),
        (bob, "2001:db8::1:7001", 10, "is no address"),
        (bob, "bob.example.org", 10, "is no address"),
        (bob, "010.0.0.1:7001", 10, "is no address"),
        (bob, "localhost:65536", 10, "is no address"),
        (bob, "0.0.0.0:7001", 10, "wildcard"),
        (bob, "alice.example.org:7000", 10, "two parties"),
        ("660c", "660", 11, "64 hex digits"),
        (key_on(11), key_on(6), 11, "alice has this key too"),
        (key_on(11), &format!("key = \"{secret}\""), 11, "secret key"),
        (key_on(11), "", 8, "missing field `key`"),
    ] {
        let error = ROSTER_V1.replace(old, new).parse::<Roster>().unwrap_err();
        let error = error.to_string();
        assert!(error.starts_with(&format!("line {line}: ")), "{error}");
        assert!(error.contains(cause) && !error.contains("9d61"), "{error}");
    }
}

#[test]
fn a_roster_saved_on_windows_is_the_same_roster() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("parties.toml");
    let text = format!("\u{feff}{}", ROSTER_V1.replace('\n', "\r\n"));
    let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [utf16, text.into_bytes()] {
        fs::write(&path, bytes).unwrap();
        assert_eq!(Roster::load(&path).unwrap().to_string(), ROSTER_V1);
    }
    fs::write(&path, vec![b' '; (4 << 20) + 1]).unwrap();
    let error = Roster::load(&path).unwrap_err().to_string();
    assert!(
        error.contains("parties.toml: it is over the limit"),
        "{error}"
    );
}

#[test]
fn names_stay_text_in_a_written_roster() {
    let key = SecretKey::generate().unwrap().public_key();
    let roster = Roster::new()
        .party("Zoë's \"lab\" \\ #1", key, None)
        .unwrap();
    assert_eq!(roster.to_string().parse::<Roster>().unwrap(), roster);
}

#[test]
fn a_party_needs_a_listed_key() {
    let party = Party::new(ROSTER_V1.parse().unwrap(), SecretKey::generate().unwrap());
    let error = party.err().unwrap().to_string();
    assert!(error.contains("does not list the key ed25519:"), "{error}");
}

#[test]
fn keys_and_rosters_open_with_old_line_ends_and_as_unmarked_utf16() {
    let folder = TempDir::new().unwrap();
    let roster = folder.path().join("roster");
    let key = folder.path().join("key");
    let expected = KEY_V1.parse::<SecretKey>().unwrap();
    expected.save(&key).unwrap();
    let ways: [fn(&str) -> Vec<u8>; 2] = [
        |text| text.replace('\n', "\r").into(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for save in ways {
        fs::write(&roster, save(ROSTER_V1)).unwrap();
        fs::write(&key, save(KEY_V1)).unwrap();
        assert_eq!(Roster::load(&roster).unwrap().to_string(), ROSTER_V1);
        assert_eq!(
            SecretKey::load(&key).unwrap().public_key(),
            expected.public_key()
        );
    }
}
