//! Makes room in a crowded atlas.

use farshade_net::wire::Tick;
use farshade_render::atlas::BlockSize;

use super::request::{HOLE_ERROR, TileRequest, Want};
use super::{CAPACITY, CROWDED, ROOMY, ShadedCluster, ShadingControl};

/// A quarter of each side for the blocks that have been longest out of sight. That goes before all else.
pub(super) fn shrink(subjects: &[ShadedCluster], shading: &ShadingControl, tick: Tick) -> Vec<TileRequest> {
    let mut idle = Vec::new();
    for (subject, ShadedCluster { seen, blocks, .. }) in subjects.iter().enumerate() {
        for (patch, (view, state)) in (0..).zip(seen.patches.iter().zip(&blocks.patches)) {
            let shaded = state
                .shaded
                .as_ref()
                .filter(|it| !view.is_visible(tick.0) && it.size.coarser(4) != BlockSize::SMALLEST);
            idle.extend(shaded.map(|shaded| (view.seen, subject, patch, shaded)));
        }
    }
    idle.sort_unstable_by_key(|&(seen, subject, patch, _)| (seen, subject, patch));
    let mut excess = (shading.usage() - 0.5 * (ROOMY + CROWDED)) * CAPACITY as f32;
    let requests = idle.into_iter().map_while(|(_, subject, patch, shaded)| {
        let want = Want::Block(shaded.size.coarser(4));
        let step = shading.price.usual_step();
        let gain = HOLE_ERROR * shaded.size.texels() as f32;
        (excess > 0.0).then(|| excess -= shaded.size.texels() as f32)?;
        Some(TileRequest {
            subject,
            patch,
            want,
            step,
            complexity: shaded.complexity,
            gain,
            since: tick,
            fills_hole: false,
            worth: 0.0,
        })
    });
    requests.collect()
}
