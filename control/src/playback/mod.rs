//! The state machine of one playback.
//!
//! [`Playback`] decides nothing itself. It routes between components that own their state:
//!
//! | Component | Owns |
//! |---|---|
//! | `timeline` | which chunks exist, and what has been learned of their real sizes |
//! | `transfers` | requests, hosts, time-outs, pacing and the estimate of throughput |
//! | `playhead` | the buffer and the media clock, and what reaches the output |
//! | `live_edge` | where to join a live stream, and how to keep its latency |
//! | `scheduler` | what to ask for next, and what to abandon |
//! | `recovery` | what follows a failure |
//!
//! The last three decide from a read-only `Situation`. A chunk moves one way: the timeline lists
//! it, the scheduler chooses it, the transfers fetch it, the driver checks it, and the playhead
//! shows it.

mod alarm;
mod fallback;
mod files;
#[cfg(test)]
mod fixtures;
mod live_edge;
mod machine;
mod messages;
mod outbox;
mod playhead;
mod recovery;
mod scheduler;
mod situation;
mod timeline;
mod tracks;
mod transfers;

pub use machine::Playback;
pub use messages::{Action, Event, Piece, Status};
