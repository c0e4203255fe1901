//! Track selection: which tracks and renditions of a presentation are played.

use std::collections::BTreeSet;

use super::names::{codec_family, is_aac, is_same_language};
use super::{INSTANT, Notice, Selection};
use crate::error::excerpt;
use crate::{Container, Error, Format, Kind, Period, Presentation, Rendition, Role, Track, limits};

impl Presentation {
    /// What a player would play: in each period at most one video track, then one audio track,
    /// each a ladder of one codec, lowest rung first. Where there is no sound in `language`, the
    /// default is kept. DRM is refused.
    pub fn playable(&self, language: Option<&str>) -> Result<Self, Error> {
        self.select(&Selection::in_language(language))
    }

    /// As [`playable`](Self::playable), by all of a `selection`.
    pub fn select(&self, selection: &Selection) -> Result<Self, Error> {
        let language = selection.language.as_deref();
        let (mut periods, mut notices) = (vec![], self.notices.clone());
        let lasts = |period: &&Period| period.duration.is_none_or(|length| length > INSTANT);
        let kinds = [Kind::Video, Kind::Audio];
        let kinds = kinds.map(|kind| (kind, self.lasting_codecs(kind, selection)));
        for period in self.periods.iter().filter(lasts) {
            let mut tracks = vec![];
            for (kind, lasting) in &kinds {
                tracks.extend(self.ladder(period, *kind, selection, lasting)?);
            }
            if let Some(main) = tracks.first_mut() {
                selection.limit(main, &mut notices);
                periods.push(Period::new(period.start, period.duration, tracks));
            }
        }
        // A live stream may not have begun.
        if periods.is_empty() && (self.schedule.is_none() || self.renditions().next().is_some()) {
            return Err(self.nothing_to_play());
        }
        let tracks = self.tracks().filter(|track| track.is_playable(track.kind));
        let offered = Vec::from_iter(tracks.flat_map(|track| &track.renditions));
        let played = Vec::from_iter(periods.iter().flat_map(Period::renditions));
        selection.check_codecs((&offered, &played), &mut notices)?;
        let mut playable = Self {
            index: self.index.clone(),
            schedule: self.schedule.clone(),
            paging: self.paging.clone(),
            start: self.start,
            notices,
            ..Self::of(self.format, periods)
        };
        if let Some(language) = language.filter(|&language| self.lacks(language, &playable)) {
            (playable.notices).add(Notice::MissingLanguage(excerpt(language)));
        }
        Ok(playable)
    }

    fn nothing_to_play(&self) -> Error {
        let unknown = self.notices.iter().find_map(|notice| match notice {
            Notice::UnknownProperty(scheme) => Some(format!(
                "it has no video or audio to play but what needs the unknown EssentialProperty \
                 `{scheme}`"
            )),
            _ => None,
        });
        let cause = unknown.unwrap_or("it has no video or audio to play".into());
        Error::unsupported(format!("{cause}; `rdstream inspect` shows what it holds"))
    }

    /// Whether it is known that none of the sound in `played` is in this language.
    fn lacks(&self, language: &str, played: &Self) -> bool {
        let is_sound = |track: &&Track| track.kind == Kind::Audio;
        if played.tracks().any(|track| is_sound(&track)) {
            return !played.tracks().filter(is_sound).any(|t| t.speaks(language));
        }
        // The sound is inside the video's segments. MPEG-TS names its languages itself.
        let is_inside =
            |track: &&Track| track.is_playable(Kind::Audio) && track.renditions.is_empty();
        let mut named = self.tracks().filter(is_inside).chain(played.tracks());
        let may_name = |rendition: &Rendition| rendition.container == Container::SelfContained;
        !named.any(|track| track.speaks(language)) && !played.renditions().any(may_name)
    }

    /// The codecs that every period offers. They come first, since one output holds one codec.
    fn lasting_codecs(&self, kind: Kind, selection: &Selection) -> BTreeSet<usize> {
        let offered = |period: &Period| -> BTreeSet<_> {
            let tracks = period.tracks.iter().filter(|track| track.is_playable(kind));
            (tracks.flat_map(|track| &track.renditions))
                .filter(|r| !r.is_locked(selection))
                .filter_map(|r| codec_family(&r.codecs, kind))
                .collect()
        };
        let offers = self.periods.iter().map(offered).filter(|o| !o.is_empty());
        offers.reduce(|a, b| &a & &b).unwrap_or_default()
    }

