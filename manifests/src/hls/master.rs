//! Master playlists (RFC 8216, 4.3.4): from variants and groups to tracks.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use url::Url;

use super::entry::Entry;
use super::{cut, lines};
use crate::error::excerpt;
use crate::model::{Listing, ListingKind, Notice, Variables, resolve};
use crate::{
    BitRate, Container, Error, Format, Kind, Metric, Period, Presentation, Rendition, Resource,
    Role, Seconds, Track, limits,
};

/// The `EXT-X-SESSION-DATA` whose URI is the R-D index.
pub(super) const INDEX_DATA_ID: &str = "org.rdstream.index";
/// Sound is not assumed to be more than this share of a variant.
const MOST_SOUND: f64 = 0.5;

pub(super) fn read(text: &str, url: &Url) -> Result<Presentation, Error> {
    let mut entries: Vec<Entry> = vec![];
    let (mut index, mut start, mut url_bytes) = (None, None, 0);
    let variables = lines::for_each(text, url, &Variables::default(), |line| {
        match line.name {
            "-X-STREAM-INF" | "-X-MEDIA" | "-X-I-FRAME-STREAM-INF" | "-X-IMAGE-STREAM-INF" => {
                entries.push(Entry::read(&line, url)?);
                url_bytes += url.as_str().len();
            }
            "" => {
                if let Some(variant) = entries.last_mut().filter(|entry| entry.is_variant()) {
                    variant.url.get_or_insert(resolve(url, line.value)?);
                }
            }
            "-X-SESSION-DATA" if line.get("DATA-ID") == Some(INDEX_DATA_ID) => {
                index = Some(resolve(url, line.require("URI")?)?);
            }
            "-X-START" => start = Some(line.time_offset()?),
            _ => {}
        }
        Error::check_limit(url_bytes, limits::DOCUMENT_BYTES, "bytes of URLs")?;
        Error::check_limit(entries.len(), limits::RENDITIONS, "renditions")
    })?;
    if entries
        .iter()
        .any(|entry| entry.is_variant() && entry.url.is_none())
    {
        return Err(cut::error("an EXT-X-STREAM-INF has no URI after it"));
    }
    cut::check_last_line(text)?;
    let master = Master::new(&entries, url, variables);
    let mut presentation = presentation(master.tracks());
    (presentation.index, presentation.start) = (index, start);
    let groups = entries.iter().filter_map(|entry| entry.audio.as_deref());
    for group in groups.filter(|group| !master.groups.contains_key(group)) {
        (presentation.notices).add(Notice::MissingGroup(excerpt(group)));
    }
    Ok(presentation)
}

/// HLS gives no rate for sound on its own, so one that is usual for its codec is assumed until
/// sizes are known.
fn usual_sound(codec: &str) -> BitRate {
    match codec {
        "mp4a.40.29" => BitRate(32e3),
        "mp4a.40.5" => BitRate(64e3),
        _ => BitRate(128e3),
    }
}

/// The members of an audio group.
#[derive(Default)]
struct Group<'a> {
    /// Whether any has a playlist of its own.
    is_separate: bool,
    /// How many there are in each language.
    languages: HashMap<Option<&'a str>, usize>,
}

impl<'a> Group<'a> {
    /// The language of the sound inside its variants, if they have just one.
    fn muxed_language(&self) -> Option<&'a str> {
        let has_one = !self.is_separate && self.languages.len() == 1;
        *self.languages.keys().next().filter(|_| has_one)?
    }
}

struct Master<'a> {
    entries: &'a [Entry],
    url: &'a Url,
    variables: Arc<Variables>,
    /// By type and group, the lowest variant that plays with it.
    users: HashMap<(&'a str, &'a str), &'a Entry>,
    groups: HashMap<&'a str, Group<'a>>,
    /// Whether variants differ in the language of the sound inside them.
    has_muxed_languages: bool,
    has_picture: bool,
}

