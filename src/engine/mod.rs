//! The event loop, and the steps of an experiment that it runs.

pub mod experiment;
pub mod lanes;
pub mod pulse;
