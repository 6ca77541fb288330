//! The record of a directory.
