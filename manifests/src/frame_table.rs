//! The side file of a layered chunk: each layer of each frame as a data unit, with its size,
//! deadline, gain and dependencies (Chou and Miao, section 2).

use serde::{Deserialize, Serialize};

use crate::{Bytes, Seconds};

/// The major version that is written, and the newest that is read.
const VERSION: u32 = 1;
/// The largest side file that is read, in bytes: more than the most units take.
const LARGEST_FILE: usize = 8 << 20;
/// The most bytes in one layer of one frame.
const LARGEST_UNIT: Bytes = Bytes(16 << 20);
/// The most layers in a frame, which is what a VP9 superframe holds.
const MOST_LAYERS: usize = 8;
/// The most units that a unit may name, which is the number of VP9's reference slots.
const MOST_NEEDS: usize = 8;

/// Why a side file cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct FrameTableError(String);

/// The frames of one layered chunk. Distortions are the mean squared error of luma.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, derive_new::new)]
#[non_exhaustive]
pub struct FrameTable {
    #[new(value = "VERSION")]
    version: u32,
    /// The number of its first frame, counted over the whole title.
    pub first_frame: u32,
    /// How long each frame is shown.
    #[serde(rename = "frame_duration_s")]
    pub frame_duration: Seconds,
    /// The ages, in frames and rising, at which [`LayeredFrame::stale`] was measured.
    pub stale_ages: Vec<u32>,
    /// In order of time, all with the same number of layers.
    #[new(default)]
    pub frames: Vec<LayeredFrame>,
}

/// One frame of a [`FrameTable`].
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LayeredFrame {
    /// The deadline of its units, in media time.
    #[serde(rename = "due_s")]
    pub due: Seconds,
    /// Its temporal layer. No frame depends on one of a higher temporal layer.
    pub temporal: u8,
    /// Its quality layers, lowest first. Each depends on the one before.
    pub layers: Vec<DataUnit>,
    /// Its distortion when a much older picture, with all layers, stays in its place: by the
    /// table's [`stale_ages`](FrameTable::stale_ages), as far as the title goes back.
    pub stale: Vec<f32>,
    /// Its distortion when the screen is still black.
    pub blank: f32,
}

/// One layer of one frame.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DataUnit {
    /// Its size.
    pub bytes: Bytes,
    /// How far the sum of the chunk's distortions falls when it is decoded in time.
    pub gain: f32,
    /// The units of earlier frames that it is predicted from.
    pub needs: Vec<Need>,
    /// The frame's distortion with this as its top layer; and then, for each `i`, when the
    /// picture of `i` frames earlier, at this layer, stays in its place.
    pub distortion: Vec<f32>,
}

/// A unit of an earlier frame. Serialises as `[back, layer]`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "(u16, u8)", into = "(u16, u8)")]
pub struct Need {
    /// How many frames earlier it is.
    pub back: u16,
    /// Its layer.
    pub layer: u8,
}

impl From<(u16, u8)> for Need {
    fn from((back, layer): (u16, u8)) -> Self {
        Self { back, layer }
    }
}

impl From<Need> for (u16, u8) {
    fn from(need: Need) -> Self {
        (need.back, need.layer)
    }
}

impl FrameTable {
    /// The most units in a table: 45 s of three layers at 60 frames a second.
    pub const MOST_UNITS: usize = 8192;

