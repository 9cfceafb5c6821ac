//! Buffers, and the typed arrays in them.

use std::borrow::Cow;
use std::ops::Range;
use std::slice::Chunks;

use gltf::json::accessor::{ComponentType, sparse::Sparse};
use gltf::json::validation::{Checked, USize64};
use gltf::json::{Accessor, Buffer, Index, Root, buffer::View};

use super::extensions::is_fallback;
use super::{GltfFile, item};
use crate::import::document::Context;
use crate::import::error::{Result, ensure, error};
use crate::import::text::decode_base64;
use crate::import::{folder, limits};

pub struct GltfBuffers<'a>(Vec<Cow<'a, [u8]>>);

impl<'a> GltfBuffers<'a> {
    pub fn load(root: &Root, binary: Option<&'a [u8]>, context: &Context) -> Result<Self> {
        let total = limits::LimitCounter::new(limits::FILE_BYTES);
        let load = |index: usize, buffer: &Buffer| {
            let bytes = match (&buffer.uri, binary) {
                _ if is_fallback(buffer) => return Ok(Cow::Borrowed(&[][..])),
                (Some(uri), _) => Cow::Owned(match embedded(uri) {
                    Some(bytes) => bytes?,
                    None => {
                        let path = context
                            .folder
                            .buffer(&path_of(uri))
                            .or_else(|error| context.folder.buffer(uri).or(Err(error)));
                        path.and_then(|path| folder::read(&path))
                            .map_err(|error| error.within(format_args!("\"{uri}\"")))?
                    }
                }),
                (None, Some(binary)) if index == 0 => Cow::Borrowed(binary),
                // The stand-in that an optional compression extension leaves. Reading from it fails.
                (None, _) => return Ok(Cow::Borrowed(&[][..])),
            };
            total.add(bytes.len())?;
            let has = bytes.len();
            let needs = size(buffer.byte_length);
            ensure!(has >= needs, "it is cut short, with {has} of {needs} bytes");
            Ok(bytes)
        };
        let buffers = root.buffers.iter().enumerate();
        let buffers = buffers.map(|(index, buffer)| {
            load(index, buffer).map_err(|error| error.within(format_args!("buffer {index}")))
        });
        buffers.collect::<Result<_>>().map(Self)
    }

    /// Keeps decompressed bytes as a new buffer, and gives a view of all of it.
    pub fn add(&mut self, bytes: Vec<u8>) -> View {
        let buffer = Index::new(self.0.len() as u32);
        let byte_length = bytes.len().into();
        self.0.push(Cow::Owned(bytes));
        View {
            buffer,
            byte_length,
            byte_offset: None,
            byte_stride: None,
            name: None,
            target: None,
            extensions: None,
            extras: None,
        }
    }

    pub fn slice(&self, buffer: Index<Buffer>, offset: usize, length: usize) -> Result<&[u8]> {
        let bytes = self.0.get(buffer.value()).ok_or_else(|| error!("buffer {buffer} does not exist"))?;
        let bytes = bytes.get(offset..).and_then(|after| after.get(..length));
        bytes.ok_or_else(|| error!("it reaches past the end of buffer {buffer}"))
    }

    pub fn view(&self, root: &Root, index: Index<View>) -> Result<&[u8]> {
        let view = item(&root.buffer_views, index, "buffer view")?;
        let bytes = self.slice(view.buffer, view.byte_offset.map_or(0, size), size(view.byte_length));
        bytes.map_err(|error| error.within(format_args!("buffer view {index}")))
    }
}

/// The bytes of a data URI, or None for any other.
pub fn embedded(uri: &str) -> Option<Result<Vec<u8>>> {
    let (kind, data) = uri.strip_prefix("data:")?.split_once(',').unwrap_or_default();
    let data: Cow<'_, [u8]> = percent_encoding::percent_decode_str(data).into();
    let bytes = if kind.ends_with(";base64") { decode_base64(&data) } else { Some(data.into_owned()) };
    Some(bytes.ok_or_else(|| error!("its data URI is not valid base64")))
}

