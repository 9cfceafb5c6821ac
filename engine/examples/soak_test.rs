//! Soaks a scripted scene over a link that gets worse, fails and recovers. In a project of your own, put
//! `#[test]` above a function like this one.

use farshade::glam::Vec3;
use farshade::soak::{Link, Setting, Soak};
use farshade::{Model, Scene, Transform};

fn scene() -> farshade::Result<Scene> {
    let mut scene = Scene::new();
    scene.set_size(320, 240)?;
    scene.head().place(Transform::at(5.0, 3.0, 10.0).looking_at(Vec3::Y * 2.5))?;
    scene.spawn(&Model::dragon()).play("fly")?.move_to(Vec3::Y * 2.0, 6.0)?;
    Ok(scene)
}

fn main() -> farshade::Result<()> {
    let link = Link::preset("wifi")?.during(1.0..3.0, Setting::Loss, 0.2)?.during(
        3.0..4.0,
        Setting::Blackout,
        1.0,
    )?;
    let report = Soak::new().seconds(6.0).warm_up(1.0).mbit(10.0).link(link).run_seeds(0..3, scene)?;
    report.save_html("out/soak_test.html")?;
    println!("{report}\nwrote out/soak_test.html");

    assert!(report.passed());
    let mut healed = report.timeline.iter().filter(|moment| moment.time_s > 4.5);
    assert!(healed.all(|moment| moment.frozen_frames == 0 && moment.psnr_db.is_none_or(|db| db > 28.0)));
    Ok(())
}
