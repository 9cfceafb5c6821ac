//! How a span of animation continues past its ends.

/// What happens at the ends of a clip or a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum RepeatMode {
    /// It starts again.
    #[default]
    Loop,
    /// It holds the nearer end.
    Once,
    /// It turns round.
    PingPong,
}

impl RepeatMode {
    /// The moment from 0 to `duration` that any number of seconds stands for.
    pub fn fold(self, seconds: f64, duration: f64) -> f64 {
        if duration <= 0.0 || seconds.is_nan() {
            return 0.0;
        }
        match self {
            Self::Loop if seconds.is_finite() => seconds.rem_euclid(duration),
            Self::PingPong if seconds.is_finite() => {
                duration - (seconds.rem_euclid(2.0 * duration) - duration).abs()
            }
            _ => seconds.clamp(0.0, duration),
        }
    }
}
