//! Reports of simulated playbacks.
#![allow(clippy::unwrap_used)]

use quick_xml::events::Event;
use rdstream_control::policy::PolicyName;
use rdstream_control::{Options, Summary, Tally};
use rdstream_link::{Link, Trace};
use rdstream_manifests::{BitRate, Catalog, Seconds};
use rdstream_report::{Plot, Report, Timeline};
use rdstream_sim::Simulation;

const PLOTS: [Plot; 7] = [
    Plot::Quality,
    Plot::Buffer,
    Plot::Rate,
    Plot::Distribution,
    Plot::Tradeoff,
    Plot::Means,
    Plot::Differences,
];

/// A minute at 32 dB or 38 dB, on a link of 1 Mbit/s with one outage.
fn play(policy: &str, trace: &str, outage: f64) -> (Summary, Timeline) {
    let rows = (0..30).map(|chunk| format!("\n{chunk},2,0,20000,32\n{chunk},2,1,200000,38"));
    let table = format!(
        "chunk,duration_s,rung,bytes,psnr{}",
        String::from_iter(rows)
    );
    let steps = [(5.0, 1e6), (outage, 0.0), (1000.0, 1e6)];
    let steps = steps.map(|(length, rate)| (Seconds(length), BitRate(rate)));
    let link = Link::new(Trace::from_steps(steps).ok(), None);

    let options = Options::default();
    let mut tally = Tally::new(policy, Some(trace), options.rules);
    let mut timeline = Timeline::new(&link);
    let policy = policy.parse::<PolicyName>().unwrap().build(&options);
    let catalog = Catalog::from_table(table.as_bytes()).unwrap();
    let played = Simulation::new(catalog, link, options).run(policy, |record| {
        tally.add(record);
        timeline.add(record);
    });
    played.unwrap();
    (tally.summary(), timeline)
}

fn report(policies: &[&str], traces: &[&str]) -> Report {
    let mut report = Report::new("A title");
    for policy in policies {
        for (outage, trace) in (10..).zip(traces) {
            let (summary, timeline) = play(policy, trace, outage.into());
            report.add(&summary, Some(timeline));
        }
    }
    report
}

#[test]
fn one_playback_gets_its_figures_and_three_plots() {
    let report = report(&["fixed:1"], &["tunnel"]);
    let (summary, _) = play("fixed:1", "tunnel", 10.0);
    let page = report.html();
    assert!(page.contains("<dt>Quality</dt><dd>38.00 <small>dB PSNR"));
    assert!(page.contains(&format!("<dt>Stalled</dt><dd>{:.2} ", summary.stall.0)));
    assert_eq!(page.matches("<svg").count(), 3);

    let buffer = report.svg(Plot::Buffer).unwrap();
    assert!(summary.stalls > 0);
    assert_eq!(
        buffer.matches("<title>fixed:1 stalled").count(),
        summary.stalls
    );
    assert!(report.svg(Plot::Rate).unwrap().contains("<title>link"));
    assert_eq!(report.svg(Plot::Differences), None);
}

