//! What passes between the screens and every open page. A page that opens late, or is reloaded,
//! is first told enough of the past to carry on, so the playback never notices.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use parking_lot::Mutex;
use rdstream_manifests::BitRate;
use tokio::sync::{mpsc, watch};

use super::controls::{Command, Controls};
use super::message::Message;

/// How many messages a page may fall behind by, which is about half a minute. Then its feed is
/// ended, and it loads afresh.
const BACKLOG: usize = 512;

#[derive(Debug)]
pub(super) struct Feed {
    controls: watch::Sender<Controls>,
    broadcast: Mutex<Broadcast>,
}

/// A screen, and a kind of message.
type Topic = (Option<usize>, &'static str);

#[derive(Debug, Default)]
struct Broadcast {
    pages: Vec<mpsc::Sender<Bytes>>,
    /// The latest messages, each with its place among all.
    past: HashMap<Topic, VecDeque<(u64, Bytes)>>,
    sent: u64,
    closed: bool,
}

impl Feed {
    pub(super) fn new(link: Option<BitRate>) -> Self {
        let controls = Controls {
            link,
            ..Controls::default()
        };
        Self {
            controls: watch::Sender::new(controls),
            broadcast: Mutex::default(),
        }
    }

    pub(super) fn send(&self, screen: Option<usize>, message: &Message<'_>) {
        let frame = message.frame(screen);
        let broadcast = &mut *self.broadcast.lock();
        (broadcast.pages).retain(|page| page.try_send(frame.clone()).is_ok());
        let (kind, kept) = message.kept();
        let past = broadcast.past.entry((screen, kind)).or_default();
        past.push_back((broadcast.sent, frame));
        past.drain(..past.len().saturating_sub(kept));
        broadcast.sent += 1;
    }

    /// All that one page is to be told. It counts as open until this is dropped.
    pub(super) fn join(self: Arc<Self>) -> impl Stream<Item = Bytes> {
        let (sender, mut receiver) = mpsc::channel(BACKLOG);
        let mut broadcast = self.broadcast.lock();
        let mut past: Vec<_> = broadcast.past.values().flatten().cloned().collect();
        past.sort_unstable_by_key(|&(place, _)| place);
        if !broadcast.closed {
            broadcast.pages.push(sender);
        }
        drop(broadcast);

        let open_page = OpenPage::new(self);
        let news = stream::poll_fn(move |context| {
            let _open = &open_page;
            receiver.poll_recv(context)
        });
        stream::iter(past).map(|(_, frame)| frame).chain(news)
    }

    /// Ends each page's feed after what it has been sent.
    pub(super) fn close(&self) {
        let mut broadcast = self.broadcast.lock();
        broadcast.closed = true;
        broadcast.pages.clear();
    }

    pub(super) fn controls(&self) -> watch::Receiver<Controls> {
        self.controls.subscribe()
    }

    pub(super) fn apply(&self, command: Command) -> Result<(), &'static str> {
        let mut outcome = Ok(());
        self.controls.send_modify(|controls| {
            outcome = controls.apply(command);
            self.send(None, &Message::Controls(*controls));
        });
        outcome
    }
}

/// Counts one open page.
struct OpenPage(Arc<Feed>);

impl OpenPage {
    fn new(feed: Arc<Feed>) -> Self {
        feed.controls.send_modify(|controls| controls.pages += 1);
        Self(feed)
    }
}

impl Drop for OpenPage {
    fn drop(&mut self) {
        self.0.controls.send_modify(|controls| controls.pages -= 1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn json(frame: &Bytes) -> serde_json::Value {
        serde_json::from_slice(&frame[8..]).unwrap()
    }

    #[tokio::test]
    async fn a_late_page_is_told_the_latest_of_each_kind_in_order() {
        let feed = Arc::new(Feed::new(None));
        for text in ["a", "b", "c"] {
            feed.send(Some(0), &Message::Cut);
            feed.send(Some(0), &Message::Notice { text });
        }
        feed.send(Some(0), &Message::Notice { text: "d" });
        feed.close();
        let told: Vec<_> = feed.join().map(|frame| json(&frame)).collect().await;
        let texts: Vec<_> = told.iter().map(|it| it["text"].as_str()).collect();
        assert_eq!(texts, [Some("b"), None, Some("c"), Some("d")]);
    }

    #[tokio::test]
    async fn a_page_that_stops_reading_is_let_go() {
        let feed = Arc::new(Feed::new(None));
        let page = feed.clone().join();
        assert_eq!(feed.controls().borrow().pages, 1);
        (0..2 * BACKLOG).for_each(|_| feed.send(Some(0), &Message::Cut));
        assert_eq!(page.count().await, BACKLOG);
        assert_eq!(feed.controls().borrow().pages, 0);
    }
}
