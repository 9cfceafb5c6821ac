//! Every model, through the rest of the engine.

use farshade::soak::Soak;
use farshade::validate::Validation;
use farshade::{Model, Scene};
use farshade_tests::{corpus, on_each_gpu};
use rayon::prelude::*;

use crate::{assert_none, models};

#[test]
fn every_model_is_posed_and_skinned_bit_for_bit_on_every_device() {
    let Some(corpus) = corpus() else { return };
    let mut scene = Scene::new();
    for model in models(&corpus).par_iter().map(|path| Model::load(path).unwrap()).collect::<Vec<_>>() {
        let actor = scene.spawn(&model);
        if let Some(clip) = model.clips().next() {
            actor.play(clip).unwrap();
        }
    }
    on_each_gpu(|gpu| {
        let validation =
            Validation::new().device(&gpu.info().name).quick().times(2).hard_cases(false).rendering(false);
        let report = validation.run(&scene).unwrap();
        assert!(report.passed() && report.values_compared > 1_000_000, "{report}");
    });
}

#[test]
fn every_model_streams() {
    let Some(corpus) = corpus() else { return };
    let complaint = |path: &std::path::PathBuf| {
        let mut scene = Scene::showcase(&Model::load(path).unwrap(), 1).unwrap();
        scene.set_size(64, 64).unwrap();
        let report = Soak::new().seconds(0.6).frame_rate(30).run(scene).unwrap();
        let sound = report.passed() && report.judged_frames > 0 && report.missing_pixels < 0.02;
        (!sound).then(|| format!("{}:\n{report}", path.display()))
    };
    // A binary file and its ASCII twin give the same model.
    let all = models(&corpus);
    let is_twin = |path: &&std::path::PathBuf| {
        let binary = path.to_str().unwrap().replace("_ascii", "_binary");
        path.as_os_str() != &*binary && all.contains(&binary.into())
    };
    assert_none(&all.par_iter().filter(|path| !is_twin(path)).filter_map(complaint).collect::<Vec<_>>());
}
