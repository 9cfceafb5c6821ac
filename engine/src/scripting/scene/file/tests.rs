use farshade_sim::components::Instance;
use farshade_sim::plan::to_world;
use glam::Vec3;
use hecs::Entity;

use super::text::Text;
use crate::Scene;

fn read(body: &str) -> crate::Result<Scene> {
    Scene::from_toml(&format!("version = 1\n{body}"), "nowhere")
}

fn positions(scene: &Scene, time: f64) -> Vec<Vec3> {
    let mut query = scene.world.query::<Entity>().with::<&Instance>();
    let mut entities: Vec<Entity> = query.iter().collect();
    entities.sort();
    entities.into_iter().map(|entity| to_world(&scene.world, entity, time).translation.into()).collect()
}

#[test]
fn a_crowd_stands_in_a_grid_and_moves_with_a_parent_declared_later() {
    let scene = read(
        "[[actor]]\nmodel = 'dragon'\ncount = 2\nspacing = 4\nparent = 'cart'\n\
         [[actor]]\nname = 'cart'\npath = { points = [[0, 0, 0], [0, 0, 6]], speed = 2, straight = true }",
    );
    assert_eq!(positions(&scene.unwrap(), 1.5), [Vec3::new(-2.0, 0.0, 3.0), Vec3::new(2.0, 0.0, 3.0)]);
}

#[test]
fn errors_name_the_line_and_suggest_the_mend() {
    for (body, expected) in [
        ("[[actor]]\npostion = [0, 0, 0]", "line 3: unknown key \"postion\"; did you mean \"position\"?"),
        ("[[actors]]", "line 2: unknown key \"actors\"; did you mean \"actor\"?"),
        ("[[actor]]\nrepeat = 'pingpong'", "line 3: unknown value \"pingpong\"; did you mean \"ping_pong\"?"),
        (
            "[[actor]]\nmodel = 'dragon'\n\nclip = 'flye'",
            "line 5: dragon has no clip \"flye\"; did you mean \"fly\"?",
        ),
        (
            "[[actor]]\nmodel = 'dargon'",
            "line 3: there is no [model.NAME] table for \"dargon\"; did you mean \"dragon\"?",
        ),
        ("[[actor]]\nname = 'a'\nparent = 'a'", "line 4: an actor cannot hang from itself"),
        (
            "[[actor]]\nname = 'hero'\n[head]\nparent = 'heor'",
            "line 5: no actor is named \"heor\"; did you mean \"hero\"?",
        ),
        ("[[actor]]\n\nposition = [0, nan, 0]", "line 4: a position must be from"),
        ("[[actor]]\ncount = 100001", "line 2: the number of actors must be from 0 to 100000"),
        ("[head]\nlook_at = [nan, 0, 0]", "line 3: a point to look at must be from"),
        ("[head]\nfov = 180", "line 3: the field of view must be from 1 to 150"),
        ("[model.a]\nfile = 'gone.glb'", "line 3: nowhere/gone.glb"),
        ("[model.a]\nbuiltin = 'wall'\nsize = [1e9, 1, 1]", "line 4: a side must be from 0 to 256"),
    ] {
        let message = read(body).unwrap_err().to_string();
        assert!(message.starts_with(&format!("scene, {expected}")), "{message}");
    }
}

#[test]
fn a_file_in_place_of_a_model_is_shown_its_table() {
    let message = read("[[actor]]\nmodel = 'art/Old Knight.GLB'").unwrap_err().to_string();
    assert!(message.contains("`[model.Old_Knight]` with `file = \"art/Old Knight.GLB\"`"), "{message}");
    assert!(read("[model.'a.glb']\nbuiltin = 'dragon'\n[[actor]]\nmodel = 'a.glb'").is_ok());
}

#[test]
fn a_newer_file_is_refused_for_its_version() {
    let message = |text| Scene::from_toml(text, "").unwrap_err().to_string();
    assert!(message("version = 2\nweather = 'rain'").contains("line 1: the file has version 2"));
    assert!(message("").contains("must start with `version = 1`"));
}

#[test]
fn backslashes_in_file_names_part_folders() {
    #[derive(serde::Deserialize)]
    struct Files {
        files: Vec<String>,
    }
    let line = r#"files = ["art\new\k.glb", "art\\new\\k.glb", 'art\new\k.glb', "\u0061rt\new/k.glb"]"#;
    let text = Text::new(&format!("\u{feff}{line}\r\n"), "scene", "home".as_ref());
    for file in text.parse::<Files>().unwrap().files {
        assert_eq!(text.resolve(&file), std::path::Path::new("home/art/new/k.glb"));
    }
}

#[test]
fn skinning_may_be_spelt_as_on_the_command_line() {
    for name in ["dual_quaternion", "dual-quaternion"] {
        read(&format!("[[actor]]\nmodel = 'dragon'\nskinning = '{name}'")).unwrap();
    }
}