    fn ladder(
        &self,
        period: &Period,
        kind: Kind,
        selection: &Selection,
        lasting: &BTreeSet<usize>,
    ) -> Result<Option<Track>, Error> {
        let language = selection.language.as_deref();
        let tracks = period.tracks.iter().filter(|track| track.is_playable(kind));
        let first_language = tracks.clone().next().map(|first| &first.language);
        let fit = |track: &Track| {
            (
                language.map(|language| track.distance_from(language)),
                track.role,
            )
        };
        let offered = tracks
            .clone()
            .flat_map(|track| track.renditions.iter().map(move |r| (track, r)));
        // The limits are the picture's, where there is one.
        let is_limited =
            kind == Kind::Video || !period.tracks.iter().any(|it| it.is_playable(Kind::Video));
        let Some((track, best)) = offered.clone().min_by_key(|(track, rendition)| {
            let codec = codec_family(&rendition.codecs, kind).unwrap_or(usize::MAX);
            let is_webm = rendition.container == Container::WebM;
            // Where a track is in another language, its codec must not put it before the first.
            let foreign = first_language != Some(&track.language);
            let muxed = codec_family(&rendition.codecs, Kind::Audio).unwrap_or(usize::MAX);
            let form = (!lasting.contains(&codec), is_webm, codec, muxed);
            let (is_locked, has_drm) = (rendition.is_locked(selection), rendition.drm.is_some());
            let (distance, role) = fit(track);
            let wanted = (role >= Role::Alternate, selection.codec_ranks(rendition));
            let is_over = is_limited && !selection.allows(rendition, rendition.stated_rate());
            (
                is_locked, distance, wanted, role, foreign, is_over, has_drm, form,
            )
        }) else {
            return Ok(None);
        };
        // In HLS, a track with no rendition is the sound that is inside the video's segments.
        let mut inside = tracks.filter(|other| other.renditions.is_empty());
        if inside.any(|other| fit(other) <= fit(track)) {
            return Ok(None);
        }
        best.refuse_drm(selection)?;
        if matches!(self.format, Format::Index | Format::Table) {
            return Ok(Some(track.clone()));
        }

        let offered = offered.filter(|(_, rendition)| !rendition.is_locked(selection));
        // Each picture size or AAC profile often has a set of its own.
        let is_other_profile = |(other, rendition): (&Track, &Rendition)| {
            other.is_like(track)
                && rendition.can_follow(best, kind)
                && rendition.codecs != best.codecs
        };
        let joins_sets = kind == Kind::Video || offered.clone().any(is_other_profile);
        let mut rungs: Vec<&Rendition> = vec![];
        let is_own = |(other, _): &(&Track, _)| std::ptr::eq(*other, track);
        let (own, others): (Vec<_>, Vec<_>) = offered.partition(is_own);
        for (other, rendition) in own.into_iter().chain(others) {
            // A set that repeats a rung must be another picture or sound.
            let extends = || {
                let same = |rung: &&Rendition| {
                    (rung.bandwidth, rung.height) == (rendition.bandwidth, rendition.height)
                };
                joins_sets && other.is_like(track) && !rungs.iter().any(same)
            };
            if rendition.can_follow(best, kind) && (std::ptr::eq(other, track) || extends()) {
                rungs.push(rendition);
                Error::check_limit(rungs.len(), limits::RUNGS, "rungs in a ladder")?;
            }
        }
        rungs.sort_by(|a, b| a.rate().0.total_cmp(&b.rate().0));
        let renditions = rungs.into_iter().cloned().collect();
        Ok(Some(Track {
            role: track.role,
            language: track.language.clone(),
            label: track.label.clone(),
            ..Track::new(kind, track.metric, renditions)
        }))
    }
}

impl Track {
    fn is_playable(&self, kind: Kind) -> bool {
        self.kind == kind && self.role < Role::TrickPlay
    }

    fn is_like(&self, other: &Self) -> bool {
        (self.role, &self.language, &self.label) == (other.role, &other.language, &other.label)
    }

    /// Whether it is in this language, of whatever region.
    fn speaks(&self, language: &str) -> bool {
        self.distance_from(language) < 2
    }

    fn distance_from(&self, language: &str) -> u8 {
        match &self.language {
            Some(own) if own.eq_ignore_ascii_case(language) => 0,
            Some(own) if is_same_language(own, language) => 1,
            _ => 2,
        }
    }
}

impl Rendition {
    /// Whether one decoder can go from the other's segments to its own.
    fn can_follow(&self, other: &Self, kind: Kind) -> bool {
        let families = |kind| [self, other].map(|rendition| codec_family(&rendition.codecs, kind));
        let [own, others] = families(kind);
        // The sound that is inside a variant's segments goes through one decoder too.
        let muxed_differs = matches!(families(Kind::Audio), [Some(a), Some(b)] if a != b);
        let unstated = self.codecs.is_empty() || other.codecs.is_empty();
        let sound = |rendition: &Self| (rendition.sample_rate, rendition.channels);
        // HE-AAC may be declared at half its sample rate, and its second version as mono.
        let surround = |rendition: &Self| rendition.channels.filter(|&channels| channels > 2);
        let same_sound = match is_aac(&self.codecs) && is_aac(&other.codecs) {
            true => surround(self) == surround(other),
            false => sound(self) == sound(other) && self.codecs == other.codecs,
        };
        self.container == other.container
            && (unstated || own == others)
            && !muxed_differs
            && (kind == Kind::Video || same_sound)
    }

    fn is_locked(&self, selection: &Selection) -> bool {
        self.drm.is_some() && !selection.protected
    }

    pub(crate) fn refuse_drm(&self, selection: &Selection) -> Result<(), Error> {
        match self.drm.as_ref().filter(|_| self.is_locked(selection)) {
            Some(drm) => Err(Error::unsupported(format!(
                "it is protected by DRM ({drm}), so it can be played and timed but not written, \
                 watched or indexed"
            ))),
            None => Ok(()),
        }
    }
}
