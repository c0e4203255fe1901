//! Streaming over datagrams, with each packet sent, repeated or dropped by what it is worth:
//! Chou and Miao, *Rate-Distortion Optimized Streaming of Packetized Media*.
//!
//! [`Settings`] say how. `rdstream-sim` plays by them in simulated time, and `rdstream-datagram`
//! over QUIC. The sender and the receiver need the feature `datagrams`. The model of one packet's
//! cost does not, because it also decides when HTTP asks a second host.
#![cfg_attr(
    not(feature = "datagrams"),
    allow(dead_code, reason = "HTTP uses only a part of the model")
)]

mod channel;
mod error;
mod error_cost;
mod estimator;
mod functions;
mod hedge;
mod service;
mod settings;

#[cfg(feature = "datagrams")]
#[doc(hidden)]
pub mod engine;

#[cfg(feature = "datagrams")]
#[doc(hidden)]
pub use engine::wire;
pub use error::SettingError;
pub(crate) use hedge::Hedge;
pub use service::Code;
pub use settings::{Drive, Growth, Scheduler, SendRate, Settings};
