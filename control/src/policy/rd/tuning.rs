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

tuning! {
    /// How far a link that swings is expected to return towards the middle of the ladder, for each
    /// unit of the forecast's spread. Rates and spreads are natural logarithms.
    pull = 0.25, 0.08 in 0.0..=1.0;
    /// The part of that which is expected by the next download.
    early_pull = 0.4, 0.2 in 0.0..=1.0;
    /// How much less than the forecast is counted on, for each unit of its spread.
    caution = 0.03, 0.04 in -0.3..=0.5;
    /// The share of a slow quantile's distance from the median that is counted. A download that has
    /// turned out slow changes the later choices more than a few stages can show.
    tail = 0.75, 0.1 in 0.3..=1.5;
    /// Seconds over which the forecast for the next download gives way to the one for far ahead.
    settling = 6.8, 2.0 in 1.0..=60.0;
    /// How much of the next download's variance each later one is taken to bring anew.
    novelty = 1.2, 0.15 in 0.2..=3.0;
    /// The weight of a stall of the next download...
    next_stall = 1.3, 0.15 in 0.3..=4.0;
    /// ...of a later one...
    later_stall = 0.72, 0.12 in 0.1..=4.0;
    /// ...and of a later change of quality, against what the objective says.
    later_change = 1.2, 0.15 in 0.3..=3.0;
    /// Seconds of buffer to keep past the horizon.
    buffer = 23.0, 4.0 in 0.0..=50.0;
    /// Seconds that the allocation may take to reach it.
    ramp = 500.0, 50.0 in 10.0..=600.0;
    /// The share of its time that has gone when a late download is abandoned.
    noticed = 0.5, 0.1 in 0.1..=1.0;
    /// How many times its price a replacement must be worth, as it throws bytes away.
    premium = 1.5, 0.3 in 1.0..=20.0;
    /// With layers, the share of the forecast that is allocated...
    layered_share = 0.88, 0.06 in 0.3..=1.5;
    /// ...and how much less, as a logarithm, for each unit of the spread far ahead.
    layered_caution = 0.25, 0.06 in 0.0..=1.0;
    /// The share of the forecast counted on to bring an improvement before it is due.
    haste = 0.25, 0.05 in 0.05..=1.0;
}
