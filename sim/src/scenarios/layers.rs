//! Improving what is already buffered.

use rdstream_control::policy::{Choice, Target, View};

use super::*;

/// Takes the lowest point of each new chunk, and with time to spare the top of the last held.
struct Afterthought;

impl Policy for Afterthought {
    fn choose(&mut self, _: &View<'_>) -> Choice {
        Choice::next(0)
    }

    fn upgrade(&mut self, view: &View<'_>) -> Option<Choice> {
        let mut choice = Choice::next(3);
        choice.target = Target::Held(view.held.iter().rposition(|held| held.point.rung == 0)?);
        Some(choice)
    }
}

fn afterthought(catalog: Catalog, link: Link) -> Scenario {
    let scenario = Scenario::new(catalog, link).with(|o| o.max_buffer = Seconds(10.0));
    let policy = Some(Box::new(Afterthought) as _);
    Scenario { policy, ..scenario }
}

#[test]
fn layers_add_up_and_none_is_wasted() {
    let played = Scenario::new(titles::layered(40), steady(5000.0)).policy("fixed:3");
    let played = played.play().smoothly(40.0);
    assert_eq!(played.rungs(), [3; 20]);
    assert!(
        played
            .pieces
            .iter()
            .all(|(_, piece)| piece.media.len() == 4)
    );
    assert_eq!(
        (played.summary.mean_kbps, played.summary.wasted_bytes.0),
        (800.0, 0)
    );
}

#[test]
fn a_replacement_wastes_what_it_replaces_and_a_layer_nothing() {
    let replaced = afterthought(titles::silent(40), steady(5000.0))
        .play()
        .smoothly(40.0);
    assert!(
        replaced.rungs().ends_with(&[3; 17]),
        "{:?}",
        replaced.rungs()
    );
    assert!(replaced.summary.wasted_bytes.0 >= 17 * 25_000);
    let layered = afterthought(titles::layered(40), steady(5000.0))
        .play()
        .smoothly(40.0);
    assert!(layered.rungs().ends_with(&[3; 17]));
    assert!(layered.summary.wasted_bytes.0 < 100_000);
}

#[test]
fn an_upper_layer_that_fails_or_hangs_never_stalls() {
    for hangs in [false, true] {
        let scenario = Scenario::new(titles::layered(60), steady(5000.0)).policy("fixed:3");
        let played = scenario.against(|request, _| match request.rate > Some(BitRate(300e3)) {
            true if hangs => Response {
                wait: Seconds(1e6),
                ..Response::media(request)
            },
            true => status(404),
            false => Response::media(request),
        });
        assert!(played.smoothly(60.0).rungs().iter().all(|&rung| rung <= 1));
    }
}

#[test]
fn improvements_give_way_when_the_link_collapses() {
    let collapsing = || link(&[(15.0, 3000.0), (500.0, 150.0)]);
    afterthought(titles::silent(90), collapsing())
        .play()
        .smoothly(90.0);
    afterthought(titles::layered(90), collapsing())
        .play()
        .smoothly(90.0);
    Scenario::new(titles::layered(90), collapsing())
        .policy("fixed:4")
        .play()
        .smoothly(90.0);
}

#[test]
fn layers_look_as_good_as_the_same_points_whole_and_waste_less() {
    let (mut gains, mut wasted) = (vec![], [Bytes::ZERO; 2]);
    for (height, phase) in [1.0, 1.5, 2.5]
        .into_iter()
        .flat_map(|h| [(h, 0), (h, 1), (h, 2)])
    {
        let mut swings = [(10.0, 900.0), (14.0, 200.0), (6.0, 700.0), (10.0, 150.0)];
        swings.rotate_left(phase);
        let swings = swings.map(|(seconds, kbps)| (seconds, kbps * height));
        let play = |catalog| Scenario::new(catalog, link(&swings)).play().smoothly(120.0);
        let [layered, whole] = [titles::layered(120), titles::silent(120)].map(|t| play(t).summary);
        assert!(layered.wasted_bytes.bits() < 0.03 * layered.bytes.bits());
        gains.push(layered.quality.unwrap().mean - whole.quality.unwrap().mean);
        wasted = [
            wasted[0] + layered.wasted_bytes,
            wasted[1] + whole.wasted_bytes,
        ];
    }
    assert!(gains.iter().sum::<f64>() / 9.0 > -0.01, "{gains:?}");
    assert!(wasted[0] < wasted[1], "{wasted:?}");
}

#[test]
fn rd_replaces_poor_chunks_when_the_link_recovers() {
    let recovering = link(&[(40.0, 150.0), (500.0, 20_000.0)]);
    let played = Scenario::new(titles::silent(80), recovering).play();
    let played = played.smoothly(80.0);
    assert!(played.summary.wasted_bytes.0 > 0);
    let rungs = played.rungs();
    assert!(rungs.ends_with(&[titles::TOP; 17]), "{rungs:?}");
}
