//! The driver in simulated time: the same playback as over HTTP, with a model of the network in
//! place of sockets.

use rdstream_control::policy::Policy;
use rdstream_control::{Action, Error, Event, Options, Playback, Record, Request};
use rdstream_link::Link;
use rdstream_manifests::{Catalog, Seconds};

use crate::network::Network;
use crate::server::{Server, files};
use crate::truth::Truth;

/// How long a simulated viewer sits through an outage. A trace is to be scored, not given up on.
const PATIENCE: Seconds = Seconds(600.0);

/// One playback over a modelled link. It gives the same result every time.
///
/// Manifests that the catalog still lacks are read from local files. Media is never read: only
/// its size matters.
///
/// ```
/// use rdstream_control::policy::PolicyName;
/// use rdstream_control::{Options, Tally};
/// use rdstream_link::{Link, Trace};
/// use rdstream_manifests::Catalog;
/// use rdstream_sim::Simulation;
///
/// let table = "chunk,duration_s,rung,bytes,psnr\n0,2,0,20000,32\n0,2,1,60000,38";
/// let link = Link::new(Some(Trace::constant("1M".parse()?)), None);
/// let options = Options::default();
/// let policy = PolicyName::default().build(&options);
///
/// let mut tally = Tally::new("rd", None, options.rules);
/// Simulation::new(Catalog::from_table(table.as_bytes())?, link, options)
///     .run(policy, |record| tally.add(record))?;
/// assert_eq!(tally.summary().stalls, 0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Simulation {
    catalog: Catalog,
    link: Link,
    options: Options,
    pub(crate) truth: Option<Truth>,
}

impl Simulation {
    /// A playback of `catalog` through `link`.
    pub fn new(catalog: Catalog, link: Link, mut options: Options) -> Self {
        options.patience = options.patience.max(PATIENCE);
        Self {
            catalog,
            link,
            options,
            truth: None,
        }
    }

    /// Plays it to the end, passing each record to `observe`.
    ///
    /// # Errors
    /// If a manifest cannot be read, or the link carries nothing for ten minutes.
    pub fn run(
        self,
        policy: Box<dyn Policy>,
        mut observe: impl FnMut(&Record),
    ) -> Result<(), Error> {
        let network = Network::new(self.link, self.options.rules);
        let playback = Playback::new(self.catalog, policy, self.options);
        let act = |_, action: &Action| match (action, &self.truth) {
            (Action::Record(record), None) => observe(record),
            (Action::Record(record), Some(truth)) => observe(&truth.measured(record)),
            _ => {}
        };
        let mut server = |request: &Request, now| match &self.truth {
            Some(truth) => files(&truth.sized(request), now),
            None => files(request, now),
        };
        drive(playback, network, &mut server, &[], act, |_, _| {})
    }
}

/// Runs a playback to its end. `viewer` lists what the viewer does and when, in order.
pub(crate) fn drive(
    mut playback: Playback,
    mut network: Network,
    server: &mut Server<'_>,
    mut viewer: &[(Seconds, Event<'_>)],
    mut observe: impl FnMut(Seconds, &Action),
    mut overhear: impl FnMut(Seconds, &Event<'_>),
) -> Result<(), Error> {
    loop {
        let now = network.now();
        while let Some(action) = playback.poll(now) {
            match &action {
                Action::Fetch(request) => network.send(request, server),
                Action::Continue { id, slice } => network.resume(*id, *slice),
                Action::Discard(id) => network.cancel(*id),
                _ => {}
            }
            observe(now, &action);
        }
        if let Some(outcome) = playback.outcome() {
            return outcome.clone();
        }
        let acts_at = viewer.first().map(|&(time, _)| time);
        let wakes = [playback.wake_at(), acts_at];
        let limit = wakes.into_iter().flatten().reduce(Seconds::min);
        let tell = |now, event: Event<'_>| {
            overhear(now, &event);
            playback.handle(now, event);
        };
        if !network.advance(limit, tell) {
            playback.handle(now, Event::Stop);
        }
        if let Some((&(time, event), rest)) = viewer.split_first()
            && time <= network.now()
        {
            playback.handle(time, event);
            viewer = rest;
        }
    }
}
