//! Animation resampled at a constant rate, so that a key is found by index.

/// One animation. Its `intervals + 1` keys are evenly spaced over `duration`, ends included.
#[derive(Clone, Debug, Default)]
pub struct SourceClip {
    /// The take's or animation's name, or `#N` for an unnamed one.
    pub name: String,
    /// The time of the first key on the file's own clock, in seconds.
    pub start: f64,
    /// In seconds. Zero for a single pose.
    pub duration: f64,
    /// At least 1.
    pub intervals: u32,
    /// At most one per channel. A channel with no track keeps its rest value.
    pub tracks: Vec<ChannelKeys>,
    /// A bound on how far resampling moved a vertex, as a fraction of the model's size.
    pub error: f32,
    /// Whether it came from another file than the model did.
    pub is_added: bool,
}

/// The keys of one channel.
#[derive(Clone, Debug)]
pub struct ChannelKeys {
    /// What the keys drive.
    pub channel: ClipChannel,
    /// One key if the value is constant, otherwise `intervals + 1`. Unused components are zero.
    pub keys: Vec<[f32; 4]>,
    /// Empty, or one entry per interval. Zero interpolates. A value in (0, 1] holds the interval's
    /// first key until that fraction of it has passed, and its second key from then on.
    pub steps: Vec<f32>,
}

/// An animated property.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ClipChannel {
    /// A node's translation, as x, y, z.
    Translation(u32),
    /// A node's rotation, as a unit quaternion x, y, z, w.
    Rotation(u32),
    /// A node's scale, as x, y, z.
    Scale(u32),
    /// A morph target's weight, in x.
    Morph(u32),
}

impl ClipChannel {
    /// The node that it drives, unless it is a morph target's weight.
    pub fn node(self) -> Option<u32> {
        match self {
            Self::Translation(node) | Self::Rotation(node) | Self::Scale(node) => Some(node),
            Self::Morph(_) => None,
        }
    }
}
