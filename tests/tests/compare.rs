//! The comparison with video, through the real encoder.

use farshade::compare::{Comparison, Report};
use farshade::soak::{Link, Setting};
use farshade::{ErrorKind, Result, Scene};
use farshade_tests::{farshade, needs, refusal, report};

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
fn every_method_is_good_on_a_clean_link_and_video_repairs_loss() {
    let Some((clean, lossy)) = compare(0.0).zip(compare(0.2)) else { return };
    assert_eq!(clean.methods.len(), 4);
    for (name, method) in &clean.methods {
        assert!(method.psnr_db > 26.0 && method.frozen_frames == 0, "{name}: {method:?}");
        assert!(method.mbit_s > 0.05 && method.mbit_s < 4.2, "{name}: {method:?}");
    }
    let plain = &clean.methods["video_timewarp"];
    let repaired = &lossy.methods["video_timewarp"];
    assert!(!plain.setting.contains("parity") && repaired.setting.contains("parity"), "{clean}\n{lossy}");
    assert!(repaired.psnr_db > plain.psnr_db - 6.0 && repaired.mbit_s < 4.4, "{clean}\n{lossy}");
    assert!(
        plain.vif.is_some_and(|vif| (0.5..1.0).contains(&vif)) && plain.psnr_worst_db < plain.psnr_db,
        "{clean}"
    );
}

#[test]
fn without_ffmpeg_it_says_how_to_get_it() {
    let output = farshade().args(["compare", "--count", "1"]).env("PATH", "").output().unwrap();
    assert!(refusal(&output, 3).contains("apt-get install ffmpeg"));
}

#[test]
fn a_sweep_plots_every_method_and_bits_buy_quality() {
    let folder = tempfile::tempdir().unwrap();
    let flags =
        ["compare", "dragons", "--count=1", "--size=96x96", "--seconds=0.2", "--sweep=0.3,3", "--json"];
    let output = farshade().args(flags).current_dir(&folder).output().unwrap();
    let Some(()) = needs("ffmpeg with libx264", (output.status.code() != Some(3)).then_some(())) else {
        return;
    };
    let found = report(&output, 0);
    for name in ["farshade", "video"] {
        let [thin, wide] =
            [0, 1].map(|at| found["reports"][at]["methods"][name]["psnr_db"].as_f64().unwrap());
        assert!(wide > thin, "{name}: {thin} and {wide}");
    }
    let plot = std::fs::read_to_string(folder.path().join("out/sweep.svg")).unwrap();
    assert_eq!(plot.matches("<polyline").count(), 4);
}
