//! Reads traces. The form is recognised by the content, never by the file's name.

mod clock;
mod columns;
mod mahimahi;
mod sabre;
mod table;

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;

use rdstream_manifests::{Sheet, decode_text};

use crate::{Error, Trace};

/// In bytes: a day of samples every 20 ms, or a quarter of an hour of Mahimahi at 150 Mbit/s.
const LARGEST_FILE: u64 = 100_000_000;

impl Trace {
    /// Reads the content of a trace file: two columns of seconds and Mbit/s, CSV whose header
    /// names the units, Mahimahi's packet times, or Sabre's JSON.
    ///
    /// ```
    /// # use rdstream_link::Trace;
    /// let trace = Trace::parse(b"time_ms,kbps\n500,800\n1000,400\n")?;
    /// assert_eq!(trace.mean_rate().0, 600_000.0);
    /// # Ok::<(), rdstream_link::Error>(())
    /// ```
    ///
    /// # Errors
    /// With the line and the cause, if it is none of these or carries nothing.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let text = decode_text(bytes);
        if text.contains('\0') {
            let cause = "this is not text; unpack it, or save it as CSV";
            return Err(Error::invalid(None, cause));
        }
        if let Some(steps) = sabre::steps(&text) {
            return Self::build(steps?);
        }
        let sheet = Sheet::new(&text);
        let Some(first) = sheet.rows().next() else {
            let cause = "it holds no rows of numbers; write seconds and Mbit/s, like `10 0.75`";
            return Err(Error::invalid(None, cause));
        };
        // More than the first row decides, so that a typing error in it is reported as one.
        if sheet.rows().take(3).all(|row| row.width() == 1) {
            Self::build(mahimahi::steps(&sheet)?)
        } else {
            table::read(&sheet, first.width().max(2))
        }
    }

    /// Reads a file as [`parse`](Self::parse) does, and names the trace after it.
    ///
    /// # Errors
    /// With the file, the line and the cause.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let trace = contents(path).and_then(|bytes| Self::parse(&bytes));
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        Ok(trace.map_err(|error| at(path, error))?.named(&name))
    }

    /// Reads one file, or the files of a folder in order of name. Sub-folders, hidden files,
    /// backups, READMEs and licences are passed over.
    ///
    /// # Errors
    /// If any trace cannot be read, or the folder holds none.
    pub fn read_all(path: &Path) -> Result<Vec<Self>, Error> {
        if !path.is_dir() {
            return Ok(vec![Self::read(path)?]);
        }
        let mut files: Vec<_> = fs::read_dir(path)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect())
            .map_err(|error| at(path, error.into()))?;
        files.retain(|file| !file.is_dir() && !is_clutter(file));
        files.sort();
        if files.is_empty() {
            let cause = "the folder holds no trace file; its sub-folders are not searched";
            return Err(at(path, Error::invalid(None, cause)));
        }
        files.iter().map(|file| Self::read(file)).collect()
    }
}

fn at(path: &Path, cause: Error) -> Error {
    Error::At {
        path: path.to_owned(),
        cause: Box::new(cause),
    }
}

fn contents(path: &Path) -> Result<Vec<u8>, Error> {
    let file = File::open(path)?;
    let (stated, mut bytes) = (file.metadata()?.len(), Vec::new());
    // A pipe states no size, so the read is limited too.
    if stated > LARGEST_FILE
        || file.take(LARGEST_FILE + 1).read_to_end(&mut bytes)? as u64 > LARGEST_FILE
    {
        let cause = format!("it is over {} MB; thin it out", LARGEST_FILE / 1_000_000);
        return Err(Error::invalid(None, cause));
    }
    Ok(bytes)
}

/// What editors, file managers and archives leave among the traces.
fn is_clutter(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default();
    let name = name.to_string_lossy().to_lowercase();
    let starts = [".", "~$", "readme", "license", "licence", "copying"];
    let ends = ["~", ".bak", ".md", "thumbs.db", "desktop.ini"];
    starts.iter().any(|start| name.starts_with(start)) || ends.iter().any(|end| name.ends_with(end))
}
