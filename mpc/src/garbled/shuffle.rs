//! A shuffle for semi-honest garbling. The values leave the circuits as XOR shares, go through the
//! [shuffle from OT](crate::ot), and are entered again. A switch then costs one OT, in place of a garbled gate for each bit.

use chor_core::{Choreo, Result};

use crate::engine::{Engine, Input, Owner, Reveal};
use crate::ot::{self, Mesh, Method};
use crate::primitives::Bits;

/// Shuffles `sources`, which have these widths and batch sizes. The first shuffle starts the `mesh`. It is given back for the next.
pub(super) async fn shuffle<C, E: Engine<C>>(
    ch: &mut Choreo<C>,
    engine: &mut E,
    mesh: Option<Mesh<C>>,
    shapes: &[(usize, usize)],
    sources: &[&E::Shares],
) -> Result<(Mesh<C>, Vec<E::Shares>)> {
    Bits::check_pick(shapes.iter().copied(), &[0])?;
    let mut mesh = match mesh {
        Some(mesh) => mesh,
        None => Mesh::start(ch, Method::SoftSpoken, None).await?,
    };
    let mut shares = Vec::new();
    for &source in sources {
        let own = engine.reveal(ch, &[(source, &Reveal::Shared)]).await?;
        shares.push(own.map(|_, mut own| own.pop().flatten().expect("each party gets its share")));
    }
    let shuffled = ot::shuffle(ch, &mut mesh, shapes, &Vec::from_iter(&shares)).await?;
    let mut entered = Vec::new();
    for (own, &shape) in shuffled.iter().zip(shapes) {
        let input = Input::with(ch, Owner::Shared, shape, |at| Ok(Some(at.get(own).clone())))?;
        entered.extend(engine.input(ch, vec![input]).await?);
    }
    Ok((mesh, entered))
}
