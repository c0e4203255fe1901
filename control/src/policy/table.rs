//! Every policy, by name.

use std::fmt;
use std::str::FromStr;

use super::lq::{Lq, Window};
use super::lyapunov::{Lyapunov, Scheme};
use super::{Optimal, Policy, bba, bola, dynamic, fixed, mpc, plain, rate, rd};
use crate::Options;
use crate::name::{self, NameError};

/// Makes a policy for one playback, given the number in its name if it takes one.
type Build = fn(&Options, usize) -> Box<dyn Policy>;

/// The first is the default. A name that ends in [`NUMBER`] takes a number there.
const POLICIES: &[(&str, Build)] = &[
    ("rd", |_, _| rd::Tuning::default().policy()),
    ("rd-plain", |_, _| Box::new(plain::Plain::default())),
    ("lq", |_, _| Box::new(Lq::new(None))),
    ("lq:N", |_, sigma| Box::new(Lq::new(Some(sigma)))),
    ("lq-window", |_, _| Box::new(Window::default())),
    ("lyapunov", |_, _| Box::new(Lyapunov::new(Scheme::Both))),
    ("lyapunov-frame", |_, _| {
        Box::new(Lyapunov::new(Scheme::Frame))
    }),
    ("lyapunov-playout", |_, _| {
        Box::new(Lyapunov::new(Scheme::Playout))
    }),
    ("lyapunov-fixed", |_, _| {
        Box::new(Lyapunov::new(Scheme::Fixed))
    }),
    ("rate", |_, _| Box::new(rate::Rate)),
    ("bba", |_, _| Box::new(bba::Bba::default())),
    ("bola", |_, _| Box::new(bola::Bola::default())),
    ("dynamic", |_, _| Box::new(dynamic::Dynamic::default())),
    ("mpc", |_, _| Box::new(mpc::Mpc::default())),
    ("fixed:N", |_, rung| Box::new(fixed::Fixed { rung })),
];

const NUMBER: char = 'N';

/// One of the built-in policies. Parses `rd`, `bola` or `fixed:2`.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct PolicyName {
    row: usize,
    number: usize,
}

impl PolicyName {
    /// Every name, the default first, as help texts list them.
    pub fn choices() -> impl Iterator<Item = &'static str> {
        POLICIES.iter().map(|&(name, _)| name)
    }

    /// The policy, ready for one playback.
    pub fn build(self, options: &Options) -> Box<dyn Policy> {
        (POLICIES[self.row].1)(options, self.number)
    }
}

impl FromStr for PolicyName {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        let wanted = name::normalise(text);
        let matching = |(row, name): (usize, &str)| {
            let number = match name.strip_suffix(NUMBER) {
                Some(stem) => wanted.strip_prefix(stem)?.parse().ok()?,
                None => (name == wanted).then_some(0)?,
            };
            Some(Self { row, number })
        };
        let found = Self::choices().enumerate().find_map(matching);
        let expected = match wanted == Optimal::NAME {
            true => "for real links, since it must know the future, and runs only in `sim`",
            false => "a policy",
        };
        found.ok_or_else(|| NameError::new(text, expected, Self::choices()))
    }
}

impl fmt::Display for PolicyName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = POLICIES[self.row].0;
        match name.strip_suffix(NUMBER) {
            Some(stem) => f.pad(&format!("{stem}{}", self.number)),
            None => f.pad(name),
        }
    }
}

impl fmt::Debug for PolicyName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_reads_back_as_it_is_written() {
        for name in PolicyName::choices().map(|name| name.replace(NUMBER, "12")) {
            assert_eq!(name.parse::<PolicyName>().unwrap().to_string(), name);
        }
    }

    #[test]
    fn an_unknown_name_gets_the_list() {
        for text in ["", "best", "fixed", "fixed:", "fixed:-1", "bba:1"] {
            let error = text.parse::<PolicyName>().unwrap_err().to_string();
            assert!(error.contains("rd, rd-plain"), "{error}");
        }
    }
}
