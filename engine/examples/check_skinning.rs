//! Checks a skinning routine of your own against the reference, and prints why it differs.
//!
//! In a test, `skin.assert_matches(&skinned, &[])` does the same and panics with the report.

use farshade::glam::{Mat4, Vec3};
use farshade::validate::{Skin, Tolerance};

/// The routine under test. It forgets the fourth weight.
fn my_skinning(position: [f32; 3], joints: [u8; 4], weights: [f32; 4], palette: &[Mat4]) -> [f32; 3] {
    let moved = |i: usize| weights[i] * palette[usize::from(joints[i])].transform_point3(position.into());
    (0..3).map(moved).sum::<Vec3>().into()
}

fn main() -> farshade::Result<()> {
    let positions: Vec<[f32; 3]> = (0..100).map(|i| [0.01 * i as f32, 0.1, 0.0]).collect();
    let joints = vec![[0, 1, 2, 3]; positions.len()];
    let weights = vec![[0.4, 0.3, 0.2, 0.1]; positions.len()];
    let palette = [0.0, 0.3, 0.6, 0.9].map(Mat4::from_rotation_z);

    let skinned: Vec<_> =
        (0..positions.len()).map(|i| my_skinning(positions[i], joints[i], weights[i], &palette)).collect();

    let skin = Skin::new(&positions, &joints, &weights)?
        .matrices(&palette.map(|matrix| matrix.to_cols_array()))
        .tolerance(Tolerance::EXACT.abs(1e-6));
    println!("{}", skin.compare(&skinned, &[])?);
    Ok(())
}
