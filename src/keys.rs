//! `gmw-run keygen` and `gmw-run init`: keys, and a roster to try them with.

use std::fs;
use std::path::PathBuf;

use chor_core::quic::{Roster, SecretKey};

use crate::failure::{Failure, note, print};
use crate::parties::parties_parser;

#[derive(clap::Args)]
pub(crate) struct KeygenArgs {
    /// The new key file, which only its owner can read
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,
}

#[derive(clap::Args)]
pub(crate) struct InitArgs {
    /// How many parties
    #[arg(long, value_name = "N", value_parser = parties_parser())]
    parties: usize,

    /// The folder for parties.toml, party0.key, party1.key…
    #[arg(long, value_name = "D", default_value = ".")]
    dir: PathBuf,

    /// The UDP port of party0; the others follow it
    #[arg(long, value_name = "P", default_value_t = 7000)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    base_port: u16,
}

pub(crate) fn keygen(args: &KeygenArgs) -> Result<(), Failure> {
    let key = SecretKey::generate()?;
    key.save(&args.output)?;
    let path = args.output.display();
    note(format_args!(
        "wrote the secret key to {path}; list this public key in the roster:"
    ));
    print(key.public_key())
}

pub(crate) fn init(args: &InitArgs) -> Result<(), Failure> {
    let first = usize::from(args.base_port);
    let dir = args.dir.display();
    let last = first + args.parties - 1;
    if last > usize::from(u16::MAX) {
        let message = format!("the ports would run to {last}; choose a lower --base-port");
        return Err(Failure::Usage(message));
    }
    let mut roster = Roster::new();
    let mut keys = Vec::new();
    for index in 0..args.parties {
        let name = format!("party{index}");
        let key = SecretKey::generate()?;
        let address = format!("127.0.0.1:{}", first + index);
        roster = roster.party(&name, key.public_key(), Some(&address))?;
        keys.push((args.dir.join(name + ".key"), key));
    }

    // Looking first keeps a refusal from leaving half a set behind.
    let config = args.dir.join("parties.toml");
    let mut paths = keys.iter().map(|(path, _)| path).chain([&config]);
    if let Some(path) = paths.find(|path| path.symlink_metadata().is_ok()) {
        let message = format!(
            "{}: it exists already, so nothing is written",
            path.display()
        );
        return Err(Failure::Usage(message));
    }
    fs::create_dir_all(&args.dir).map_err(|error| Failure::Usage(format!("{dir}: {error}")))?;
    keys.iter().try_for_each(|(path, key)| key.save(path))?;
    roster.save(&config)?;
    let config = config.display();
    let count = args.parties;
    note(format_args!(
        "wrote {config} and {count} keys, for UDP ports {first} to {last} of 127.0.0.1"
    ));
    Ok(())
}
