//! Fetching and reading a stream's manifests, once or again and again. A document that has not
//! changed is not read again.

use std::collections::HashSet;
use std::sync::Arc;

use futures_util::{StreamExt, stream};
use rdstream_control::{Failure, Purpose};
use rdstream_manifests::raw::{self, Element, Segments, Variables, parse_duration};
use rdstream_manifests::{Format, Kind, Presentation, Rendition, Resource, Role, decode_text};
use url::Url;

use crate::fetch::{Network, PATIENCE, Reply, fetch};
use crate::finding::{Findings, Place};
use crate::master::Master;
use crate::playlist::Playlist;
use crate::rules::manifest::{MISSING, UNREADABLE};
use crate::rules::{dash, delivery, hls};
use crate::stream::{About, Claim, Depth, Listed, Stream};

/// How many documents are fetched at once.
const PARALLEL: usize = 16;
/// How often a live stream's master playlist is fetched again, in seconds.
const MASTER_LIFETIME: f64 = 30.0;
/// A `Date` header is in whole seconds, so clocks this close are taken to agree.
const SAME_CLOCK: f64 = 2.0;

pub(crate) struct Loader {
    network: Arc<dyn Network>,
    url: Url,
    master: Option<Top>,
    playlists: Vec<Loaded>,
    /// How long a request may take, in seconds.
    pub patience: f64,
    /// Whether the top manifest came when it was last asked for.
    pub is_up: bool,
}

/// A master playlist that has been read.
struct Top {
    reply: Reply,
    fetched_at: f64,
    master: Master,
    variables: Variables,
    presentation: Option<Presentation>,
    found: Findings,
}

/// A media playlist that has been read.
#[derive(Clone)]
struct Loaded {
    body: bytes::Bytes,
    listed: Arc<Listed>,
    found: Findings,
}

impl Loader {
    pub(crate) fn new(network: Arc<dyn Network>, url: Url) -> Self {
        Self {
            network,
            url,
            master: None,
            playlists: vec![],
            patience: PATIENCE,
            is_up: false,
        }
    }

    /// The stream as it is now, if its top manifest can be read. Fails if that cannot be fetched.
    pub(crate) async fn load(&mut self, found: &mut Findings) -> Result<Option<Stream>, Failure> {
        let now = self.network.now();
        let is_fresh = |top: &Top| (0.0..MASTER_LIFETIME).contains(&(now - top.fetched_at));
        if self.master.as_ref().is_some_and(is_fresh) {
            return Ok(self.variants(found).await);
        }
        let url = self.url.clone();
        let unknown = Place::document(Format::Hls, &url);
        let reply = self.fetch(&Resource::new(url.clone())).await;
        self.is_up = matches!(reply, Ok(_) | Err(Failure::Unusable(_)));
        let reply = match reply {
            // Those who are already watching need only the media playlists.
            Err(failure) if self.master.is_some() => {
                let message = format!("the master playlist is missing: {failure}");
                found.add(unknown.breaks(&MISSING, message));
                return Ok(self.variants(found).await);
            }
            Err(Failure::Unusable(cause)) => {
                found.add(unknown.breaks(&UNREADABLE, cause));
                return Ok(None);
            }
            reply => reply?,
        };
        let presentation = Presentation::read(&reply.url, &reply.body);
        let text = decode_text(&reply.body);
        let is_variant = |line: &str| line.trim_start().starts_with("#EXT-X-STREAM-INF");
        let format = match &presentation {
            Ok(presentation) => presentation.format,
            Err(_) if text.trim_start().starts_with('#') => Format::Hls,
            Err(_) => Format::Dash,
        };
        if format == Format::Hls && text.lines().any(is_variant) {
            self.master = Some(Top::read(reply, presentation, now));
            return Ok(self.variants(found).await);
        }
        self.master = None;
        if format == Format::Hls {
            let kind = presentation
                .ok()
                .and_then(|it| Some(it.tracks().next()?.kind));
            return Ok(Some(self.lone_playlist(&reply, kind, found)));
        }
        let place = Place::document(format, &url);
        let mpd = Element::parse(&text).ok().filter(|it| it.name == "MPD");
        if let Some(mpd) = &mpd {
            dash::check_elements(mpd, place, found);
        }
        let Some(mut presentation) = readable(presentation, place, found) else {
            return Ok(None);
        };
        self.complete(&mut presentation, found).await;
        let stream = self.timed(presentation, mpd.as_ref(), &reply);
        let renewal = stream.schedule().and_then(|it| it.refresh).map(|refresh| {
            let targets = stream.media().map(|it| it.target());
            targets.fold(refresh.0, f64::max)
        });
        delivery::check_manifest(&reply, renewal, place, found);
        if let Some(mpd) = &mpd {
            dash::check_segments(mpd, &stream, found);
        }
        Ok(Some(stream))
    }

