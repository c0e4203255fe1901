//! The public API of the first release. The check is that this compiles: the listing names every
//! path, calls every function with its types, takes every struct and enum apart, and requires every
//! trait that was implemented.
#![allow(
    warnings,
    clippy::all,
    reason = "the listing is generated, and never run"
)]

include!("listing.rs");
