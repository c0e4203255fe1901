//! Whole datagram playbacks in simulated time, by default on the channel of the paper's Figure 7.

use rdstream_control::Summary;
use rdstream_control::radio::engine::{Receiver, Sender, Span};
use rdstream_control::radio::{Drive, Growth, Scheduler, SendRate, Settings};
use rdstream_link::{Link, Loss, Trace};
use rdstream_manifests::{BitRate, Seconds};

use super::DatagramSimulation;
use super::synthetic::title;

/// Six seconds of a title of 1.5 Mbit/s, sent at `kbps` with a delay of 420 ms.
fn play(
    scheduler: Scheduler,
    kbps: f64,
    change: impl FnOnce(&mut DatagramSimulation, &mut Settings),
) -> Summary {
    play_over(Link::new(None, Some(Seconds(0.1))), scheduler, kbps, change)
}

fn play_over(
    link: Link,
    scheduler: Scheduler,
    kbps: f64,
    change: impl FnOnce(&mut DatagramSimulation, &mut Settings),
) -> Summary {
    let mut simulation = DatagramSimulation::new(title(3, BitRate(1.5e6)));
    simulation.loss = Loss::new(0.2, None);
    let mut settings = Settings::default();
    (settings.scheduler, settings.delay) = (scheduler, Seconds(0.42));
    settings.rate = SendRate::Fixed(BitRate(kbps * 1e3));
    change(&mut simulation, &mut settings);
    simulation.run(&link, &settings).unwrap().summary
}

fn psnr(summary: &Summary) -> f64 {
    summary.quality.unwrap().mean
}

fn sent_kbps(summary: &Summary) -> f64 {
    (summary.datagrams.as_ref().unwrap().sent_bytes / summary.played).0 / 1e3
}

fn frozen(summary: &Summary) -> f64 {
    summary.datagrams.as_ref().unwrap().frozen.0
}

/// The PSNR of the title with all its layers.
const BEST: f64 = 39.68;

#[test]
fn every_scheduler_delivers_all_of_it_on_a_clean_link() {
    for name in ["radio", "radio-slope", "radio-step", "arq", "send-once"] {
        let summary = play(name.parse().unwrap(), 3000.0, |network, _| {
            network.loss = Loss::default()
        });
        assert!(
            (psnr(&summary) - BEST).abs() < 0.01,
            "{name}: {}",
            psnr(&summary)
        );
        assert_eq!(summary.startup, Some(Seconds(0.42)));
        assert!((summary.played.0 - 6.0).abs() < 1e-9);
        assert_eq!(summary.datagrams.unwrap().scheduler, name);
    }
}

#[test]
fn radio_keeps_to_its_rate_and_leads_the_baselines() {
    for kbps in [300.0, 700.0] {
        let radio = play(Scheduler::Radio, kbps, |_, _| {});
        assert!(sent_kbps(&radio) < kbps * 1.07);
        for (baseline, lead) in [(Scheduler::Arq, -0.1), (Scheduler::SendOnce, 7.0)] {
            // No scheduler fills its limit, so the baseline's is raised until it sends as much.
            let other = (0..20)
                .map(|step| play(baseline, sent_kbps(&radio) * 1.04_f64.powi(step), |_, _| {}))
                .find(|other| sent_kbps(other) >= sent_kbps(&radio))
                .unwrap();
            let figures = [&radio, &other].map(|it| (sent_kbps(it), psnr(it)));
            assert!(psnr(&radio) > psnr(&other) + lead, "{figures:?}");
        }
    }
}

#[test]
fn a_seed_replays_exactly() {
    let run = |seed| play(Scheduler::Radio, 400.0, |network, _| network.seed = seed);
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}

#[test]
fn a_lower_price_buys_more_bytes_and_a_better_picture() {
    let [dear, cheap] = [0.05, 0.005].map(|price| {
        play(Scheduler::Radio, 0.0, |_, settings| {
            settings.rate = SendRate::Priced(price)
        })
    });
    assert!(sent_kbps(&cheap) > 1.5 * sent_kbps(&dear) && psnr(&cheap) > psnr(&dear) + 2.0);
}

#[test]
fn the_picture_keeps_moving_in_bursts_and_with_loss_on_the_way_back() {
    for drive in [Drive::Sender, Drive::Receiver] {
        let summary = play(Scheduler::Radio, 900.0, |network, settings| {
            (network.loss, network.back_loss) = (Loss::new(0.1, Some(3.0)), Loss::new(0.1, None));
            (network.drive, settings.growth) = (drive, Growth::Logarithmic);
        });
        assert!(
            frozen(&summary) < 0.2 && psnr(&summary) > 33.0,
            "{drive:?} {}",
            psnr(&summary)
        );
    }
}

