//! The graph against numerical derivatives and known truth.
