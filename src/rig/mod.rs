//! The rig.

pub(crate) mod settings;
pub(crate) mod tracker;
