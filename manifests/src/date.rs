//! The ISO 8601 dates and durations of DASH and HLS. A date is held as Unix time.

use jiff::civil::{Date, date};
use jiff::{Span, Timestamp};

use crate::{Seconds, limits};

/// Reads `2024-03-04T23:02:17.684+01:00`. With no zone it is UTC. The time of day is read more
/// loosely than `jiff` would: XML allows `24:00:00` and any number of decimals.
pub fn parse_date(text: &str) -> Option<Seconds> {
    let (day, time) = text.trim().split_once(['T', 't', ' '])?;
    let day = Date::strptime("%F", day).ok()?;
    let (time, zone) = time.split_at(time.find(['Z', 'z', '+', '-']).unwrap_or(time.len()));
    let mut time = time.splitn(3, ':').map(decimal);
    let (hour, minute) = (time.next()??, time.next()??);
    let second = time.next().unwrap_or(Some(0.0))?;
    let digits = zone.get(1..).unwrap_or_default().replace(':', "");
    let digits: u16 = format!("{digits:0<4}").parse().ok()?;
    let ahead = f64::from(digits / 100) * 3600.0 + f64::from(digits % 100) * 60.0;
    let ahead = if zone.starts_with('-') { -ahead } else { ahead };
    let midnight = day.duration_since(date(1970, 1, 1)).as_secs_f64();
    let time = Seconds(midnight + hour * 3600.0 + minute * 60.0 + second - ahead);
    (hour <= 24.0 && minute <= 59.0 && second <= 61.0).then_some(time)
}

/// Writes `2024-03-04T23:02:17.684Z`.
pub(crate) fn format_date(time: Seconds) -> String {
    let millis = (time.0.clamp(0.0, limits::SECONDS) * 1e3).round() as i64;
    let time = Timestamp::from_millisecond(millis).unwrap_or_default();
    format!("{time:.3}")
}

/// Reads `PT1M30.5S`, or bare seconds as some packagers write.
pub fn parse_duration(text: &str) -> Option<Seconds> {
    let text = text.trim().trim_end_matches('T');
    let seconds = text.strip_prefix("PT").and_then(|it| it.strip_suffix('S'));
    let span = || {
        // `jiff` reads at most nine decimals.
        let (whole, rest) = text.split_at(text.find(['.', ',']).unwrap_or(text.len()));
        let (decimals, unit) = rest.split_at(rest.find(char::is_alphabetic).unwrap_or(0));
        let span: Span = format!("{whole}{decimals:.10}{unit}").parse().ok()?;
        // Counted from this date, a month has 30 days and a year 365.
        Some(span.to_duration(date(1970, 4, 1)).ok()?.as_nanos() as f64 / 1e9)
    };
    let total = match text {
        "P" => 0.0,
        _ if text.starts_with('P') => seconds.and_then(decimal).or_else(span)?,
        _ => decimal(text)?,
    };
    (total <= limits::SECONDS).then_some(Seconds(total))
}

fn decimal(text: &str) -> Option<f64> {
    let number = text.replace(',', ".").parse().ok();
    number.filter(|number| (0.0..=limits::SECONDS).contains(number))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_read_in_every_zone_and_written_back() {
        for text in [
            "2024-02-29T23:02:17.5Z",
            "2024-02-29T23:02:17.500",
            "2024-03-01T00:32:17.5+01:30",
            "2024-02-29T18:02:17,5-0500",
            "2024-02-29T18:02:17.5-05",
            "2024-2-29T23:2:17.5000000000000Z",
            "2024-02-29T24:02:17.5+01",
        ] {
            assert_eq!(parse_date(text), Some(Seconds(1_709_247_737.5)), "{text}");
        }
        assert_eq!(
            format_date(Seconds(1_709_247_737.5)),
            "2024-02-29T23:02:17.500Z"
        );
        for day in (0..60_000).step_by(7) {
            let time = Seconds(f64::from(day) * 86_400.0 + 1.0);
            assert_eq!(parse_date(&format_date(time)), Some(time));
        }
        assert_eq!(parse_date("2024-13-01T00:00:00Z"), None);
    }

    #[test]
    fn durations_are_read_as_packagers_write_them() {
        for (text, seconds) in [
            ("PT1M30.5S", 90.5),
            ("P0Y0M1DT2H0M0.000S", 93_600.0),
            ("1.5", 1.5),
            ("PT", 0.0),
            ("PT1M2.25000000000001S", 62.25),
            ("PT2.5e-1S", 0.25),
            ("PT1,5H", 5400.0),
            ("PT0H90M3600S", 9000.0),
            ("P1M", 30.0 * 86_400.0),
            ("P1Y", 365.0 * 86_400.0),
        ] {
            assert_eq!(parse_duration(text), Some(Seconds(seconds)), "{text}");
        }
        for text in ["", "PT1", "-PT1S", "PTinfS", "PT1S2M"] {
            assert_eq!(parse_duration(text), None, "{text}");
        }
    }
}
