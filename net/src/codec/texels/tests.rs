use glam::Vec2;

use super::*;

struct Image {
    texels: Vec<Texel>,
    width: usize,
    height: usize,
}

impl Image {
    fn new(width: usize, height: usize, mut texel: impl FnMut(usize, usize) -> Texel) -> Self {
        Self { texels: (0..width * height).map(|i| texel(i % width, i / width)).collect(), width, height }
    }

    /// A lit, bumpy, reddish surface with a little noise.
    fn shaded(width: usize, height: usize) -> Self {
        let mut random = fastrand::Rng::with_seed(6);
        Self::new(width, height, |x, y| {
            let light = 0.6 + 0.25 * (x as f32 * 0.5).sin() * (y as f32 * 0.3).cos() + 0.05 * random.f32();
            [(230.0 * light) as u8, (120.0 * light) as u8, (60.0 * light) as u8 + random.u8(..4), 255]
        })
    }

    fn noise(width: usize, height: usize) -> Self {
        let mut random = fastrand::Rng::with_seed(7);
        Self::new(width, height, |_, _| random.u32(..).to_le_bytes())
    }

    fn block<'a>(&'a self, outline: Option<&'a Outline>) -> TexelBlock<'a> {
        TexelBlock { texels: &self.texels, width: self.width, height: self.height, outline }
    }
}

struct Trip {
    bytes: Vec<u8>,
    decoded: Vec<Texel>,
    reported_error: f32,
    true_error: f32,
}

/// Codes every tile into one string of bytes, and decodes that.
fn round_trip(block: TexelBlock, quality: Quality) -> Trip {
    let tiles = || (0..).map_while(|index| Tile::of(block.width, block.height, index));
    let mut bytes = Vec::new();
    let coded = tiles().map(|tile| encode_tile(&block, tile, quality, usize::MAX, &mut bytes).unwrap());
    let reported_error = coded.map(|coded| coded.squared_error).sum();
    let mut rest = &bytes[..];
    let mut decoded = vec![[1; 4]; block.texels.len()];
    tiles().for_each(|tile| decode_tile(&mut rest, tile, &mut decoded, block.width).unwrap());
    assert!(rest.is_empty());
    let mut true_error = 0.0;
    let is_graded = block.texels.iter().any(|texel| !matches!(texel[3], 0 | 255));
    for y in 0..block.height {
        for x in block.outline.map_or(0..block.width, |outline| outline.columns(y, block.width, block.height))
        {
            let got = decoded[y * block.width + x];
            let want = block.texels[y * block.width + x];
            assert!(got[3] == want[3] || is_graded, "alpha {} became {}", want[3], got[3]);
            true_error += (0..3).map(|i| f32::from(got[i].abs_diff(want[i])).powi(2)).sum::<f32>();
        }
    }
    Trip { bytes, decoded, reported_error, true_error }
}

fn lower_left_half() -> Outline {
    Outline::new(&[[Vec2::ZERO, Vec2::ONE, Vec2::Y]])
}

#[test]
fn tiles_cover_a_block_once() {
    for (width, height) in (1..140).map(|width| (width, 1 + width * 7 % 71)) {
        let mut covered = vec![0; width * height];
        for tile in (0..tile_count(width, height)).map(|index| Tile::of(width, height, index).unwrap()) {
            assert!(tile.is_valid());
            (tile.y..tile.y + tile.height)
                .for_each(|y| covered[y * width + tile.x..][..tile.width].iter_mut().for_each(|n| *n += 1));
        }
        assert!(covered.iter().all(|&count| count == 1));
        assert_eq!(Tile::of(width, height, tile_count(width, height)), None);
    }
}

#[test]
fn qualities_follow_their_steps() {
    assert_eq!([1.0, 16.0, 17.0].map(|step| Quality::from_step(step).step()), [1.0, 16.0, 16.0]);
    assert_eq!([f32::NAN, -1.0, 1e9].map(Quality::from_step), [Quality(1), Quality(1), Quality(31)]);
    assert_eq!([Quality::LOSSLESS.step(), Quality(200).step()], [0.0, Quality::COARSEST.step()]);
}

#[test]
fn every_size_meets_the_error_of_its_step() {
    for (width, height) in (1..=40).flat_map(|width| [1, 2, 3, 7, 8, 9, 33].map(|height| (width, height))) {
        for image in [Image::shaded(width, height), Image::noise(width, height)] {
            for step in [1.0, 8.0, 64.0] {
                let error = round_trip(image.block(None), Quality::from_step(step)).true_error;
                let mean = error / (3 * width * height) as f32;
                assert!(mean <= step * step / 4.0 + 0.2, "{width}x{height} at {step}: {mean}");
            }
        }
    }
}

