//! What the wrong vertices have in common, for when no known fault gives them.

use std::collections::BTreeSet;

use super::judge::{Judgement, RunVertex};
use crate::tools::validate::batch::BatchVertex;

/// A class of vertices is a pattern if it holds every failure, and this share of its members fail.
const MOSTLY: f64 = 0.75;

/// Errors up to so many times their bound suggest lost precision, and not a wrong formula.
const SMALL: f64 = 1000.0;

type IsMember<'a> = Box<dyn Fn(RunVertex) -> bool + 'a>;

fn vertex<'a>(judgement: &'a Judgement, place: RunVertex) -> &'a BatchVertex {
    &judgement.judge.runs[place.run].batch().vertices[place.vertex]
}

fn last_joint(judgement: &Judgement, place: RunVertex) -> u32 {
    vertex(judgement, place).used_joints().max().unwrap_or(0)
}

/// The greatest joint that every wrong vertex reaches.
pub fn first_wrong_joint(judgement: &Judgement) -> Option<u32> {
    judgement.failures().map(|(place, _)| last_joint(judgement, place)).min()
}

/// The patterns of one attribute's failures, among all that were judged.
pub fn of(judgement: &Judgement, all: &[Judgement]) -> Vec<String> {
    let failed: Vec<_> =
        all.iter().filter(|one| !one.passed()).map(|one| one.judge.attribute.plural()).collect();
    let attributes = (failed.len() < all.len()).then(|| format!("only {}", failed.join(" and ")));
    let found = [attributes, vertices(judgement).or_else(|| cases(judgement)), values(judgement)];
    let mut patterns: Vec<_> = found.into_iter().flatten().collect();
    let wrong = judgement.failures().count();
    let judged = judgement.judged().count();
    patterns.push(format!("{wrong} of {judged} {} are wrong", judgement.judge.attribute.plural()));
    patterns
}

/// The class of vertices that holds every failure and the fewest others.
fn vertices(judgement: &Judgement) -> Option<String> {
    let failures = || judgement.failures().map(|(place, _)| place);
    let influences = |place| vertex(judgement, place).used_joints().count();
    let first = failures().next()?;
    let joint = first_wrong_joint(judgement)?;
    let fewest = failures().map(influences).min()?;
    let most = failures().map(influences).max()?;
    let index = failures().map(|place| place.vertex).min()?;
    let mut classes: Vec<(String, IsMember)> = vec![
        (format!("only joints from {joint} up"), Box::new(|place| last_joint(judgement, place) >= joint)),
        (
            format!("only vertices with {fewest} or more weights"),
            Box::new(|place| influences(place) >= fewest),
        ),
        (format!("only vertices with {most} or fewer weights"), Box::new(|place| influences(place) <= most)),
        (format!("only vertices from {index} up"), Box::new(|place| place.vertex >= index)),
        (format!("only vertex {index}"), Box::new(|place| place.vertex == index)),
    ];
    for joint in vertex(judgement, first).used_joints() {
        let is_moved = move |place| vertex(judgement, place).used_joints().any(|own| own == joint);
        classes.push((format!("only vertices that joint {joint} moves"), Box::new(is_moved)));
    }
    for period in (1..=8).map(|power| 1 << power) {
        let lane = first.vertex % period;
        classes.push((
            format!("only vertex {lane} of every {period}"),
            Box::new(move |place| place.vertex % period == lane),
        ));
    }
    let wrong = failures().count();
    let judged = judgement.judged().count();
    let holding = classes.into_iter().filter(|(_, is_member)| failures().all(is_member));
    let sized = holding
        .map(|(words, is_member)| (judgement.judged().filter(|(place, _)| is_member(*place)).count(), words));
    let (members, words) = sized.min_by_key(|(members, _)| *members)?;
    (members < judged && wrong as f64 >= MOSTLY * members as f64).then_some(words)
}

fn cases(judgement: &Judgement) -> Option<String> {
    let label = |run: usize| judgement.judge.runs[run].batch().label.text.as_str();
    let failing: BTreeSet<_> = judgement.failures().map(|(place, _)| label(place.run)).collect();
    let names: Vec<_> = failing.into_iter().collect();
    (names.len() <= 3 && 2 * names.len() < judgement.judge.runs.len())
        .then(|| format!("only in {}", names.join("; ")))
}

/// How the wrong values relate to the right ones.
fn values(judgement: &Judgement) -> Option<String> {
    let judge = &judgement.judge;
    let pairs =
        || judgement.failures().map(|(place, outcome)| (outcome.expected, judge.actual(place).truncate()));
    let is_blank =
        |place: RunVertex| judge.runs[place.run].outputs[judge.attribute as usize][place.vertex].is_blank;
    let axes: Vec<_> = (0..3)
        .filter(|&axis| judgement.failures().any(|(_, outcome)| outcome.wrong[axis]))
        .map(|axis| ["x", "y", "z"][axis])
        .collect();
    let is_along = |sign: f64| {
        pairs().all(|(expected, actual)| {
            let rescaled = actual.normalize_or_zero() * sign * expected.value.length();
            rescaled.distance(expected.value) <= 4.0 * expected.error.length()
        })
    };
    let excess = pairs()
        .map(|(expected, actual)| ((actual - expected.value).abs() / expected.error).max_element())
        .fold(0.0, f64::max);
    Some(match () {
        () if judgement.failures().all(|(place, _)| is_blank(place)) => {
            "the wrong values are zero or were never written".into()
        }
        () if pairs().all(|(_, actual)| !actual.is_finite()) => "the wrong values are not finite".into(),
        () if (1..3).contains(&axes.len()) => format!("only {}", axes.join(" and ")),
        () if is_along(1.0) => "only the length is wrong".into(),
        () if is_along(-1.0) => "the wrong vectors point the opposite way".into(),
        () if excess < SMALL && pairs().all(|(_, actual)| actual.is_finite()) => {
            format!("the errors are small, at most {excess:.0} times what rounding allows")
        }
        () => return None,
    })
}
