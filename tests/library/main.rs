//! The libraries as a protocol's author uses them: engines, jobs, and the parts that they are made of.

mod correlated;
mod engines;
mod jobs;
mod primitives;
mod rings;
mod searching;
mod shared_ots;
mod thresholds;

struct Alice;
struct Bob;
struct Group;
