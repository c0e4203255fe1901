//! The initialisation segments and keys that are kept for reuse.

use rdstream_manifests::Resource;

use crate::request::FileId;

/// How many are kept: more than a ladder has.
const KEPT: usize = 32;

/// The least recently used first. One with no address is not reused.
#[derive(Debug, Default)]
pub(super) struct SharedFiles(Vec<(Option<Resource>, FileId)>);

impl SharedFiles {
    pub(super) fn get(&self, resource: &Resource) -> Option<FileId> {
        let known = self.0.iter().find(|it| it.0.as_ref() == Some(resource));
        known.map(|&(_, file)| file)
    }

    /// Notes that `file`, which is at `resource`, is the one that was used last.
    pub(super) fn used(&mut self, resource: &Resource, file: FileId) {
        self.remove(file);
        self.0.push((Some(resource.clone()), file));
    }

    pub(super) fn remove(&mut self, file: FileId) {
        self.0.retain(|&(_, other)| other != file);
    }

    /// Stops reusing all that are there now.
    pub(super) fn retire(&mut self) {
        self.0.iter_mut().for_each(|shared| shared.0 = None);
    }

    /// Those that are retired, or older than the ones that are kept.
    pub(super) fn spare(&self) -> Vec<FileId> {
        let old = self.0.len().saturating_sub(KEPT);
        let spare = (self.0.iter().enumerate()).filter(|(at, it)| *at < old || it.0.is_none());
        spare.map(|(_, &(_, file))| file).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn resource(n: u64) -> Resource {
        Resource::new(format!("http://a.test/{n}.mp4").parse().unwrap())
    }

    #[test]
    fn the_least_recently_used_is_spare_and_none_is_reused_once_retired() {
        let mut shared = SharedFiles::default();
        for n in (0..KEPT as u64).chain([0, 99]) {
            shared.used(&resource(n), FileId(n));
        }
        assert_eq!(shared.spare(), [FileId(1)]);
        assert_eq!(shared.get(&resource(0)), Some(FileId(0)));
        shared.retire();
        assert_eq!(shared.get(&resource(0)), None);
        assert_eq!(shared.spare().len(), KEPT + 1);
    }
}
