use rdstream_manifests::Container;

use super::*;
use crate::playback::fixtures::take_records;
use crate::record::Record;

fn url(path: &str) -> Url {
    format!("http://a.test/{path}").parse().unwrap()
}

/// Takes on a segment of 100 kB that needs `init.mp4`.
fn fetch(transfers: &mut Transfers, path: &str) -> Files {
    let mut segment = Segment::new(Resource::new(url(path)), Container::Mp4);
    (segment.size, segment.init) = (Some(Bytes(100_000)), Some(Resource::new(url("init.mp4"))));
    let mut request = Request::new(segment.media.clone(), Purpose::Video);
    request.rate = Some(BitRate(400e3));
    transfers.fetch_segment((request, segment, None), None)
}

fn send(transfers: &mut Transfers, out: &mut Outbox) -> Vec<Request> {
    transfers.send(None, Seconds::ZERO, out);
    let request = |action| match action {
        Action::Fetch(request) => Some(request),
        _ => None,
    };
    out.actions.drain(..).filter_map(request).collect()
}

fn new(times_out: bool) -> (Transfers, Outbox) {
    (
        Transfers::new(&Options::default(), times_out),
        Outbox::default(),
    )
}

#[test]
fn an_initialisation_segment_is_fetched_once_until_it_is_retired() {
    let (mut transfers, mut out) = new(true);
    let inits = ["1", "2"].map(|path| fetch(&mut transfers, path).init.unwrap().id);
    assert_eq!(
        (inits[0], send(&mut transfers, &mut out).len()),
        (inits[1], 3)
    );
    transfers.retire_shared();
    assert_ne!(fetch(&mut transfers, "3").init.unwrap().id, inits[0]);
}

#[test]
fn a_silent_request_times_out_when_it_said_it_would_unless_the_host_cannot_give_up() {
    for times_out in [true, false] {
        let (mut transfers, mut out) = new(times_out);
        transfers.fetch_document(Resource::new(url("a.mpd")));
        send(&mut transfers, &mut out);
        assert_eq!(transfers.wake_at(), times_out.then_some(Seconds(5.0)));
        out.now = Seconds(5.0);
        let failure = transfers
            .failures(Seconds::ZERO, &mut out)
            .pop()
            .map(|it| it.failure);
        assert_eq!(failure, times_out.then_some(Failure::Silent(Seconds(5.0))));
    }
}

#[test]
fn a_body_that_drips_fails_and_leaves_the_estimate_alone() {
    let (mut transfers, mut out) = new(true);
    let file = fetch(&mut transfers, "1").media[0].id;
    let id = send(&mut transfers, &mut out)[1].id;
    let before = transfers.link().throughput();
    let failure = (1..8).find_map(|n| {
        transfers.run(Seconds(0.5));
        out.now += Seconds(0.5);
        transfers.handle(
            &Event::Progress {
                id,
                received: Bytes(n),
            },
            &mut out,
        );
        let mut failures = transfers.failures(Seconds::ZERO, &mut out).into_iter();
        failures.find(|failed| failed.file == file)
    });
    assert!(matches!(failure.unwrap().failure, Failure::Slow(_)));
    assert_eq!(transfers.link().throughput(), before);
}

#[test]
fn an_abandoned_request_is_logged_with_its_reason_and_its_news_is_ignored() {
    let (mut transfers, mut out) = new(true);
    let file = fetch(&mut transfers, "1").media[0].id;
    let id = send(&mut transfers, &mut out)[1].id;
    transfers.release(file, Abandonment::Late, &mut out);
    let [Record::Request(transfer)] = &take_records(&mut out)[..] else {
        panic!("one request ended");
    };
    assert_eq!(
        (transfer.abandoned, transfer.abandoned_for),
        (true, Some(Abandonment::Late))
    );
    assert_eq!(transfers.handle(&Event::Finished(id), &mut out), None);
}

#[test]
fn a_retry_goes_to_a_mirror() {
    let options = Options {
        mirrors: vec!["http://b.test/".parse().unwrap()],
        ..Options::default()
    };
    let (mut transfers, mut out) = (Transfers::new(&options, true), Outbox::default());
    transfers.fetch_document(Resource::new(url("a.mpd")));
    let file = send(&mut transfers, &mut out)[0].file;
    transfers.fail(file, Failure::Unreachable("refused".into()), &mut out);
    assert!(transfers.failures(Seconds::ZERO, &mut out)[0].has_other_host);
    transfers.retry(file, Seconds::ZERO);
    assert_eq!(
        send(&mut transfers, &mut out)[0].resource.url.as_str(),
        "http://b.test/a.mpd"
    );
}
