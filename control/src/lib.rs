//! Every decision of a playback, with no I/O, clock, thread or unseeded randomness.

mod error;
mod estimate;
mod name;
mod objective;
mod options;
mod pace;
pub mod pensieve;
mod playback;
pub mod policy;
mod qoe;
pub mod radio;
mod record;
mod request;
mod retry;
mod summary;

pub use error::Error;
pub use estimate::Estimator;
pub use name::NameError;
pub use objective::Objective;
pub use options::{Options, Playout, Rules};
pub use pace::Pace;
pub use playback::{Action, Event, Piece, Playback, Status};
pub use record::{Datagrams, Decision, Fault, Record, Shown, Transfer};
pub use request::{Abandonment, Failure, FileId, Purpose, Request, RequestId};
pub use summary::{Played, Quality, Scores, Summary, Tally};
