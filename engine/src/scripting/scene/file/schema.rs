//! The tables and keys of a scene file. A key may be added here, but never removed or changed.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

/// The newest version that this build reads.
pub const VERSION: i64 = 1;

pub type Vector = [f32; 3];

/// Read first and alone, so that a newer file is refused for its version and not for its keys.
#[derive(Deserialize)]
pub struct VersionHeader {
    pub version: Option<Spanned<i64>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Root {
    #[serde(rename = "version")]
    _version: i64,
    pub update_rate: Option<Spanned<u32>>,
    pub head: Option<Spanned<HeadTable>>,
    pub light: Option<Spanned<LightTable>>,
    #[serde(default)]
    pub model: BTreeMap<String, Spanned<ModelTable>>,
    #[serde(default)]
    pub actor: Vec<Spanned<ActorTable>>,
    #[serde(default)]
    pub point_light: Vec<Spanned<PointLightTable>>,
    #[serde(default)]
    pub probe: Vec<Spanned<ProbeTable>>,
    pub detail: Option<Spanned<DetailTable>>,
    #[serde(default)]
    pub cell: BTreeMap<String, Spanned<CellTable>>,
    #[serde(default)]
    pub portal: Vec<Spanned<PortalTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HeadTable {
    pub position: Option<Spanned<Vector>>,
    pub look_at: Option<Spanned<Vector>>,
    pub rotation: Option<Spanned<Vector>>,
    pub fov: Option<Spanned<f32>>,
    pub size: Option<Spanned<[u32; 2]>>,
    pub samples: Option<Spanned<u32>>,
    pub path: Option<Spanned<PathTable>>,
    pub parent: Option<Spanned<String>>,
    pub bone: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LightTable {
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
pub struct ProbeTable {
    pub min: Vector,
    pub max: Vector,
    pub position: Option<Vector>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PointLightTable {
    pub position: Option<Spanned<Vector>>,
    pub color: Vector,
    pub range: f32,
    pub spot: Option<f32>,
    pub rotation: Option<Spanned<Vector>>,
    pub path: Option<Spanned<PathTable>>,
    pub parent: Option<Spanned<String>>,
    pub bone: Option<Spanned<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ModelTable {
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
pub struct ActorTable {
    pub name: Option<Spanned<String>>,
    pub model: Option<Spanned<String>>,
    pub position: Option<Spanned<Vector>>,
    pub rotation: Option<Spanned<Vector>>,
    pub scale: Option<Spanned<Scale>>,
    pub path: Option<Spanned<PathTable>>,
    pub parent: Option<Spanned<String>>,
    pub bone: Option<Spanned<String>>,
    pub count: Option<Spanned<usize>>,
    pub spacing: Option<f32>,
    pub importance: Option<Spanned<f32>>,
    pub skinning: Option<SkinningWord>,
    pub clip: Option<Spanned<String>>,
    pub shift: Option<f64>,
    pub speed: Option<f64>,
    pub repeat: Option<RepeatName>,
    #[serde(default)]
    pub play: Vec<Spanned<PlayTable>>,
    pub root_motion: Option<Spanned<String>>,
    pub in_place: Option<Spanned<String>>,
    #[serde(default)]
    pub control: Vec<Spanned<ControlTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ControlTable {
    pub bone: String,
    pub look_at: Option<TargetTable>,
    pub forward: Option<Vector>,
    pub limit: Option<f32>,
    pub reach: Option<TargetTable>,
    pub pole: Option<TargetTable>,
    pub through: Option<[String; 2]>,
    pub aligned: Option<bool>,
    pub rotation: Option<Vector>,
    pub position: Option<Vector>,
    pub scale: Option<Scale>,
    pub weight: Option<f64>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a target is an actor's name, \"head\", or three numbers in brackets")]
pub enum TargetTable {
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
pub struct PlayTable {
    pub clip: Option<Spanned<String>>,
    pub blend_space: Option<Vec<(f64, String)>>,
    pub parameter: Option<f64>,
    pub at: Option<f64>,
    pub fade: Option<f64>,
    pub shift: Option<f64>,
    pub speed: Option<f64>,
    pub repeat: Option<RepeatName>,
    pub layer: Option<usize>,
    pub weight: Option<f64>,
    pub mask: Option<Spanned<Vec<String>>>,
    pub blend: Option<BlendName>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PathTable {
    pub file: Option<Spanned<String>>,
    pub points: Option<Vec<Vector>>,
    pub speed: Option<f32>,
    pub keys: Option<Vec<KeyTable>>,
    pub repeat: Option<RepeatName>,
    pub straight: Option<bool>,
    pub shift: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KeyTable {
    pub time: f64,
    pub position: Vector,
    pub rotation: Option<Vector>,
    pub look_at: Option<Vector>,
    pub scale: Option<Scale>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RepeatName {
    Loop,
    Once,
    PingPong,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BlendName {
    Replace,
    Add,
    AddToRest,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SkinningWord {
    Authored,
    Linear,
    #[serde(alias = "dual-quaternion")]
    DualQuaternion,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DetailTable {
    pub selection: Option<RuleName>,
    pub error_px: Option<f32>,
    pub acuity: Option<bool>,
    pub focus: Option<f32>,
    pub budget_ms: Option<f64>,
    pub budget_bits: Option<u64>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RuleName {
    Predictive,
    Reactive,
    Distance,
    Off,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CellTable {
    pub min: Vector,
    pub max: Vector,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PortalTable {
    pub from: Spanned<String>,
    pub to: Option<Spanned<String>>,
    pub min: Vector,
    pub max: Vector,
}
