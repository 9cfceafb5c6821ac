//! Values as bytes, and the frame round a message.

use farshade_math::portable::rotation_along;
use glam::{Affine3A, Quat, Vec2, Vec3, Vec4};

use crate::codec::Malformed;
use crate::transport::MAX_PAYLOAD;

/// No coordinate on the wire is larger, so that sums and products of a few stay finite.
const LARGEST: f32 = 1e12;

/// Bytes that no farshade peer would have written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed message: {0}")]
pub struct Invalid(pub &'static str);

impl From<Malformed> for Invalid {
    fn from(Malformed(cause): Malformed) -> Self {
        Self(cause)
    }
}

/// A value with one form on the wire.
pub trait Field: Sized {
    /// Appends the value.
    fn write(&self, out: &mut Vec<u8>);

    /// Takes a value from the front of `bytes`.
    fn read(bytes: &mut &[u8]) -> Result<Self, Invalid>;
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], Invalid> {
    let (taken, rest) = bytes.split_first_chunk().ok_or(Invalid("it is cut short"))?;
    *bytes = rest;
    Ok(*taken)
}

impl Field for u8 {
    fn write(&self, out: &mut Vec<u8>) {
        out.push(*self);
    }

    fn read(bytes: &mut &[u8]) -> Result<Self, Invalid> {
        take(bytes).map(Self::from_le_bytes)
    }
}

impl Field for bool {
    fn write(&self, out: &mut Vec<u8>) {
        out.push(u8::from(*self));
    }

    fn read(bytes: &mut &[u8]) -> Result<Self, Invalid> {
        u8::read(bytes).map(|byte| byte != 0)
    }
}

/// LEB128: seven bits a byte, lowest first.
impl Field for u32 {
    fn write(&self, out: &mut Vec<u8>) {
        leb128::write::unsigned(out, (*self).into()).expect("a vector takes any bytes");
    }

    fn read(bytes: &mut &[u8]) -> Result<Self, Invalid> {
        match leb128::read::unsigned(bytes).map(Self::try_from) {
            Ok(Ok(value)) => Ok(value),
            Err(leb128::read::Error::IoError(_)) => Err(Invalid("it is cut short")),
            _ => Err(Invalid("a number is too large")),
        }
    }
}

macro_rules! float_field {
    ($($float:ty),*) => {$(
        /// Little-endian. What lies out of range is written as the nearest value in range, and NaN as 0.
        impl Field for $float {
            fn write(&self, out: &mut Vec<u8>) {
                let largest = Self::from(LARGEST);
                let value = if self.is_nan() { 0.0 } else { self.clamp(-largest, largest) };
                out.extend(value.to_le_bytes());
            }

            fn read(bytes: &mut &[u8]) -> Result<Self, Invalid> {
                let value = Self::from_le_bytes(take(bytes)?);
                if value.abs() <= LARGEST.into() { Ok(value) } else { Err(Invalid("a value is out of range")) }
            }
        }
    )*};
}

float_field!(f32, f64);

impl<T: Field + Copy + Default, const N: usize> Field for [T; N] {
    fn write(&self, out: &mut Vec<u8>) {
        self.iter().for_each(|element| element.write(out));
    }

    fn read(bytes: &mut &[u8]) -> Result<Self, Invalid> {
        let mut elements = [T::default(); N];
        for element in &mut elements {
            *element = T::read(bytes)?;
        }
        Ok(elements)
    }
}

/// Its length, then UTF-8.
impl Field for String {
    fn write(&self, out: &mut Vec<u8>) {
        (self.len() as u32).write(out);
        out.extend(self.as_bytes());
    }

    fn read(bytes: &mut &[u8]) -> Result<Self, Invalid> {
        let length = u32::read(bytes)? as usize;
        let text = bytes.split_off(..length).ok_or(Invalid("it is cut short"))?;
        Self::from_utf8(text.to_vec()).map_err(|_| Invalid("a name is not UTF-8"))
    }
}

/// A flag, then the value if there is one.
impl<T: Field> Field for Option<T> {
    fn write(&self, out: &mut Vec<u8>) {
        self.is_some().write(out);
        self.iter().for_each(|value| value.write(out));
    }

    fn read(bytes: &mut &[u8]) -> Result<Self, Invalid> {
        bool::read(bytes)?.then(|| T::read(bytes)).transpose()
    }
}

macro_rules! array_field {
    ($($vector:ty: $to:ident, $from:expr;)*) => {$(
        impl Field for $vector {
            fn write(&self, out: &mut Vec<u8>) {
                self.$to().write(out);
            }

            fn read(bytes: &mut &[u8]) -> Result<Self, Invalid> {
                Field::read(bytes).map($from)
            }
        }
    )*};
}

array_field! {
    Vec2: to_array, Vec2::from_array;
    Vec3: to_array, Vec3::from_array;
    Affine3A: to_cols_array, |columns| Affine3A::from_cols_array(&columns);
    Quat: to_array, |parts| rotation_along(Vec4::from_array(parts));
}

/// Declares a struct whose form on the wire is that of its fields, in order.
macro_rules! record {
    ($(#[$about:meta])* $name:ident { $($(#[$field_about:meta])* $field:ident: $kind:ty,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct $name {
            $($(#[$field_about])* pub $field: $kind,)*
        }

        impl $crate::wire::Field for $name {
            fn write(&self, out: &mut Vec<u8>) {
                $($crate::wire::Field::write(&self.$field, out);)*
            }

            fn read(bytes: &mut &[u8]) -> Result<Self, $crate::wire::Invalid> {
                Ok(Self { $($field: $crate::wire::Field::read(bytes)?,)* })
            }
        }
    };
}

pub(super) use record;

/// A kind in four bits and a length in twelve, which hold any payload's.
const FRAME_BYTES: usize = 2;

/// Builds one message, to whose body coded runs or tiles can be appended while there is room.
#[derive(Clone, Debug)]
pub struct MessageWriter {
    kind: u8,
    bytes: Vec<u8>,
}

impl MessageWriter {
    pub(super) fn new(kind: u8) -> Self {
        Self { kind, bytes: vec![0; FRAME_BYTES] }
    }

    /// Appends a value.
    #[must_use]
    pub fn with(mut self, field: &impl Field) -> Self {
        field.write(&mut self.bytes);
        self
    }

    /// Appends bytes that are coded already.
    pub fn extend(&mut self, coded: &[u8]) {
        self.bytes.extend_from_slice(coded);
    }

    /// The bytes that can still be appended if the message is to fit one payload.
    pub fn room(&self) -> usize {
        MAX_PAYLOAD.saturating_sub(self.bytes.len())
    }

    /// The message in its frame.
    pub fn finish(mut self) -> Vec<u8> {
        debug_assert!(self.bytes.len() <= MAX_PAYLOAD);
        let frame = u16::from(self.kind) << 12 | (self.bytes.len() - FRAME_BYTES) as u16;
        self.bytes[..FRAME_BYTES].copy_from_slice(&frame.to_le_bytes());
        self.bytes
    }
}

/// Takes the next message from a payload, as its kind and its body.
pub(super) fn take_frame<'a>(payload: &mut &'a [u8]) -> Result<(u8, &'a [u8]), Invalid> {
    let frame = u16::from_le_bytes(take(payload)?);
    let body = payload.split_off(..usize::from(frame & 0xfff)).ok_or(Invalid("it is cut short"))?;
    Ok(((frame >> 12) as u8, body))
}
