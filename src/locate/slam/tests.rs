//! SLAM against simulated truth.
