//! Applies a scene file's detail settings, cells and portals.

use std::time::Duration;

use super::{SceneFile, schema};
use crate::shared::{check, names};
use crate::{Detail, Error, Result, Scene, Selection};

pub fn apply(SceneFile { text, root, .. }: &SceneFile, scene: &mut Scene) -> Result<()> {
    text.at_any(&root.detail, |detail| scene.set_detail(settings(detail)?))?;
    let add =
        |cell| text.at(cell, |cell: &schema::CellTable| scene.add_cell(cell.min.into(), cell.max.into()));
    let cells = root.cell.values().map(add).collect::<Result<Vec<_>>>()?;
    let named = |name: &String| {
        let known = root.cell.keys().map(String::as_str);
        names::find("there is no [cell.NAME] table for", name, known).map(|index| cells[index])
    };
    for portal in &root.portal {
        text.at(portal, |portal| {
            let from = text.at(&portal.from, named)?;
            let to = text.at_any(&portal.to, named)?;
            scene.add_portal(from, to, portal.min.into(), portal.max.into())
        })?;
    }
    Ok(())
}

fn settings(table: &schema::DetailTable) -> Result<Detail> {
    let mut detail = Detail::new().selection(match table.selection {
        None | Some(schema::RuleName::Predictive) => Selection::Predictive,
        Some(schema::RuleName::Reactive) => Selection::Reactive,
        Some(schema::RuleName::Distance) => Selection::Distance,
        Some(schema::RuleName::Off) => Selection::Off,
    });
    if let Some(pixels) = table.error_px {
        detail = detail.error_px(pixels);
    }
    if table.acuity.unwrap_or(table.focus.is_some()) {
        detail = detail.acuity(table.focus);
    }
    match (table.budget_ms, table.budget_bits) {
        (Some(_), Some(_)) => Err(Error::input("give `budget_ms` or `budget_bits`, not both")),
        (Some(ms), None) => {
            Ok(detail.time_budget(Duration::from_secs_f64(check::amount("budget_ms", ms)? / 1e3)))
        }
        (None, Some(bits)) => Ok(detail.bit_budget(bits)),
        (None, None) => Ok(detail),
    }
}
