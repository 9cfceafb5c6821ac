//! Plots over time, as inline SVG.

use std::fmt::Write;

use super::Moment;

const WIDTH: f64 = 560.0;
const HEIGHT: f64 = 170.0;
/// The room for the axes' labels.
const LEFT: f64 = 46.0;
const RIGHT: f64 = 12.0;
const TOP: f64 = 8.0;
const BOTTOM: f64 = 22.0;
/// The axis makes room for a ceiling of up to this many times the highest value.
const HEADROOM: f64 = 2.0;

/// A line's name, and its value at a moment.
pub type Series = (&'static str, fn(&Moment) -> Option<f64>);

pub struct Plot {
    title: &'static str,
    /// The axis reaches at least from the first to the second, so that noise does not look like trouble.
    least_range: [f64; 2],
    series: &'static [Series],
    /// What the values cannot exceed for long. It is drawn behind them, unless it is far above.
    ceiling: Option<Series>,
}

/// The time that all plots share.
pub struct Timeline<'a> {
    pub moments: &'a [Moment],
    pub warm_up: f64,
    /// Vertical lines: their times and CSS classes.
    pub marks: Vec<(f64, &'static str)>,
}

/// Maps values to places, and has a tick at each multiple of a round step.
struct Axis {
    low: f64,
    high: f64,
    step: f64,
    places: [f64; 2],
}

impl Axis {
    fn new([low, high]: [f64; 2], ticks: f64, places: [f64; 2]) -> Self {
        let rough = (high - low).max(1e-9) / ticks;
        let decade = 10_f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0].map(|factor| factor * decade).into_iter().find(|&step| step >= rough);
        Self { low, high: high.max(low + 1e-9), step: step.unwrap_or(10.0 * decade), places }
    }

    fn rounded_out(self) -> Self {
        Self {
            low: (self.low / self.step).floor() * self.step,
            high: (self.high / self.step).ceil() * self.step,
            ..self
        }
    }

    fn place(&self, value: f64) -> f64 {
        let [start, end] = self.places;
        start + (end - start) * ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    /// Places and labels.
    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let decimals = (-self.step.log10().floor()).max(0.0) as usize;
        let multiples = (self.low / self.step).round() as i64..=(self.high / self.step + 1e-6).floor() as i64;
        multiples
            .map(|multiple| multiple as f64 * self.step)
            .map(move |value| (self.place(value), format!("{value:.decimals$}")))
    }
}

/// A series as it is drawn.
struct PlotLine {
    name: &'static str,
    class: String,
    /// Times and values.
    points: Vec<(f64, f64)>,
}

impl Plot {
    pub const fn new(title: &'static str, least_range: [f64; 2], series: &'static [Series]) -> Self {
        Self { title, least_range, series, ceiling: None }
    }

    pub const fn under(self, ceiling: Series) -> Self {
        Self { ceiling: Some(ceiling), ..self }
    }

