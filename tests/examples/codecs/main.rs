//! Measures the codecs on the standard scene, beside what could be used instead.
//!
//! `cargo run --release -p farshade-tests --example codecs` prints the tables. H.264 needs ffmpeg.
//! With `-- train > priors.txt` it trains the texel codec's prefix codes instead, on other moments.

mod atlas;
mod geometry;
mod methods;

use farshade::Scene;
use farshade_net::codec::{Quality, SymbolCounts};

use atlas::Shaded;
use methods::{METHODS, Outcome};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The PSNRs at which sizes are compared, in dB.
const TARGETS: [f64; 4] = [32.0, 35.0, 38.0, 41.0];

fn main() -> Result<()> {
    if std::env::args().nth(1).as_deref() == Some("train") {
        return train();
    }
    geometry::print_table()?;
    let atlas = Shaded::of(&mut Scene::courtyard(25)?, 5.0, 1300)?;
    println!(
        "\n{} blocks of {} texels, of which {} are used\n",
        atlas.blocks.len(),
        atlas.texels(),
        atlas.used()
    );
    println!("| Bits a used texel | {} Encode | Decode |", TARGETS.map(|db| format!("{db} dB |")).join(" "));
    println!("| --- |{}", " --- |".repeat(TARGETS.len() + 2));
    for method in METHODS {
        match method.settings.iter().map(|&setting| (method.run)(&atlas, setting)).collect::<Result<Vec<_>>>()
        {
            Ok(curve) => println!("| {} | {} |", method.name, row(&curve, atlas.used() as f64).join(" | ")),
            Err(error) => println!("| {} | not measured: {error} |", method.name),
        }
    }
    println!("\nSpeeds are millions of used texels a second on one core, at the setting nearest to 35 dB.");
    Ok(())
}

/// The size at each target, and the two speeds. The curve runs from fine to coarse.
fn row(curve: &[Outcome], texels: f64) -> Vec<String> {
    let psnr = |outcome: &Outcome| 10.0 * (255.0 * 255.0 * 3.0 * texels / outcome.squared_error).log10();
    let bits = |outcome: &Outcome| 8.0 * outcome.bytes as f64 / texels;
    let size_at = |target: f64| match curve
        .iter()
        .rposition(|outcome| psnr(outcome) >= target)
        .map(|at| &curve[at..])
    {
        Some([fine, coarse, ..]) => {
            let share = (psnr(fine) - target) / (psnr(fine) - psnr(coarse));
            format!("{:.2}", bits(fine) * (bits(coarse) / bits(fine)).powf(share))
        }
        Some([coarsest]) => format!("{:.2} ({:.1} dB)", bits(coarsest), psnr(coarsest)),
        _ => "out of reach".into(),
    };
    let nearest = curve.iter().min_by(|a, b| (psnr(a) - 35.0).abs().total_cmp(&(psnr(b) - 35.0).abs()));
    let speeds = nearest
        .into_iter()
        .flat_map(|outcome| outcome.seconds)
        .map(|seconds| format!("{:.0}", texels / seconds / 1e6));
    TARGETS.map(size_at).into_iter().chain(speeds).collect()
}

/// Small views stand for the coarse blocks of a stream that is short of bits.
fn train() -> Result<()> {
    let mut courtyard = Scene::courtyard(25)?;
    let mut grid = Scene::dragons(9)?;
    let mut counts = SymbolCounts::default();
    let moments = [(0.0, 1300), (2.0, 400), (9.0, 900), (14.0, 1300), (19.0, 600), (26.0, 900)];
    let mut atlases = moments
        .map(|(time, side)| Shaded::of(&mut courtyard, time, side))
        .into_iter()
        .collect::<Result<Vec<_>>>()?;
    atlases.push(Shaded::of(&mut grid, 1.0, 1300)?);
    for block in atlases.iter().flat_map(|atlas| &atlas.blocks) {
        for step in [4.0, 8.0, 11.0, 16.0, 22.0, 32.0, 45.0, 64.0, 128.0] {
            counts.add(&block.for_codec(), Quality::from_step(step));
        }
    }
    print!("{}", counts.priors());
    Ok(())
}
