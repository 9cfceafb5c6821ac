//! Controlled actors from a scene file, on Vulkan and in a stream.

use farshade::glam::{Quat, Vec3};
use farshade::soak::Soak;
use farshade::validate::Validation;
use farshade::{Result, Scene};
use farshade_tests::on_each_gpu;

use crate::controls::straight_leg;
use crate::{run_until, walker};

const DRAGONS: &str = r#"version = 1
[[actor]]
name = "fly"
path = { points = [[-3, 3, 3], [3, 1, 3]], speed = 2, repeat = "ping_pong" }

[[actor]]
model = "dragon"
count = 2
play = [{ blend_space = [[0, "idle"], [1, "fly"]], parameter = 0.2 }, { at = 0.2, parameter = 0.9, fade = 1 }]
control = [
    { bone = "neck_4", look_at = "head", limit = 30, weight = 0.5 },
    { bone = "head", reach = "fly", through = ["neck_6", "neck_9"], pole = [0, 9, 0], aligned = true },
    { bone = "tail_3", rotation = [40, 0, 0] },
    { bone = "tail_6", scale = [1, 2, 3] },
]
"#;

#[test]
fn every_kind_of_control_is_posed_bit_for_bit_on_every_device() -> Result<()> {
    let mut scene = Scene::from_toml(DRAGONS, ".")?;
    scene.spawn(&walker()).play("veer")?.bone("hips")?.root_motion();
    run_until(&mut scene, 0.5);
    on_each_gpu(|gpu| {
        let validation =
            Validation::new().device(&gpu.info().name).quick().hard_cases(false).rendering(false);
        let report = validation.run(&scene).unwrap();
        assert!(report.passed() && report.values_compared > 100_000, "{report}");
    });
    Ok(())
}

#[test]
fn each_control_of_a_scene_file_shows_and_a_faulty_one_names_its_line() -> Result<()> {
    let draw = |text: &str| {
        let mut scene = Scene::from_toml(&text.replace("count = 2", "rotation = [70, 0, 0]"), ".")?;
        scene.set_size(96, 96)?;
        run_until(&mut scene, 0.7);
        scene.render()
    };
    let whole = draw(DRAGONS)?;
    for part in DRAGONS
        .lines()
        .filter(|line| line.contains("bone"))
        .chain([", { at = 0.2, parameter = 0.9, fade = 1 }"])
    {
        assert_ne!(draw(&DRAGONS.replace(part, ""))?, whole, "{part}");
    }
    let faults = [
        ("reach = \"fly\"", "reach = \"fli\"", "line 12: no actor is named \"fli\""),
        ("limit = 30", "pole = \"fly\"", "line 11: a control has"),
        (", parameter = 0.2", "", "line 9: a play has"),
    ];
    for (right, wrong, cause) in faults {
        let message = draw(&DRAGONS.replace(right, wrong)).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    Ok(())
}

#[test]
fn a_model_with_no_clips_streams_the_bones_that_a_system_sets() -> Result<()> {
    let mut scene = Scene::new();
    scene.set_size(96, 96)?;
    scene.head().place(Vec3::new(0.0, 1.0, 4.0))?;
    let leg = scene.spawn(&straight_leg()).id();
    scene.add_system(move |scene| {
        let late = scene.time() as f32 - 0.5;
        if late > 0.0 {
            scene.actor(leg)?.bone("knee")?.rotate(Quat::from_rotation_z(0.8 * late))?;
        }
        Ok(())
    });
    let report = Soak::new().seconds(2.5).frame_rate(30).run(scene)?;
    assert!(report.passed() && report.judged_frames > 0 && report.missing_pixels < 0.003, "{report}");
    Ok(())
}
