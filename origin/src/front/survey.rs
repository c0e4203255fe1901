//! Finds the titles in the folder.

use std::collections::VecDeque;
use std::fs;

use super::description::describe;
use crate::folder::{Folder, Name};
use crate::title::{self, INDEX};

/// How far below the folder a title may lie: `series/season/episode`.
const DEEPEST: usize = 3;
const MOST_TITLES: usize = 500;
/// How many names are looked at in all.
const MOST_ENTRIES: usize = 200_000;
/// A title with no master playlist may have a playlist for each of many renditions.
const MOST_MANIFESTS: usize = 8;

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
    /// That one's length and ladder, as HTML. `None` if it cannot be read.
    pub(super) description: Option<String>,
}

impl Survey {
    /// `live` says whether the folder's own title is being looped.
    pub(super) fn of(folder: &Folder, live: bool) -> Self {
        let (mut titles, mut entries_left) = (Vec::new(), MOST_ENTRIES);
        let mut waiting = VecDeque::from([String::new()]);
        while entries_left > 0
            && titles.len() < MOST_TITLES
            && let Some(path) = waiting.pop_front()
        {
            let (folders, files) = list(folder, &path, &mut entries_left);
            let title = Title::among(folder, &path, &files, live);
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
    fn among(folder: &Folder, path: &str, files: &[String], live: bool) -> Option<Self> {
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
            description: read.ok().map(|it| describe(&it, live && best == INDEX)),
            manifests,
        })
    }
}