    pub fn render(&self, timeline: &Timeline) -> String {
        let (lines, range) = self.lines(timeline);
        let end = timeline.moments.last().map_or(1.0, |last| last.time_s);
        let across = Axis::new([0.0, end], 8.0, [LEFT, WIDTH - RIGHT]);
        let up = Axis::new(range, 4.0, [HEIGHT - BOTTOM, TOP]).rounded_out();

        let mut svg = format!("<figure><figcaption>{}", self.title);
        for PlotLine { name, class, .. } in lines.iter().filter(|line| !line.name.is_empty()) {
            let _ = write!(svg, r#" <span class="key {class}">{name}</span>"#);
        }
        let _ = write!(
            svg,
            r#"</figcaption><svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{}">"#,
            self.title
        );
        svg += &backdrop(timeline, &across, &up);
        for PlotLine { class, points, .. } in lines.iter().rev() {
            let places = points
                .iter()
                .map(|&(time, value)| format!("{:.1},{:.1}", across.place(time), up.place(value)));
            let _ = write!(
                svg,
                r#"<polyline class="{class}" points="{}"/>"#,
                places.collect::<Vec<_>>().join(" ")
            );
        }
        svg + "</svg></figure>\n"
    }

    /// The lines, and the range of values that the axis must hold. Joining would flatten all that follows it,
    /// so the warm-up may run off the axis.
    fn lines(&self, timeline: &Timeline) -> (Vec<PlotLine>, [f64; 2]) {
        let line = |(name, value): Series, class| {
            let points = timeline.moments.iter().filter_map(|moment| Some((moment.time_s, value(moment)?)));
            PlotLine { name, class, points: points.collect() }
        };
        let settled = |line: &PlotLine| -> Vec<f64> {
            line.points.iter().filter(|(time, _)| *time > timeline.warm_up).map(|(_, value)| *value).collect()
        };
        let mut lines: Vec<_> =
            (0..).zip(self.series).map(|(index, &series)| line(series, format!("series{index}"))).collect();
        let [low, mut high] = lines
            .iter()
            .flat_map(settled)
            .fold(self.least_range, |[low, high], value| [low.min(value), high.max(value)]);
        if let Some(ceiling) = self.ceiling.map(|series| line(series, "ceiling".to_owned()))
            && let Some(top) =
                settled(&ceiling).into_iter().filter(|&value| value <= HEADROOM * high).reduce(f64::max)
        {
            high = high.max(top);
            lines.push(ceiling);
        }
        (lines, [low, high])
    }
}

/// The warm-up, the grid and the marks.
fn backdrop(timeline: &Timeline, across: &Axis, up: &Axis) -> String {
    let floor = HEIGHT - BOTTOM;
    let right = WIDTH - RIGHT;
    let warm = across.place(timeline.warm_up) - LEFT;
    let mut svg =
        format!(r#"<rect class="warm" x="{LEFT}" y="{TOP}" width="{warm:.1}" height="{}"/>"#, floor - TOP);
    for (y, label) in up.ticks() {
        let _ = write!(svg, r#"<path class="grid" d="M{LEFT} {y:.1}H{right}"/>"#);
        let _ =
            write!(svg, r#"<text x="{}" y="{:.1}" text-anchor="end">{label}</text>"#, LEFT - 6.0, y + 4.0);
    }
    for (x, label) in across.ticks() {
        let _ = write!(svg, r#"<text x="{x:.1}" y="{}" text-anchor="middle">{label}</text>"#, HEIGHT - 6.0);
    }
    for (time, class) in &timeline.marks {
        let _ = write!(svg, r#"<path class="{class}" d="M{:.1} {TOP}V{floor}"/>"#, across.place(*time));
    }
    svg
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neither_joining_nor_a_far_ceiling_flattens_a_plot() {
        let moments = [(0.5, 900.0), (1.5, 4.0), (2.5, 5.0)]
            .map(|(time_s, mbit_s)| Moment { mbit_s, ..Moment::new(time_s, &Default::default(), None) });
        let timeline = Timeline { moments: &moments, warm_up: 1.0, marks: Vec::new() };
        let plot = || Plot::new("", [0.0, 1.0], &[("", |at| Some(at.mbit_s))]);
        assert_eq!(plot().under(("", |_| Some(8.0))).lines(&timeline).1, [0.0, 8.0]);
        assert_eq!(plot().under(("", |_| Some(1e3))).lines(&timeline).1, [0.0, 5.0]);
    }

    #[test]
    fn ticks_are_round_and_span_the_values() {
        let labels = |range| {
            Axis::new(range, 4.0, [0.0, 1.0]).rounded_out().ticks().map(|tick| tick.1).collect::<Vec<_>>()
        };
        assert_eq!(labels([23.4, 38.1]), ["20", "25", "30", "35", "40"]);
        assert_eq!(labels([0.0, 0.13]), ["0.00", "0.05", "0.10", "0.15"]);
    }
}
