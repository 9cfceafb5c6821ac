//! Animation stacks, which FBX also calls takes.

use std::collections::BTreeMap;

use glam::DVec3;
use rayon::prelude::*;

use super::FbxFile;
use super::array::FbxValue;
use super::curve::{Curve, Dialect};
use super::layering::{AnimatedProperty, AnimationLayer, Driver, LayerCurves, Stack};
use super::nodes::FbxHierarchy;
use super::objects::FbxObject;
use super::shapes::Shapes;
use super::transform::NAMES;
use super::tree::Element;
use crate::clip::ClipChannel;
use crate::import::animation::{Take, distinct};
use crate::import::document::Document;
use crate::import::error::Result;
use crate::import::limits;

const TICKS_PER_SECOND: f64 = 46_186_158_000.0;
/// The rate that FBX 7.7 lets a file choose instead, by any `TCDefinition` but 127.
const NEW_TICKS_PER_SECOND: f64 = 141_120_000.0;

pub fn read(
    file: &FbxFile<'_>,
    hierarchy: &FbxHierarchy<'_>,
    shapes: &Shapes<'_>,
    document: &mut Document,
) -> Result<()> {
    let stacks: Vec<FbxObject<'_>> = file.objects.all("AnimationStack").collect();
    limits::CLIPS.check(stacks.len())?;
    let dialect = dialect(file.root);
    let read = |stack: &FbxObject<'_>| {
        let mut reader = TakeReader { file, hierarchy, shapes, dialect, keyed: None, shows_and_hides: false };
        let take =
            reader.take(*stack).map_err(|error| error.within(format_args!("take {:?}", stack.name())))?;
        Ok((take, reader.shows_and_hides))
    };
    for take in stacks.par_iter().map(read).collect::<Vec<Result<_>>>() {
        let (take, shows_and_hides) = take?;
        if shows_and_hides {
            document
                .warnings
                .push(format!("take {:?} shows and hides nodes, which is not played", take.name));
        }
        document.takes.push(take);
    }
    Ok(())
}

fn dialect(root: Element<'_>) -> Dialect {
    let header = root.child("FBXHeaderExtension");
    let field = |name| header?.field(name)?.integer();
    let definition = header.and_then(|header| header.child("OtherFlags")?.field("TCDefinition")?.integer());
    let new_rate =
        field("FBXHeaderVersion") >= Some(1004) && definition.is_some_and(|definition| definition != 127);
    Dialect {
        ticks_per_second: if new_rate { NEW_TICKS_PER_SECOND } else { TICKS_PER_SECOND },
        decimal_attributes: root.is_text() && field("FBXVersion").is_some_and(|version| version < 7200),
    }
}

struct TakeReader<'a> {
    file: &'a FbxFile<'a>,
    hierarchy: &'a FbxHierarchy<'a>,
    shapes: &'a Shapes<'a>,
    dialect: Dialect,
    /// From the first key to the last, of the curves read so far.
    keyed: Option<[f64; 2]>,
    shows_and_hides: bool,
}

