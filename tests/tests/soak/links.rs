//! The whole stream over links that fade, narrow and are shared.

use farshade::soak::{Direction, Link, Report, Setting, Soak};
use farshade::{Path, Scene};
use fastrand::Rng;

/// A scene that wants more than these links have.
fn hungry_scene() -> Scene {
    let mut scene = Scene::load(crate::small_scene()).unwrap();
    scene.set_size(320, 240).unwrap();
    scene
}

fn run(link: Link) -> Report {
    let soak = Soak::new().seconds(6.0).warm_up(2.0).frame_rate(30).judge_every(4);
    let report = soak.link(link).run(hungry_scene()).unwrap();
    assert!(report.passed(), "{report}");
    report
}

/// Two links whose capacity changes every half second. The second is never worse, and often better.
fn worse_and_better(random: &mut Rng) -> [Link; 2] {
    let base = Link::default().with(Setting::QueueMs, 1000.0).unwrap();
    let mut links = [base.clone(), base];
    let loss = 0.1 * random.f64();
    for step in 0..12 {
        let worse = if random.u8(..8) == 0 && step < 11 { 0.0 } else { 0.25 + 0.5 * random.f64() };
        let better = worse + if random.bool() { random.f64() } else { 0.0 };
        for (link, mbit) in links.iter_mut().zip([worse, better]) {
            let from = 0.5 * f64::from(step)..f64::INFINITY;
            *link = link.clone().one_way(Direction::Down, from, Setting::CapacityMbit, mbit).unwrap();
        }
    }
    let [worse, better] = links;
    [worse.with(Setting::Loss, loss).unwrap(), better.with(Setting::Loss, loss * random.f64()).unwrap()]
}

#[test]
fn a_better_link_never_gives_a_much_worse_picture() {
    let pairs = std::env::var("FARSHADE_LINK_PAIRS").map_or(4, |pairs| pairs.parse().unwrap());
    for seed in 0..pairs {
        let [worse, better] = worse_and_better(&mut Rng::with_seed(seed)).map(run);
        println!("seed {seed}: {:.2} dB, and {:.2} on the better link", worse.psnr_db, better.psnr_db);
        assert!(better.psnr_db > worse.psnr_db - 1.0, "seed {seed}:\n{worse}\n{better}");
    }
}

#[test]
fn no_frame_after_an_outage_is_much_worse_than_a_frozen_one() {
    let mut scene = Scene::courtyard(4).unwrap();
    scene.set_size(128, 128).unwrap();
    scene.head().follow(&Path::load_csv(crate::fixture("head-still.csv")).unwrap()).unwrap();
    let link = Link::load(crate::fixture("outage-then-thin.csv")).unwrap();
    let report =
        Soak::new().seconds(6.5).mbit(4.0).frame_rate(30).judge_every(2).link(link).run(scene).unwrap();
    let worst = |from, to| {
        let frames = report.judged.iter().filter(|frame| (from..to).contains(&frame.time_s));
        frames.map(|frame| frame.psnr_db).fold(f64::INFINITY, f64::min)
    };
    assert!(report.passed() && worst(5.0, 6.5) > worst(2.5, 5.0) - 1.5, "{report}");
}

#[test]
fn a_mahimahi_trace_brings_its_uplink_and_the_report_shows_both() {
    let folder = tempfile::tempdir().unwrap();
    // 0.3 Mbit/s down, and 0.06 up.
    std::fs::write(folder.path().join("ride.down"), "10\n80\n").unwrap();
    std::fs::write(folder.path().join("ride.up"), "100\n400\n").unwrap();
    let report = run(Link::load(folder.path().join("ride.down")).unwrap());
    let near = |rate: Option<f64>, mbit: f64| rate.is_some_and(|rate| (rate / mbit - 1.0).abs() < 0.1);
    assert!(
        near(report.downlink.capacity_mbit_s, 0.3) && near(report.uplink.capacity_mbit_s, 0.06),
        "{report}"
    );
    assert!(report.uplink.queue_ms_p95 > 100.0 && report.uplink.mbit_s < 0.065, "{report}");
}

#[test]
fn a_path_with_a_small_mtu_carries_the_stream() {
    let report = run(Link::default().with(Setting::Mtu, 576.0).unwrap());
    assert!(report.psnr_db > run(Link::default()).psnr_db - 1.0 && report.frozen_frames == 0, "{report}");
}

#[test]
fn every_preset_survives_churn_on_a_shared_bottleneck() {
    for name in ["clean", "lan", "wifi", "bad-wifi", "cellular"] {
        let soak =
            Soak::new().seconds(3.0).clients(2).churn(true).link(Link::preset(name).unwrap().shared(true));
        let report = soak.run_seeds(2..3, || Scene::load(crate::small_scene())).unwrap();
        assert!(report.passed() && report.inconclusive.is_empty(), "{report}");
    }
}