#[test]
fn codes_help_where_there_is_no_time_to_send_again() {
    let [bare, coded] = [&[][..], &["4/3", "6/4"]].map(|codes| {
        let run = |seed| {
            let far = Link::new(None, Some(Seconds(0.5)));
            psnr(&play_over(
                far,
                Scheduler::Radio,
                2000.0,
                |network, settings| {
                    network.seed = seed;
                    (network.loss, settings.delay) = (Loss::new(0.1, None), Seconds(0.6));
                    settings.window = Some(settings.delay);
                    settings.codes = codes.iter().map(|code| code.parse().unwrap()).collect();
                },
            ))
        };
        (run(0) + run(1)) / 2.0
    });
    assert!(coded > bare + 0.3, "{coded} {bare}");
}

#[test]
fn the_better_of_two_servers_is_found() {
    let [alone, both] = [vec![], vec![(Loss::new(0.01, None), Seconds(0.15))]].map(|servers| {
        play(Scheduler::Radio, 700.0, |network, settings| {
            (network.loss, network.drive) = (Loss::new(0.4, None), Drive::Receiver);
            (network.servers, settings.delay) = (servers, Seconds(1.0));
        })
    });
    assert!(
        psnr(&both) > psnr(&alone) + 1.0,
        "{} {}",
        psnr(&both),
        psnr(&alone)
    );
}

#[test]
fn tfrc_finds_a_bottleneck_and_yields_to_loss() {
    let friendly = |loss| {
        let link = Link::new(Some(Trace::constant(BitRate(600e3))), Some(Seconds(0.1)));
        play_over(link, Scheduler::Radio, 0.0, |network, settings| {
            (network.loss, settings.rate) = (Loss::new(loss, None), SendRate::Friendly);
            settings.delay = Seconds(1.0);
        })
    };
    let (clean, lossy) = (friendly(0.0), friendly(0.2));
    assert!(
        (400.0..800.0).contains(&sent_kbps(&clean)) && frozen(&clean) == 0.0,
        "{}",
        sent_kbps(&clean)
    );
    assert!(sent_kbps(&lossy) < 150.0, "{}", sent_kbps(&lossy));
}

/// The bytes sent in each tenth of a second, on a path that loses nothing and takes no time.
fn sending(rate: SendRate) -> Vec<u64> {
    let (mut settings, chunks) = (Settings::default(), title(3, BitRate(1.5e6)));
    (settings.rate, settings.ceiling) = (rate, Some(BitRate(20e6)));
    let span = Span::new(&chunks[0], Seconds(6.0));
    let mut receiver = Receiver::new(settings.clone(), span, Seconds::ZERO);
    let mut sender = Sender::new(settings, span, Drive::Sender, &[Seconds(0.001)]).unwrap();
    chunks
        .into_iter()
        .for_each(|chunk| sender.push(chunk).unwrap());
    let mut tenths = vec![0; 70];
    for millisecond in 0..7000 {
        let now = Seconds(millisecond as f64 / 1e3);
        while let Some(packet) = sender.poll(now) {
            tenths[millisecond / 100] += packet.size.0;
            let receipts = receiver.receive(now, &packet.piece.unwrap().0, &[], false);
            receipts.iter().for_each(|&it| sender.receipt(now, it));
        }
        assert!(
            receiver
                .play(now)
                .is_none_or(|picture| picture.top() == Some(2))
        );
    }
    tenths
}

#[test]
fn on_an_ample_link_the_stable_state_smooths_key_frames_out() {
    let peak = |rate| sending(rate)[20..].iter().copied().max().unwrap();
    let (paced, unpaced) = (
        peak(SendRate::Friendly),
        peak(SendRate::Fixed(BitRate(20e6))),
    );
    assert!(3 * paced < 2 * unpaced, "{paced} {unpaced}");
}

#[test]
fn a_link_that_loses_everything_ends_on_time_with_a_black_screen() {
    let summary = play(Scheduler::Radio, 500.0, |network, _| {
        network.loss = Loss::new(1.0, None)
    });
    assert_eq!((summary.startup, summary.bytes.0), (None, 0));
    assert!((frozen(&summary) - 6.0).abs() < 1e-9 && psnr(&summary) < 11.0);
}
