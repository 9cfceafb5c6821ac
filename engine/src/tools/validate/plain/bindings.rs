//! Checks a user's shader against the documented bindings.

use farshade_shaders::{BindingKind, Interface, ResourceBinding};

use super::PlainMode;
use crate::tools::validate::Layout;

/// Each binding's name, and the bytes of one element of its array.
const LAYOUT: [(&str, u32); 5] =
    [("params", 0), ("vertices", 64), ("palette", 64), ("duals", 64), ("skinned", 32)];

const PARAMS_BYTES: u32 = 16;

/// The modes that the shader binds a palette for, or all that is wrong with it.
pub(super) fn modes(interface: &Interface) -> Result<Vec<PlainMode>, String> {
    let has =
        |number: u32| interface.bindings.iter().any(|binding| (binding.set, binding.binding) == (0, number));
    let mut faults: Vec<_> = interface.bindings.iter().filter_map(fault).collect();
    for number in [1, 4].into_iter().filter(|&number| !has(number)) {
        faults.push(format!("binding {number} (`{}`) is missing", LAYOUT[number as usize].0));
    }
    let modes: Vec<_> = [(2, PlainMode::Linear), (3, PlainMode::DualQuaternion)]
        .into_iter()
        .filter(|&(number, _)| has(number))
        .collect();
    if modes.is_empty() {
        faults.push("it has neither binding 2 (`palette`) nor binding 3 (`duals`)".into());
    }
    if interface.push_bytes > 0 {
        faults.push("it has push constants, and the counts are in binding 0 (`params`)".into());
    }
    if interface.workgroup_size[1..] != [1, 1] {
        faults.push("its workgroups must have one dimension, as x numbers the vertices".into());
    }
    match faults[..] {
        [] => Ok(modes.into_iter().map(|(_, mode)| mode).collect()),
        _ => Err(format!("{}; `farshade validate --template wgsl` prints the layout", faults.join("; "))),
    }
}

/// The layout of each of those modes.
pub fn standard_layouts(interface: &Interface) -> Result<Vec<Layout>, String> {
    let layout = |mode| if mode == PlainMode::Linear { Layout::standard() } else { Layout::standard_dual() };
    Ok(modes(interface)?.into_iter().map(layout).collect())
}

fn fault(binding: &ResourceBinding) -> Option<String> {
    let ResourceBinding { set, binding: number, name, kind, fixed_bytes, stride } = binding;
    let own =
        if name.is_empty() { format!("binding {number}") } else { format!("binding {number} (`{name}`)") };
    if *set != 0 {
        return Some(format!("{own} is in set {set}, and all must be in set 0"));
    }
    let Some(&(role, element)) = LAYOUT.get(*number as usize) else {
        return Some(format!("{own} is not in the layout, which ends at binding 4"));
    };
    let namesake = LAYOUT
        .iter()
        .position(|(role, _)| name.eq_ignore_ascii_case(role))
        .filter(|&place| place as u32 != *number);
    let cause = match (role, kind, stride) {
        _ if namesake.is_some() => format!("belongs at binding {}, as this one holds `{role}`", namesake?),
        (_, BindingKind::Other, _) => format!("must be a buffer, as it holds `{role}`"),
        ("params", _, None) if *fixed_bytes <= PARAMS_BYTES => return None,
        ("params", ..) => format!("holds `params`, which is {PARAMS_BYTES} bytes with no array"),
        (_, BindingKind::Uniform, _) => format!("must be a storage buffer, as it holds `{role}`"),
        ("skinned", BindingKind::ReadStorage, _) => "must be writable, as it takes the output".into(),
        (_, _, None) => format!("must be an array of open length, as it holds `{role}`"),
        _ if *fixed_bytes > 0 => format!("has {fixed_bytes} bytes before its array, and `{role}` has none"),
        // An array of plain words can index any layout.
        (_, _, Some(stride)) if [element, 4].contains(stride) => return None,
        (_, _, Some(stride)) => format!("has a stride of {stride} bytes, and `{role}` has {element}"),
    };
    Some(format!("{own} {cause}"))
}
