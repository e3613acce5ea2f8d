//! What a suite reports when an engine fails it.

/// The first check that an engine failed.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the engine fails the `{check}` check: {detail}")]
#[non_exhaustive]
pub struct Failure {
    /// The check's name, such as one in the [table](super). It is `arguments` for a number of
    /// parties that no engine could serve.
    pub check: &'static str,
    /// What went wrong.
    pub detail: String,
}