    /// The index that the manifest points to.
    pub(crate) async fn index(&self, url: &Url, found: &mut Findings) -> Option<Presentation> {
        let place = Place::document(Format::Index, url);
        let mut faults = Findings::default();
        let mut index = match self.fetch(&Resource::new(url.clone())).await {
            Ok(reply) => readable(
                Presentation::read(&reply.url, &reply.body),
                place,
                &mut faults,
            ),
            Err(failure) => {
                faults.add(place.breaks(&MISSING, format!("the index is missing: {failure}")));
                None
            }
        };
        if let Some(index) = &mut index {
            self.complete(index, &mut faults).await;
        }
        // Every player can do without it.
        (faults.iter()).for_each(|it| found.add(it.clone().warning_if(true)));
        index
    }

    async fn fetch(&self, resource: &Resource) -> Result<Reply, Failure> {
        fetch(&*self.network, resource, Purpose::Manifest, self.patience).await
    }

    async fn fetch_all(&self, resources: Vec<Resource>) -> Vec<Result<Reply, Failure>> {
        let fetch = |resource: Resource| async move { self.fetch(&resource).await };
        let replies = stream::iter(resources).map(fetch).buffered(PARALLEL);
        replies.collect().await
    }

    /// Reads the pages of an index, and the segment indexes of an MPD.
    async fn complete(&self, presentation: &mut Presentation, found: &mut Findings) {
        let mut asked = HashSet::new();
        loop {
            let mut missing = presentation.missing();
            missing.retain(|resource| !asked.contains(resource));
            missing.truncate(PARALLEL);
            if missing.is_empty() {
                return;
            }
            let replies = self.fetch_all(missing.clone()).await;
            for (resource, reply) in missing.into_iter().zip(replies) {
                let name = (presentation.tracks().flat_map(|it| &it.renditions))
                    .find(|it| raw::is_listed_in(it, &resource));
                let name = name.map(|it| it.id.clone());
                let place = Place {
                    rendition: name.as_deref(),
                    ..Place::document(presentation.format, &resource.url)
                };
                match reply {
                    Ok(reply) => {
                        delivery::check_range(&reply, &resource, place, found);
                        readable(
                            presentation.fill(&resource, &reply.url, &reply.body),
                            place,
                            found,
                        );
                    }
                    Err(failure) => {
                        let message = format!("the list of segments is missing: {failure}");
                        found.add(place.breaks(&MISSING, message));
                    }
                }
                asked.insert(resource);
            }
        }
    }