impl<'a> Master<'a> {
    fn new(entries: &'a [Entry], url: &'a Url, variables: Variables) -> Self {
        let mut variants: Vec<_> = entries.iter().filter(|entry| entry.is_variant()).collect();
        let has_picture = variants.iter().any(|variant| !variant.is_sound_only());
        variants.retain(|variant| variant.is_sound_only() != has_picture);
        variants.sort_by(|a, b| b.bandwidth.total_cmp(&a.bandwidth));
        let users = variants.into_iter().flat_map(|variant| {
            let groups = [("AUDIO", &variant.audio), ("VIDEO", &variant.video)].into_iter();
            groups.filter_map(move |(tag, group)| Some(((tag, group.as_deref()?), variant)))
        });
        let mut groups: HashMap<_, Group> = HashMap::new();
        for member in entries.iter().filter(|entry| entry.tag == "AUDIO") {
            let name = member.group.as_deref().unwrap_or_default();
            let group = groups.entry(name).or_default();
            group.is_separate |= member.url.is_some();
            *group
                .languages
                .entry(member.language.as_deref())
                .or_default() += 1;
        }
        let muxed: HashSet<_> = groups.values().filter_map(Group::muxed_language).collect();
        Self {
            entries,
            url,
            variables: Arc::new(variables),
            users: users.collect(),
            groups,
            has_muxed_languages: muxed.len() > 1,
            has_picture,
        }
    }

    fn user(&self, member: &'a Entry) -> Option<&'a Entry> {
        self.users
            .get(&(&*member.tag, member.group.as_deref()?))
            .copied()
    }

    fn sound_of(&self, variant: &Entry) -> Option<&Group<'a>> {
        self.groups.get(variant.audio.as_deref()?)
    }

    fn has_separate_sound(&self, variant: &Entry) -> bool {
        self.sound_of(variant)
            .is_some_and(|group| group.is_separate)
    }

