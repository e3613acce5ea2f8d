//! `keygen`, `init`, help, and what is refused before a real run connects.

use chor_core::PartyId;
use chor_core::quic::{Roster, SecretKey};

use crate::folder::Folder;
use crate::site::Site;

#[test]
fn keygen_prints_the_public_key_and_never_overwrites() {
    let folder = Folder::new();
    let made = folder.run("keygen --output a.key");
    folder
        .run("keygen --output a.key")
        .refused("a.key: it exists already");
    let key = SecretKey::load(folder.path("a.key")).unwrap();
    assert_eq!(made.success(), format!("{}\n", key.public_key()));
    folder
        .run("keygen --output none/a.key")
        .refused("cannot write it");
}

#[test]
fn init_writes_a_whole_set_or_nothing() {
    let folder = Folder::new();
    folder
        .run("init --parties 3 --dir a/b --base-port 9100")
        .success();
    let roster = Roster::load(folder.path("a/b/parties.toml")).unwrap();
    let key = SecretKey::load(folder.path("a/b/party2.key")).unwrap();
    let last = PartyId::new(2);
    assert_eq!(roster.find(key.public_key()), Some(last));
    assert_eq!(roster.cast().name(last), "party2");
    assert_eq!(roster.address(last), Some("127.0.0.1:9102"));

    folder.write("party1.key", "precious");
    folder
        .run("init --parties 3")
        .refused("party1.key: it exists already");
    folder
        .run("init --parties 3 --base-port 65534")
        .refused("run to 65536");
    assert_eq!(folder.read("party1.key"), "precious");
    assert!(!folder.path("party0.key").exists());
}

#[test]
fn the_command_describes_itself() {
    let folder = Folder::new();
    let version = concat!("gmw-run ", env!("CARGO_PKG_VERSION"), "\n");
    assert_eq!(folder.run("--version").success(), version);
    assert!(
        folder
            .run("--help")
            .success()
            .contains("aes.bristol --parties 5")
    );
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let script = folder.run(&format!("completions {shell}"));
        assert!(script.success().contains("peer-timeout"));
    }
}

#[test]
fn a_party_that_cannot_take_part_says_so_before_it_connects() {
    let site = Site::new(3);
    let folder = &site.folder;
    let roster = site.folder.read("parties.toml");
    let listed = format!("address = \"{}\"\n", site.address(2));
    folder.write("hidden.toml", site.roster_hiding(1).replace(&listed, ""));
    folder.write("typo.toml", roster.replacen("address", "adress", 1));
    folder.write(
        "alone.toml",
        Vec::from_iter(roster.lines().take(6)).join("\n"),
    );
    folder.run("keygen --output party9.key").success();
    let _taken = std::net::UdpSocket::bind(site.address(2)).unwrap();
    for (roster, party, flags, cause) in [
        (
            "hidden.toml",
            0,
            "--input 0=1",
            "party1 and party2 both lack an address",
        ),
        (
            "typo.toml",
            0,
            "--input 0=1",
            "typo.toml:5: unknown field `adress`",
        ),
        ("alone.toml", 0, "--input 0=1", "at least two parties"),
        ("none.toml", 0, "--input 0=1", "none.toml: cannot read it"),
        ("parties.toml", 9, "", "which is that of party9.key"),
        ("parties.toml", 0, "", "input 0 is missing"),
        ("parties.toml", 2, "--owner 1=shared", "input 1 is missing"),
        (
            "parties.toml",
            0,
            "--input 0=1 --input 1=1",
            "input 1 comes from party1",
        ),
        ("parties.toml", 2, "", "cannot listen on 127.0.0.1:"),
    ] {
        let party = site.start_with(roster, party, &format!("--circuit mix.txt {flags}"));
        party.finish().refused(cause);
    }
}
