//! The rdstream origin: a folder of packed titles over HTTP. [`Origin`] is a tower service that
//! any axum application can mount, and [`Server`] runs it alone, behind a shaped link if you like.
//!
//! ```
//! use rdstream_link::Link;
//! use rdstream_origin::{Options, Origin, Server};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let (folder, ctrl_c) = (tempfile::tempdir()?, async {});
//! let origin = Origin::new(&folder, Options::default())?;
//!
//! // As a part of your own application,
//! let app: axum::Router = axum::Router::new().nest_service("/video", origin.clone());
//!
//! // or on its own.
//! let server = Server::bind("127.0.0.1:0".parse()?, origin, Link::default()).await?;
//! println!("{}index.json", server.url());
//! server.run(ctrl_c).await;
//! # Ok(())
//! # }
//! ```

mod cmcd;
mod conditions;
mod connections;
mod datagram;
mod entity;
mod error;
mod folder;
mod front;
mod live;
mod media_type;
mod memory;
mod metrics;
mod options;
mod pacing;
mod range;
mod response;
mod server;
mod service;
mod shaping;
mod socket;
mod stamp;
mod throttle;
mod title;

pub use datagram::DatagramServer;
pub use error::Error;
pub use options::Options;
pub use rdstream_datagram::server::DatagramOptions;
pub use server::Server;
pub use service::Origin;
