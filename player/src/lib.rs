//! Carries out what `rdstream-control` decides over HTTP, in real time. Start from [`Player`].
//!
//! ```
//! use rdstream_control::policy::PolicyName;
//! use rdstream_player::{Player, Settings, Update, locate};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # rdstream_content::sample::write(folder.path())?;
//! # let address = &folder.path().display().to_string();
//! let mut settings = Settings::default();
//! settings.playback.duration = Some("500ms".parse()?);
//! let policy = PolicyName::default().build(&settings.playback);
//! let mut player = Player::new(locate(address)?, policy, settings);
//! while let Some(update) = player.next().await {
//!     if let Update::Record(entry) = update {
//!         println!("{:?}", entry.record);
//!     }
//! }
//! player.finish().await?;
//! # Ok(())
//! # }
//! ```
//!
//! # Features
//!
//! All are on by default. A program that only plays a URL needs none.
//!
//! | Feature | What it adds |
//! |---|---|
//! | `datagrams` | `Settings::datagrams`, to play over QUIC, and `Client::frame_tables` |
//! | `load` | The module `load`: thousands of players at once |
//! | `report` | The crate `rdstream-report`, as the module `report` |
//! | `sim` | The types of the crate `rdstream-sim` |
//! | `watch` | The module `watch`: a playback in a browser, with charts |

mod error;
#[cfg(feature = "datagrams")]
mod frame_tables;
mod http;
#[cfg(feature = "load")]
pub mod load;
mod play;
#[cfg(feature = "watch")]
pub mod watch;

pub use error::Error;
#[doc(hidden)]
pub use http::Answer;
pub use http::{Client, Cmcd, Fetched, Header, HttpOptions, Response, Trust, locate};
pub use play::{Delivery, Entry, Handling, Player, Settings, Update};
#[cfg(feature = "report")]
pub use rdstream_report as report;
/// The former name of [`SimPolicy`].
// A type alias would not let `use` import the variants.
#[cfg(feature = "sim")]
#[deprecated(note = "renamed to `SimPolicy`")]
pub use rdstream_sim::SimPolicy as Entrant;
#[cfg(feature = "sim")]
pub use rdstream_sim::{Batch, DatagramSimulation, Outcome, SimPolicy, Simulation};
