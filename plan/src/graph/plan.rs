//! The growing graph that columns add their steps to.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use super::capacity::Capacity;
use super::node::{Effect, Field, Node, NodeId};
use crate::error::{Error, MAX_NODES, MAX_ROWS};

/// The steps of a computation on secret columns, and who learns which results. All of it is public.
///
/// Operations on [columns](crate::Column) add to their plan, and compute nothing. They do not fail:
/// the plan keeps the first mistake, which [`check`](Self::check) and every run then report. A clone
/// is the same plan.
#[derive(Clone, Default)]
pub struct Plan(Arc<Mutex<Graph>>);

#[derive(Default)]
pub(crate) struct Graph {
    pub(crate) nodes: Vec<Arc<Node>>,
    pub(crate) effects: Vec<Arc<Effect>>,
    /// The handles that a program may still hold.
    handles: Vec<Weak<Handle>>,
    mistake: Option<Error>,
    /// A running hash of what the bits of inputs and outputs stand for, which the nodes do not say.
    pub(crate) meanings: blake3::Hasher,
    /// What the plan will run on. Each operation chooses its method by this when it is added.
    capacity: Capacity,
}

/// While a node has a handle, later steps may read it, so a run keeps its result.
pub(crate) struct Handle {
    pub(crate) node: NodeId,
    pub(crate) width: usize,
    /// The parts of the node that are in a ring too. They are held as long as it is, so none is lifted twice.
    lifted: Mutex<Vec<Lifted>>,
}

/// Some `rows` of a `field`, and the node that has them in a ring.
pub(crate) struct Lifted {
    pub(crate) field: Field,
    pub(crate) rows: Range<usize>,
    pub(crate) handle: Arc<Handle>,
}

impl Plan {
    /// A plan with no steps.
    pub fn new() -> Self {
        Self::default()
    }

    /// Has the operations from here on choose their methods for this `capacity`.
    #[doc(hidden)]
    pub fn set_capacity(&self, capacity: Capacity) {
        self.graph().capacity = capacity;
    }

    #[doc(hidden)]
    pub fn capacity(&self) -> Capacity {
        self.graph().capacity
    }

    /// Reports the first mistake that was made in building the plan.
    pub fn check(&self) -> Result<(), Error> {
        self.graph().mistake.clone().map_or(Ok(()), Err)
    }

    pub(crate) fn fail(&self, mistake: Error) {
        self.graph().mistake.get_or_insert(mistake);
    }

    /// Notes a mistake unless the `rule` about an operation's arguments `holds`.
    pub(crate) fn demand(&self, holds: bool, rule: &'static str) {
        if !holds {
            self.fail(Error::BadArgument { rule });
        }
    }

    #[doc(hidden)]
    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// Adds `node`, unless it has no rows or the plan has a mistake.
    pub(crate) fn add(&self, node: Node) -> Option<Arc<Handle>> {
        if node.rows > MAX_ROWS {
            self.fail(Error::TooManyRows);
        }
        if self.graph().nodes.len() == MAX_NODES {
            self.fail(Error::TooManySteps);
        }
        let mut graph = self.graph();
        if node.rows == 0 || graph.mistake.is_some() {
            return None;
        }
        let handle = Arc::new(Handle {
            node: graph.nodes.len(),
            width: node.width,
            lifted: Mutex::default(),
        });
        graph.nodes.push(Arc::new(node));
        graph.handles.push(Arc::downgrade(&handle));
        Some(handle)
    }

    /// Notes the `meaning` of an input's or an output's bits, so that parties compare that too.
    pub(crate) fn declare(&self, meaning: fmt::Arguments<'_>) {
        self.graph().meanings.update(meaning.to_string().as_bytes());
    }

    /// Adds `effect`, and returns its number.
    pub(crate) fn add_effect(&self, effect: Effect) -> usize {
        let mut graph = self.graph();
        graph.effects.push(Arc::new(effect));
        graph.effects.len() - 1
    }

    /// No step can panic while it has the graph half changed, so a poisoned lock is harmless.
    pub(crate) fn graph(&self) -> MutexGuard<'_, Graph> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Handle {
    pub(crate) fn lifted(&self) -> MutexGuard<'_, Vec<Lifted>> {
        self.lifted.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Graph {
    /// The nodes that still have a handle.
    pub(crate) fn held(&mut self) -> Vec<NodeId> {
        self.handles.retain(|handle| handle.strong_count() > 0);
        let handles = self.handles.iter().filter_map(Weak::upgrade);
        handles.map(|handle| handle.node).collect()
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Plan({} steps)", self.graph().nodes.len())
    }
}
