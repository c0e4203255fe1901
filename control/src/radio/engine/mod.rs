//! The two ends of a playback, for its drivers. Not part of the stable interface.
//!
//! A `Sender` takes each chunk's side file and the receiver's `Receipt`s, and says which `Packet`
//! to send. A `Receiver` takes the packets that arrive, and gives each frame at its deadline.
//! Neither touches a socket or a clock, so the simulator and the wire run the same code.

mod approximate;
mod baseline;
mod buffer;
mod feedback;
mod graph;
mod packet;
mod planner;
mod protection;
mod receiver;
mod score;
mod sender;
mod sensitivity;
mod span;
mod steady;
mod tfrc;
pub mod wire;

pub use packet::{Block, Header, Packet, Receipt};
pub use receiver::{Picture, Receiver};
pub use score::Score;
pub use sender::Sender;
pub use span::Span;
