//! `--owner` and `--reveal`: who supplies each input, and who learns each output.

use chor_circuits::{Circuit, Value};
use chor_core::{Cast, PartyId};
use chor_mpc::job::{Job, Owner, Reveal, Trust};
use chor_query::{TrustModel, find_party};

use crate::failure::Failure;

const SHARED: &str = "shared";

#[derive(clap::Args)]
pub(super) struct RoleArgs {
    /// Who supplies input I: a party's index or name, or `shared` [default: party I mod N]
    ///
    /// A shared input is the XOR of a value from every party, or every server. With --parties, the one value given
    /// is split into random shares.
    #[arg(long = "owner", value_name = "I=P", conflicts_with = "job")]
    owners: Vec<String>,

    /// Who learns output O: parties' indices or names, or `shared` [default: everyone]
    ///
    /// A shared output leaves each party an XOR share.
    #[arg(long = "reveal", value_name = "O=P[,P…]", conflicts_with = "job")]
    reveals: Vec<String>,
}

pub(super) struct Roles {
    /// Each input's owner, or `None` if it is shared.
    pub(super) owners: Vec<Option<PartyId>>,
    pub(super) reveals: Vec<Reveal>,
}

impl RoleArgs {
    /// The roles that the flags give. Inputs with a value in `publics` are left out.
    pub(super) fn resolve(
        &self,
        circuit: &Circuit,
        cast: &Cast,
        publics: &[Option<Value>],
    ) -> Result<Roles, Failure> {
        let inputs = (0..circuit.input_widths().len()).map(|i| circuit.input_name(i));
        let owners = by_port(&self.owners, ["--owner", "input"], inputs.collect())?;
        if let Some(input) =
            (0..owners.len()).find(|&input| owners[input].is_some() && publics[input].is_some())
        {
            return Err(Failure::Usage(format!(
                "input {input} is public, so it has no --owner"
            )));
        }
        let named = |who: &str, flag: &str| {
            find_party(cast, who, flag)
                .map_err(|error| Failure::Usage(format!("{error}, or `{SHARED}` alone")))
        };
        let owner = |(input, who): (usize, Option<&str>)| match who {
            None => Ok(Some(PartyId::new(input % cast.count()))),
            Some(SHARED) => Ok(None),
            Some(who) => named(who, &format!("--owner {input}")).map(Some),
        };
        let outputs = (0..circuit.output_widths().len()).map(|i| circuit.output_name(i));
        let reveals = by_port(&self.reveals, ["--reveal", "output"], outputs.collect())?;
        let reveal = |(output, who): (usize, Option<&str>)| match who {
            None => Ok(Reveal::Everyone),
            Some(SHARED) => Ok(Reveal::Shared),
            Some(list) => {
                let flag = format!("--reveal {output}");
                let parties = list.split(',').map(|who| named(who.trim(), &flag));
                parties.collect::<Result<_, _>>().map(Reveal::Parties)
            }
        };
        let owners = owners
            .into_iter()
            .enumerate()
            .filter(|(input, _)| publics[*input].is_none());
        let reveals = reveals.into_iter().enumerate();
        Ok(Roles {
            owners: owners.map(owner).collect::<Result<_, _>>()?,
            reveals: reveals.map(reveal).collect::<Result<_, _>>()?,
        })
    }
}

impl Roles {
    /// Whether `party` gets an output, or a share of one.
    pub(super) fn gets_output(&self, party: PartyId, model: &TrustModel) -> bool {
        let gets = |reveal: &Reveal| {
            reveal.includes(party) || *reveal == Reveal::Shared && model.is_server(party)
        };
        self.reveals.iter().any(gets)
    }

    pub(super) fn assign(&self, mut job: Job<Trust>) -> Result<Job<Trust>, chor_core::Error> {
        for (input, owner) in self.owners.iter().enumerate() {
            job = job.owner(input, owner.map_or(Owner::Shared, Owner::Party))?;
        }
        for (output, reveal) in self.reveals.iter().enumerate() {
            job = job.reveal(output, reveal.clone())?;
        }
        Ok(job)
    }
}

/// What `arguments` say about each input or output. A slip could put a secret in one of them, so
/// no error quotes them.
fn by_port<'a>(
    arguments: &'a [String],
    [flag, side]: [&str; 2],
    names: Vec<Option<&str>>,
) -> Result<Vec<Option<&'a str>>, Failure> {
    let mut given = vec![None; names.len()];
    let count = names.len();
    for argument in arguments {
        let Some((key, who)) = argument.split_once('=') else {
            let message = format!("{flag} takes an {side} and a party, as in {flag} 0=1");
            return Err(Failure::Usage(message));
        };
        let named = || names.iter().position(|name| *name == Some(key.trim()));
        let Some(index) = key
            .trim()
            .parse()
            .ok()
            .or_else(named)
            .filter(|&i| i < count)
        else {
            return Err(Failure::Usage(format!(
                "{flag} names an {side} that the circuit lacks: it has {count}, numbered from 0"
            )));
        };
        if given[index].replace(who.trim()).is_some() {
            return Err(Failure::Usage(format!("{flag} {index} is given twice")));
        }
    }
    Ok(given)
}
