//! The comparison with video, through the real encoder.

use farshade::compare::{Comparison, Report};
use farshade::soak::{Link, Setting};
use farshade::{ErrorKind, Result, Scene};
use farshade_tests::{farshade, needs, refusal};

fn compare(loss: f64) -> Option<Report> {
    let scene = || -> Result<Scene> {
        let mut scene = Scene::courtyard(2)?;
        scene.set_size(160, 120).map(|()| scene)
    };
    let link = Link::default().with(Setting::Loss, loss).unwrap();
    let found = match Comparison::new().seconds(0.4).mbit(4.0).link(link).run(scene) {
        Err(error) if error.kind() == ErrorKind::Unavailable && error.to_string().contains("apt-get") => None,
        outcome => Some(outcome.unwrap()),
    };
    needs("ffmpeg with libx264", found)
}

#[test]
fn video_is_good_on_a_clean_link_and_suffers_from_loss() {
    let Some((clean, lossy)) = compare(0.0).zip(compare(0.2)) else { return };
    assert_eq!(clean.methods.len(), 4);
    for (name, method) in &clean.methods {
        assert!(method.psnr_db > 26.0 && method.frozen_frames == 0, "{name}: {method:?}");
        assert!(method.mbit_s > 0.05 && method.mbit_s < 4.2, "{name}: {method:?}");
    }
    let drop = |name: &str| clean.methods[name].psnr_db - lossy.methods[name].psnr_db;
    assert!(drop("video_timewarp") > drop("farshade") + 2.0, "{clean}\n{lossy}");
}

#[test]
fn without_ffmpeg_it_says_how_to_get_it() {
    let output = farshade().args(["compare", "--count", "1"]).env("PATH", "").output().unwrap();
    assert!(refusal(&output, 3).contains("apt-get install ffmpeg"));
}