    /// Reads a side file.
    ///
    /// # Errors
    /// If it is damaged, past a limit, or of a newer major version.
    pub fn read(body: &[u8]) -> Result<Self, FrameTableError> {
        #[derive(Deserialize)]
        struct Head {
            version: u32,
        }

        if body.len() > LARGEST_FILE {
            return Err(FrameTableError("it is larger than 8 MiB".into()));
        }
        let body = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body);
        let damaged = |error: serde_json::Error| FrameTableError(error.to_string());
        let Head { version } = serde_json::from_slice(body).map_err(damaged)?;
        if version > VERSION {
            return Err(FrameTableError(format!(
                "it is of version {version}, and this rdstream reads version {VERSION}"
            )));
        }
        let table: Self = serde_json::from_slice(body).map_err(damaged)?;
        table.check()?;
        Ok(table)
    }

    /// The text of its side file.
    pub fn write(&self) -> String {
        // Numbers and lists alone, which always serialise.
        serde_json::to_string(self).unwrap_or_default()
    }

    /// Checks what [`read`](Self::read) checks, in a table that was built from values.
    ///
    /// # Errors
    /// If it is empty or past a limit, or a frame does not fit the others.
    pub fn check(&self) -> Result<(), FrameTableError> {
        let refuse = |cause: &str| Err(FrameTableError(cause.into()));
        let units = self.frames.len() * self.layers();
        if !(1..=Self::MOST_UNITS).contains(&units) || self.layers() > MOST_LAYERS {
            return refuse("it must have from 1 to 8,192 data units, in at most 8 layers");
        }
        if !(1e-3..=1e3).contains(&self.frame_duration.0) || self.first_frame > u32::MAX / 2 {
            return refuse("its first_frame or frame_duration_s is out of range");
        }
        if !self.stale_ages.is_sorted_by(|a, b| a < b) {
            return refuse("its stale_ages do not rise");
        }
        for (index, frame) in self.frames.iter().enumerate() {
            if let Some(fault) = self.fault(index, frame) {
                return refuse(&format!("frame {index} {fault}"));
            }
        }
        Ok(())
    }

    fn fault(&self, index: usize, frame: &LayeredFrame) -> Option<&'static str> {
        let due = self.frame_duration * (f64::from(self.first_frame) + index as f64);
        let exists = |need: &Need| {
            (1..=index).contains(&need.back.into()) && usize::from(need.layer) < self.layers()
        };
        let measured = |values: &[f32]| values.iter().all(|value| (0.0..=1e9).contains(value));
        if frame.layers.len() != self.layers() {
            return Some("has another number of layers than the first");
        }
        if !(-1e-3..=1e-3).contains(&(frame.due - due).0) {
            return Some("is not due when its number says");
        }
        if !measured(&frame.stale) || !measured(&[frame.blank]) {
            return Some("has a distortion that is out of range");
        }
        frame.layers.iter().find_map(|unit| {
            if !(Bytes(1)..=LARGEST_UNIT).contains(&unit.bytes) {
                Some("has a layer that is empty or larger than 16 MiB")
            } else if unit.needs.len() > MOST_NEEDS || !unit.needs.iter().all(exists) {
                Some("needs a unit that is not earlier in the chunk, or more than 8")
            } else if unit.distortion.is_empty() || !measured(&unit.distortion) {
                Some("has a distortion that is missing or out of range")
            } else {
                (!measured(&[unit.gain])).then_some("has a gain that is out of range")
            }
        })
    }

    /// How many layers each frame has.
    pub fn layers(&self) -> usize {
        self.frames.first().map_or(0, |frame| frame.layers.len())
    }

    /// The distortion of frame `index` when the picture on the screen is `age` frames old and
    /// has `layer` on top. Between the ages that were measured it is interpolated, and past the
    /// last it stays the same. `None` if there is no such frame.
    pub fn distortion(&self, index: usize, age: u32, layer: usize) -> Option<f64> {
        let frame = self.frames.get(index)?;
        let recent = &frame.layers.get(layer).or(frame.layers.last())?.distortion;
        if let Some(&exact) = recent.get(age as usize) {
            return Some(exact.into());
        }
        let mut below = (f64::from(*recent.last()?), recent.len() as u32 - 1);
        // Fewer layers are taken to add what they add at the greatest age measured for each.
        let excess = below.0 - f64::from(*frame.layers.last()?.distortion.last()?);
        for (&stale, &at) in frame.stale.iter().zip(&self.stale_ages) {
            let stale = (f64::from(stale) + excess).max(0.0);
            if at >= age {
                let share = f64::from(age - below.1) / f64::from(at - below.1);
                return Some(below.0 + (stale - below.0) * share);
            }
            below = (stale, at);
        }
        Some(below.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// As version 1 writes it. Every later release must read this.
    const FIRST_VERSION: &str = concat!(
        r#"{"version":1,"first_frame":50,"frame_duration_s":0.04,"stale_ages":[4,8],"frames":["#,
        r#"{"due_s":2.0,"temporal":0,"layers":[{"bytes":900,"gain":400.0,"needs":[],"#,
        r#""distortion":[20.0,60.0]}],"stale":[120.0,200.0],"blank":9000.0},"#,
        r#"{"due_s":2.04,"temporal":2,"layers":[{"bytes":80,"gain":35.5,"needs":[[1,0]],"#,
        r#""distortion":[22.0,57.5]}],"stale":[110.0,190.0],"blank":9000.0}]}"#,
    );

    #[test]
    fn a_file_of_the_first_version_reads_and_writes_back() {
        let table = FrameTable::read(FIRST_VERSION.as_bytes()).unwrap();
        assert_eq!(table.frames[1].layers[0].needs, [Need::from((1, 0))]);
        assert_eq!(table.write(), FIRST_VERSION);
        let grown = FIRST_VERSION.replace(r#""gain""#, r#""later":[1],"gain""#);
        assert_eq!(FrameTable::read(grown.as_bytes()), Ok(table));
    }

    #[test]
    fn stale_pictures_are_interpolated_between_the_measured_ages() {
        let table = FrameTable::read(FIRST_VERSION.as_bytes()).unwrap();
        let by_age = [0, 1, 2, 4, 6, 500].map(|age| table.distortion(0, age, 0).unwrap());
        assert_eq!(by_age, [20.0, 60.0, 80.0, 120.0, 160.0, 200.0]);
    }

    #[test]
    fn a_damaged_file_is_refused_with_its_cause() {
        let cases = [
            (r#""version":1"#, r#""version":2"#, "version 2"),
            ("[[1,0]]", "[[2,0]]", "frame 1 needs a unit"),
            ("[[1,0]]", "[[0,0]]", "frame 1 needs a unit"),
            ("[[1,0]]", "[[1,1]]", "frame 1 needs a unit"),
            ("2.04", "2.5", "frame 1 is not due"),
            (":900,", ":0,", "frame 0 has a layer that is empty"),
            ("[22.0,57.5]", "[]", "frame 1 has a distortion"),
            ("35.5", "-1", "frame 1 has a gain"),
            ("[4,8]", "[8,4]", "do not rise"),
            ("}]}", "}]", "line 1"),
        ];
        for (good, bad, cause) in cases {
            let error = FrameTable::read(FIRST_VERSION.replace(good, bad).as_bytes()).unwrap_err();
            assert!(error.to_string().contains(cause), "{bad}: {error}");
        }
    }
}
