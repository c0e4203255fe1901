//! Carries out requests, to servers and to local files. What to ask for, and when to abandon it,
//! is decided elsewhere.
//!
//! A request goes down through `client` (byte ranges, and checks of the body), `session`
//! (redirects, credentials, cookies and the shaped link) and `transport` (reqwest).

mod address;
mod answer;
mod body;
mod client;
mod cmcd;
mod content;
mod cookies;
mod credentials;
mod fetch;
mod options;
mod range;
mod response;
mod retry;
mod session;
mod slices;
mod tls;
mod transport;

pub use address::locate;
pub(crate) use address::loggable;
pub use answer::Answer;
pub use client::Client;
pub use cmcd::Cmcd;
pub(crate) use cmcd::{CmcdSession, describe_pace};
pub use fetch::Fetched;
pub(crate) use fetch::{BodyMode, Fetch, FetchEvent};
pub use options::{Header, HttpOptions};
pub use response::Response;
pub(crate) use response::unix_now;
pub use tls::Trust;
pub(crate) use transport::Profile;
