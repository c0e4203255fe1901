//! The forecast alone. Its calibration on whole families of traces is in `sim/src/scenarios`.

use super::*;

/// The forecast after downloads of two seconds at `rates`, in turn, times `scale`.
fn after(rates: &[f64], scale: f64) -> Forecast {
    let (mut forecaster, length) = (Forecaster::default(), Seconds(2.0));
    forecaster.expect(BitRate(1e6 * scale));
    let mut now = Seconds::ZERO;
    for rate in rates.iter().cycle().take(30) {
        now += length;
        forecaster.observe(&Sample::new(now, BitRate(rate * scale) * length, length));
    }
    forecaster.forecast(now, BitRate(1.0))
}

#[test]
fn it_is_narrow_on_a_calm_link_and_wide_on_a_wild_one() {
    let (calm, rippling) = (after(&[1e6], 1.0), after(&[9e5, 1.1e6, 1e6, 1.05e6], 1.0));
    let wild = after(&[3e5, 2e6, 1.5e6, 4e5, 1e6], 1.0);
    let spreads = [calm, rippling, wild].map(|forecast| forecast.spread());
    assert!(
        spreads[0] < 0.03 && spreads.is_sorted() && spreads[2] > 0.7,
        "{spreads:?}"
    );
    assert!((calm.supply(MEDIAN).time(250_000.0) - 2.0).abs() < 0.02);
}

#[test]
fn it_is_the_same_from_100_kbit_to_1_gbit() {
    let time = |scale: f64, quantile| {
        after(&[3e5, 2e6, 1e6], scale)
            .supply(quantile)
            .time(2e5 * scale as f32)
    };
    for quantile in 0..QUANTILES {
        let ratio = time(0.1, quantile) / time(1000.0, quantile);
        assert!((ratio - 1.0).abs() < 0.01, "{quantile}: {ratio}");
    }
}

#[test]
fn more_bytes_take_longer_whatever_the_link_has_done() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let rates: Vec<f64> = (0..7).map(|_| 10f64.powf(random.f64() * 10.0)).collect();
        let supply = after(&rates, 1.0).supply(random.usize(..QUANTILES));
        let times = [1e2, 1e4, 1e6, 1e8].map(|bytes| supply.time(bytes));
        assert!(
            times[0] > 0.0 && times.is_sorted() && times[3].is_finite(),
            "{rates:?}"
        );
        assert!(
            (supply.bytes(times[2]) / 1e6 - 1.0).abs() < 0.01,
            "{rates:?}"
        );
    }
}

#[test]
fn a_fall_in_the_last_moments_of_a_download_is_heeded() {
    let second_after = |latest: f64| {
        let mut sample = Sample::new(Seconds(4.0), Bytes(750_000), Seconds(4.0));
        sample.latest = BitRate(latest);
        let mut forecaster = Forecaster::default();
        forecaster.observe(&sample);
        forecaster
            .forecast(sample.at, sample.rate())
            .supply(MEDIAN)
            .bytes(1.0)
            * 8.0
    };
    assert!((1.4e6..1.6e6).contains(&second_after(1.5e6)));
    assert!(second_after(2e5) < 8e5);
}

/// The link is nothing like those that the model was trained on: a third of its samples collapse.
#[test]
fn it_widens_until_its_bound_holds() {
    let (mut forecaster, mut random) = (Forecaster::default(), fastrand::Rng::with_seed(1));
    let held = (1..4000).filter_map(|n| {
        let seconds = if random.u8(..3) == 0 {
            1.0 + random.f64()
        } else {
            0.3
        };
        forecaster.observe(&Sample::new(
            Seconds(2.0 * f64::from(n)),
            Bytes(200_000),
            Seconds(seconds),
        ))
    });
    let held: Vec<_> = held.skip(2000).collect();
    let share = held.iter().filter(|&&held| held).count() as f64 / held.len() as f64;
    assert!((0.88..0.92).contains(&share), "{share}");
}
