//! The check of one stream, from its first request to its report.

use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rdstream_player::Client;
use tokio::time::{Instant, sleep};
use url::Url;

use crate::board::{Board, Event, lock};
use crate::fetch::Network;
use crate::finding::{Findings, shown};
use crate::inspect::Bench;
use crate::load::Loader;
use crate::monitor::Monitor;
use crate::options::{Error, Options};
use crate::report::Report;
use crate::rules::{self, ladder};
use crate::stream::{Measured, Seen, Stream};
use crate::{decode, on_demand};

/// How long to wait before a stream that cannot be read is loaded again.
const RETRY: Duration = Duration::from_secs(2);

/// The check of one stream. Clones share what has been found.
#[derive(Clone)]
pub struct Check {
    url: Url,
    network: Arc<dyn Network>,
    options: Options,
    board: Arc<Mutex<Board>>,
}

impl fmt::Debug for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Check").field(&shown(&self.url)).finish()
    }
}

impl Check {
    /// For the MPD, playlist or index at `url`.
    pub fn new(url: Url, options: &Options) -> Self {
        let client = Client::for_check(url, &options.http);
        Self::over(client.url().clone(), Arc::new(client), options)
    }

    pub(crate) fn over(url: Url, network: Arc<dyn Network>, options: &Options) -> Self {
        let report = Report {
            url: shown(&url),
            ignored: options.ignore.clone(),
            ..Report::default()
        };
        Self {
            url,
            network,
            options: options.clone(),
            board: Arc::new(Mutex::new(Board::new(report))),
        }
    }

    /// What has been found so far.
    pub fn report(&self) -> Report {
        lock(&self.board).report()
    }

    /// Checks the stream, and tells `observe` of each finding as it opens or clears. Dropping the
    /// future stops it. After [`Error::Unreachable`] it may be run again.
    pub async fn run(&self, mut observe: impl FnMut(Event) + Send) -> Result<(), Error> {
        if let Some(program) = self.options.ffmpeg.clone() {
            decode::check_program(&program).map_err(|cause| Error::Ffmpeg { program, cause })?;
        }
        let mut loader = Loader::new(self.network.clone(), self.url.clone());
        let (stream, mut found) = self.first_version(&mut loader, &mut observe).await?;
        let bench = Bench::new(self.network.clone(), self.options.ffmpeg.clone());
        match stream {
            Some(stream) if stream.is_live() => {
                let mut monitor = Monitor::new(bench, &self.options, &self.board, stream);
                monitor.run(&mut loader, found, &mut observe).await;
                return Ok(());
            }
            Some(stream) => {
                lock(&self.board).report.checked.renditions = stream.renditions.len();
                let all = self.options.all;
                let seen = on_demand::read(&stream, &bench, all, &self.board, &mut found).await;
                self.judge(&stream, &seen, &loader, &mut found).await;
            }
            None => {}
        }
        let events = lock(&self.board).post_conditions(&found, 0.0);
        events.into_iter().for_each(observe);
        Ok(())
    }

    /// Loads the stream. One that is followed is waited for while nothing of it can be read.
    async fn first_version(
        &self,
        loader: &mut Loader,
        observe: &mut (impl FnMut(Event) + Send),
    ) -> Result<(Option<Stream>, Findings), Error> {
        let began = Instant::now();
        loop {
            let mut found = Findings::default();
            let loaded = loader.load(&mut found).await;
            lock(&self.board).report.is_up = loader.is_up;
            let stream = loaded.map_err(|failure| {
                let url = shown(&self.url);
                Error::Unreachable { url, failure }
            })?;
            let is_over = self
                .options
                .duration
                .is_some_and(|it| began.elapsed() >= it.to_duration());
            if !self.options.follow || is_over || stream.as_ref().is_some_and(|it| !it.is_blank()) {
                return Ok((stream, found));
            }
            // Before time zero, so that the first good version clears it.
            let events = lock(&self.board).post_conditions(&found, -1.0);
            events.into_iter().for_each(&mut *observe);
            sleep(RETRY).await;
        }
    }

    async fn judge(
        &self,
        stream: &Stream,
        seen: &[Vec<Seen>],
        loader: &Loader,
        found: &mut Findings,
    ) {
        let renditions = stream.renditions.iter().zip(seen);
        let measured: Vec<_> = renditions
            .map(|(listed, seen)| Measured { listed, seen })
            .collect();
        rules::compare(stream, &measured, found);
        lock(&self.board).report.viewers = ladder::simulate(stream, &measured, found);
        let Some(presentation) = &stream.presentation else {
            return;
        };
        let linked = match &presentation.index {
            Some(url) => loader.index(url, found).await,
            None => None,
        };
        ladder::check_quality(
            linked.as_ref().unwrap_or(presentation),
            stream.place(),
            found,
        );
    }
}
