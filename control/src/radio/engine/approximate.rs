//! The cheap schedulers of Chou and Miao's section 5, which search for no policy and no price.

use super::buffer::{Candidate, Unit, Window};
use super::sensitivity::{Choice, Descent};
use crate::radio::channel::Channel;
use crate::radio::functions::Sending;

/// An approximation of the price below which a packet with these sendings is sent now.
pub(super) type Threshold = fn(&Channel, &[Sending], f64, f64) -> f64;

/// How far one more sending, `now`, lowers the error. Chou and Miao, eq. 14.
pub(super) fn slope(channel: &Channel, sendings: &[Sending], now: f64, deadline: f64) -> f64 {
    let missed = |sent: &Sending| {
        channel.forward.tail(deadline - sent.at) / channel.round.tail(now - sent.at)
    };
    let error: f64 = sendings.iter().map(|sent| missed(sent).min(1.0)).product();
    (1.0 - channel.forward.tail(deadline - now)) * error
}

/// The same as if every trip took its mean time. Chou and Miao, eq. 15.
pub(super) fn step(channel: &Channel, sendings: &[Sending], now: f64, deadline: f64) -> f64 {
    let Channel { forward, round } = channel;
    let silent = |sent: &Sending| {
        if now - sent.at >= round.mean() {
            round.loss
        } else {
            1.0
        }
    };
    let error: f64 = sendings
        .iter()
        .map(|sent| forward.loss / silent(sent))
        .product();
    f64::from(deadline - now >= forward.mean()) * (1.0 - forward.loss) * error
}

/// Ranks packets by threshold × sensitivity per byte. A packet is not a candidate while its
/// receipt may still come, and sensitivities assume that all that can still arrive will.
pub(super) fn rank(window: Window, channel: &Channel, threshold: Threshold) -> Vec<Candidate> {
    let mut candidates = vec![];
    for group in window.buffer.open(window.now) {
        if !group.units.iter().any(|unit| window.admits(unit)) {
            break;
        }
        let choice = |unit: &Unit| Choice {
            arrival: f64::from(!unit.is_lost(window.now, channel)),
            bytes: 0.0,
        };
        let choices: Vec<_> = group.units.iter().map(|unit| vec![choice(unit)]).collect();
        let outlook = Descent::new(&group.graph, &choices);
        let units = group.units.iter().enumerate();
        for (index, unit) in units.filter(|(_, unit)| window.admits(unit)) {
            let worth = outlook.sensitivity(index) / unit.missing_bytes();
            let overdue = unit
                .missing()
                .filter(|(_, piece)| piece.is_idle(window.now, channel));
            candidates.extend(overdue.map(|(place, piece)| Candidate {
                place,
                service: 0,
                rank: worth * threshold(channel, &piece.sendings, window.now, unit.deadline),
            }));
        }
    }
    candidates.retain(|candidate| candidate.rank > 0.0);
    candidates
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::radio::error_cost::tests::figure_7;

    /// As in Figure 13, for a packet that has not been sent.
    #[test]
    fn both_approximations_come_near_the_exact_threshold() {
        let channel = Channel::figure_7();
        for opportunities in 1..=8 {
            let (exact, _) = figure_7(opportunities).threshold().unwrap();
            let deadline = opportunities as f64 * 0.05;
            assert!((slope(&channel, &[], 0.0, deadline) - exact).abs() < 0.005);
            if opportunities > 2 {
                assert!((step(&channel, &[], 0.0, deadline) - exact).abs() < 0.005);
            }
        }
    }

    #[test]
    fn a_sending_in_flight_discounts_the_next_by_the_loss() {
        let sent = [Sending {
            at: 0.0,
            service: 0,
        }];
        for threshold in [slope, step] {
            let at = |now| threshold(&Channel::figure_7(), &sent, now, 1.0);
            assert!((at(0.04) - 0.16).abs() < 1e-6 && (at(0.5) - 0.8).abs() < 1e-6);
        }
    }
}