pub fn path_of(uri: &str) -> String {
    percent_encoding::percent_decode_str(uri.strip_prefix("file://").unwrap_or(uri))
        .decode_utf8_lossy()
        .into_owned()
}

pub fn size(size: USize64) -> usize {
    usize::try_from(size.0).unwrap_or(usize::MAX)
}

/// What a component can be read as.
pub trait AccessorNumber: Copy + Default {
    fn from_float(value: f32) -> Self;
    /// `one` is the integer that stands for 1.
    fn from_integer(value: i64, one: f32) -> Self;
}

impl AccessorNumber for f32 {
    fn from_float(value: f32) -> Self {
        value
    }

    fn from_integer(value: i64, one: f32) -> Self {
        if one == 1.0 { value as f32 } else { (value as f32 / one).max(-1.0) }
    }
}

impl AccessorNumber for u32 {
    fn from_float(value: f32) -> Self {
        value as u32
    }

    fn from_integer(value: i64, _: f32) -> Self {
        value as u32
    }
}

/// What an accessor's integers stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Integers {
    /// Fractions if the file says that they are normalised, and otherwise themselves.
    AsDeclared,
    /// Fractions whatever the file says, as weights and rotations are.
    Fractions,
    /// Likewise, and the last component may be absent.
    Colors,
}

/// How one element of an array is stored.
#[derive(Clone, Copy)]
struct ElementLayout {
    component: ComponentType,
    components: usize,
    normalized: bool,
}

impl ElementLayout {
    fn bytes(self) -> usize {
        self.component.size() * self.components
    }

    /// Components that the element lacks are zero.
    fn decode<T: AccessorNumber, const N: usize>(self, element: &[u8]) -> [T; N] {
        let integer = |value: i64, one: f32| T::from_integer(value, if self.normalized { one } else { 1.0 });
        let mut out = [T::default(); N];
        for (out, bytes) in out.iter_mut().zip(element[..self.bytes()].chunks_exact(self.component.size())) {
            *out = match (self.component, bytes) {
                (ComponentType::F32, &[a, b, c, d]) => T::from_float(f32::from_le_bytes([a, b, c, d])),
                (_, &[a, b, c, d]) => integer(u32::from_le_bytes([a, b, c, d]).into(), u32::MAX as f32),
                (ComponentType::I16, &[a, b]) => integer(i16::from_le_bytes([a, b]).into(), 32_767.0),
                (_, &[a, b]) => integer(u16::from_le_bytes([a, b]).into(), 65_535.0),
                (ComponentType::I8, _) => integer(bytes[0].cast_signed().into(), 127.0),
                _ => integer(bytes[0].into(), 255.0),
            };
        }
        out
    }
}

