//! The errors of a report's playbacks, by cause.

use rdstream_control::Fault;

use crate::table::Table;

/// The most causes that are told apart. A cause can quote a server, which can vary it.
const MOST_CAUSES: usize = 50;

#[derive(Debug, Clone, Default)]
pub(crate) struct Errors {
    causes: Vec<Counted>,
    /// Those of any further cause.
    others: usize,
}

#[derive(Debug, Clone)]
struct Counted {
    first: Fault,
    count: usize,
    recovered: usize,
}

impl Errors {
    pub(crate) fn add(&mut self, fault: &Fault) {
        let (recovered, has_room) = (fault.recovered.into(), self.causes.len() < MOST_CAUSES);
        match self
            .causes
            .iter_mut()
            .find(|it| it.first.cause == fault.cause)
        {
            Some(it) => (it.count, it.recovered) = (it.count + 1, it.recovered + recovered),
            None if has_room => self.causes.push(Counted {
                first: fault.clone(),
                count: 1,
                recovered,
            }),
            None => self.others += 1,
        }
    }

    /// Those that lost media come first.
    pub(crate) fn table(&self) -> Table {
        let mut causes: Vec<_> = self.causes.iter().collect();
        causes.sort_by_key(|it| (it.recovered == it.count, std::cmp::Reverse(it.count)));
        let row = |it: &Counted| {
            let [count, recovered] = [it.count, it.recovered].map(|count| count.to_string());
            let Fault { cause, url, at, .. } = it.first.clone();
            vec![count, cause, recovered, at.to_string(), url]
        };
        let others =
            (self.others > 0).then(|| vec![self.others.to_string(), "Other causes".into()]);
        let rows = causes.into_iter().map(row).chain(others).collect();
        let columns = ["Count", "Cause", "Recovered", "First at", "Sample URL"];
        Table::new("Errors", &columns, rows)
    }
}
