//! Tests of the real binary, from outside. They are one program so that they link once.

mod harness;

mod access;
mod atompub;
mod blink;
mod changes;
mod clients;
mod contacts;
mod directories;
mod durability;
mod fairness;
mod interop;
mod layers;
mod manual;
mod ops;
mod pages;
mod phonebooks;
mod postgres;
mod properties;
mod rls;
mod serve;
mod sip;
mod transfer;
mod undo;
mod watches;
mod websub;
mod xcap;