    /// The stream of an MPD or an index.
    fn timed(&self, presentation: Presentation, mpd: Option<&Element>, reply: &Reply) -> Stream {
        let format = presentation.format;
        let buffer = mpd.and_then(|mpd| parse_duration(mpd.get("minBufferTime")?));
        let aligned = mpd.map(dash::aligned_representations).unwrap_or_default();
        let schedule = raw::schedule(&presentation);
        let (is_live, stated) = (schedule.is_some(), schedule.and_then(|it| it.stated_time));
        let (mut renditions, mut set) = (vec![], 0);
        for period in &presentation.periods {
            let (start, length) = (period.start.0, period.duration);
            for track in &period.tracks {
                set += 1;
                for (rung, rendition) in track.renditions.iter().enumerate() {
                    let name = rendition.id.clone();
                    let mut about = About::new(name, self.url.clone(), format, track.kind);
                    let is_layer = track.layered && rung > 0;
                    if is_layer || matches!(track.role, Role::TrickPlay | Role::Unknown) {
                        about.depth = Depth::Delivery;
                    }
                    about.set = set;
                    about.period = (start, length.map(|length| start + length.0));
                    about.rate = rendition.bandwidth.0;
                    about.claims = vec![claim(rendition)];
                    about.is_aligned = format == Format::Index || aligned.contains(&*rendition.id);
                    let is_alike = |it: &&Rendition| it.codecs == rendition.codecs;
                    about.shares_codecs = track.renditions.iter().filter(is_alike).nth(1).is_some();
                    about.buffer = buffer.map(|buffer| buffer.0);
                    renditions.push(Arc::new(Listed {
                        about,
                        rendition: rendition.clone(),
                        playlist: None,
                        is_live,
                        base: 0.0,
                    }));
                }
            }
        }
        Stream {
            format,
            url: self.url.clone(),
            renditions,
            variants: vec![],
            presentation: Some(presentation),
            clock_offset: self.clock_offset(stated.map(|time| time.0).or(reply.date)),
        }
    }

    fn clock_offset(&self, server_time: Option<f64>) -> f64 {
        let offset = server_time.map(|time| time - self.network.now());
        offset.filter(|it| it.abs() > SAME_CLOCK).unwrap_or(0.0)
    }

    fn lone_playlist(&mut self, reply: &Reply, kind: Option<Kind>, found: &mut Findings) -> Stream {
        let name = self.url.path().rsplit('/').next().unwrap_or_default();
        let kind = kind.unwrap_or(Kind::Video);
        let mut about = About::new(name.into(), self.url.clone(), Format::Hls, kind);
        about.is_alone = true;
        let loaded = self.playlist(&about, Ok(reply), &Variables::new(), found);
        let renditions = vec![loaded.listed.clone()];
        self.playlists = vec![loaded];
        Stream {
            format: Format::Hls,
            url: self.url.clone(),
            renditions,
            variants: vec![],
            presentation: None,
            clock_offset: self.clock_offset(reply.date),
        }
    }

    /// Loads the playlists that the master names.
    async fn variants(&mut self, found: &mut Findings) -> Option<Stream> {
        let top = self.master.as_ref()?;
        found.merge(&top.found);
        let place = Place::document(Format::Hls, &self.url);
        delivery::check_manifest(&top.reply, None, place, found);
        let all = &top.master.renditions;
        let resources = all.iter().map(|about| Resource::new(about.url.clone()));
        let replies = self.fetch_all(resources.collect()).await;
        let dates = replies.iter().flatten().filter_map(|reply| reply.date);
        let clock_offset = self.clock_offset(dates.reduce(f64::max));
        let read = |(about, reply): (_, &Result<_, _>)| {
            self.playlist(about, reply.as_ref(), &top.variables, found)
        };
        let playlists: Vec<_> = all.iter().zip(&replies).map(read).collect();
        let stream = Stream {
            format: Format::Hls,
            url: self.url.clone(),
            renditions: playlists.iter().map(|it| it.listed.clone()).collect(),
            variants: top.master.variants.clone(),
            presentation: top.presentation.clone(),
            clock_offset,
        };
        self.playlists = playlists;
        hls::check_renditions(&stream, found);
        Some(stream)
    }