impl TakeReader<'_> {
    fn take(&mut self, object: FbxObject<'_>) -> Result<Take> {
        let stack = self.stack(object)?;
        let [start, end] = self.range(object, &stack);
        let mut key_times = Vec::new();
        let mut jump_times = Vec::new();
        let mut corners = Vec::new();
        let mut previous = Vec::new();
        for curve in stack.curves() {
            corners.clear();
            let jumps = jump_times.len();
            curve.list_events([start, end], &mut corners, &mut jump_times);
            self.file
                .context
                .budget
                .bytes
                .add((corners.len() + jump_times.len() - jumps) * size_of::<f64>())?;
            // Baked curves all have the same times.
            if corners != previous {
                key_times.extend(&corners);
                std::mem::swap(&mut corners, &mut previous);
            }
        }
        let channels: Vec<ClipChannel> =
            stack.targets.iter().flat_map(|(target, inputs)| channels(target, inputs)).collect();
        self.file.context.budget.bytes.add(size_of_val(&channels[..]))?;
        let key_times = distinct(key_times);
        let jump_times = distinct(jump_times);
        Ok(Take {
            name: object.name(),
            file: None,
            start,
            end,
            channels,
            key_times,
            jump_times,
            motion: Box::new(stack),
        })
    }

    fn stack(&mut self, object: FbxObject<'_>) -> Result<Stack> {
        let flagged = |layer: &FbxObject<'_>, flag| layer.properties().flag(flag) == Some(true);
        let layers: Vec<FbxObject<'_>> = object.slots("AnimationLayer").collect();
        let any_solo = layers.iter().any(|layer| flagged(layer, "Solo"));
        let mut stack = Stack::default();
        let mut targets: BTreeMap<ClipChannel, (AnimatedProperty, Vec<LayerCurves>)> = BTreeMap::new();
        for (index, object) in layers.iter().enumerate() {
            self.file.context.budget.bytes.add(size_of::<AnimationLayer>() + object.input_count())?;
            // The base layer plays whatever is soloed above it.
            if flagged(object, "Mute") || (any_solo && index > 0 && !flagged(object, "Solo")) {
                continue;
            }
            let mut layer = AnimationLayer::read(object.properties(), index == 0);
            if let Some((node, _)) = object.inputs().find(|(_, property)| *property == b"Weight") {
                layer.weight = self.driver(node, layer.weight.fixed)?;
            }
            for node in object.slots("AnimationCurveNode") {
                for (driven, property) in node.outputs() {
                    self.file.context.budget.bytes.add(size_of::<LayerCurves>())?;
                    let Some((target, property, stored)) = self.target(node, driven, property)? else {
                        continue;
                    };
                    let driver = self.driver(node, stored)?;
                    let idle = driver.curves.iter().all(Option::is_none) && same(driver.fixed, stored);
                    if !(idle && index == 0) {
                        let input = LayerCurves { layer: stack.layers.len(), property, driver };
                        targets.entry(target.first_channel()).or_insert((target, Vec::new())).1.push(input);
                    }
                }
            }
            stack.layers.push(layer);
        }
        stack.targets = targets.into_values().collect();
        Ok(stack)
    }

    /// What a curve node drives, the property's place, and its stored value. None if it does not move a mesh.
    fn target(
        &mut self,
        node: FbxObject<'_>,
        driven: FbxObject<'_>,
        property: &[u8],
    ) -> Result<Option<(AnimatedProperty, usize, DVec3)>> {
        if let Some(mixer) = self.shapes.mixer(driven, property) {
            let stored = DVec3::splat(mixer.stored_percent);
            return Ok(Some((AnimatedProperty::Shapes(mixer), 0, stored)));
        }
        let Some(entry) = self.hierarchy.get(driven) else { return Ok(None) };
        if property == b"Visibility" && driven.kind() == b"Mesh" {
            self.shows_and_hides |= self.driver(node, DVec3::ONE)?.curves[0].is_some();
        }
        let place = NAMES.iter().position(|name| name.as_bytes() == property);
        Ok(place.map(|place| {
            (
                AnimatedProperty::Node(entry.node as usize, Box::new(entry.placement)),
                place,
                entry.placement.vectors[place],
            )
        }))
    }

    fn driver(&mut self, node: FbxObject<'_>, stored: DVec3) -> Result<Driver> {
        // A vector's components are `d|X`, `d|Y` and `d|Z`. A number's one has the property's name.
        let axis =
            |name: &[u8]| [b"|X", b"|Y", b"|Z"].iter().position(|axis| name.ends_with(*axis)).unwrap_or(0);
        let mut driver = Driver { fixed: stored, curves: Default::default() };
        for (name, values) in node.properties().own().filter(|(name, _)| name.starts_with(b"d|")) {
            let fixed = values.first().and_then(|value| value.number()).filter(|value| value.is_finite());
            if let Some(value) = fixed {
                driver.fixed[axis(name)] = value;
            }
        }
        self.file.context.budget.bytes.add(node.input_count())?;
        let mut seen = [false; 3];
        for (curve, name) in node.inputs().filter(|(input, _)| input.is("AnimationCurve")) {
            if std::mem::replace(&mut seen[axis(name)], true) {
                continue;
            }
            let Some(curve) = Curve::read(curve.element, self.dialect, &self.file.context.budget)? else {
                continue;
            };
            self.keyed = Some(self.keyed.map_or(curve.range(), |keyed| union(keyed, curve.range())));
            match curve.constant() {
                Some(value) => driver.fixed[axis(name)] = value,
                None => driver.curves[axis(name)] = Some(curve),
            }
        }
        Ok(driver)
    }

    /// The span that the take declares, or else that of its keys.
    fn range(&self, object: FbxObject<'_>, stack: &Stack) -> [f64; 2] {
        let properties = object.properties();
        let stated = |start, stop| Some([properties.integer(start).unwrap_or(0), properties.integer(stop)?]);
        let listed = || {
            let mut takes = self.file.root.child("Takes")?.all("Take").take(limits::CLIPS.most);
            let name = object.name();
            let take = takes.find(|take| take.decode(take.bytes_at(0)) == name)?;
            let [start, stop] = take.child("LocalTime")?.values().first_chunk()?.map(FbxValue::integer);
            Some([start?, stop?])
        };
        let usable = |[start, end]: &[f64; 2]| end > start && end - start <= limits::CLIP_SECONDS.most as f64;
        let seconds = |ticks: Option<[i64; 2]>| {
            ticks.map(|ticks| ticks.map(|tick| tick as f64 / self.dialect.ticks_per_second)).filter(usable)
        };
        let declared = seconds(stated("LocalStart", "LocalStop"))
            .or_else(|| seconds(listed()))
            .or_else(|| seconds(stated("ReferenceStart", "ReferenceStop")));
        let Some(declared) = declared else { return self.keyed.unwrap_or_default() };
        let whole = stack.curves().map(Curve::range).fold(declared, union);
        if self.file.context.as_authored && usable(&whole) { whole } else { declared }
    }
}

fn union(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

/// Whether two vectors agree to single precision, in which curves are stored.
fn same(a: DVec3, b: DVec3) -> bool {
    a.abs_diff_eq(b, 4e-7 * b.abs().max_element())
}

fn channels(target: &AnimatedProperty, inputs: &[LayerCurves]) -> Vec<ClipChannel> {
    match target {
        AnimatedProperty::Shapes(mixer) => {
            mixer.targets().map(|target| ClipChannel::Morph(target as u32)).collect()
        }
        AnimatedProperty::Node(node, placement) => {
            let kinds = [ClipChannel::Translation, ClipChannel::Rotation, ClipChannel::Scale];
            let reached = kinds.into_iter().zip(placement.reach(inputs.iter().map(|input| input.property)));
            reached.filter(|(_, reached)| *reached).map(|(kind, _)| kind(*node as u32)).collect()
        }
    }
}
