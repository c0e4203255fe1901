//! Finds the titles in the folder.

use std::collections::VecDeque;
use std::fs;

use rdstream_manifests::{BitRate, Kind, Metric, Presentation, Rendition, Seconds};

use crate::folder::{Folder, Name};
use crate::title::{self, INDEX};

/// How far below the folder a title may lie: `series/season/episode`.
const DEEPEST: usize = 3;
const MOST_TITLES: usize = 500;
/// How many names are looked at in all.
const MOST_ENTRIES: usize = 200_000;
/// A title with no master playlist may have a playlist for each of many renditions.
const MOST_MANIFESTS: usize = 8;
/// The most rungs that the page lists.
const MOST_RUNGS: usize = 40;

#[derive(Debug, Default)]
pub(super) struct Survey {
    pub(super) titles: Vec<Title>,
    /// Whether a limit ended the search.
    pub(super) cut_short: bool,
}

#[derive(Debug)]
pub(super) struct Title {
    /// Its folder; for the served folder itself, that folder's name.
    pub(super) name: String,
    /// Their formats and their names under the served folder, the best to play first.
    pub(super) manifests: Vec<(&'static str, String)>,
    /// `None` if that one cannot be read.
    pub(super) facts: Option<Facts>,
}

#[derive(Debug)]
pub(super) struct Facts {
    pub(super) duration: Option<Seconds>,
    pub(super) is_live: bool,
    /// What its pictures were measured by.
    pub(super) metric: Option<Metric>,
    pub(super) rungs: Vec<Rung>,
}

#[derive(Debug)]
pub(super) struct Rung {
    /// Such as `video 3` or `audio 0 (de)`.
    pub(super) name: String,
    /// The picture's size, or the sound's rate and channels.
    pub(super) shape: String,
    pub(super) codecs: String,
    pub(super) rate: BitRate,
    pub(super) is_sound: bool,
}

impl Survey {
    pub(super) fn of(folder: &Folder) -> Self {
        let (mut titles, mut entries_left) = (Vec::new(), MOST_ENTRIES);
        let mut waiting = VecDeque::from([String::new()]);
        while entries_left > 0
            && titles.len() < MOST_TITLES
            && let Some(path) = waiting.pop_front()
        {
            let (folders, files) = list(folder, &path, &mut entries_left);
            let title = Title::among(folder, &path, &files);
            // A title's own folders hold its renditions, not more titles.
            let holds_titles = title.is_none() || path.is_empty();
            if holds_titles && path.matches('/').count() < DEEPEST {
                let taken = |name: &&String| title.is_some() && name.starts_with("media-");
                let folders = folders.iter().filter(|name| !taken(name));
                waiting.extend(folders.map(|name| format!("{path}{name}/")));
            }
            titles.extend(title);
        }
        let cut_short = entries_left == 0 || !waiting.is_empty();
        Self { titles, cut_short }
    }
}

/// The public folders and files at `path`, each in order of name. Links to folders are not followed.
fn list(folder: &Folder, path: &str, entries_left: &mut usize) -> (Vec<String>, Vec<String>) {
    let (mut folders, mut files) = (Vec::new(), Vec::new());
    let entries = fs::read_dir(folder.root().join(path)).into_iter().flatten();
    for entry in entries.flatten().take(*entries_left) {
        *entries_left -= 1;
        match entry.file_name().into_string() {
            Ok(name) if name.starts_with('.') => {}
            Ok(name) if entry.file_type().is_ok_and(|it| it.is_dir()) => folders.push(name),
            Ok(name) => files.push(name),
            Err(_) => {}
        }
    }
    folders.sort();
    files.sort();
    (folders, files)
}

impl Title {
    fn among(folder: &Folder, path: &str, files: &[String]) -> Option<Self> {
        let has_master = files.iter().any(|name| name == "master.m3u8");
        let playlists = if has_master { "master.m3u8" } else { ".m3u8" };
        let named = |(format, ending): (&'static str, &'static str)| {
            let fits = move |name: &&String| match ending.starts_with('.') {
                true => name.ends_with(ending),
                false => *name == ending,
            };
            (files.iter().filter(fits)).map(move |name| (format, format!("{path}{name}")))
        };
        let is_served = |(_, name): &(_, String)| {
            Name::new(name.into()).is_ok_and(|name| folder.open_file(&name).is_ok())
        };
        let formats = [("Index", INDEX), ("DASH", ".mpd"), ("HLS", playlists)];
        let manifests = formats.into_iter().flat_map(named).filter(is_served);
        let manifests: Vec<_> = manifests.take(MOST_MANIFESTS).collect();

        let (_, best) = manifests.first()?;
        let read = title::read_root(folder, best);
        let read = read.inspect_err(|error| tracing::warn!("cannot describe {best:?}: {error}"));
        let own_name = folder.root().file_name().map(|it| it.to_string_lossy());
        Some(Self {
            name: match path.strip_suffix('/') {
                Some(path) => path.to_owned(),
                None => own_name.unwrap_or("This folder".into()).into_owned(),
            },
            facts: read.ok().as_ref().map(Facts::of),
            manifests,
        })
    }
}

impl Facts {
    fn of(presentation: &Presentation) -> Self {
        let tracks = || {
            presentation
                .periods
                .iter()
                .take(1)
                .flat_map(|it| &it.tracks)
        };
        let mut rungs = Vec::new();
        for track in tracks() {
            let kind = match track.kind {
                Kind::Video if track.layered => "layer",
                Kind::Video => "video",
                _ => "audio",
            };
            let language = track.language.as_ref().map(|tag| format!(" ({tag})"));
            let language = language.unwrap_or_default();
            let mut renditions: Vec<_> = track.renditions.iter().collect();
            if !track.layered {
                renditions.sort_by(|a, b| a.bandwidth.0.total_cmp(&b.bandwidth.0));
            }
            rungs.extend((0..).zip(renditions).map(|(number, rendition)| Rung {
                name: format!("{kind} {number}{language}"),
                shape: shape(rendition),
                codecs: rendition.codecs.clone(),
                rate: rendition.bandwidth,
                is_sound: track.kind == Kind::Audio,
            }));
        }
        rungs.truncate(MOST_RUNGS);
        let video = tracks().find(|track| track.kind == Kind::Video);
        Self {
            duration: presentation.end(),
            is_live: presentation.is_live(),
            metric: video.map(|track| track.metric),
            rungs,
        }
    }
}

fn shape(rendition: &Rendition) -> String {
    if let Some((width, height)) = rendition.width.zip(rendition.height) {
        return format!("{width}×{height}");
    }
    let rate = (rendition.sample_rate).map(|hertz| format!("{} kHz", f64::from(hertz) / 1e3));
    let channels = rendition.channels.map(|count| match count {
        1 => "mono".to_owned(),
        2 => "stereo".to_owned(),
        _ => format!("{count} channels"),
    });
    Vec::from_iter(rate.into_iter().chain(channels)).join(" ")
}
