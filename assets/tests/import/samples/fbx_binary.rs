//! Turns the ASCII FBX of `fbx.rs` into binary FBX, with fbxcel's writer.

use std::io::Cursor;

use base64::Engine;
use fbxcel::low::FbxVersion;
use fbxcel::low::v7400::ArrayAttributeEncoding;
use fbxcel::writer::v7400::binary::{AttributesWriter, FbxFooter, Result, Writer};

type Values<'a> = AttributesWriter<'a, Cursor<Vec<u8>>>;

/// FBX 7.4 with plain arrays.
pub fn plain(text: &str) -> Vec<u8> {
    convert(text, FbxVersion::V7_4, ArrayAttributeEncoding::Direct).unwrap()
}

/// FBX 7.5, whose records are wider, with compressed arrays.
pub fn compressed(text: &str) -> Vec<u8> {
    convert(text, FbxVersion::V7_5, ArrayAttributeEncoding::Zlib).unwrap()
}

fn convert(text: &str, version: FbxVersion, encoding: ArrayAttributeEncoding) -> Result<Vec<u8>> {
    let mut writer = Writer::new(Cursor::new(Vec::new()), version)?;
    for line in text.lines().filter(|line| !line.starts_with(';')) {
        if let Some((name, rest)) = line.split_once(':') {
            let mut values = writer.new_node(name)?;
            match rest.split_once("{ a:") {
                Some((_, list)) => write_array(&mut values, name, list.trim_end_matches('}'), encoding)?,
                None => items(rest.trim_end_matches('{'))
                    .try_for_each(|item| write_value(&mut values, name, item))?,
            }
        }
        if !line.ends_with('{') {
            writer.close_node()?;
        }
    }
    Ok(writer.finalize(&FbxFooter::default())?.into_inner())
}

fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').map(str::trim).filter(|item| !item.is_empty())
}

fn write_value(values: &mut Values<'_>, element: &str, item: &str) -> Result<()> {
    if !item.starts_with('"') {
        return match item.parse() {
            Ok(integer) => values.append_i64(integer),
            Err(_) => values.append_f64(item.parse().unwrap()),
        };
    }
    let text = item.trim_matches('"');
    match text.split_once("::") {
        _ if element == "Content" => {
            values.append_binary_direct(&base64::engine::general_purpose::STANDARD.decode(text).unwrap())
        }
        Some((class, name)) => values.append_string_direct(&format!("{name}\0\u{1}{class}")),
        None => values.append_string_direct(text),
    }
}

fn write_array(
    values: &mut Values<'_>,
    name: &str,
    list: &str,
    encoding: ArrayAttributeEncoding,
) -> Result<()> {
    let integers = items(list).map(|item| item.parse::<i64>().unwrap());
    let singles = items(list).map(|item| item.parse::<f32>().unwrap());
    match name {
        "KeyTime" => values.append_arr_i64_from_iter(encoding, integers),
        _ if name.ends_with("Float") => values.append_arr_f32_from_iter(encoding, singles),
        _ if name.contains("Index") || name.starts_with("KeyAttr") || name == "Materials" => {
            values.append_arr_i32_from_iter(encoding, integers.map(|integer| integer as i32))
        }
        _ => values.append_arr_f64_from_iter(encoding, singles.map(f64::from)),
    }
}
