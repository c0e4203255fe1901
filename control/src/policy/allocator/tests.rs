//! The allocator against exhaustive search.

use std::iter;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// Each chunk's sizes and values, and its limit.
type Case = Vec<(Vec<(f64, f64)>, f64)>;

fn allocate(case: &Case, path: Path) -> (Vec<usize>, Vec<Run>) {
    let mut allocator = Allocator::default();
    for (points, limit) in case {
        let offers = points.iter().enumerate();
        let offers = offers.map(|(point, &(bytes, value))| Offer {
            point,
            bytes,
            value,
        });
        allocator.add(offers, path, *limit);
    }
    let runs = iter::from_fn(|| allocator.settle()).collect();
    let points = (0..case.len()).map(|chunk| allocator.given(chunk).point);
    (points.collect(), runs)
}

fn running_total(sizes: impl Iterator<Item = f64>) -> Vec<f64> {
    let add = |total: &mut f64, size| {
        *total += size;
        Some(*total)
    };
    sizes.scan(0.0, add).collect()
}

fn value(case: &Case, points: &[usize]) -> f64 {
    iter::zip(case, points)
        .map(|(chunk, &point)| chunk.0[point].1)
        .sum()
}

/// The best value of any allocation that breaks no limit.
fn exhaustive(case: &[(Vec<(f64, f64)>, f64)], spent: f64) -> Option<f64> {
    let Some(((points, limit), rest)) = case.split_first() else {
        return Some(0.0);
    };
    let fitting = points.iter().filter(|(bytes, _)| spent + bytes <= *limit);
    fitting
        .filter_map(|(bytes, value)| Some(value + exhaustive(rest, spent + bytes)?))
        .max_by(f64::total_cmp)
}

/// Any sizes and values in any order, under limits that need not even grow.
fn any_case() -> impl Strategy<Value = Case> {
    let whole = |range: std::ops::Range<i32>| range.prop_map(f64::from);
    let points = prop::collection::vec((whole(0..60), whole(-50..50)), 1..5);
    prop::collection::vec((points, whole(-20..70)), 1..7).prop_map(|mut case| {
        let limits = running_total(case.iter().map(|chunk| chunk.1));
        iter::zip(&mut case, limits).for_each(|(chunk, limit)| chunk.1 = limit);
        case
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn no_limit_is_broken_that_the_cheapest_points_meet(case in any_case()) {
        let cheapest = case.iter().map(|chunk| chunk.0.iter().map(|p| p.0).fold(f64::MAX, f64::min));
        let floors = running_total(cheapest);
        for path in [Path::Every, Path::Hull] {
            let (points, _) = allocate(&case, path);
            let totals = running_total(iter::zip(&case, &points).map(|(chunk, &p)| chunk.0[p].0));
            for (n, (_, limit)) in case.iter().enumerate() {
                prop_assert!(totals[n] <= limit.max(floors[n]), "chunk {n} of {points:?}");
            }
        }
    }

    /// The classical bound on a greedy pass over convex curves.
    #[test]
    fn under_one_limit_it_is_within_a_step_of_the_optimum(mut case in any_case()) {
        let last = case.len() - 1;
        case[..last].iter_mut().for_each(|chunk| chunk.1 = f64::INFINITY);
        if let Some(best) = exhaustive(&case, 0.0) {
            let (points, runs) = allocate(&case, Path::Hull);
            let spent: f64 = iter::zip(&case, &points).map(|(chunk, &p)| chunk.0[p].0).sum();
            let widest = 60.0;
            prop_assert!(spent <= case[last].1);
            prop_assert!(best - value(&case, &points) <= runs[0].slope * widest + 1e-3);
        }
    }

    #[test]
    fn with_room_for_everything_each_chunk_gets_its_best(mut case in any_case()) {
        case.iter_mut().for_each(|chunk| chunk.1 = 1e6);
        let (points, runs) = allocate(&case, Path::Hull);
        prop_assert_eq!(Some(value(&case, &points)), exhaustive(&case, 0.0));
        prop_assert_eq!((runs[0].last, runs[0].slope), (case.len() - 1, 0.0));
    }
}

#[test]
fn an_early_limit_splits_the_problem_and_raises_the_price() {
    let curve = vec![(10.0, 0.0), (20.0, 40.0), (30.0, 60.0), (40.0, 70.0)];
    let case = vec![(curve.clone(), 25.0), (curve.clone(), 90.0), (curve, 90.0)];
    let runs = vec![
        Run {
            last: 0,
            slope: 2.0,
            spare: 5.0,
        },
        Run {
            last: 2,
            slope: 1.0,
            spare: 0.0,
        },
    ];
    assert_eq!(allocate(&case, Path::Hull), (vec![1, 3, 2], runs));
}

#[test]
fn the_hull_sees_past_a_poor_step() {
    let case = vec![
        (vec![(0.0, 0.0), (10.0, 1.0), (20.0, 100.0)], 20.0),
        (vec![(0.0, 0.0), (15.0, 30.0)], 20.0),
    ];
    assert_eq!(allocate(&case, Path::Every).0, [0, 1]);
    assert_eq!(allocate(&case, Path::Hull).0, [2, 0]);
}

/// Six chunks of five rungs, as encoders make them: each rung about 1.6 times the last, error
/// falling with size, and scenes up to 15 dB apart.
fn video_like(random: &mut fastrand::Rng) -> Case {
    let mut between = |low: f64, high: f64| low + (high - low) * random.f64();
    let rate = between(1.5, 6.0);
    let start = between(0.5, 3.0);
    let chunk = |n: i32| {
        let hardness = 10f64.powf(between(0.0, 1.5));
        let point = |rung| {
            let bytes = 1.6f64.powi(rung) * between(0.85, 1.15);
            (bytes, -hardness * bytes.powf(-1.3) * between(0.9, 1.1))
        };
        ((0..5).map(point).collect(), rate * (start + f64::from(n)))
    };
    (0..6).map(chunk).collect()
}

/// docs/research/rd.md gives these figures.
#[test]
#[expect(clippy::disallowed_macros, reason = "the figures are for reading")]
fn it_comes_close_to_the_optimum() {
    for path in [Path::Every, Path::Hull] {
        let mut random = fastrand::Rng::with_seed(1);
        let gap = |case: Case| {
            let best = exhaustive(&case, 0.0)?;
            Some(10.0 * (value(&case, &allocate(&case, path).0) / best).log10())
        };
        let cases = iter::repeat_with(|| video_like(&mut random));
        let mut gaps: Vec<f64> = cases.filter_map(gap).take(1000).collect();
        gaps.sort_by(f64::total_cmp);
        let exact = gaps.iter().filter(|&&gap| gap < 1e-9).count();
        let (mean, p95, worst) = (gaps.iter().sum::<f64>() / 1000.0, gaps[949], gaps[999]);
        eprintln!(
            "{path:?}: {exact} of 1000 exact; dB lost: mean {mean:.3}, p95 {p95:.2}, worst {worst:.2}"
        );
        assert!(gaps[0] > -1e-9, "nothing beats exhaustive search");
        assert!(mean < 0.1 && p95 < 0.5 && worst < 2.0);
    }
}