#[test]
fn the_reported_error_is_the_true_one() {
    let image = Image::shaded(75, 50);
    let outline = lower_left_half();
    for outline in [None, Some(&outline)] {
        for step in [2.0, 8.0, 32.0, 128.0] {
            let trip = round_trip(image.block(outline), Quality::from_step(step));
            assert!((trip.reported_error / trip.true_error - 1.0).abs() < 0.05, "step {step}");
        }
    }
}

#[test]
fn a_shaded_surface_takes_about_a_bit_a_texel_at_38_db() {
    let trip = round_trip(Image::shaded(64, 64).block(None), Quality::from_step(16.0));
    assert!(trip.bytes.len() * 8 < 64 * 64 * 3 / 2, "{} bytes", trip.bytes.len());
    assert!(10.0 * (255.0 * 255.0 * 3.0 * 4096.0 / trip.true_error).log10() > 38.0);
}

#[test]
fn a_small_flat_tile_takes_a_few_bytes() {
    let trip = round_trip(Image::new(4, 4, |_, _| [140, 90, 70, 255]).block(None), Quality::from_step(16.0));
    assert!(trip.bytes.len() <= 4, "{} bytes", trip.bytes.len());
}

#[test]
fn lossless_is_exact_whether_or_not_lz4_shrinks_it() {
    for image in [Image::noise(37, 5), Image::shaded(2, 2), Image::new(32, 32, |x, _| [x as u8; 4])] {
        assert_eq!(round_trip(image.block(None), Quality::LOSSLESS).true_error, 0.0);
    }
}

#[test]
fn hard_stripes_go_lossless_because_that_is_shorter() {
    let image = Image::new(32, 32, |x, _| if x % 11 < 5 { [255, 0, 0, 255] } else { [0, 40, 255, 255] });
    let trip = round_trip(image.block(None), Quality::from_step(8.0));
    assert_eq!((trip.decoded, trip.reported_error), (image.texels, 0.0));
    assert!(trip.bytes.len() < 64);
}

#[test]
fn unused_texels_are_cheap_and_do_not_matter() {
    let image = Image::shaded(64, 64);
    let noise = Image::noise(64, 64);
    let outline = lower_left_half();
    let pick =
        |x, y| if outline.columns(y, 64, 64).contains(&x) { &image } else { &noise }.texels[y * 64 + x];
    let bytes = |block: TexelBlock| round_trip(block, Quality::from_step(8.0)).bytes;
    let half = bytes(image.block(Some(&outline)));
    assert_eq!(bytes(Image::new(64, 64, pick).block(Some(&outline))), half);
    assert!(half.len() * 10 < bytes(image.block(None)).len() * 7);
}

#[test]
fn an_outline_holds_every_texel_that_a_bilinear_read_touches() {
    let mut random = fastrand::Rng::with_seed(8);
    for _ in 0..300 {
        let [a, b, c] = [(); 3].map(|()| Vec2::new(random.f32(), random.u8(..9) as f32 / 8.0));
        let outline = Outline::new(&[[a, b, c]]);
        let width = random.usize(1..90);
        let height = random.usize(1..90);
        for _ in 0..100 {
            let uv = a.lerp(b, random.f32()).lerp(c, random.f32().powi(4));
            let at = (uv * Vec2::new(width as f32 - 1.0, height as f32 - 1.0)).max(Vec2::ZERO);
            for texel in [at + 1e-3, at + 0.999].map(Vec2::floor) {
                assert!(outline.columns(texel.y as usize, width, height).contains(&(texel.x as usize)));
            }
        }
    }
}

#[test]
fn a_tile_coarsens_until_it_fits_or_writes_nothing() {
    let image = Image::shaded(32, 32);
    let tile = Tile::of(32, 32, 0).unwrap();
    for room in [1190, 300, 100, 40] {
        let mut out = vec![9];
        let coded = encode_tile(&image.block(None), tile, Quality::LOSSLESS, room, &mut out).unwrap();
        assert!((room / 2..=room).contains(&(out.len() - 1)), "{} of {room}", out.len());
        assert_eq!(out[1..], round_trip(image.block(None), coded.quality).bytes);
    }
    for room in [0, 2] {
        let mut out = vec![9];
        assert_eq!(encode_tile(&image.block(None), tile, Quality::FINEST, room, &mut out), None);
        assert_eq!(out, [9]);
    }
}

#[test]
fn every_truncation_is_refused() {
    let tile = Tile::of(19, 11, 0).unwrap();
    for image in [Image::shaded(19, 11), Image::noise(19, 11), Image::new(19, 11, |_, _| [200; 4])] {
        for quality in [0, 1, 17, 31].map(Quality) {
            let Trip { bytes, mut decoded, .. } = round_trip(image.block(None), quality);
            assert!(
                (0..bytes.len()).all(|len| decode_tile(&mut &bytes[..len], tile, &mut decoded, 19).is_err())
            );
        }
    }
}

