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
mod approximate;
#[cfg(feature = "datagrams")]
mod baseline;
#[cfg(feature = "datagrams")]
mod buffer;
#[cfg(feature = "datagrams")]
mod feedback;
#[cfg(feature = "datagrams")]
mod graph;
#[cfg(feature = "datagrams")]
mod packet;
#[cfg(feature = "datagrams")]
mod planner;
#[cfg(feature = "datagrams")]
mod protection;
#[cfg(feature = "datagrams")]
mod receiver;
#[cfg(feature = "datagrams")]
mod score;
#[cfg(feature = "datagrams")]
mod sender;
#[cfg(feature = "datagrams")]
mod sensitivity;
#[cfg(feature = "datagrams")]
mod span;
#[cfg(feature = "datagrams")]
mod steady;
#[cfg(feature = "datagrams")]
mod tfrc;
#[cfg(feature = "datagrams")]
#[doc(hidden)]
pub mod wire;

pub use error::SettingError;
pub(crate) use hedge::Hedge;
pub use service::Code;
pub use settings::{Drive, Growth, Scheduler, SendRate, Settings};

/// The two ends of a playback, for its drivers. Not part of the stable interface.
///
/// A `Sender` takes each chunk's side file and the receiver's `Receipt`s, and says which `Packet`
/// to send. A `Receiver` takes the packets that arrive, and gives each frame at its deadline.
/// Neither touches a socket or a clock, so the simulator and the wire run the same code.
#[cfg(feature = "datagrams")]
#[doc(hidden)]
pub mod engine {
    pub use super::packet::{Block, Header, Packet, Receipt};
    pub use super::receiver::{Picture, Receiver};
    pub use super::score::Score;
    pub use super::sender::Sender;
    pub use super::span::Span;
}
