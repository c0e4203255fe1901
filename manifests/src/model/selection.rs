//! What a viewer asks of a presentation's tracks and renditions.

use std::collections::BTreeSet;

use super::{Codec, Notice, Notices};
use crate::{BitRate, Error, Kind, Rendition, Track};

/// What to play of a presentation. The default is its default language, with no DRM.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Selection {
    /// The language of the sound, as a BCP 47 tag.
    pub language: Option<String>,
    /// Whether renditions under DRM are played too. They can be fetched and timed, but not decoded.
    pub protected: bool,
    /// The most lines that the picture may have.
    pub max_height: Option<u32>,
    /// The highest rate that a rendition of the picture may declare; with no picture, of the sound.
    pub max_rate: Option<BitRate>,
    /// The codecs to play, of picture or sound, the preferred first. A kind that has none here
    /// gets the most widely decoded.
    pub codecs: Vec<Codec>,
}

impl Selection {
    pub(crate) fn in_language(language: Option<&str>) -> Self {
        Self {
            language: language.map(str::to_owned),
            ..Self::default()
        }
    }

    fn codecs_of(&self, kind: Kind) -> impl Iterator<Item = Codec> {
        self.codecs
            .iter()
            .copied()
            .filter(move |it| it.kind() == kind)
    }

    /// How far down the codecs of picture and of sound that were asked for a rendition's are.
    pub(super) fn codec_ranks(&self, rendition: &Rendition) -> [usize; 2] {
        [Kind::Video, Kind::Audio].map(|kind| {
            let own = Codec::of(&rendition.codecs, kind);
            self.codecs_of(kind)
                .take_while(|&it| Some(it) != own)
                .count()
        })
    }

    /// Whether a rendition of this rate is within the limits, as far as is stated.
    pub(super) fn allows(&self, rendition: &Rendition, rate: Option<BitRate>) -> bool {
        // 4.1M is read as a hair under 4,100,000.
        let is_within = |(most, it): (BitRate, BitRate)| it.0.round() <= most.0.round();
        !self.is_too_tall(rendition) && self.max_rate.zip(rate).is_none_or(is_within)
    }

    fn is_too_tall(&self, rendition: &Rendition) -> bool {
        (self.max_height.zip(rendition.height)).is_some_and(|(most, it)| it > most)
    }

    /// Takes the rungs that are past the limits out of a ladder. If that is all, the smallest stays.
    pub(super) fn limit(&self, track: &mut Track, notices: &mut Notices) {
        if self.max_height.is_none() && self.max_rate.is_none() {
            return;
        }
        let top = track
            .renditions
            .iter()
            .map(Rendition::rate)
            .reduce(BitRate::max);
        let all = std::mem::take(&mut track.renditions);
        let mut below = BitRate::ZERO;
        for rendition in &all {
            let rate = rendition.stated_rate().map(|own| own + below);
            if self.allows(rendition, rate) {
                track.renditions.push(rendition.clone());
            } else if track.layered {
                break;
            }
            // A layer comes with all those below it.
            below = rate.filter(|_| track.layered).unwrap_or_default();
        }
        // The lowest rate of those that are low enough, or else of the least tall.
        let excess = |it: &&Rendition| it.height.filter(|_| self.is_too_tall(it));
        let standalone = all.iter().take(if track.layered { 1 } else { all.len() });
        if let (true, Some(smallest)) = (track.renditions.is_empty(), standalone.min_by_key(excess))
        {
            notices.add(Notice::NothingFits {
                limits: describe(self.max_height, self.max_rate),
                smallest: describe(smallest.height, smallest.stated_rate()),
            });
            track.renditions.push(smallest.clone());
        }
        track.excluded_top = top.filter(|_| track.renditions.len() < all.len());
        for rendition in &track.renditions {
            if self.max_height.is_some() && track.kind == Kind::Video && rendition.height.is_none()
            {
                notices.add(Notice::Unstated("height"));
            }
            if self.max_rate.is_some() && rendition.stated_rate().is_none() {
                notices.add(Notice::Unstated("rate"));
            }
        }
    }

    /// Fails if none of the codecs of a kind that were asked for can be among those `offered`.
    /// Notes where what is `played` is, or may be, in another.
    pub(super) fn check_codecs(
        &self,
        (offered, played): (&[&Rendition], &[&Rendition]),
        notices: &mut Notices,
    ) -> Result<(), Error> {
        for kind in [Kind::Video, Kind::Audio] {
            let wanted: BTreeSet<_> = self.codecs_of(kind).collect();
            if wanted.is_empty() || played.is_empty() {
                continue;
            }
            let codecs = |all: &[&Rendition]| -> BTreeSet<_> {
                all.iter()
                    .filter_map(|it| Codec::of(&it.codecs, kind))
                    .collect()
            };
            if played.iter().any(|it| it.codecs.is_empty()) {
                notices.add(Notice::Unstated("codec"));
            } else if wanted.is_disjoint(&codecs(offered)) {
                let list = |codecs: &BTreeSet<Codec>, word| match codecs.is_empty() {
                    true => "none of that kind".to_owned(),
                    false => Vec::from_iter(codecs.iter().map(Codec::to_string)).join(word),
                };
                let (wanted, offered) = (list(&wanted, " or "), list(&codecs(offered), ", "));
                let cause = format!("it has no rendition in {wanted}; it offers {offered}");
                return Err(Error::unsupported(cause));
            }
            for &other in codecs(played).difference(&wanted) {
                notices.add(Notice::OtherCodec(other));
            }
        }
        Ok(())
    }
}

/// Like `720 lines and 2.50 Mbit/s`.
fn describe(height: Option<u32>, rate: Option<BitRate>) -> String {
    let height = height.map(|height| format!("{height} lines"));
    let parts = height.into_iter().chain(rate.map(|rate| rate.to_string()));
    Vec::from_iter(parts).join(" and ")
}