#[test]
fn many_get_means_differences_and_a_few_timelines() {
    let report = report(&["fixed:0", "fixed:1"], &["a", "b", "c", "d", "e", "f"]);
    let page = report.html();
    assert!(page.contains("fixed:0<small>6 playbacks</small><td>32.00<small>± 0.00"));
    assert!(page.contains(r#"<td class="best">38.00"#));
    assert_eq!(page.matches("<summary>").count(), 4);
    assert!(report.svg(Plot::Differences).unwrap().contains(">+6.00<"));
    assert!(!page.contains("NaN") && !page.contains("inf"));
}

#[test]
fn a_difference_is_paired_in_any_order_and_given_with_its_interval() {
    let (mut summary, _) = play("fixed:0", "a", 10.0);
    let mut report = Report::new("A title");
    // The differences are 1, 2 and 3. Paired by order, they would be 21, 2 and -17.
    for (policy, pair, stall) in [
        ("a", 0, 10.0),
        ("a", 1, 20.0),
        ("a", 2, 30.0),
        ("b", 2, 33.0),
        ("b", 1, 22.0),
        ("b", 0, 11.0),
    ] {
        (summary.policy, summary.stall) = (policy.into(), Seconds(stall));
        report.add_paired(pair, &summary, None);
    }
    summary.stall = Seconds(1000.0);
    report.add_failed(&summary, None);
    let page = report.html();
    assert!(page.contains("<td>+2.00<small>−0.48 to +4.48</small>"));
    assert!(page.contains("1 failed") && page.contains(">22.00<"));
}

#[test]
fn each_stall_has_a_cause_and_the_buffer_lies_at_zero_through_it() {
    for outage in 10..20 {
        let (summary, timeline) = play("fixed:1", "tunnel", outage.into());
        let mut report = Report::new("A title");
        report.add(&summary, Some(timeline));
        let page = report.html();
        let (_, table) = page.split_once("Why it stalled").unwrap();
        assert_eq!(table.matches("simulated.invalid").count(), summary.stalls);

        let svg = report.svg(Plot::Buffer).unwrap();
        let shapes = |class: &str| -> Vec<Vec<f64>> {
            let starts = format!("</title><path class=\"{class} c0\" d=\"M");
            let numbers = |rest: &str| {
                let shape = rest.split('"').next().unwrap();
                let words = shape.split([' ', 'L', 'H', 'V', 'z']);
                words.filter_map(|it| it.parse().ok()).collect()
            };
            svg.split(&starts).skip(1).map(numbers).collect()
        };
        let line = shapes("line").remove(0);
        assert!(line.iter().step_by(2).is_sorted());
        for band in shapes("fill") {
            let (start, zero) = (band[0], band[3]);
            let mut from_start = line.chunks(2).skip_while(|it| **it != [start, zero]);
            assert_eq!(from_start.nth(1).unwrap()[1], zero, "{outage}: {line:?}");
        }
    }
}

#[test]
fn a_stall_on_a_slow_link_is_put_down_to_the_download() {
    let table = "chunk,duration_s,rung,bytes,psnr\n0,2,0,1000,32\n1,2,0,400000,32";
    let link = Link::new(Some(Trace::constant(BitRate(1e6))), None);
    let options = Options::default();
    let (mut tally, mut timeline) = (Tally::new("rd", None, options.rules), Timeline::new(&link));
    let policy = "fixed:0".parse::<PolicyName>().unwrap().build(&options);
    let catalog = Catalog::from_table(table.as_bytes()).unwrap();
    let played = Simulation::new(catalog, link, options).run(policy, |record| {
        tally.add(record);
        timeline.add(record);
    });
    played.unwrap();
    let mut report = Report::new("A title");
    report.add(&tally.summary(), Some(timeline));
    assert!(report.html().contains("Slow download: 400.0 kB took 3.2"));
}

#[test]
fn a_line_is_broken_where_nothing_was_measured() {
    let mut report = Report::new("A test");
    let spans = vec![
        (0.0..1.0, Some(5.0)),
        (1.0..2.0, None),
        (2.0..3.0, Some(9.0)),
    ];
    report.chart(("Time to first byte", "ms"), &[("p50", spans)]);
    assert_eq!(report.html().matches("<title>p50</title>").count(), 2);
}

#[test]
fn anyones_text_stays_text_and_nothing_is_loaded() {
    let hostile = "\"'></title></svg><script>&\u{1}";
    let mut report = Report::new(hostile);
    report.fact(hostile, hostile);
    report.failure(hostile);
    report.warning(hostile);
    report.table(hostile, &[hostile], vec![vec![hostile.into()]]);
    for (policy, trace) in [(hostile, hostile), (hostile, "b"), ("rd", hostile)] {
        let (mut summary, timeline) = play("fixed:1", trace, 10.0);
        summary.policy = policy.into();
        report.add(&summary, Some(timeline));
    }
    let page = report.html();
    for active in ["<script", "\u{1}", "src=", "href=", "url(", "@import"] {
        assert!(!page.contains(active), "{active}");
    }
    for plot in PLOTS {
        let svg = report.svg(plot).unwrap();
        let mut reader = quick_xml::Reader::from_str(&svg);
        while reader.read_event().unwrap() != Event::Eof {}
    }
}

#[test]
fn a_playback_that_never_started_still_gets_a_page() {
    let mut report = Report::new("A title");
    assert!(report.html().contains("Nothing was played"));
    let tally = Tally::new("rd", None, Options::default().rules);
    report.add(&tally.summary(), Some(Timeline::new(&Link::default())));
    assert!(!report.html().contains("<svg"));
    assert_eq!(report.svg(Plot::Quality), None);
}
