//! What players and scripts tell each other.

use farshade_net::wire::{Field, Invalid};
use glam::{Quat, Vec3};

use crate::{Error, Result};

/// The most bytes in a name, and in a message.
const LONGEST_NAME: usize = 64;
const LONGEST_MESSAGE: usize = 1000;

/// Something that a player did. Within a session, inputs arrive once and in order, whatever the link loses.
///
/// A name has at most 64 bytes. `farshade view` names a key by its place on a US keyboard, as the web does:
/// `KeyW`, `Digit1`, `Space`, `ArrowUp`. It also sends the buttons `MouseLeft`, `MouseRight` and `MouseMiddle`, the
/// axis `Wheel` in notches, and the pose `Pointer`, whose -Z runs from the eye through the pointer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Input {
    /// A key or a button went down.
    Press(String),
    /// It came up.
    Release(String),
    /// A stick, a trigger or a wheel has a new value.
    Axis(String, f32),
    /// A controller or a hand is at a new place in the world.
    Pose(String, Vec3, Quat),
    /// Up to 1,000 bytes of the program's own.
    Message(Vec<u8>),
}

/// All that travels in order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Note {
    /// A client's first: its name.
    Hello(String),
    /// From a server, only a message.
    Input(Input),
    /// From a server: whether a script places the client's head.
    Steered(bool),
}

impl Note {
    /// Itself, if it is within the limits.
    pub fn checked(self) -> Result<Self> {
        let (name, is_finite) = match &self {
            Self::Hello(name) | Self::Input(Input::Press(name) | Input::Release(name)) => {
                (name.as_str(), true)
            }
            Self::Input(Input::Axis(name, value)) => (name.as_str(), value.is_finite()),
            Self::Input(Input::Pose(name, position, rotation)) => {
                (name.as_str(), position.is_finite() && rotation.is_finite())
            }
            Self::Input(Input::Message(bytes)) if bytes.len() > LONGEST_MESSAGE => {
                return Err(Error::input(format_args!(
                    "a message has at most {LONGEST_MESSAGE} bytes, not {}",
                    bytes.len()
                )));
            }
            Self::Input(Input::Message(_)) | Self::Steered(_) => ("", true),
        };
        match name.len() {
            0..=LONGEST_NAME if is_finite => Ok(self),
            0..=LONGEST_NAME => Err(Error::input(format_args!("the input {name:?} is not finite"))),
            length => {
                Err(Error::input(format_args!("a name has at most {LONGEST_NAME} bytes, not {length}")))
            }
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let named = |kind: u8, name: &String| {
            let mut bytes = vec![kind];
            name.write(&mut bytes);
            bytes
        };
        let mut bytes;
        match self {
            Self::Hello(name) => bytes = named(0, name),
            Self::Input(Input::Press(name)) => bytes = named(1, name),
            Self::Input(Input::Release(name)) => bytes = named(2, name),
            Self::Input(Input::Axis(name, value)) => {
                bytes = named(3, name);
                value.write(&mut bytes);
            }
            Self::Input(Input::Pose(name, position, rotation)) => {
                bytes = named(4, name);
                position.write(&mut bytes);
                rotation.write(&mut bytes);
            }
            Self::Input(Input::Message(message)) => bytes = [&[5], &message[..]].concat(),
            Self::Steered(is_steered) => bytes = vec![6, u8::from(*is_steered)],
        }
        bytes
    }

    /// None for what no farshade would have sent, which can spoil only its sender's game.
    pub fn from_bytes(mut bytes: &[u8]) -> Option<Self> {
        let bytes = &mut bytes;
        let mut read = || {
            Ok(match u8::read(bytes)? {
                0 => Self::Hello(Field::read(bytes)?),
                1 => Self::Input(Input::Press(Field::read(bytes)?)),
                2 => Self::Input(Input::Release(Field::read(bytes)?)),
                3 => Self::Input(Input::Axis(Field::read(bytes)?, Field::read(bytes)?)),
                4 => Self::Input(Input::Pose(Field::read(bytes)?, Field::read(bytes)?, Field::read(bytes)?)),
                5 => Self::Input(Input::Message(bytes.to_vec())),
                6 => Self::Steered(Field::read(bytes)?),
                _ => return Err(Invalid("there is no such note")),
            })
        };
        read().ok()?.checked().ok()
    }
}

#[cfg(all(test, feature = "server"))]
mod tests {
    use super::*;

    #[test]
    fn notes_survive_the_trip_and_damaged_ones_are_dropped_or_within_the_limits() {
        let name = || "Größe".to_owned();
        let mut random = fastrand::Rng::with_seed(2);
        let inputs = [
            Input::Press(name()),
            Input::Release(name()),
            Input::Axis(name(), -0.5),
            Input::Pose(name(), Vec3::ONE, Quat::IDENTITY),
            Input::Message(vec![9; 1000]),
        ];
        for note in inputs.map(Note::Input).into_iter().chain([Note::Hello(name()), Note::Steered(true)]) {
            assert_eq!(Note::from_bytes(&note.to_bytes()).as_ref(), Some(&note));
            for _ in 0..2000 {
                let mut bytes = note.to_bytes();
                let place = random.usize(..bytes.len().min(40));
                bytes[place] = random.u8(..);
                bytes.truncate(random.usize(..=2 * bytes.len()));
                assert!(
                    Note::from_bytes(&bytes)
                        .is_none_or(|note| note.to_bytes().len() <= farshade_net::wire::MAX_NOTE)
                );
            }
        }
        assert!(
            Note::Hello("x".repeat(65)).checked().is_err()
                && Note::Input(Input::Axis(name(), f32::NAN)).checked().is_err()
        );
    }
}
