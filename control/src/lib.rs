//! Every decision of a playback, with no I/O, clock, thread or unseeded randomness.

mod error;
mod estimate;
mod hosts;
mod meter;
mod name;
mod objective;
mod options;
mod pace;
mod playback;
pub mod policy;
pub mod radio;
mod record;
mod retry;
mod summary;

pub use error::Error;
pub use estimate::Estimator;
pub use name::NameError;
pub use objective::Objective;
pub use options::{Options, Playout, Rules};
pub use pace::Pace;
pub use playback::{
    Action, Event, Failure, FileId, Piece, Playback, Purpose, Request, RequestId, Status,
};
pub use record::{Decision, Fault, Record, Shown, Transfer};
pub use summary::{Datagrams, Played, Quality, Scores, Summary, Tally};
