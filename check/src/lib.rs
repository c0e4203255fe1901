//! Says what is wrong with a DASH or HLS stream or an index, and watches a live one. Start from
//! [`Check`].
//!
//! ```
//! use rdstream_check::{Check, Options, Severity};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # rdstream_content::sample::write(folder.path())?;
//! # let address = &folder.path().display().to_string();
//! let check = Check::new(rdstream_player::locate(address)?, &Options::default());
//! check.run(|_| {}).await?;
//! assert_eq!(check.report().count(Severity::Error), 0);
//! # Ok(())
//! # }
//! ```

mod board;
mod check;
mod decode;
mod fetch;
mod finding;
mod inspect;
mod load;
mod master;
mod monitor;
mod on_demand;
mod options;
mod output;
mod playlist;
mod report;
mod rule;
mod rules;
mod sample;
#[cfg(test)]
mod scenarios;
mod stream;

pub use board::{Change, Event};
pub use check::Check;
pub use finding::Finding;
pub use options::{Error, Options};
pub use output::{html, junit, metrics};
pub use report::{Checked, Report, Viewer};
pub use rule::{Rule, Severity};
pub use rules::rules;