    /// Reads a media playlist. One that cannot be had keeps its last version.
    fn playlist(
        &self,
        about: &About,
        reply: Result<&Reply, &Failure>,
        imports: &Variables,
        found: &mut Findings,
    ) -> Loaded {
        let mut playlists = self.playlists.iter();
        let old = playlists.find(|it| it.listed.about.name == about.name);
        let is_current = |old: &&Loaded| {
            old.listed.about.claims == about.claims && reply.is_ok_and(|it| it.body == old.body)
        };
        let new = match reply {
            Ok(reply) => (old.filter(is_current).cloned())
                .or_else(|| Loaded::read(about, reply, imports, old, found)),
            Err(failure) => {
                let message = format!("the playlist is missing: {failure}");
                found.add(about.place().breaks(&MISSING, message));
                None
            }
        };
        let loaded = new.or(old.cloned()).unwrap_or_else(|| Loaded {
            body: bytes::Bytes::new(),
            listed: Arc::new(Listed {
                about: about.clone(),
                rendition: Rendition::default(),
                playlist: None,
                is_live: false,
                base: 0.0,
            }),
            found: Findings::default(),
        });
        found.merge(&loaded.found);
        if let Ok(reply) = reply {
            let renewal = loaded.listed.is_live.then(|| loaded.listed.target());
            delivery::check_manifest(reply, renewal, about.place(), found);
        }
        loaded
    }
}

impl Top {
    fn read(
        reply: Reply,
        presentation: Result<Presentation, rdstream_manifests::Error>,
        fetched_at: f64,
    ) -> Self {
        let (mut found, place) = (
            Findings::default(),
            Place::document(Format::Hls, &reply.url),
        );
        let presentation = readable(presentation, place, &mut found);
        // Whatever stops this reading has stopped that one.
        let playlist = Playlist::read(&reply.url, &reply.body, &Variables::new());
        let playlist = playlist.unwrap_or_default();
        hls::check_master(&reply.body, &playlist, place, &mut found);
        Self {
            master: Master::read(&reply.url, &playlist),
            variables: playlist.variables,
            reply,
            fetched_at,
            presentation,
            found,
        }
    }
}

impl Loaded {
    fn read(
        about: &About,
        reply: &Reply,
        imports: &Variables,
        old: Option<&Self>,
        faults: &mut Findings,
    ) -> Option<Self> {
        let (place, mut found) = (about.place(), Findings::default());
        let playlist = readable(
            Playlist::read(&reply.url, &reply.body, imports),
            place,
            faults,
        )?;
        if !playlist.tags.iter().all(|tag| tag.name.is_empty()) {
            hls::check_media(&reply.body, &playlist, place, &mut found);
        }
        let rendition = raw::media_playlist(&reply.url, &reply.body, imports);
        let Some(rendition) = readable(rendition, place, faults) else {
            faults.merge(&found);
            return None;
        };
        let (facts, mut about) = (playlist.facts(), about.clone());
        if facts.is_key_frames {
            about.depth = Depth::Delivery;
        }
        let listed = Listed {
            base: old.map_or(0.0, |old| base(&old.listed, &rendition)),
            about,
            rendition,
            is_live: facts.is_live(),
            playlist: Some(facts),
        };
        Some(Self {
            body: reply.body.clone(),
            listed: Arc::new(listed),
            found,
        })
    }
}

/// The media time at which the next version of a live playlist starts.
fn base(old: &Listed, new: &Rendition) -> f64 {
    let first = Segments(new).get(0);
    let is_first = |number| first.as_ref().map(raw::number) == number;
    match (old.slots().find(|slot| is_first(slot.number)), &first) {
        (Some(slot), Some(first)) => slot.start - first.start.0,
        _ => old.last().map_or(old.base, |last| last.end()),
    }
}

fn claim(rendition: &Rendition) -> Claim {
    let frame_rate = rendition.frame_rate;
    Claim {
        codecs: rendition.codecs.clone(),
        size: rendition.width.zip(rendition.height),
        frame_rate: frame_rate.map(|(frames, seconds)| f64::from(frames) / f64::from(seconds)),
        channels: rendition.channels,
        sample_rate: rendition.sample_rate,
        has_separate_sound: false,
    }
}

fn readable<T>(
    read: Result<T, rdstream_manifests::Error>,
    place: Place<'_>,
    found: &mut Findings,
) -> Option<T> {
    let note =
        |error: rdstream_manifests::Error| found.add(place.breaks(&UNREADABLE, error.to_string()));
    read.map_err(note).ok()
}
