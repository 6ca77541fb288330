//! What real HTTP clients do.

mod habits;
mod programs;
