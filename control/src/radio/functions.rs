//! The error-cost functions of all the states that packets are in, each worked out once. Time is
//! cut into ticks, so that few states differ.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::error_cost::{ErrorCost, Sampled, Unanswered};
use super::service::Service;

/// Ticks between opportunities: half a round trip, past which more gain little (Figure 12).
const TICKS_APART: usize = 2;
/// A deadline further off than this many ticks might as well be this near (Figure 11).
const FURTHEST: usize = 48;
/// A sending that is silent for this many ticks is lost.
const OLDEST: usize = 31;
/// How many unanswered sendings are told apart. Earlier ones are taken to be lost.
const LONGEST_HISTORY: usize = 6;
/// The most patterns weighed for one state: nine opportunities with one service.
const MOST_PATTERNS: usize = 800;
/// Codes are weighed only within this many time-outs of a deadline. Before that, repeats are
/// cheaper than the model makes codes look, since a block that closes short costs more.
const CODES_WITHIN: f64 = 2.0;
/// The most functions kept, which bounds memory to a few megabytes.
const MOST_KEPT: usize = 8192;

/// One time that a packet was sent.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sending {
    pub(super) at: f64,
    pub(super) service: usize,
}

/// The error-cost functions for one set of services.
#[derive(Debug)]
pub(super) struct ErrorCosts {
    tick: f64,
    services: Vec<Sampled>,
    /// How many of them, from the first, have no code.
    servers: usize,
    /// How near its deadline a packet may have one, in seconds.
    codes_within: f64,
    known: BTreeMap<u64, Arc<ErrorCost>>,
}

impl ErrorCosts {
    pub(super) fn new(services: &[Service], tick: f64) -> Self {
        let sample = |service| Sampled::new(service, tick, FURTHEST + OLDEST);
        let timeouts = services.iter().map(|service| service.channel.timeout());
        Self {
            tick,
            servers: services.iter().filter(|it| it.code.is_none()).count(),
            codes_within: CODES_WITHIN * timeouts.fold(0.0, f64::max),
            services: services.iter().map(sample).collect(),
            known: BTreeMap::new(),
        }
    }

    /// The length of a tick, in seconds.
    pub(super) fn tick(&self) -> f64 {
        self.tick
    }

    /// The function at `now` of a packet that is due at `deadline`.
    pub(super) fn get(&mut self, sendings: &[Sending], now: f64, deadline: f64) -> Arc<ErrorCost> {
        let left = (((deadline - now) / self.tick) as usize).min(FURTHEST);
        let latest = sendings.iter().rev().take(LONGEST_HISTORY);
        let history = latest.filter_map(|sending| {
            let age = ((now - sending.at) / self.tick).round() as usize;
            let service = &self.services[sending.service];
            let may_be_answered = service.silent(age) > 1.001 * service.silent(OLDEST);
            (age < OLDEST && (may_be_answered || service.silent(age) > 0.999))
                .then_some((sending.service, Unanswered { age, service }))
        });
        let key = history.clone().fold(0, |key, (index, sent)| {
            key << 9 | ((sent.age + 1) << 4 | index) as u64
        });
        if self.known.len() >= MOST_KEPT {
            self.known.clear();
        }
        let function = self.known.entry(key << 6 | left as u64).or_insert_with(|| {
            let history: Vec<_> = history.map(|(_, sent)| sent).collect();
            let services = match left as f64 * self.tick < self.codes_within {
                true => &self.services,
                false => &self.services[..self.servers],
            };
            let opportunities = opportunities(services, left);
            Arc::new(ErrorCost::new(services, &history, &opportunities, left))
        });
        function.clone()
    }
}

/// When a packet that is due in `left` ticks may be sent. Where there is time for more
/// opportunities than can be weighed they thin out, since only the first is acted on.
fn opportunities(services: &[Sampled], left: usize) -> Vec<usize> {
    let could_arrive = |at: &usize| {
        services
            .iter()
            .any(|service| service.late(left - at) < 0.95)
    };
    let Some(last) = (0..=left).rev().find(could_arrive) else {
        return vec![];
    };
    let count = MOST_PATTERNS.ilog(services.len() + 1) as usize;
    let spread = |step: usize| last as f64 * (step as f64 / count as f64).powf(1.3);
    let times = (0..count).map(|step| (spread(step).round() as usize).max(step * TICKS_APART));
    times.filter(|&at| at <= last).collect()
}
