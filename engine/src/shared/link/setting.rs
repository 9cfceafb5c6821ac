//! The numbers that describe a link, under the names that flags and trace files share.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use farshade_net::link::Conditions;

use crate::{Error, Result};

/// One property of a [`Link`](super::Link). Fractions run from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Setting {
    /// The least milliseconds that a packet takes one way.
    DelayMs,
    /// The most milliseconds for which the link holds packets back. They keep their order.
    JitterMs,
    /// The fraction of packets that is lost, each by its own chance.
    Loss,
    /// The fraction of the time that lies in bursts, in which every packet is lost.
    BurstLoss,
    /// The mean length of a burst in milliseconds.
    BurstMs,
    /// The fraction of packets that is delayed further, so that others overtake.
    Reorder,
    /// The most milliseconds by which those are delayed.
    ReorderMs,
    /// The fraction of packets that arrives twice.
    Duplicate,
    /// The fraction of packets that arrives damaged.
    Corrupt,
    /// The megabits a second that the bottleneck passes, with all headers. At 0, packets wait.
    CapacityMbit,
    /// The bottleneck drops a packet that would wait more milliseconds than this.
    QueueMs,
    /// 1 if every packet is lost, else 0.
    Blackout,
    /// The bytes of the longest packet that crosses, with its IP and UDP headers, or 0 for any.
    Mtu,
    /// The megabits a second that a token-bucket policer lets through, or 0 for no policer. It drops the rest.
    PolicerMbit,
    /// The kilobytes that the policer's bucket holds.
    PolicerBurstKb,
    /// The milliseconds for which every packet is held at the end of each period, as by a Wi-Fi scan.
    StallMs,
    /// That period in milliseconds.
    StallEveryMs,
    /// How many bulk transfers compete for the bottleneck, as TCP Reno would.
    BulkFlows,
}

const NAMES: [(Setting, &str); 18] = [
    (Setting::DelayMs, "delay_ms"),
    (Setting::JitterMs, "jitter_ms"),
    (Setting::Loss, "loss"),
    (Setting::BurstLoss, "burst_loss"),
    (Setting::BurstMs, "burst_ms"),
    (Setting::Reorder, "reorder"),
    (Setting::ReorderMs, "reorder_ms"),
    (Setting::Duplicate, "duplicate"),
    (Setting::Corrupt, "corrupt"),
    (Setting::CapacityMbit, "capacity_mbit"),
    (Setting::QueueMs, "queue_ms"),
    (Setting::Blackout, "blackout"),
    (Setting::Mtu, "mtu"),
    (Setting::PolicerMbit, "policer_mbit"),
    (Setting::PolicerBurstKb, "policer_burst_kb"),
    (Setting::StallMs, "stall_ms"),
    (Setting::StallEveryMs, "stall_every_ms"),
    (Setting::BulkFlows, "bulk_flows"),
];

impl Setting {
    pub(super) fn is_fraction(self) -> bool {
        matches!(self, Self::Loss | Self::BurstLoss | Self::Reorder | Self::Duplicate | Self::Corrupt)
    }

    fn range(self) -> RangeInclusive<f64> {
        match self {
            _ if self.is_fraction() => 0.0..=1.0,
            Self::Blackout => 0.0..=1.0,
            Self::CapacityMbit | Self::PolicerMbit | Self::PolicerBurstKb => 0.0..=1e6,
            Self::Mtu => 0.0..=65_535.0,
            Self::StallEveryMs => 1.0..=3_600_000.0,
            Self::BulkFlows => 0.0..=64.0,
            _ => 0.0..=60_000.0,
        }
    }

    /// What sets this to `value`, if that is a possible one.
    pub(super) fn setter(self, value: f64) -> Result<impl Fn(&mut Conditions)> {
        let range = self.range();
        if self == Self::Blackout && value != 0.0 && value != 1.0 {
            return Err(Error::input(format_args!("blackout must be 0 or 1, not {value}")));
        }
        if !range.contains(&value) {
            let (low, high) = range.into_inner();
            let hint = if self.is_fraction() { " (a fraction: 5% is 0.05)" } else { "" };
            return Err(Error::input(format_args!("{self} must be from {low} to {high}{hint}, not {value}")));
        }
        if matches!(self, Self::Mtu | Self::BulkFlows) && value.fract() != 0.0 {
            return Err(Error::input(format_args!("{self} must be a whole number, not {value}")));
        }
        let time = Duration::from_secs_f64(value.abs() / 1e3);
        Ok(move |conditions: &mut Conditions| match self {
            Self::DelayMs => conditions.delay = time,
            Self::JitterMs => conditions.jitter = time,
            Self::Loss => conditions.loss = value,
            Self::BurstLoss => conditions.burst_loss = value,
            Self::BurstMs => conditions.burst = time,
            Self::Reorder => conditions.reorder = value,
            Self::ReorderMs => conditions.reorder_delay = time,
            Self::Duplicate => conditions.duplicate = value,
            Self::Corrupt => conditions.corrupt = value,
            Self::CapacityMbit => conditions.capacity = Some(value.abs() * 1e6),
            Self::QueueMs => conditions.queue = time,
            Self::Blackout => conditions.blackout = value == 1.0,
            Self::Mtu => conditions.mtu = (value > 0.0).then_some(value as usize),
            Self::PolicerMbit => conditions.policer = (value > 0.0).then_some(value * 1e6),
            Self::PolicerBurstKb => conditions.policer_burst = value * 1e3,
            Self::StallMs => conditions.stall = time,
            Self::StallEveryMs => conditions.stall_period = time,
            Self::BulkFlows => conditions.bulk_flows = value as u32,
        })
    }
}

/// The name of its column in a trace file.
impl fmt::Display for Setting {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(NAMES[*self as usize].1)
    }
}

impl FromStr for Setting {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let plain = plain_name(name);
        NAMES.iter().find(|(_, known)| *known == plain).map(|(setting, _)| *setting).ok_or_else(|| {
            let known = NAMES.map(|(_, known)| known).join(", ");
            Error::input(format_args!("`{name}` is not a setting of a link; those are {known}"))
        })
    }
}

/// A name in lower case with underscores, so that `Delay (ms)` and `delay-ms` are both `delay_ms`.
pub(super) fn plain_name(name: &str) -> String {
    let words: Vec<_> =
        name.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    words.join("_").to_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_reads_back() {
        assert!(NAMES.iter().all(|(setting, _)| setting.to_string().parse::<Setting>().unwrap() == *setting));
        assert_eq!(" Delay (ms)".parse::<Setting>().unwrap(), Setting::DelayMs);
    }

    #[test]
    fn impossible_values_are_refused_with_their_range() {
        let refusal = |setting: Setting, value| setting.setter(value).err().unwrap().to_string();
        assert_eq!(refusal(Setting::Loss, 5.0), "loss must be from 0 to 1 (a fraction: 5% is 0.05), not 5");
        assert_eq!(refusal(Setting::JitterMs, f64::NAN), "jitter_ms must be from 0 to 60000, not NaN");
        assert_eq!(refusal(Setting::Blackout, 0.5), "blackout must be 0 or 1, not 0.5");
    }
}
