//! The tests in `reqwest/`, run again with the name `reqwest` bound to version 0.12.

extern crate reqwest_0_12 as reqwest;

#[path = "reqwest/main.rs"]
mod same_tests;
