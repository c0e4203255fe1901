//! The dependency graph of a group of data units (Chou and Miao, section 2).

use rdstream_manifests::FrameTable;

/// Units are numbered so that each comes after all that it depends on.
#[derive(Debug, Clone)]
pub(super) struct Graph {
    gains: Vec<f64>,
    /// For each unit: itself, and then all that cannot be decoded without it.
    dependants: Vec<Vec<u16>>,
}

impl Graph {
    /// From each unit's gain and the earlier units that it needs.
    pub(super) fn new(units: Vec<(f64, Vec<usize>)>) -> Self {
        let mut dependants = vec![vec![]; units.len()];
        let mut ancestries: Vec<Vec<u64>> = vec![];
        for (unit, (_, needs)) in units.iter().enumerate() {
            let mut ancestry = vec![0; unit / 64 + 1];
            ancestry[unit / 64] = 1 << (unit % 64);
            for &need in needs {
                ancestry
                    .iter_mut()
                    .zip(&ancestries[need])
                    .for_each(|(bits, more)| *bits |= more);
            }
            for (ancestor, list) in dependants.iter_mut().enumerate().take(unit + 1) {
                if ancestry[ancestor / 64] >> (ancestor % 64) & 1 == 1 {
                    list.push(unit as u16);
                }
            }
            ancestries.push(ancestry);
        }
        let gains = units.into_iter().map(|(gain, _)| gain).collect();
        Self { gains, dependants }
    }

    /// The graph of a checked table, numbered by frame and then by layer.
    pub(super) fn of(table: &FrameTable) -> Self {
        let layers = table.layers();
        let units = table
            .frames
            .iter()
            .flat_map(|frame| &frame.layers)
            .enumerate();
        let nodes = units.map(|(index, unit)| {
            let frame = index / layers;
            let below = (index % layers > 0).then(|| index - 1);
            let earlier = (unit.needs.iter())
                .map(|need| (frame - usize::from(need.back)) * layers + usize::from(need.layer));
            (unit.gain.into(), earlier.chain(below).collect())
        });
        Self::new(nodes.collect())
    }

    pub(super) fn len(&self) -> usize {
        self.gains.len()
    }

    pub(super) fn gain(&self, unit: usize) -> f64 {
        self.gains[unit]
    }

    /// `unit` and its descendants, in order.
    pub(super) fn dependants(&self, unit: usize) -> impl Iterator<Item = usize> {
        self.dependants[unit].iter().map(|&unit| unit.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_that_is_reached_by_two_paths_counts_once() {
        let needs = [vec![], vec![0], vec![0], vec![1, 2], vec![]];
        let graph = Graph::new(needs.map(|needs| (1.0, needs)).into());
        let dependants = |unit| graph.dependants(unit).collect::<Vec<_>>();
        assert_eq!(dependants(0), [0, 1, 2, 3]);
        assert_eq!(dependants(2), [2, 3]);
        assert_eq!(dependants(4), [4]);
    }
}
