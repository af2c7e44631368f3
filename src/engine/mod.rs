//! The event loop, and the stages of an experiment that it runs.

pub mod experiment;
pub mod lanes;
pub mod pulse;
