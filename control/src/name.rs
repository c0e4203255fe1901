//! Settings that users choose by name.

/// Text that names none of the choices.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("`{text}` is not {expected}; {advice}")]
pub struct NameError {
    pub(crate) text: String,
    pub(crate) expected: &'static str,
    pub(crate) advice: String,
}

impl NameError {
    pub(crate) fn new<'a>(
        text: &str,
        expected: &'static str,
        choices: impl Iterator<Item = &'a str>,
    ) -> Self {
        Self {
            text: text.to_owned(),
            expected,
            advice: format!("choose from {}", choices.collect::<Vec<_>>().join(", ")),
        }
    }
}

/// A name as it is listed, whatever its letter case, and with `_` read as `-`.
pub(crate) fn normalise(text: &str) -> String {
    text.trim().to_ascii_lowercase().replace('_', "-")
}

/// Implements `FromStr` and `Display` for an enum, from what an error calls it and each variant's
/// name. A variant that has no name does not compile.
macro_rules! names {
    ($type:ident, $expected:literal: $($variant:ident = $name:literal),+ $(,)?) => {
        impl std::str::FromStr for $type {
            type Err = $crate::NameError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                match $crate::name::normalise(text).as_str() {
                    $($name => Ok(Self::$variant),)+
                    _ => Err($crate::NameError::new(text, $expected, [$($name),+].into_iter())),
                }
            }
        }

        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $name),+ })
            }
        }
    };
}
pub(crate) use names;

#[cfg(test)]
mod tests {
    use crate::{Objective, Rules};

    #[test]
    fn names_are_read_as_people_type_them() {
        assert_eq!("QoE_VMAF".parse(), Ok(Objective::QoeVmaf));
        assert_eq!(Objective::QoeLin.to_string(), "qoe-lin");
        assert_eq!(" pensieve".parse(), Ok(Rules::Pensieve));
        assert_eq!(
            "psnr".parse::<Objective>().unwrap_err().to_string(),
            "`psnr` is not an objective; choose from distortion, qoe-vmaf, qoe-lin"
        );
    }
}
