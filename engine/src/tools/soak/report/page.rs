//! A report as one HTML page, without scripts or other files.

use std::fmt::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use farshade_render::picture::Picture;

use super::Report;
use super::plot::{Plot, Timeline};
use super::text::MOST_LISTED;
use crate::Result;
use crate::shared::pictures;
use crate::tools::judge::difference;
use crate::tools::markup::markup;

/// How many times brighter the difference of two pictures is drawn.
const GAIN: u8 = 4;
/// The table of seeds shows this many, the worst first.
const MOST_RUNS: usize = 50;

const PLOTS: [Plot; 12] = [
    Plot::new("PSNR, dB", [30.0, 35.0], &[("", |at| at.psnr_db)]),
    Plot::new(
        "Downlink, Mbit/s",
        [0.0, 0.1],
        &[("sent", |at| Some(at.mbit_s)), ("allowed", |at| Some(at.allowed_mbit_s))],
    )
    .under(("capacity", |at| at.capacity_mbit_s)),
    Plot::new("Missing pixels, %", [0.0, 0.2], &[("", |at| Some(100.0 * at.missing_pixels?))]),
    Plot::new("Uplink, Mbit/s", [0.0, 0.1], &[("sent", |at| Some(at.uplink_mbit_s))])
        .under(("capacity", |at| at.uplink_capacity_mbit_s)),
    Plot::new("Vertex error, 99th percentile, px", [0.0, 1.0], &[("", |at| at.vertex_error_px_p99)]),
    Plot::new(
        "Queue, ms",
        [0.0, 20.0],
        &[("down", |at| Some(at.queue_ms)), ("up", |at| Some(at.uplink_queue_ms))],
    ),
    Plot::new("Frozen frames", [0.0, 4.0], &[("", |at| Some(at.frozen_frames as f64))]),
    Plot::new(
        "Packets lost, %",
        [0.0, 4.0],
        &[("down", |at| Some(100.0 * at.loss)), ("up", |at| Some(100.0 * at.uplink_loss))],
    ),
    Plot::new("Horizon, ms", [0.0, 100.0], &[("", |at| Some(at.horizon_ms))]),
    Plot::new("Clock error, ms", [0.0, 2.0], &[("", |at| Some(at.clock_error_ms))]),
    Plot::new("Queues and tables, MB", [0.0, 1.0], &[("", |at| at.memory_mb)]),
    Plot::new("Whole process, MB", [0.0, 1.0], &[("", |at| at.process_mb)]),
];

pub fn render(report: &Report) -> Result<String> {
    let headline = markup(&report.headline());
    let style = include_str!("page.css");
    let verdict = match (report.passed(), report.inconclusive.is_empty()) {
        (true, true) => "good",
        (true, false) => "",
        (false, _) => "bad",
    };
    let body =
        [summary(report), failures(report), plots(report), worst_frames(report)?, runs(report)].concat();
    Ok(format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>farshade soak: {headline}</title>\n<style>\n{style}</style>\n</head>\n<body>\n\
         <h1>Soak of <span class=\"{verdict}\">{headline}</span></h1>\n{body}</body>\n</html>\n"
    ))
}

fn summary(report: &Report) -> String {
    let mut html = String::from("<div class=\"columns\">\n<table>\n");
    for (label, figures) in report.summary() {
        let _ = writeln!(html, "<tr><th>{label}</th><td>{}</td></tr>", markup(&figures));
    }
    html += "</table>\n<table>\n";
    for &check in &report.checks {
        let (class, verdict) = match report.failures.iter().any(|failure| failure.check == check) {
            true => ("bad", "broke"),
            false if report.interrupted && check.is_at_rest() => ("", "not reached"),
            false if !report.inconclusive.is_empty() && check.is_at_rest() => ("", "inconclusive"),
            false => ("good", "held"),
        };
        let _ = writeln!(html, "<tr><td>{check}</td><td class=\"{class}\">{verdict}</td></tr>");
    }
    html + "</table>\n</div>\n"
}

fn failures(report: &Report) -> String {
    let listed = report.failures.iter().take(MOST_LISTED);
    let blocks: Vec<_> =
        listed.map(|failure| format!("<pre>{}</pre>\n", markup(&failure.to_string()))).collect();
    if blocks.is_empty() { String::new() } else { format!("<h2>Violations</h2>\n{}", blocks.concat()) }
}

fn plots(report: &Report) -> String {
    let seed = report.timeline_seed;
    let reproduce = markup(&report.featured.reproduce);
    let violations = report
        .failures
        .iter()
        .filter(|failure| failure.seed == seed)
        .map(|failure| (failure.time_s, "violation"));
    let marks =
        report.featured.reconnects.iter().map(|&time| (time, "reconnect")).chain(violations).collect();
    let timeline = Timeline { moments: &report.timeline, warm_up: report.warm_up_s, marks };
    format!(
        "<h2>Seed {seed} over time</h2>\n<pre>{reproduce}</pre>\n\
         <p>Times are in seconds. The figures above and the axes leave out the shaded warm-up. \
         A dotted line marks a reconnect, and a red one a violation.</p>\n<div class=\"columns\">\n{}</div>\n",
        PLOTS.map(|plot| plot.render(&timeline)).concat()
    )
}

fn worst_frames(report: &Report) -> Result<String> {
    let mut html = String::new();
    for frame in report.featured.worst.iter() {
        let psnr_db = frame.score.psnr_db();
        let missing = 100.0 * frame.score.missing_pixels;
        let _ = writeln!(
            html,
            "<h3>{:.2} s, client {}: {psnr_db:.1} dB, {missing:.2}% missing</h3>",
            frame.time, frame.client
        );
        let apart = difference(&frame.truth, &frame.shown, GAIN);
        let figures = [
            figure("Client", &frame.shown)?,
            figure("Truth", &frame.truth)?,
            figure(&format!("Difference × {GAIN}"), &apart)?,
        ];
        let _ = writeln!(html, "<div class=\"frames\">{}</div>", figures.concat());
    }
    Ok(if html.is_empty() { html } else { format!("<h2>Its worst frames</h2>\n{html}") })
}

fn figure(label: &str, picture: &Picture) -> Result<String> {
    let data = BASE64_STANDARD.encode(pictures::png(picture)?);
    Ok(format!(
        "<figure><figcaption>{label}</figcaption><img alt=\"{label}\" src=\"data:image/png;base64,{data}\"></figure>"
    ))
}

fn runs(report: &Report) -> String {
    if report.runs.len() < 2 {
        return String::new();
    }
    let mut runs: Vec<_> = report.runs.iter().collect();
    runs.sort_by(|a, b| b.violations.cmp(&a.violations).then(a.psnr_db.total_cmp(&b.psnr_db)));
    let mut html = String::from(
        "<h2>The worst seeds</h2>\n<table>\n\
         <tr><th>seed</th><th>violations</th><th>PSNR, dB</th><th>Mbit/s</th><th>digest</th></tr>\n",
    );
    for run in runs.into_iter().take(MOST_RUNS) {
        let figures = [
            run.seed.to_string(),
            run.violations.to_string(),
            format!("{:.2}", run.psnr_db),
            format!("{:.2}", run.mbit_s),
        ];
        let _ = writeln!(
            html,
            "<tr><td>{}</td><td><code>{}</code></td></tr>",
            figures.join("</td><td>"),
            run.digest
        );
    }
    html + "</table>\n"
}
