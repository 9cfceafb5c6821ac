//! How the picture bears up, on a small scene. The figures for the standard stream take too long for a test.

use std::sync::LazyLock;

use farshade::Scene;
use farshade::soak::{Link, Moment, Report, Setting, Soak};

fn soak() -> Soak {
    Soak::new().seconds(6.0).warm_up(1.5)
}

fn run(soak: Soak) -> Report {
    let report = soak.run(Scene::load(crate::small_scene()).unwrap()).unwrap();
    assert!(report.passed(), "{report}");
    report
}

static CLEAN: LazyLock<Report> = LazyLock::new(|| run(soak()));

fn between(report: &Report, from: f64, to: f64) -> impl Iterator<Item = &Moment> {
    report.timeline.iter().filter(move |moment| (from..to).contains(&moment.time_s))
}

fn mean_psnr_db(report: &Report, from: f64, to: f64) -> f64 {
    let values: Vec<f64> = between(report, from, to).filter_map(|moment| moment.psnr_db).collect();
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn loss_costs_little_and_freezes_no_frame() {
    assert!(CLEAN.psnr_db > 30.0, "{}", *CLEAN);
    for (loss, most_db) in [(0.05, 1.0), (0.2, 3.0)] {
        let report = run(soak().link(Link::default().with(Setting::Loss, loss).unwrap()));
        assert!((report.packets_lost as f64 / report.packets as f64 - loss).abs() < 0.04, "{report}");
        assert!(
            CLEAN.psnr_db - report.psnr_db < most_db && report.frozen_frames == 0,
            "{}\n{report}",
            *CLEAN
        );
    }
}

#[test]
fn a_blackout_heals_within_half_a_second() {
    let report = run(soak().link(Link::default().during(2.0..4.0, Setting::Blackout, 1.0).unwrap()));
    let deficit = |from, to| mean_psnr_db(&CLEAN, from, to) - mean_psnr_db(&report, from, to);
    assert!(deficit(3.0, 4.0) > 3.0 && report.frozen_frames > 100, "the blackout did no harm: {report}");
    assert!(deficit(4.55, 4.85) < 1.0, "{} dB short", deficit(4.55, 4.85));
}

#[test]
fn at_a_third_of_the_needed_rate_priorities_beat_first_in_first_out_by_2_db() {
    let run = |soak: Soak| {
        let mut scene = Scene::load(crate::small_scene()).unwrap();
        scene.set_size(384, 288).unwrap();
        soak.warm_up(3.0).judge_every(20).run(scene).unwrap()
    };
    let needed = run(soak()).mbit_s;
    let both = |mbit| [false, true].map(|fifo| run(soak().mbit(mbit).fifo(fifo)));
    let [priorities, fifo] = both(needed / 3.0);
    assert!(priorities.passed() && priorities.psnr_db > fifo.psnr_db + 2.0, "{priorities}\n{fifo}");
    // Here samples go short too.
    let [priorities, fifo] = both(0.28);
    assert!(
        priorities.passed()
            && priorities.frozen_frames == 0
            && priorities.vertex_error_px_p99 < fifo.vertex_error_px_p99,
        "{priorities}\n{fifo}"
    );
}

#[test]
fn the_first_trace_format_still_opens_whole() {
    let report = run(soak().seconds(2.0).link(Link::load(crate::fixture("link-trace-1.csv")).unwrap()));
    assert!(between(&report, 1.15, 1.25).all(|moment| moment.loss == 1.0));
    assert!(between(&report, 1.45, 2.0).all(|moment| moment.loss == 0.0));
}

#[test]
fn a_quick_campaign_with_churn_and_three_clients_breaks_nothing() {
    for name in ["bad-wifi", "cellular"] {
        let soak = Soak::new().seconds(3.0).clients(3).churn(true).link(Link::preset(name).unwrap());
        let report = soak.run_seeds(0..2, || Scene::load(crate::small_scene())).unwrap();
        assert!(report.passed() && report.reconnects >= 4 && report.spawns >= 2, "{report}");
    }
}
