//! Other projects' manifests, from the folder that `RDSTREAM_DATA` names.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Write, stderr};
use std::path::{Path, PathBuf};

use rdstream_manifests::{Catalog, Kind, Presentation, Seconds};
use serde::Deserialize;

use crate::support::url;

/// Every file under `manifests/`; none, with a word of warning, if there is no such folder.
fn files() -> Vec<PathBuf> {
    let Some(data) = std::env::var_os("RDSTREAM_DATA").filter(|data| !data.is_empty()) else {
        // Past the test harness, which would hide it.
        let line = b"skipped: other projects' manifests, since RDSTREAM_DATA is not set\n";
        stderr().write_all(line).unwrap();
        return vec![];
    };
    let list = |folder: &Path| {
        fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
    };
    let folders = list(&Path::new(&data).join("manifests"));
    let files: Vec<_> = folders.flat_map(|folder| list(&folder)).collect();
    assert!(!files.is_empty());
    files
}

fn name(path: &Path) -> &str {
    path.file_name().unwrap().to_str().unwrap()
}

#[test]
fn every_manifest_is_read_but_those_that_hold_no_media() {
    let mut refused = BTreeMap::new();
    let files = files();
    for path in files.iter().filter(|path| !name(path).ends_with(".json")) {
        let (url, bytes) = (url("manifest.mpd"), fs::read(path).unwrap());
        match Presentation::read(&url, &bytes) {
            Err(error) => drop(refused.insert(name(path), error.to_string())),
            Ok(presentation) => {
                if let Err(error) = Catalog::from_presentation(&presentation, None) {
                    let error = error.to_string();
                    assert!(
                        error.contains("DRM") || error.contains("no video or audio"),
                        "{error}"
                    );
                }
            }
        }
    }
    let expected = [
        ("incomplete.mpd", "cut short"),
        ("telestream-binary.xml", "holds no media"),
        ("telestream-elements.xml", "holds no media"),
    ];
    for (name, cause) in expected.into_iter().filter(|_| !files.is_empty()) {
        assert!(refused.remove(name).unwrap().contains(cause), "{name}");
    }
    assert_eq!(refused, BTreeMap::new());
}

#[derive(Debug, Deserialize)]
struct Listed {
    url: String,
    duration_s: f64,
}

impl PartialEq for Listed {
    fn eq(&self, other: &Self) -> bool {
        self.url == other.url && (self.duration_s - other.duration_s).abs() < 1e-3
    }
}

/// Each video rendition's segments over all periods, by its id.
fn video_segments(path: &Path) -> BTreeMap<String, Vec<Listed>> {
    let address = "https://www.example.com/manifest.mpd".parse().unwrap();
    let mut presentation = Presentation::read(&address, &fs::read(path).unwrap()).unwrap();
    presentation.freeze(Seconds(1.8e9));
    let mut lists = BTreeMap::<_, Vec<_>>::new();
    let tracks = presentation
        .periods
        .iter()
        .flat_map(|period| &period.tracks);
    for rendition in tracks
        .filter(|track| track.kind == Kind::Video)
        .flat_map(|t| &t.renditions)
    {
        let listed = rendition.segments().map(|segment| Listed {
            url: rendition.segment(&segment).unwrap().media.url.into(),
            duration_s: segment.duration.0,
        });
        lists
            .entry(rendition.id.clone())
            .or_default()
            .extend(listed);
    }
    lists
}

#[test]
fn segment_lists_agree_with_another_parser() {
    for path in files() {
        let Some(stem) = name(&path).strip_suffix(".video.json") else {
            continue;
        };
        let mut expected: BTreeMap<String, Vec<Listed>> =
            serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
        let mut found = video_segments(&path.with_file_name(format!("{stem}.mpd")));
        match stem {
            // Its one Period ends with the presentation, at 6 s (ISO/IEC 23009-1, 5.3.2.1), and
            // what lies outside a Period is not presented (7.2.1). The other parser lists all ten
            // of this rendition's one-minute segments.
            "segmentList" => expected.get_mut("720").unwrap().truncate(1),
            // A Representation belongs to its Period (5.3.5.1), whatever BaseURL its namesakes in
            // the others have. The other parser's lists lack the first Period of these two.
            "multiperiod-startnumber" => {
                for id in ["C", "F"] {
                    let first: Vec<_> = found.get_mut(id).unwrap().drain(..3).collect();
                    let is_numbered = |(listed, number): (&Listed, _)| {
                        listed.url.ends_with(&format!("/{id}{number}.m4f"))
                    };
                    assert!(first.iter().zip(500..).all(is_numbered), "{first:?}");
                }
            }
            _ => {}
        }
        assert_eq!(found, expected, "{stem}");
    }
}
