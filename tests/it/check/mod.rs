//! `rdstream check`: what it finds in broken streams, and how it reports.

mod broken;
mod healthy;
mod results;

pub(crate) use healthy::has_no_false_alarm;
