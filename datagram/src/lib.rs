//! The datagram transport over QUIC, both ends. It carries out what [`rdstream_control::radio`]
//! decides: each packet of a layered title is sent, repeated or dropped by what it is worth.
//!
//! Programs use it through `rdstream_player::Settings::datagrams` and
//! `rdstream_origin::DatagramServer`. This crate's own interface is for those two, and any release
//! may change it.

pub mod client;
mod error;
#[cfg(feature = "server")]
pub mod server;

pub use error::Error;
