use super::*;

const VALUES: [f32; 6] = [1.5, -0.25, 1234.5, 0.0, 2e-5, -7.0];

fn dump(folder: &tempfile::TempDir, name: &str, bytes: impl AsRef<[u8]>) -> Dump {
    std::fs::write(folder.path().join(name), bytes).unwrap();
    Dump::new(folder.path().join(name))
}

#[test]
fn tables_read_alike_however_they_were_saved() {
    for text in [
        "1.5,-0.25,1234.5\n0,2e-5,-7",
        "VTX, IDX, p.x, p.y, p.z\r\n0, 4,  1.50000, -0.25000,  1234.50\r\n1, 9,  0.00,  2.00000E-05, -7.00\r\n",
        "sep=;\nx;y;z\n1,5;-0,25;1.234,5\n;;\n0;2,00E-05;-7\n",
        "Skinned, frame 12\n\nx,y,z,,\n1.5,(0.25),\"1,234.5\",,\n0,0.00002,\u{2212}7,,\n",
        "name\tx\ty\tz\nhip\t1,5\t-0,25\t1\u{a0}234,5\nknee\t0\t2e-5\t-7\n",
        "1.5|-0.25|1234.5\r# a remark\r0|2e-5|0xc0e00000\r",
        "id,x,y,z\n,m,m,m\n0,1.5,-0.25,1234.5\n1,0,2e-5,-7\n",
        ",x,y,z\n0,1.5,-.25,+1234.5\n,x,y,z\n1,0,2e-5,-7.\n",
    ] {
        let rows = table::read(text.as_bytes(), &[]).unwrap_or_else(|cause| panic!("{text}: {cause}"));
        assert_eq!((rows.width, &rows.values[..]), (3, &VALUES[..]), "{text}");
    }
}

#[test]
fn special_values_read_in_every_spelling() {
    let values = table::read(b"NaN,-nan(ind),1.#QNAN0,---,Inf,-1.#INF00,-0.0", &[]).unwrap().values;
    assert!(values[..4].iter().all(|value| value.is_nan()));
    assert_eq!(
        values[4..].iter().map(|value| value.to_bits()).collect::<Vec<_>>(),
        [0x7f80_0000, 0xff80_0000, 1 << 31]
    );
}

#[test]
fn doubtful_tables_are_refused_with_their_line() {
    for (text, cause) in [
        ("x,y\n1,2\n3,oops\n", "line 3, y: `oops` is not a number"),
        ("x,y,z\n1,,3\n4,5,6\n7,8,9", "line 2, y: the number is missing"),
        ("x,y\n1,2\n3,4,5\n", "line 2, column 3: the number is missing"),
        ("1.5;2\n2,5;3", "line 2, column 1: `2,5` has a decimal comma"),
        ("x,y\n\"1,234\",2\n", "line 2: the comma in `1,234` may mark decimals or thousands"),
        ("x,y\n", "no rows of numbers"),
        ("", "no rows of numbers"),
    ] {
        let refusal = table::read(text.as_bytes(), &[]).unwrap_err();
        assert!(refusal.contains(cause), "{text}: {refusal}");
    }
}

#[test]
fn columns_are_picked_by_name_or_number() {
    let pick = |columns: &[&str]| {
        table::read(b"a,b,c\n1,2,3", &columns.iter().map(|&c| c.into()).collect::<Vec<_>>())
    };
    assert_eq!(pick(&["C", "1"]).unwrap().values, [3.0, 1.0]);
    assert_eq!(pick(&["d"]).unwrap_err(), "it has no column `d`, only a, b, c");
}

#[test]
fn columns_are_paired_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let a = dump(&folder, "a.csv", "x,y\n1,2\n3,4\n");
    let b = dump(&folder, "b.csv", "Y,X\n2,1\n4.5,3\n");
    let report = diff(&a, &b, Tolerance::EXACT).unwrap();
    let divergence = report.divergence.unwrap();
    assert_eq!((report.mismatches, divergence.vertex, divergence.component.as_str()), (1, Some(1), "y"));
    assert_eq!((divergence.actual.decimal.as_str(), divergence.actual.hex.as_str()), ("4.5", "0x40900000"));
}

#[test]
fn a_strided_buffer_is_compared_with_a_table() {
    let folder = tempfile::tempdir().unwrap();
    let padded = VALUES.chunks(3).flat_map(|row| [9.0, row[0], row[1], row[2], 9.0]);
    let raw =
        dump(&folder, "a.bin", padded.flat_map(f32::to_le_bytes).collect::<Vec<_>>()).stride(20).offset(4);
    let utf16 = "\u{feff}1.5,-0.25,1234.5\n0,2e-5,-7".encode_utf16().flat_map(u16::to_le_bytes);
    let report = diff(&raw, &dump(&folder, "b.csv", utf16.collect::<Vec<_>>()), Tolerance::EXACT).unwrap();
    assert_eq!((report.values_compared, report.mismatches), (6, 0));
}

#[test]
fn layouts_that_do_not_fit_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let raw = dump(&folder, "a.bin", [0; 40]);
    for (wrong, cause) in [
        (raw.clone().components(3), "ends 4 bytes into a row of 12"),
        (raw.clone().stride(0), "a stride of 0 bytes"),
        (raw.clone().stride(8).components(3), "a stride of 8 bytes"),
        (raw.clone().components(usize::MAX), "hold no row"),
        (raw.clone().offset(40), "hold no row"),
        (raw.clone().offset(4), "has 10 rows of 1 and"),
    ] {
        let refusal = diff(&raw, &wrong, Tolerance::EXACT).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn the_tolerance_follows_the_digits_however_they_are_counted() {
    let folder = tempfile::tempdir().unwrap();
    let floats = [1234.5678_f32, 0.012_345_678, 1.5];
    let raw = dump(&folder, "a.bin", floats.map(f32::to_le_bytes).as_flattened());
    for (text, mismatches) in [
        ("1234.568,0.012,1.5", 0),
        ("1234.568,0.013,1.5", 1),
        ("1234.57,0.0123457,1.5", 0),
        ("1234.57,0.0123459,1.50001", 2),
        ("1.235e3,1.235e-2,1.5e0", 0),
        ("1234.5677,0.012345678,1.5000001", 1),
    ] {
        let report = diff(&raw, &dump(&folder, "b.csv", text).rounded(), Tolerance::EXACT).unwrap();
        assert_eq!(report.mismatches, mismatches, "{text}");
    }
}

#[test]
fn whole_numbers_are_bits_only_if_they_look_like_floats() {
    let values = |text: &str| table::read(text.as_bytes(), &[]).unwrap().values;
    assert_eq!(values("1065353216,0,-1073741824"), [1.0, 0.0, -2.0]);
    assert_eq!(values("3F800000,00000000,40000000"), [1.0, 0.0, 2.0]);
    assert_eq!(values("10000000,7,65535"), [1e7, 7.0, 65535.0]);
}
