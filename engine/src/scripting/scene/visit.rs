//! A scene that shows a model at its true size, from inside if it has an inside.

use std::f32::consts::TAU;

use farshade_assets::baked::{Aabb, BakedModel};
use glam::{Vec2, Vec3, Vec3Swizzles};

use super::{Path, Play, Repeat, Scene, Transform};
use crate::{Model, Result};

/// A smaller model, in metres across, is a thing to look at and not a place to stand in.
const SMALLEST_PLACE: f32 = 6.0;
/// The places that are tried, along each side of the model.
const COLUMNS: usize = 32;
/// The directions in which each looks.
const RAYS: usize = 16;
/// The floors that are tried, the largest first.
const FLOORS: usize = 4;
const EYE_HEIGHT: f32 = 1.6;
const HEADROOM: f32 = 2.0;
/// A place is indoors, or in a street, if a wall stands in this share of all directions.
const ENCLOSED: f32 = 0.75;

impl Scene {
    /// A model that is a place, seen from its first camera or else from its most open spot. None for any other.
    pub(super) fn visit_place(model: &Model) -> Option<Result<Self>> {
        Some(Self::visit_from(model, Some(place_start(&model.0)?)))
    }

    /// Any model at its true size. One with no camera and no inside is seen from outside.
    pub(super) fn visit(model: &Model) -> Result<Self> {
        Self::visit_from(model, start(&model.0))
    }

    fn visit_from(model: &Model, start: Option<Transform>) -> Result<Self> {
        let mut scene = Self { name: model.name().to_owned(), ..Self::new() };
        scene.set_usual_sky()?;
        let actor = scene.spawn(model);
        if let Some(clip) = model.0.model.clips.iter().find(|clip| clip.duration > 0.0) {
            actor.play(Play::new(&clip.name))?;
        }
        if let Some(camera) = model.0.model.cameras.first() {
            scene.set_fov_degrees(camera.vertical_fov.to_degrees().clamp(10.0, 120.0))?;
        }
        let bounds = model.0.bounds.rest;
        let outside = || Transform::from(scene.eye_that_sees(bounds, Vec3::new(0.0, 0.3, 1.0)));
        let start = start.unwrap_or_else(|| outside().looking_at(bounds.center()));
        let key = |step: u8| {
            let yaw = 0.25 * scene.fov * libm::sinf(TAU * f32::from(step % 12) / 12.0);
            let turn = super::transform::from_degrees([yaw.to_degrees(), 0.0, 0.0]);
            (f64::from(step), Transform { rotation: turn * start.rotation, ..start })
        };
        let path = Path::new((0..=12).map(key))?.repeat(Repeat::Loop);
        scene.head().place(Transform::IDENTITY)?.follow(&path)?;
        Ok(scene)
    }
}

/// Where a visit starts, if the model is a place.
pub(super) fn place_start(model: &BakedModel) -> Option<Transform> {
    (model.has_scenery() && model.bounds.rest.size().xz().min_element() >= SMALLEST_PLACE)
        .then(|| start(model))?
}

fn start(model: &BakedModel) -> Option<Transform> {
    if let Some(camera) = model.model.cameras.first() {
        return Some(Transform {
            rotation: camera.rest.rotation,
            ..Transform::from(camera.rest.translation)
        });
    }
    let positions = model.model.rest_positions();
    let triangles =
        || model.model.mesh.triangles.iter().map(|it| it.map(|vertex| positions[vertex as usize]));
    let mut feet = footholds(triangles(), model.bounds.rest);
    feet.sort_by(|a, b| a.y.total_cmp(&b.y));
    let storey = |foot: &Vec3| (foot.y / (0.5 * EYE_HEIGHT)).round();
    let mut floors: Vec<&[Vec3]> = feet.chunk_by(|a, b| storey(a) == storey(b)).collect();
    floors.sort_by_key(|floor| std::cmp::Reverse(floor.len()));
    let best_of = |floor: &[Vec3]| {
        let height = floor[floor.len() / 2].y + EYE_HEIGHT;
        let walls: Vec<_> = triangles().filter_map(|triangle| section(triangle, height)).collect();
        let outlooks =
            floor.iter().filter_map(|foot| Some((outlook(foot.xz(), &walls)?, foot.with_y(height))));
        outlooks.max_by(|((a, _), _), ((b, _), _)| a.total_cmp(b))
    };
    let bests = floors.into_iter().take(FLOORS).filter_map(best_of);
    let ((_, ahead), eye) = bests.max_by(|((a, _), _), ((b, _), _)| a.total_cmp(b))?;
    Some(Transform::from(eye).looking_at(eye + Vec3::new(ahead.x, 0.0, ahead.y)))
}

