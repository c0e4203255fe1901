//! Every fitted constant of `rd`. `sim/examples/tune` fits them, and prints them in this form.

/// One of [`Tuning`]'s constants, as the tuner sees it.
#[cfg(feature = "tuning")]
#[derive(Debug)]
pub struct Knob<'a> {
    /// Its name.
    pub name: &'static str,
    /// Its value.
    pub value: &'a mut f64,
    /// A change that is just large enough to matter.
    pub step: f64,
    /// The values that make sense.
    pub range: std::ops::RangeInclusive<f64>,
}

macro_rules! tuning {
    ($($(#[$doc:meta])+ $name:ident = $value:literal, $step:literal in $range:expr;)+) => {
        /// The constants of `rd`. They may change in any release.
        #[derive(Debug, Clone, Copy)]
        pub struct Tuning {
            $($(#[$doc])+ pub(super) $name: f64,)+
        }

        impl Default for Tuning {
            fn default() -> Self {
                Self { $($name: $value,)+ }
            }
        }

        #[cfg(feature = "tuning")]
        impl Tuning {
            /// Each constant, to be read or changed.
            pub fn knobs(&mut self) -> Vec<Knob<'_>> {
                vec![$(Knob { name: stringify!($name), value: &mut self.$name, step: $step, range: $range },)+]
            }
        }
    };
}

// Errors and spreads are in natural logarithms of the rate. So is height, the distance of the
// link above the lowest rung.
tuning! {
    /// The weight of a download's last moments against its mean: the freshest news of the link.
    latest = 0.657, 0.1 in 0.0..=0.9;
    /// Seconds over which samples blend into the recent rate, so that a brief one counts for less.
    recent_memory = 0.98, 0.2 in 0.1..=10.0;
    /// Seconds over which they blend into the usual rate.
    usual_memory = 36.0, 10.0 in 5.0..=300.0;
    /// Seconds over which the forecast's errors are averaged.
    error_memory = 6.4, 2.0 in 2.0..=200.0;
    /// The error assumed of a link that has only just been measured.
    first_error = 0.51, 0.05 in 0.0..=1.0;
    /// How far the next download is expected to return from the recent rate to the usual one.
    near_pull = 0.31, 0.06 in 0.0..=1.0;
    /// The same for downloads far ahead, when the link is slower than usual...
    rebound = 1.0, 0.12 in 0.0..=1.5;
    /// ...and when it is faster.
    relapse = 0.26, 0.12 in 0.0..=1.0;
    /// Seconds ahead at which the forecast is halfway from the near rate to the far one.
    far = 60.0, 10.0 in 2.0..=200.0;
    /// How much of a download's surprise is expected to last.
    news = 1.15, 0.12 in 0.0..=1.5;
    /// The spread of the next download's rate on an ordinary mobile link.
    spread = 0.366, 0.03 in 0.02..=1.0;
    /// What each unit of error adds to that.
    spread_per_error = 0.1, 0.1 in 0.0..=3.0;
    /// What each unit of height adds: a fast link has further to fall.
    spread_per_height = 0.026, 0.025 in 0.0..=0.5;

    /// The share of the forecast that is allocated, since bytes in hand are worth more than hoped.
    share = 0.884, 0.04 in 0.3..=1.3;
    /// How much less, as a logarithm, for each unit of error.
    share_per_error = -0.28, 0.12 in -2.0..=2.0;
    /// How much less for each unit of error times height.
    share_per_swing = 0.486, 0.12 in 0.0..=2.0;
    /// The logarithm of the ratio between the prices at which later chunks are valued.
    price_step = 0.225, 0.04 in 0.02..=1.0;
    /// The buffer that the allocation aims for, in seconds.
    buffer = 3.4, 2.0 in 0.0..=40.0;
    /// Seconds allowed to reach it.
    ramp = 290.0, 50.0 in 10.0..=600.0;
    /// The most buffer to keep for each second of the title that is still to be fetched.
    run_down = 0.06, 0.06 in 0.0..=1.0;

    /// Seconds of later stall that an empty buffer is expected to bring.
    hazard = 2.66, 0.3 in 0.0..=20.0;
    /// How much more, as a logarithm, for each unit of height.
    hazard_per_height = 0.38, 0.1 in -1.0..=1.0;
    /// How much more for each unit of error.
    hazard_per_error = -1.6, 0.4 in -3.0..=6.0;
    /// Seconds of buffer that cut that hazard by a factor of e.
    cushion = 12.1, 1.5 in 1.0..=40.0;
    /// The largest cushion, as a share of the most that can be buffered.
    cushion_share = 0.55, 0.1 in 0.05..=2.0;
    /// Seconds before the end of the title over which the hazard fades.
    fade = 78.0, 15.0 in 1.0..=200.0;
    /// Where a late download can be given up: the share of its time after which it may be...
    rescue_at = 0.86, 0.06 in 0.3..=1.0;
    /// ...the seconds of stall that each second beyond that is as bad as...
    rescued_stall = 0.8, 0.15 in 0.05..=4.0;
    /// ...and the share of the hazard that remains.
    rescued_hazard = 0.45, 0.1 in 0.02..=2.0;
    /// Under the distortion objective, a second of stall is as bad as this many seconds of
    /// doubled distortion.
    stall = 9.0, 1.5 in 0.5..=100.0;

    /// How many times its price a replacement must be worth, as it throws bytes away.
    premium = 1.5, 0.4 in 1.0..=20.0;
    /// The share of the forecast counted on to bring an improvement before it is due.
    haste = 0.16, 0.05 in 0.05..=1.0;
    /// With layers, the part of `share` that is allocated.
    layered_share = 0.9, 0.05 in 0.3..=1.5;
    /// How many times more a stall counts against a layer, since a base is so cheap a guard.
    layered_stall = 4.0, 0.8 in 0.1..=20.0;
}
