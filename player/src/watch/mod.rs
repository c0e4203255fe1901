//! The watch page: a playback's picture and sound in a browser, with live charts of its decisions.
//!
//! The [`Player`](crate::Player) still fetches and decides everything, and keeps the clock. A
//! [`Screen`] joins what it delivers into fragmented MP4, which the page plays through Media Source
//! Extensions, and passes the viewer's pauses and seeks back.
//!
//! ```no_run
//! use rdstream_control::policy::PolicyName;
//! use rdstream_player::watch::{Options, Page};
//! use rdstream_player::{Player, Settings, locate};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let (policy, mut settings) = (PolicyName::default(), Settings::default());
//! let mut page = Page::bind(Options::default()).await?;
//! let mut screen = page.screen(&policy.to_string(), &mut settings);
//! println!("Watch at {}", page.url());
//! page.opened().await;
//!
//! let mut player = Player::new(locate("title/")?, policy.build(&settings.playback), settings);
//! while screen.next(&mut player).await.is_some() {}
//! screen.finish(player.finish().await)?;
//! page.close().await;
//! # Ok(())
//! # }
//! ```

mod controls;
mod feed;
mod message;
mod outlook;
mod screen;
mod server;
mod stream;

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use rdstream_manifests::BitRate;
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio::time::timeout;

use self::feed::Feed;
use self::message::Message;
pub use self::screen::Screen;
use crate::{Handling, Settings};

/// How long a browser that has stopped reading may hold up the end.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(5);

/// What a [`Page`] shows beside its screens. Start from [`Options::default`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// Its heading, which is shown as text.
    pub title: String,
    /// Gives it a slider for the rate of every screen's link, which stands here at first.
    pub slider: Option<BitRate>,
}

/// The page's server, on a free port of the loopback address. It refuses other sites' pages.
#[derive(Debug)]
pub struct Page {
    address: SocketAddr,
    options: Options,
    screens: Vec<String>,
    feed: Arc<Feed>,
    /// Dropping it stops the server.
    running: oneshot::Sender<()>,
    server: JoinHandle<io::Result<()>>,
}

impl Page {
    /// Starts serving, on the current tokio runtime.
    pub async fn bind(options: Options) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let feed = Arc::new(Feed::new(options.slider));
        let (running, stopped) = oneshot::channel();
        Ok(Self {
            address: listener.local_addr()?,
            server: tokio::spawn(server::run(listener, feed.clone(), stopped)),
            options,
            screens: vec![],
            feed,
            running,
        })
    }

    /// Where a browser finds it.
    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    /// Adds a picture, for a player with these `settings`, which are changed so that it delivers
    /// its media. Add every screen before the page is opened.
    pub fn screen(&mut self, name: &str, settings: &mut Settings) -> Screen {
        settings.media = Handling::Deliver;
        self.screens.push(name.to_owned());
        let layout = Message::Layout {
            title: &self.options.title,
            slider: self.options.slider,
            screens: &self.screens,
        };
        self.feed.send(None, &layout);
        Screen::new(self.screens.len() - 1, name, settings, self.feed.clone())
    }

    /// Waits until a browser has the page open.
    pub async fn opened(&self) {
        let mut controls = self.feed.controls();
        // This cannot fail, since the feed holds the sender.
        drop(controls.wait_for(|controls| controls.pages > 0).await);
    }

    /// Sends what is left, and stops serving. A browser plays on to the end of what it was sent.
    pub async fn close(self) {
        self.feed.close();
        drop(self.running);
        drop(timeout(CLOSE_TIMEOUT, self.server).await);
    }
}
