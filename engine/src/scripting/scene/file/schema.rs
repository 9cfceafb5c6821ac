//! The tables and keys of a scene file. A key may be added here, but never removed or changed.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

/// The newest version that this build reads.
pub const VERSION: i64 = 1;

pub type Vector = [f32; 3];

/// Read first and alone, so that a newer file is refused for its version and not for its keys.
#[derive(Deserialize)]
pub struct Header {
    pub version: Option<Spanned<i64>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Root {
    #[serde(rename = "version")]
    _version: i64,
    pub update_rate: Option<Spanned<u32>>,
    pub head: Option<Spanned<Head>>,
    pub light: Option<Spanned<Light>>,
    #[serde(default)]
    pub model: BTreeMap<String, Spanned<Model>>,
    #[serde(default)]
    pub actor: Vec<Spanned<Actor>>,
    #[serde(default)]
    pub point_light: Vec<Spanned<PointLight>>,
    #[serde(default)]
    pub probe: Vec<Spanned<Probe>>,
    pub detail: Option<Spanned<Detail>>,
    #[serde(default)]
    pub cell: BTreeMap<String, Spanned<Cell>>,
    #[serde(default)]
    pub portal: Vec<Spanned<Portal>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Head {
    pub position: Option<Spanned<Vector>>,
    pub look_at: Option<Spanned<Vector>>,
    pub rotation: Option<Spanned<Vector>>,
    pub fov: Option<Spanned<f32>>,
    pub size: Option<Spanned<[u32; 2]>>,
    pub samples: Option<Spanned<u32>>,
    pub path: Option<Spanned<Path>>,
    pub parent: Option<Spanned<String>>,
    pub bone: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Light {
    pub sun_direction: Option<Vector>,
    pub sun: Option<Vector>,
    pub sky: Option<Vector>,
    pub ground: Option<Vector>,
    pub background: Option<Vector>,
    pub panorama: Option<String>,
    pub exposure: Option<f32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Probe {
    pub min: Vector,
    pub max: Vector,
    pub position: Option<Vector>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PointLight {
    pub position: Option<Spanned<Vector>>,
    pub color: Vector,
    pub range: f32,
    pub spot: Option<f32>,
    pub rotation: Option<Spanned<Vector>>,
    pub path: Option<Spanned<Path>>,
    pub parent: Option<Spanned<String>>,
    pub bone: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Model {
    pub file: Option<Spanned<String>>,
    pub builtin: Option<BuiltIn>,
    pub size: Option<Spanned<Vector>>,
    #[serde(default)]
    pub animations: Vec<String>,
    pub error_bound: Option<f32>,
    pub max_weights: Option<usize>,
    pub fit_skin: Option<u32>,
    pub small_patches: Option<bool>,
    pub artist_hierarchy: Option<bool>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BuiltIn {
    Dragon,
    Ground,
    Wall,
    Pillar,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Actor {
    pub name: Option<Spanned<String>>,
    pub model: Option<Spanned<String>>,
    pub position: Option<Spanned<Vector>>,
    pub rotation: Option<Spanned<Vector>>,
    pub scale: Option<Spanned<Scale>>,
    pub path: Option<Spanned<Path>>,
    pub parent: Option<Spanned<String>>,
    pub bone: Option<Spanned<String>>,
    pub count: Option<Spanned<usize>>,
    pub spacing: Option<f32>,
    pub importance: Option<Spanned<f32>>,
    pub skinning: Option<Skinning>,
    pub clip: Option<Spanned<String>>,
    pub shift: Option<f64>,
    pub speed: Option<f64>,
    pub repeat: Option<Repeat>,
    #[serde(default)]
    pub play: Vec<Spanned<Play>>,
    pub root_motion: Option<Spanned<String>>,
    pub in_place: Option<Spanned<String>>,
    #[serde(default)]
    pub control: Vec<Spanned<Control>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Control {
    pub bone: String,
    pub look_at: Option<Target>,
    pub forward: Option<Vector>,
    pub limit: Option<f32>,
    pub reach: Option<Target>,
    pub pole: Option<Target>,
    pub through: Option<[String; 2]>,
    pub aligned: Option<bool>,
    pub rotation: Option<Vector>,
    pub position: Option<Vector>,
    pub scale: Option<Scale>,
    pub weight: Option<f64>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a target is an actor's name, \"head\", or three numbers in brackets")]
pub enum Target {
    Name(String),
    Point(Vector),
}

#[derive(Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "a scale is one number, or three in brackets")]
pub enum Scale {
    Uniform(f32),
    Axes(Vector),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Play {
    pub clip: Option<Spanned<String>>,
    pub blend_space: Option<Vec<(f64, String)>>,
    pub parameter: Option<f64>,
    pub at: Option<f64>,
    pub fade: Option<f64>,
    pub shift: Option<f64>,
    pub speed: Option<f64>,
    pub repeat: Option<Repeat>,
    pub layer: Option<usize>,
    pub weight: Option<f64>,
    pub mask: Option<Spanned<Vec<String>>>,
    pub blend: Option<Blend>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Path {
    pub file: Option<Spanned<String>>,
    pub points: Option<Vec<Vector>>,
    pub speed: Option<f32>,
    pub keys: Option<Vec<Key>>,
    pub repeat: Option<Repeat>,
    pub straight: Option<bool>,
    pub shift: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Key {
    pub time: f64,
    pub position: Vector,
    pub rotation: Option<Vector>,
    pub look_at: Option<Vector>,
    pub scale: Option<Scale>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Repeat {
    Loop,
    Once,
    PingPong,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Blend {
    Replace,
    Add,
    AddToRest,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Skinning {
    Authored,
    Linear,
    #[serde(alias = "dual-quaternion")]
    DualQuaternion,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Detail {
    pub selection: Option<Selection>,
    pub error_px: Option<f32>,
    pub acuity: Option<bool>,
    pub focus: Option<f32>,
    pub budget_ms: Option<f64>,
    pub budget_bits: Option<u64>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Selection {
    Predictive,
    Reactive,
    Distance,
    Off,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cell {
    pub min: Vector,
    pub max: Vector,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Portal {
    pub from: Spanned<String>,
    pub to: Option<Spanned<String>>,
    pub min: Vector,
    pub max: Vector,
}
