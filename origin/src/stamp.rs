//! Tells one version of a file from the next without reading it.

use std::fs::Metadata;
use std::time::{Duration, SystemTime};

/// File systems round their times, FAT to as much as this. A file that changed more recently
/// could change again and keep its stamp.
const TIME_GRAIN: Duration = Duration::from_secs(2);

/// What changes when a file is rewritten or replaced, even by one of the same size and date.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Stamp {
    pub(crate) size: u64,
    pub(crate) modified: Option<SystemTime>,
    /// The inode's own time, which no program can set back.
    changed: Option<SystemTime>,
    inode: (u64, u64),
}

impl Stamp {
    pub(crate) fn of(metadata: &Metadata) -> Self {
        let modified = metadata.modified().ok();
        #[cfg(unix)]
        let (changed, inode) = {
            use std::os::unix::fs::MetadataExt;
            let changed = Duration::new(metadata.ctime() as u64, metadata.ctime_nsec() as u32);
            let changed = SystemTime::UNIX_EPOCH.checked_add(changed);
            (changed, (metadata.dev(), metadata.ino()))
        };
        #[cfg(not(unix))]
        let (changed, inode) = (modified, (0, 0));
        Self {
            size: metadata.len(),
            modified,
            changed,
            inode,
        }
    }

    /// Whether any further change is sure to give another stamp.
    pub(crate) fn has_settled(&self) -> bool {
        self.changed.is_some_and(|changed| {
            changed.elapsed().unwrap_or_else(|ahead| ahead.duration()) > TIME_GRAIN
        })
    }

    /// Whether an open file still holds the same bytes. Unlinking it changes only its inode's time.
    pub(crate) fn has_same_content(&self, metadata: &Metadata) -> bool {
        #[cfg(unix)]
        let is_unlinked = std::os::unix::fs::MetadataExt::nlink(metadata) == 0;
        #[cfg(not(unix))]
        let is_unlinked = false;
        let now = Self::of(metadata);
        (self.size, self.modified) == (now.size, now.modified)
            && (self.changed == now.changed || is_unlinked)
    }
}