/// Where a grid of plumb lines meets ground that has headroom.
fn footholds(triangles: impl Iterator<Item = [Vec3; 3]>, bounds: Aabb) -> Vec<Vec3> {
    let pitch = bounds.size().xz() / COLUMNS as f32;
    let first = bounds.min.xz() + 0.5 * pitch;
    let mut columns = vec![Vec::new(); COLUMNS * COLUMNS];
    for [a, b, c] in triangles {
        let low = ((a.min(b).min(c).xz() - first) / pitch).ceil().as_usizevec2();
        let high = (((a.max(b).max(c).xz() - first) / pitch).floor() + 1.0).as_usizevec2();
        for (x, z) in
            (low.y..high.y.min(COLUMNS)).flat_map(|z| (low.x..high.x.min(COLUMNS)).map(move |x| (x, z)))
        {
            let place = first + pitch * Vec2::new(x as f32, z as f32);
            let [to_a, to_b, to_c] = [a, b, c].map(|corner| corner.xz() - place);
            let areas = Vec3::new(to_b.perp_dot(to_c), to_c.perp_dot(to_a), to_a.perp_dot(to_b));
            let shares = areas / areas.element_sum();
            if shares.cmpge(Vec3::ZERO).all() {
                let is_ground = (b - a).cross(c - a).normalize_or_zero().y > 0.9;
                let height = shares.dot(Vec3::new(a.y, b.y, c.y));
                columns[z * COLUMNS + x].push((Vec3::new(place.x, height, place.y), is_ground));
            }
        }
    }
    let mut feet = Vec::new();
    for mut hits in columns {
        hits.sort_by(|a, b| a.0.y.total_cmp(&b.0.y).then(a.1.cmp(&b.1)));
        let ceilings = hits.iter().skip(1).map(|hit| hit.0.y).chain([f32::INFINITY]);
        let roomy = hits.iter().zip(ceilings).filter(|(hit, ceiling)| hit.1 && ceiling - hit.0.y >= HEADROOM);
        feet.extend(roomy.map(|(hit, _)| hit.0));
    }
    feet
}

/// Where a triangle crosses a height, seen from above.
fn section([a, b, c]: [Vec3; 3], height: f32) -> Option<[Vec2; 2]> {
    let crossing =
        [(a, b), (b, c), (c, a)].into_iter().filter(|(from, to)| (from.y < height) != (to.y < height));
    let mut points = crossing.map(|(from, to)| from.lerp(to, (height - from.y) / (to.y - from.y)).xz());
    Some([points.next()?, points.next()?])
}

/// How open an enclosed place is, and the direction of the farthest wall.
fn outlook(place: Vec2, walls: &[[Vec2; 2]]) -> Option<(f32, Vec2)> {
    let hit = |ray: usize| {
        let (sine, cosine) = libm::sincosf(TAU * ray as f32 / RAYS as f32);
        let ray = Vec2::new(cosine, sine);
        let distance = |&[from, to]: &[Vec2; 2]| {
            let is_across = (ray.perp_dot(from - place) < 0.0) != (ray.perp_dot(to - place) < 0.0);
            is_across.then(|| (from - place).perp_dot(to - from) / ray.perp_dot(to - from))
        };
        Some((walls.iter().filter_map(distance).filter(|&it| it > 0.0).reduce(f32::min)?, ray))
    };
    let hits: Vec<(f32, Vec2)> = (0..RAYS).filter_map(hit).collect();
    // Logarithms, so that one near wall counts for more than one far one.
    let openness = hits.iter().map(|hit| libm::logf(hit.0)).sum::<f32>() / RAYS as f32;
    let farthest = hits.iter().max_by(|a, b| a.0.total_cmp(&b.0))?.1;
    (hits.len() as f32 >= ENCLOSED * RAYS as f32).then_some((openness, farthest))
}

#[cfg(test)]
mod tests {
    use farshade_assets::builtin;
    use farshade_assets::model;
    use farshade_assets::model::ModelCamera;

    use super::*;

    /// A floor and four walls: a block, mirrored top to bottom.
    fn hall(size: Vec3) -> model::SourceModel {
        let mut hall = builtin::wall(size);
        hall.mesh.positions.iter_mut().for_each(|position| position.y = size.y - position.y);
        hall
    }

    #[test]
    fn a_hall_is_seen_from_its_floor_and_along_its_length() {
        let hall = Model::bake(hall(Vec3::new(8.0, 4.0, 30.0)));
        let view = Scene::visit_place(&hall).unwrap().unwrap().view_at(0.0);
        let bounds = hall.0.bounds.rest;
        assert!((view.position.y - bounds.min.y - EYE_HEIGHT).abs() < 1e-3, "{view:?}");
        assert!((view.position - bounds.center()).x.abs() < 2.0, "{view:?}");
        assert!((view.rotation * Vec3::NEG_Z).z.abs() > 0.9, "{view:?}");
    }

    #[test]
    fn a_files_camera_comes_first() {
        let mut hall = hall(Vec3::new(8.0, 4.0, 30.0));
        let rest =
            model::NodeTransform { translation: Vec3::new(1.0, 2.0, 3.0), ..model::NodeTransform::IDENTITY };
        hall.cameras.push(ModelCamera { name: String::new(), node: 0, vertical_fov: 1.0, rest });
        let view = Scene::visit_place(&Model::bake(hall)).unwrap().unwrap().view_at(0.0);
        assert!(view.position.distance(rest.translation) < 1e-4);
        assert!((view.tan_half_fov.y - libm::tanf(0.5)).abs() < 1e-4);
    }

    #[test]
    fn things_are_no_places() {
        let things = [builtin::wall(Vec3::splat(20.0)), hall(Vec3::splat(3.0))].map(Model::bake);
        assert!(things.iter().chain([&Model::dragon()]).all(|thing| Scene::visit_place(thing).is_none()));
        assert!(Scene::visit(&things[0]).unwrap().view_at(0.0).position.z > 10.0);
    }
}
