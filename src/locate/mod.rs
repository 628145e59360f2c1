//! Strides to a pose: the magnetic field, its maps, the matcher, SLAM, and fusion.

pub(crate) mod field;
pub(crate) mod floors;
pub(crate) mod fusion;
pub(crate) mod map;
pub(crate) mod matcher;
pub(crate) mod slam;
