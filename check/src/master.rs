//! The renditions and the variants of a master playlist. Unlike a player's, this reading keeps
//! every playlist, and each tag that names it.

use std::collections::HashMap;

use rdstream_manifests::raw::{codec_kind, resolve};
use rdstream_manifests::{Format, Kind};
use url::Url;

use crate::finding::shown;
use crate::playlist::{Playlist, Tag};
use crate::stream::{About, Claim, Depth, Variant};

#[derive(Debug, Default)]
pub(crate) struct Master {
    pub renditions: Vec<About>,
    pub variants: Vec<Variant>,
    places: HashMap<Url, usize>,
}

impl Master {
    pub(crate) fn read(url: &Url, playlist: &Playlist) -> Self {
        let mut master = Self::default();
        // The members of each group that have a playlist, by type and id.
        let mut groups: HashMap<_, Vec<(usize, &Tag)>> = HashMap::new();
        let mut variants = vec![];
        let mut waiting = None;
        for tag in &playlist.tags {
            let kind = match (&*tag.name, tag.get("TYPE")) {
                ("STREAM-INF", _) => {
                    waiting = Some(tag);
                    continue;
                }
                ("", _) => {
                    variants.extend(waiting.take().map(|variant| (variant, &tag.value)));
                    continue;
                }
                ("MEDIA", Some("AUDIO")) => Kind::Audio,
                ("MEDIA", Some("VIDEO")) => Kind::Video,
                ("MEDIA", Some("SUBTITLES")) => Kind::Text,
                ("I-FRAME-STREAM-INF" | "IMAGE-STREAM-INF", _) => Kind::Image,
                _ => continue,
            };
            if let Some(place) = tag.get("URI").and_then(|uri| master.add(url, uri, kind)) {
                master.renditions[place].set = place + 1;
                let group = (tag.get("TYPE"), tag.get("GROUP-ID"));
                groups.entry(group).or_default().push((place, tag));
            }
        }
        for (tag, uri) in variants {
            let members = |kind| groups.get(&(Some(kind), Some(tag.get(kind)?)));
            let [sounds, angles] =
                ["AUDIO", "VIDEO"].map(|kind| members(kind).map_or(&[][..], |it| it));
            master.add_variant(url, tag, uri, sounds, angles);
        }
        let mut users = HashMap::<_, usize>::new();
        let codecs = |about: &About| {
            let first = about.claims.first().filter(|_| about.kind == Kind::Video);
            first.map(|claim| claim.codecs.clone())
        };
        (master.renditions.iter()).for_each(|it| *users.entry(codecs(it)).or_default() += 1);
        (master.renditions.iter_mut()).for_each(|it| it.shares_codecs = users[&codecs(it)] > 1);
        master
    }

    fn add_variant(
        &mut self,
        url: &Url,
        tag: &Tag,
        uri: &str,
        sounds: &[(usize, &Tag)],
        angles: &[(usize, &Tag)],
    ) {
        let codecs = tag.get("CODECS").unwrap_or_default();
        let size = tag.get("RESOLUTION").and_then(|size| size.split_once('x'));
        let claim = Claim {
            codecs: codecs.to_owned(),
            size: size.and_then(|(width, height)| width.parse().ok().zip(height.parse().ok())),
            frame_rate: tag.number("FRAME-RATE"),
            has_separate_sound: !sounds.is_empty(),
            ..Claim::default()
        };
        let has = |kind| codecs.split(',').any(|it| codec_kind(it) == Some(kind));
        let is_sound = has(Kind::Audio) && !has(Kind::Video) && size.is_none();
        let kind = if is_sound { Kind::Audio } else { Kind::Video };
        let Some(main) = self.add(url, uri, kind) else {
            return;
        };
        let (peak, mean) = (tag.number("BANDWIDTH"), tag.number("AVERAGE-BANDWIDTH"));
        let about = &mut self.renditions[main];
        if about.rate == 0.0 {
            about.rate = peak.unwrap_or(0.0);
        }
        if about.kind == Kind::Video {
            about.set = 0;
        }
        let is_in_group = sounds.iter().any(|&(place, _)| place == main);
        if !is_in_group {
            self.claim(main, claim.clone());
        }
        for &(place, member) in sounds.iter().chain(angles) {
            let channels = member.get("CHANNELS").and_then(|all| all.split('/').next());
            let claim = Claim {
                codecs: claim.codecs.clone(),
                channels: channels.and_then(|count| count.parse().ok()),
                has_separate_sound: true,
                ..Claim::default()
            };
            self.claim(place, claim);
        }
        let sounds = sounds.iter().map(|&(place, _)| place);
        self.variants.push(Variant {
            main,
            sounds: sounds.filter(|_| !is_in_group).collect(),
            peak,
            mean,
        });
    }

    fn claim(&mut self, place: usize, claim: Claim) {
        let about = &mut self.renditions[place];
        if about.depth == Depth::Media && !about.claims.contains(&claim) {
            about.claims.push(claim);
        }
    }

    /// The place of the playlist at `uri`, which is named for its path from the master's folder.
    fn add(&mut self, master: &Url, uri: &str, kind: Kind) -> Option<usize> {
        let url = resolve(master, uri).ok()?;
        let place = *self
            .places
            .entry(url.clone())
            .or_insert(self.renditions.len());
        if place == self.renditions.len() {
            let (own, full) = (shown(master), shown(&url));
            let folder = &own[..own.rfind('/').map_or(0, |at| at + 1)];
            let mut name = full.strip_prefix(folder).unwrap_or(&full).to_owned();
            // Addresses that differ only in their queries would otherwise share a name.
            if url.query().is_some() && self.renditions.iter().any(|it| it.name == name) {
                name = format!("{name}#{}", place + 1);
            }
            (self.renditions).push(About::new(name, url, Format::Hls, kind));
        }
        Some(place)
    }
}