#[test]
fn noise_never_writes_outside_its_tile() {
    let mut random = fastrand::Rng::with_seed(9);
    for _ in 0..4000 {
        let mask = random.u8(..) | random.u8(..);
        let noise: Vec<_> = (0..random.usize(..300)).map(|_| random.u8(..) & mask).collect();
        let tile = Tile { x: 1, y: 1, width: random.usize(..36), height: random.usize(..36) };
        let mut block = [[7; 4]; 34 * 34];
        let _ = decode_tile(&mut &noise[..], tile, &mut block, 34);
        let inside = |i: usize| (1..=tile.width).contains(&(i % 34)) && (1..=tile.height).contains(&(i / 34));
        assert!(block.iter().enumerate().all(|(i, &texel)| inside(i) || texel == [7; 4]));
    }
}

#[test]
fn training_gives_a_complete_code_for_every_context() {
    let mut counts = SymbolCounts::default();
    counts.add(&Image::shaded(200, 200).block(None), Quality::from_step(4.0));
    let priors = counts.priors();
    let space = |line: &str| line.chars().map(|digit| 1 << (14 - digit.to_digit(16).unwrap())).sum::<u32>();
    assert_eq!(priors.lines().map(space).collect::<Vec<_>>(), [1 << 14; syntax::CONTEXTS]);
    assert!(priors.contains('2'), "common symbols get short words");
}

#[test]
fn even_alpha_is_exact_and_graded_alpha_is_as_near_as_the_colours() {
    let worst = |alpha: fn(usize, usize) -> u8| {
        let image = Image::new(24, 16, |x, y| [90, 120, 200, alpha(x, y)]);
        let decoded = round_trip(image.block(None), Quality::from_step(4.0)).decoded;
        decoded.iter().zip(&image.texels).map(|(got, want)| got[3].abs_diff(want[3])).max().unwrap()
    };
    assert_eq!(worst(|_, _| 77), 0);
    assert!(worst(|x, y| (20 + 6 * x + 4 * y) as u8) <= 4);
}

/// The bytes of a whole image as one tile, and what they decode to.
fn predicted_trip(image: &Image, reference: Option<&[Texel]>) -> (Vec<u8>, Vec<Texel>) {
    let tile = Tile { x: 0, y: 0, width: image.width, height: image.height };
    let mut bytes = Vec::new();
    let coded = encode_tile_from(
        reference,
        &image.block(None),
        tile,
        Quality::from_step(4.0),
        usize::MAX,
        &mut bytes,
    );
    let mut decoded = vec![[0; 4]; image.texels.len()];
    decode_tile_from(reference, &mut &bytes[..], tile, &mut decoded, image.width).unwrap();
    let channels = decoded.iter().zip(&image.texels).flat_map(|(a, b)| (0..3).map(|i| a[i].abs_diff(b[i])));
    let error: f32 = channels.map(|difference| f32::from(difference).powi(2)).sum();
    assert!(
        (coded.unwrap().squared_error / error - 1.0).abs() < 0.1 && error < 4.2 * 3.0 * decoded.len() as f32
    );
    (bytes, decoded)
}

#[test]
fn a_tile_that_has_only_dimmed_costs_under_half_as_much_and_a_useless_reference_costs_little() {
    let lit = Image::shaded(32, 32);
    let (_, held) = predicted_trip(&lit, None);
    let dim = |[r, g, b, a]: Texel| [r - r / 4, g - g / 4, b - b / 4, a];
    let dimmed = Image::new(32, 32, |x, y| dim(lit.texels[32 * y + x]));
    let noise = Image::noise(32, 32).texels;
    let [alone, predicted, misled] =
        [None, Some(&held[..]), Some(&noise[..])].map(|reference| predicted_trip(&dimmed, reference).0.len());
    assert!(2 * predicted < alone && misled <= alone + alone / 20, "{alone} {predicted} {misled}");
}

#[test]
fn every_truncation_of_a_predicted_tile_and_a_reference_of_another_size_are_refused() {
    let image = Image::shaded(20, 12);
    let tile = Tile { x: 0, y: 0, width: 20, height: 12 };
    let (_, held) = predicted_trip(&image, None);
    let (bytes, mut out) = predicted_trip(&image, Some(&held));
    for length in 0..bytes.len() {
        assert!(
            decode_tile_from(Some(&held), &mut &bytes[..length], tile, &mut out, 20).is_err(),
            "{length}"
        );
    }
    assert!(decode_tile_from(Some(&held[1..]), &mut &bytes[..], tile, &mut out, 20).is_err());
}