    fn language(&self, entry: &'a Entry) -> Option<&'a str> {
        let group = self.sound_of(entry).filter(|_| self.has_muxed_languages);
        (entry.language.as_deref()).or_else(|| group?.muxed_language())
    }

    /// The name that tells an entry's track from others of its language, if it takes one. A
    /// variant's name is only a caption for its rate, and so is that of a group's only sound.
    fn distinction(&self, entry: &'a Entry) -> Option<&'a str> {
        let is_alone = |group: &Group| group.languages.get(&entry.language.as_deref()) == Some(&1);
        let group = entry
            .group
            .as_deref()
            .and_then(|name| self.groups.get(name));
        let is_caption = entry.is_variant()
            || entry.url.is_some() && entry.tag == "AUDIO" && group.is_some_and(is_alone);
        let name = entry.name.as_deref();
        name.filter(|name| !is_caption || ["PQ", "HLG"].contains(name))
    }

    fn purpose(&self, entry: &'a Entry) -> Option<(Kind, Role)> {
        Some(match &*entry.tag {
            "-X-STREAM-INF" if !entry.is_sound_only() => (Kind::Video, Role::Unmarked),
            "-X-STREAM-INF" if self.has_picture || self.has_separate_sound(entry) => {
                (Kind::Audio, Role::SoundOnly)
            }
            "-X-STREAM-INF" => (Kind::Audio, Role::Unmarked),
            "-X-I-FRAME-STREAM-INF" => (Kind::Video, Role::TrickPlay),
            "-X-IMAGE-STREAM-INF" => (Kind::Image, Role::Unmarked),
            "AUDIO" if self.user(entry).is_some() => (Kind::Audio, entry.role),
            "AUDIO" => (Kind::Audio, Role::Unknown),
            "VIDEO" if entry.url.is_some() => (Kind::Video, Role::Alternate),
            "SUBTITLES" => (Kind::Text, entry.role),
            _ => return None,
        })
    }

    /// Entries that differ only in rate are the rungs of one track, and those that differ only in
    /// address are copies of one rung.
    fn tracks(&self) -> Vec<Track> {
        let rate = |entry: &'a Entry| self.user(entry).unwrap_or(entry).bandwidth;
        let mut tracks: Vec<(Track, Vec<&Entry>)> = vec![];
        let mut places = HashMap::new();
        for entry in self.entries {
            let Some((kind, role)) = self.purpose(entry) else {
                continue;
            };
            let (language, distinction) = (self.language(entry), self.distinction(entry));
            let key = (kind, role as u8, language, distinction, entry.url.is_some());
            let place = *places.entry(key).or_insert(tracks.len());
            if place == tracks.len() {
                let label = distinction.or(entry.name.as_deref().filter(|_| !entry.is_variant()));
                let [language, label] = [language, label].map(|text| text.map(str::to_owned));
                let mut track = Track::new(kind, Metric::Modelled, vec![]);
                (track.role, track.language, track.label) = (role, language, label);
                tracks.push((track, vec![]));
            }
            tracks[place].1.push(entry);
        }
        let mut tracks: Vec<_> = (tracks.into_iter())
            .map(|(mut track, mut entries)| {
                if entries.iter().all(|entry| !entry.is_variant()) {
                    entries.sort_by(|a, b| rate(a).total_cmp(&rate(b)));
                }
                track.renditions = self.rungs(&entries, track.kind);
                track
            })
            .collect();
        tracks.sort_by_key(|track| (track.kind as u8, track.role));
        tracks
    }

    fn rungs(&self, entries: &[&'a Entry], kind: Kind) -> Vec<Rendition> {
        let mut rungs: Vec<Rendition> = vec![];
        let (mut by_url, mut by_look) = (HashSet::new(), HashMap::new());
        for &entry in entries {
            let Some(url) = entry.url.as_ref().filter(|&url| by_url.insert(url)) else {
                continue;
            };
            let variant = self.user(entry).unwrap_or(entry);
            let rendition = self.rendition(entry, variant, kind, url);
            let look = (
                variant.bandwidth.to_bits(),
                variant.size,
                &variant.codecs,
                entry.channels,
            );
            let place = *by_look.entry(look).or_insert(rungs.len());
            match rungs.get_mut(place) {
                Some(first) if first.backups.len() < limits::HOSTS => first.backups.push(rendition),
                Some(_) => {}
                None => rungs.push(rendition),
            }
        }
        rungs
    }

    /// `variant` is the entry itself, or the variant that a member of a group plays with.
    fn rendition(&self, entry: &Entry, variant: &Entry, kind: Kind, url: &Url) -> Rendition {
        let mut rendition = rendition(url.clone(), self.variables.clone());
        let folder = self
            .url
            .path()
            .rsplit_once('/')
            .map_or("", |(folder, _)| folder);
        let beside = url
            .path()
            .strip_prefix(folder)
            .filter(|_| url.origin() == self.url.origin() || url.scheme() == "file");
        rendition.id = beside.map_or_else(
            || crate::error::shown(url),
            |path| path.trim_start_matches('/').into(),
        );
        rendition.channels = entry.channels;
        let total = BitRate(variant.average.unwrap_or(variant.bandwidth));
        let usual = usual_sound(&variant.codecs_of(Kind::Audio));
        let sound = usual.min(total * if self.has_picture { MOST_SOUND } else { 1.0 });
        let likely = if entry.tag == "AUDIO" {
            rendition.codecs = variant.codecs_of(kind);
            sound
        } else {
            let is_separate = kind == Kind::Video && self.has_separate_sound(variant);
            rendition.codecs = if is_separate {
                variant.codecs_of(kind)
            } else {
                variant.codecs.clone()
            };
            rendition.bandwidth = BitRate(variant.bandwidth);
            (rendition.width, rendition.height) = variant.size.unzip();
            rendition.frame_rate = variant.frame_rate;
            if is_separate { total - sound } else { total }
        };
        rendition.likely_rate = Some(likely).filter(|rate| rate.0 > 0.0);
        rendition
    }
}

pub(super) fn presentation(tracks: Vec<Track>) -> Presentation {
    Presentation::of(Format::Hls, vec![Period::new(Seconds::ZERO, None, tracks)])
}

/// The rendition that the playlist at `url` lists. It is named for the end of that address.
pub(crate) fn rendition(url: Url, variables: Arc<Variables>) -> Rendition {
    Rendition {
        id: url.path().rsplit('/').next().unwrap_or_default().to_owned(),
        container: Container::SelfContained,
        listing: Some(Listing::new(
            Resource::new(url),
            ListingKind::Playlist(variables),
        )),
        ..Rendition::default()
    }
}
