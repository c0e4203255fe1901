//! The rules for a master playlist.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use rdstream_manifests::Kind;
use rdstream_manifests::raw::codec_kind;

use super::rules::{ATTRIBUTE, DESCRIPTION, GROUP_MEMBERS, GROUP_MISSING, TAG};
use super::syntax::{self, fault};
use crate::finding::{Findings, Place};
use crate::playlist::{Playlist, Tag};

const GROUP_TYPES: [&str; 4] = ["AUDIO", "VIDEO", "SUBTITLES", "CLOSED-CAPTIONS"];
/// The tags that belong in a media playlist.
const MEDIA_TAGS: [&str; 12] = [
    "EXTINF",
    "BYTERANGE",
    "DISCONTINUITY",
    "KEY",
    "MAP",
    "PROGRAM-DATE-TIME",
    "TARGETDURATION",
    "MEDIA-SEQUENCE",
    "DISCONTINUITY-SEQUENCE",
    "ENDLIST",
    "PLAYLIST-TYPE",
    "I-FRAMES-ONLY",
];

/// The members of each group, by its type and id.
type Groups<'a> = BTreeMap<(&'a str, &'a str), Vec<&'a Tag>>;

pub(crate) fn check_master(
    body: &[u8],
    playlist: &Playlist,
    place: Place<'_>,
    found: &mut Findings,
) {
    if playlist.tags.is_empty() {
        return;
    }
    syntax::check(body, playlist, place, found);
    for tag in playlist
        .tags
        .iter()
        .filter(|it| MEDIA_TAGS.contains(&&*it.name))
    {
        let finding = fault(place, &TAG, tag, "may not be in a master playlist");
        found.add(finding.citing("RFC 8216, 4.3.4"));
    }
    let mut groups = Groups::new();
    for tag in playlist.all("MEDIA") {
        check_member(tag, place, found);
        if let Some(group) = tag.get("TYPE").zip(tag.get("GROUP-ID")) {
            groups.entry(group).or_default().push(tag);
        }
    }
    check_groups(&groups, place, found);
    let has_none = |tag: &Tag| tag.attributes().any(|it| it == ("CLOSED-CAPTIONS", "NONE"));
    let some_have_none = playlist.all("STREAM-INF").any(has_none);
    for tag in playlist.all("STREAM-INF") {
        check_variant(tag, &groups, place, found);
        if some_have_none && !has_none(tag) {
            let what = "lacks the CLOSED-CAPTIONS=NONE that another variant has";
            found.add(fault(place, &ATTRIBUTE, tag, what));
        }
    }
    let mut data = HashSet::new();
    for tag in playlist.all("SESSION-DATA") {
        if tag.get("VALUE").is_some() == tag.get("URI").is_some() {
            found.add(fault(
                place,
                &ATTRIBUTE,
                tag,
                "must have either a VALUE or a URI",
            ));
        } else if !data.insert((tag.get("DATA-ID"), tag.get("LANGUAGE"))) {
            found.add(fault(
                place,
                &ATTRIBUTE,
                tag,
                "repeats a DATA-ID and LANGUAGE",
            ));
        }
    }
}

fn check_member(tag: &Tag, place: Place<'_>, found: &mut Findings) {
    let has = |name| tag.get(name).is_some();
    let [is_captions, is_subtitles] =
        ["CLOSED-CAPTIONS", "SUBTITLES"].map(|it| tag.get("TYPE") == Some(it));
    let is_default = tag.get("DEFAULT") == Some("YES");
    for (is_wrong, what) in [
        (is_captions && has("URI"), "has a URI for closed captions"),
        (
            is_captions && !has("INSTREAM-ID"),
            "has no INSTREAM-ID for its closed captions",
        ),
        (is_subtitles && !has("URI"), "has no URI for its subtitles"),
        (
            !is_subtitles && has("FORCED"),
            "has FORCED, which is only for subtitles",
        ),
        (
            is_default && tag.get("AUTOSELECT") == Some("NO"),
            "has DEFAULT=YES and AUTOSELECT=NO",
        ),
    ] {
        if is_wrong {
            found.add(fault(place, &ATTRIBUTE, tag, what));
        }
    }
}

fn check_groups(groups: &Groups<'_>, place: Place<'_>, found: &mut Findings) {
    let mut peers = BTreeMap::new();
    for (&(kind, id), members) in groups {
        let mut names = HashSet::new();
        for (tag, name) in members
            .iter()
            .filter_map(|tag| Some((tag, tag.get("NAME")?)))
        {
            if !names.insert(name) {
                let what = format!("repeats the NAME `{name}` in the group `{id}`");
                found.add(fault(place, &GROUP_MEMBERS, tag, &what));
            }
        }
        let mut defaults = members.iter().filter(|it| it.get("DEFAULT") == Some("YES"));
        if let Some(second) = defaults.nth(1) {
            let what = format!("is a second DEFAULT=YES in the group `{id}`");
            found.add(fault(place, &GROUP_MEMBERS, second, &what));
        }
        let languages: BTreeSet<_> = members.iter().map(|it| it.get("LANGUAGE")).collect();
        let (other, expected) = peers.entry(kind).or_insert((id, languages.clone()));
        if *expected != languages {
            let message =
                format!("the {kind} groups `{other}` and `{id}` have different languages");
            // Players cope, and 5.1 sound is seldom there in every language.
            found.add(place.breaks(&GROUP_MEMBERS, message).warning_if(true));
        }
    }
}

fn check_variant(tag: &Tag, groups: &Groups<'_>, place: Place<'_>, found: &mut Findings) {
    for (kind, id) in GROUP_TYPES
        .iter()
        .filter_map(|&kind| Some((kind, tag.get(kind)?)))
    {
        if !groups.contains_key(&(kind, id)) && (kind, id) != ("CLOSED-CAPTIONS", "NONE") {
            let what = format!("names the {kind} group `{id}`, which no EXT-X-MEDIA defines");
            found.add(fault(place, &GROUP_MISSING, tag, &what));
        }
    }
    let is_video = |codec| codec_kind(codec) == Some(Kind::Video);
    match tag.get("CODECS") {
        None => found.add(fault(place, &DESCRIPTION, tag, "has no CODECS")),
        Some(codecs) if codecs.split(',').any(is_video) && tag.get("RESOLUTION").is_none() => {
            found.add(fault(
                place,
                &DESCRIPTION,
                tag,
                "has video and no RESOLUTION",
            ));
        }
        Some(_) => {}
    }
    if let Some((mean, peak)) = tag.number("AVERAGE-BANDWIDTH").zip(tag.number("BANDWIDTH"))
        && mean > peak * 1.1
    {
        let what = format!("has an AVERAGE-BANDWIDTH of {mean}, above its BANDWIDTH of {peak}");
        found.add(fault(place, &ATTRIBUTE, tag, &what));
    }
}
