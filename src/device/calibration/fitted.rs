//! What a calibration fit returns.

/// The movement does not determine the calibration. The text says what to do.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct NotEnough(pub String);

/// A result, and how good it is in words.
pub(crate) type Fitted<T> = Result<(T, String), NotEnough>;