impl GltfFile<'_> {
    pub fn view(&self, index: Index<View>) -> Result<&[u8]> {
        self.buffers.view(self.root, index)
    }

    pub fn count(&self, index: Index<Accessor>) -> Result<usize> {
        Ok(size(item(&self.root.accessors, index, "accessor")?.count))
    }

    /// The elements of an accessor that has `N` components.
    pub fn read<T: AccessorNumber, const N: usize>(&self, index: Index<Accessor>) -> Result<Vec<[T; N]>> {
        self.read_run(index, 0..self.count(index)?, Integers::AsDeclared)
    }

    /// The same, as [`Integers::Fractions`].
    pub fn read_fractions<const N: usize>(&self, index: Index<Accessor>) -> Result<Vec<[f32; N]>> {
        self.read_run(index, 0..self.count(index)?, Integers::Fractions)
    }

    /// A run of elements, which lies inside the accessor.
    pub fn read_run<T: AccessorNumber, const N: usize>(
        &self,
        index: Index<Accessor>,
        run: Range<usize>,
        integers: Integers,
    ) -> Result<Vec<[T; N]>> {
        let accessor = item(&self.root.accessors, index, "accessor")?;
        let read = || {
            let (Checked::Valid(component), Checked::Valid(kind)) = (accessor.component_type, accessor.type_)
            else {
                return Err(error!("its type is not one of glTF's"));
            };
            let components = kind.multiplicity();
            let least = if integers == Integers::Colors { N - 1 } else { N };
            ensure!(
                (least..=N).contains(&components),
                "it has {components} components, where {N} are needed"
            );
            let layout = ElementLayout {
                component: component.0,
                components,
                normalized: accessor.normalized || integers != Integers::AsDeclared,
            };
            let count = run.len();
            limits::ARRAY_BYTES.check(count.saturating_mul(size_of::<[T; N]>()))?;
            self.context.budget.bytes.add(count * size_of::<[T; N]>())?;
            let mut elements = match accessor.buffer_view {
                Some(view) => {
                    let offset = accessor.byte_offset.map_or(0, size);
                    self.elements(view, offset, size(accessor.count), layout)?
                        .skip(run.start)
                        .take(count)
                        .map(|bytes| layout.decode(bytes))
                        .collect()
                }
                None => vec![[T::default(); N]; count],
            };
            if let Some(sparse) = &accessor.sparse {
                for (index, value) in self.sparse_values(sparse, size(accessor.count), layout)? {
                    if run.contains(&index) {
                        elements[index - run.start] = value;
                    }
                }
            }
            Ok(elements)
        };
        read().map_err(|error| error.within(format_args!("accessor {index}")))
    }

    /// The bytes of each of `count` elements, and whatever lies between it and the next.
    fn elements(
        &self,
        view: Index<View>,
        offset: usize,
        count: usize,
        layout: ElementLayout,
    ) -> Result<Chunks<'_, u8>> {
        let bytes = self.view(view)?.get(offset..).unwrap_or_default();
        let stride = self.root.buffer_views[view.value()].byte_stride.map_or(0, |stride| stride.0);
        ensure!(
            stride == 0 || stride >= layout.bytes(),
            "its elements are wider than their stride of {stride}"
        );
        let stride = stride.max(layout.bytes());
        let needed =
            count.checked_sub(1).map_or(0, |last| last.saturating_mul(stride).saturating_add(layout.bytes()));
        ensure!(needed <= bytes.len(), "it reaches past the end of buffer view {view}");
        Ok(bytes[..needed].chunks(stride))
    }

    /// The values that replace some of an accessor's `elements`, each with its index.
    fn sparse_values<T: AccessorNumber, const N: usize>(
        &self,
        sparse: &Sparse,
        elements: usize,
        layout: ElementLayout,
    ) -> Result<impl Iterator<Item = (usize, [T; N])>> {
        let Sparse { count, indices, values, .. } = sparse;
        let count = size(*count);
        ensure!(count <= elements, "it has more sparse values than elements");
        self.context.budget.bytes.add(count.saturating_mul(size_of::<[T; N]>()))?;
        let Checked::Valid(component) = indices.component_type else {
            return Err(error!("its sparse indices are not of an integer type"));
        };
        let index_layout = ElementLayout { component: component.0, components: 1, normalized: false };
        let indices = self.elements(indices.buffer_view, size(indices.byte_offset), count, index_layout)?;
        let indices: Vec<[u32; 1]> = indices.map(|bytes| index_layout.decode(bytes)).collect();
        if let Some([index]) = indices.iter().find(|[index]| *index as usize >= elements) {
            return Err(error!("sparse index {index} is out of range"));
        }
        let values = self.elements(values.buffer_view, size(values.byte_offset), count, layout)?;
        Ok(indices
            .into_iter()
            .map(|[index]| index as usize)
            .zip(values.map(move |bytes| layout.decode(bytes))))
    }
}
