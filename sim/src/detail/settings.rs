//! How detail is chosen.

use std::time::Duration;

/// How detail is chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DetailSettings {
    /// The rule.
    pub method: SelectionMethod,
    /// How far a surface may stray from the whole mesh, in pixels, where the budget allows.
    pub error_px: f32,
    /// Lets the error grow where the eye sees less.
    pub acuity: Option<Acuity>,
    /// What one update may cost.
    pub budget: Option<DetailBudget>,
}

impl Default for DetailSettings {
    fn default() -> Self {
        Self { method: SelectionMethod::Predictive, error_px: 1.0, acuity: None, budget: None }
    }
}

/// A rule for choosing levels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SelectionMethod {
    /// Every instance is posed whole on every tick, in view or not.
    Off,
    /// The coarsest level within the error. Over budget, a knapsack of predicted costs decides who gives.
    Predictive,
    /// The same error, raised for all alike after updates that were over budget.
    Reactive,
    /// By distance alone, whatever the view, the error and the budget.
    Distance,
}

/// What one update may cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DetailBudget {
    /// The server's time.
    Time(Duration),
    /// The bits of geometry that are sent to a client.
    Bits(u64),
}

impl DetailBudget {
    /// In seconds or in bits.
    pub fn amount(self) -> f64 {
        match self {
            Self::Time(time) => time.as_secs_f64(),
            Self::Bits(bits) => bits as f64,
        }
    }
}

/// How the eye's sharpness falls off: away from the centre, with speed, and out of focus.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Acuity {
    /// The distance in focus, in metres. Without one, all distances are sharp.
    pub focus: Option<f32>,
}

impl Acuity {
    /// Sight is sharp within 15 degrees of the view direction.
    const SHARP_ANGLE: f32 = 15f32.to_radians();
    /// Beyond that it falls by a factor of e every 30 degrees. This is gentler than the retina's own
    /// fall, because the eyes roam within the head's view.
    const FALL_ANGLE: f32 = 30f32.to_radians();
    /// The eyes can follow about 30 degrees a second. Beyond that, blur grows with speed.
    const SHARP_SPEED: f32 = 30f32.to_radians();
    /// The eye's depth of field is about 0.3 dioptres. Beyond that, blur grows with defocus.
    const SHARP_DIOPTRES: f32 = 0.3;
    /// A glance can land anywhere, so nothing is taken to be blurrier than this.
    const LEAST: f32 = 0.1;

    /// The sharpness, up to 1, of something `angle` off centre that crosses the view at `speed`, both in
    /// radians, and lies between two distances.
    pub(super) fn sharpness(self, angle: f32, speed: f32, [near, far]: [f32; 2]) -> f32 {
        let periphery = libm::expf(-(angle - Self::SHARP_ANGLE).max(0.0) / Self::FALL_ANGLE);
        let defocus =
            self.focus.map_or(0.0, |focus| (focus.recip() - focus.max(near).min(far).recip()).abs());
        let blur = (speed / Self::SHARP_SPEED).max(1.0) * (defocus / Self::SHARP_DIOPTRES).max(1.0);
        (periphery / blur).max(Self::LEAST)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sharpness_falls_off_centre_with_speed_and_out_of_focus() {
        let sharpness = |focus, degrees: f32, speed: f32| {
            Acuity { focus }.sharpness(degrees.to_radians(), speed.to_radians(), [5.0, 10.0])
        };
        assert_eq!(sharpness(Some(7.0), 14.0, 29.0), 1.0);
        assert!((sharpness(None, 45.0, 0.0) - (-1.0f32).exp()).abs() < 1e-5);
        assert!((sharpness(None, 0.0, 120.0) - 0.25).abs() < 1e-5);
        assert!((sharpness(Some(1.25), 0.0, 0.0) - 0.5).abs() < 1e-5);
        assert_eq!(sharpness(None, 90.0, 1000.0), Acuity::LEAST);
    }
}
