use glam::DVec3;

use super::*;
use crate::tools::validate::rounding::Cases;

const STANDARD: &str = include_str!("../../../../templates/layout.toml");

fn codec(table: &str) -> ElementCodec {
    ElementCodec::new(&toml::from_str(table).unwrap(), true)
}

#[test]
fn components_lie_from_the_lowest_bit_up() {
    let written = |table: &str, numbers: &[f64]| {
        let mut bytes = [0; 8];
        codec(table).write(&mut bytes, numbers);
        assert_eq!(codec(table).read(&bytes)[..numbers.len()], *numbers, "{table}");
        u64::from_le_bytes(bytes)
    };
    assert_eq!(written("format = 'f16x2'", &[1.0, -2.0]), 0xc000_3c00);
    assert_eq!(written("format = 'snorm8x3'", &[1.0, -1.0, 0.0]), 0x00_81_7f);
    assert_eq!(written("format = 'unorm10_10_10_2'", &[1.0, -1.0, 1.0, -1.0]), 0x3ff0_03ff);
    assert_eq!(
        written("format = 'u12x2'\nbit_offset = 20\nbit_stride = 32", &[1.0, 4095.0]),
        0xfff0_0000_0010_0000
    );
}

#[test]
fn a_direction_comes_back_within_the_error_that_its_format_declares() {
    let mut random = fastrand::Rng::with_seed(1);
    for table in [
        "format = 'f16x3'",
        "format = 'snorm11_11_10'",
        "format = 'unorm8x2'\nencoding = 'octahedral'",
        "format = 'unorm16x2'\nencoding = 'octahedral-signed'",
    ] {
        let codec = codec(table);
        let mut bytes = [0; 8];
        for _ in 0..2000 {
            let direction = DVec3::from([(); 3].map(|()| random.f64() - 0.5)).normalize();
            codec.write_vector(&mut bytes, direction.extend(-1.0));
            let error = (codec.read_vector(&bytes).truncate() - direction).abs();
            // Rounding to the nearest loses half of what truncating may.
            assert!(
                (0..3).all(|axis| 2.0 * error[axis] <= codec.storage_error(direction[axis]).unwrap()),
                "{table}"
            );
        }
    }
}

#[test]
fn a_layout_prints_as_it_reads() {
    let printed = Layout::standard_dual().to_string();
    assert_eq!(Layout::from_toml(&printed).unwrap().to_string(), printed);
}

#[test]
fn a_bad_layout_is_refused_with_its_cause() {
    for (from, to, cause) in [
        ("version = 1", "version = 2", "update farshade"),
        ("version = 1", "", "must begin with `version = 1`"),
        ("shape =", "shap =", "line 12: unknown field `shap`"),
        ("u32x4", "u32x9", "`u32x9` is not a format"),
        ("u32x4", "u32x2", "2 joints and 4 weights"),
        ("offset = 16,", "offset = '2 ^ vertices',", "not a sum of products"),
        ("buffer = \"palette\"", "buffer = \"?\"", "give a `buffer` or a `variable` for palette"),
        ("offset = 16,", "offset = 1e30,", "must be a whole number"),
        ("stride = 64", "stride = 0", "input.position: its stride is 0"),
        ("size = 16", "size = 1000000000", "come to over 64 MiB"),
    ] {
        let packed = Layout::from_toml(&STANDARD.replacen(from, to, 1)).and_then(|layout| {
            Cases::new(&BoundLayout::without_shader(&layout.schema), 1).first().map_err(Error::input)
        });
        let refusal = packed.unwrap_err().to_string();
        assert!(refusal.contains(cause), "{to}: {refusal}");
    }
}

#[test]
fn no_changed_value_causes_a_panic() {
    let values = [
        "0",
        "1",
        "3",
        "-1",
        "0.5",
        "nan",
        "4096",
        "1073741824",
        "'vertices * vertices'",
        "'f16x3'",
        "'u1'",
        "[]",
    ];
    let keys = [
        "offset",
        "stride",
        "format",
        "bit_offset",
        "bit_stride",
        "vector_stride",
        "target_stride",
        "column",
    ];
    let base: toml::Table =
        toml::from_str(&format!("{STANDARD}\n[limits]\nvertices = 9\njoints = 5")).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let mut packed = 0;
    for _ in 0..1000 {
        let mut changed = base.clone();
        for _ in 0..2 {
            let (table, stream) =
                random.choice([("input", "joints"), ("input", "normal"), ("output", "position")]).unwrap();
            let stream =
                if random.u8(..4) == 0 { &mut changed["palette"] } else { &mut changed[table][stream] };
            let line = format!("{} = {}", random.choice(keys).unwrap(), random.choice(values).unwrap());
            stream.as_table_mut().unwrap().extend(toml::from_str::<toml::Table>(&line).unwrap());
        }
        if let Ok(layout) = Layout::from_toml(&changed.to_string()) {
            packed +=
                usize::from(Cases::new(&BoundLayout::without_shader(&layout.schema), 1).first().is_ok());
        }
    }
    assert!(packed > 50, "only {packed} were packed");
}
