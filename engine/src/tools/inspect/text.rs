//! The report as a terminal shows it.

use std::fmt::{self, Display, Formatter};

use super::{LightReport, MaterialReport, Report};
use crate::shared::text::printable;

/// How many names a summary line lists.
const LISTED: usize = 6;

/// The alternate form, `{:#}`, adds the tree of nodes and every morph target.
impl Display for Report {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let [width, height, depth] = self.size.map(significant);
        writeln!(out, "{}", printable(&self.name))?;
        writeln!(out, "  size       {width} m wide, {height} m high, {depth} m deep")?;
        writeln!(out, "  mesh       {} vertices, {} triangles", self.vertices, self.triangles)?;
        let joints = self.joints;
        let weights = self.max_weights;
        let skinning = self.skinning;
        writeln!(out, "  skin       {joints} joints, at most {weights} on a vertex, {skinning}")?;
        writeln!(out, "  nodes      {}", summary(self.nodes.iter().map(|node| &node.name)))?;
        if !self.morph_targets.is_empty() {
            writeln!(out, "  morphs     {}", summary(self.morph_targets.iter()))?;
        }
        if !self.cameras.is_empty() {
            writeln!(out, "  cameras    {}", summary(self.cameras.iter().map(|camera| &camera.name)))?;
        }
        self.write_materials(out)?;
        self.write_lights(out)?;
        self.write_clips(out)?;
        self.detail.fmt(out)?;
        if out.alternate() {
            self.write_names(out)?;
        }
        if !self.warnings.is_empty() {
            writeln!(out, "\nwarnings")?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(out, "  {}", printable(warning)))
    }
}

impl Report {
    fn write_materials(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let column = column(self.materials.iter().map(|material| &material.name));
        writeln!(out, "\nmaterials")?;
        self.materials.iter().try_for_each(|material| {
            writeln!(out, "  {:column$}  {}", shown(&material.name), features(material))
        })
    }

    fn write_lights(&self, out: &mut Formatter<'_>) -> fmt::Result {
        if self.lights.is_empty() {
            return Ok(());
        }
        let column = column(self.lights.iter().map(|light| &light.name));
        writeln!(out, "\nlights")?;
        self.lights
            .iter()
            .try_for_each(|light| writeln!(out, "  {:column$}  {}", shown(&light.name), beam(light)))
    }

    fn write_clips(&self, out: &mut Formatter<'_>) -> fmt::Result {
        if self.clips.is_empty() {
            return writeln!(out, "\nno clips");
        }
        let column = column(self.clips.iter().map(|clip| &clip.name));
        writeln!(
            out,
            "\n{:column$}    {:>8}  {:>8}  {:>6}  error (of size)",
            "clips", "seconds", "keys/s", "tracks"
        )?;
        self.clips.iter().try_for_each(|clip| {
            let name = printable(&clip.name);
            let percent = clip.error * 100.0;
            writeln!(
                out,
                "  {name:column$}  {:8.3}  {:8.1}  {:6}  {percent:.4}%",
                clip.seconds, clip.rate, clip.tracks
            )
        })
    }

    fn write_names(&self, out: &mut Formatter<'_>) -> fmt::Result {
        /// A chain of thousands of bones would otherwise print mostly spaces.
        const DEEPEST: usize = 40;
        writeln!(out, "\nnodes")?;
        let mut depths: Vec<usize> = Vec::new();
        for node in &self.nodes {
            let depth =
                node.parent.and_then(|parent| depths.get(parent)).map_or(1, |depth| DEEPEST.min(depth + 1));
            depths.push(depth);
            writeln!(out, "{}{}", "  ".repeat(depth), printable(&node.name))?;
        }
        if !self.morph_targets.is_empty() {
            writeln!(out, "\nmorph targets")?;
        }
        self.morph_targets.iter().try_for_each(|name| writeln!(out, "  {}", printable(name)))
    }
}

fn features(material: &MaterialReport) -> String {
    let [red, green, blue, _] = material.color;
    let map = |kind: &str, size: Option<[u32; 2]>| {
        size.map(|[width, height]| format!("{kind} map {width}x{height}"))
    };
    let features = [
        map("colour", material.color_map).or_else(|| Some(format!("colour {red:.2} {green:.2} {blue:.2}"))),
        map("normal", material.normal_map),
        material.alpha_cutoff.map(|cutoff| format!("holes below alpha {cutoff}")),
        material.double_sided.then(|| "double-sided".to_owned()),
        material.translucent.then(|| "translucent".to_owned()),
        (material.emission != [0.0; 3]).then(|| "emissive".to_owned()),
        Some(material.model.to_owned()),
    ];
    features.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn beam(light: &LightReport) -> String {
    let [red, green, blue] = light.color;
    let unit = if light.kind == "directional" { "lux" } else { "candela" };
    let features = [
        Some(format!("{}, {} {unit}", light.kind, significant(light.intensity))),
        Some(format!("colour {red:.2} {green:.2} {blue:.2}")),
        light.range.map(|range| format!("range {} m", significant(range))),
        light.cone_degrees.map(|[inner, outer]| format!("cone {inner:.0} to {outer:.0} degrees")),
    ];
    features.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn shown(name: &str) -> String {
    if name.is_empty() { "(unnamed)".to_owned() } else { printable(name) }
}

fn summary<'a>(names: impl ExactSizeIterator<Item = &'a String>) -> String {
    let count = names.len();
    let listed: Vec<String> = names.take(LISTED).map(|name| shown(name)).collect();
    match count {
        0 => "none with a name".to_owned(),
        1..=LISTED => format!("{count}: {}", listed.join(", ")),
        _ => format!("{count}: {}, ...", listed.join(", ")),
    }
}

fn column<'a>(names: impl Iterator<Item = &'a String>) -> usize {
    names.map(|name| name.chars().count()).max().unwrap_or(0).clamp(9, 60)
}

/// Three significant digits, or all before the point.
fn significant(value: f32) -> String {
    let decimals = if value > 0.0 { 2.0 - value.log10().floor() } else { 0.0 };
    format!("{value:.*}", decimals.clamp(0.0, 9.0) as usize)
}
