//! The report: one HTML page with no script, and nothing to load.

mod digest;
mod svg;

use std::f64::consts::TAU;

use digest::Signal;
pub(crate) use digest::{Excerpts, Thinned};
use nalgebra::{Matrix2, Vector2};
use svg::{Bounds, Plot, Xy};

use crate::{
    eval::Figures,
    motion::{Mode, TrackPoint},
    time::Stamp,
};

/// The most points of a track that are drawn.
pub(crate) const MOST_POINTS: usize = 16_000;

pub(crate) struct Report {
    pub title: String,
    pub track: Vec<TrackPoint>,
    /// In the track's frame.
    pub truth: Vec<TrackPoint>,
    pub excerpts: Vec<Vec<Signal>>,
    pub figures: Figures,
    pub warnings: Vec<String>,
    /// How the inputs were understood.
    pub notes: Vec<String>,
}

fn escape(text: &str) -> String {
    crate::encoding::printable(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

fn list(items: &[String]) -> String {
    format!("<ul>{}</ul>", items.iter().map(|item| format!("<li>{}</li>", escape(item))).collect::<String>())
}

impl Report {
    pub fn html(&self) -> String {
        let title = escape(&self.title);
        let truth = if self.truth.is_empty() { "" } else { " The dashed line is the truth." };
        let rows = self
            .figures
            .rows()
            .into_iter()
            .map(|(name, value)| format!("<tr><th>{}</th><td>{}</td></tr>", escape(&name), escape(&value)));
        let mut sections = vec![
            ("Warnings", if self.warnings.is_empty() { "<p>None.</p>".into() } else { list(&self.warnings) }),
            (
                "From above",
                format!(
                    "<p>The solid line is the track, and dotted ellipses hold 95 % of its uncertainty.{truth}</p>{}",
                    self.plan()
                ),
            ),
            ("Figures", format!("<table>{}</table>", rows.collect::<String>())),
            ("Height", format!("<p>The grey band is two sigmas.{truth}</p>{}", self.height())),
            ("Speed", format!("<p>Horizontal, averaged over two seconds or more.</p>{}", self.speed())),
        ];
        let modes = Mode::ALL.map(Mode::name);
        sections.push(("Modes", self.steps(|point| Some(point.mode? as i32), "mode", &modes)));
        if self.track.iter().any(|point| point.floor.is_some()) {
            sections.push(("Floors", self.steps(|point| point.floor, "floor", &[])));
        }
        if !self.excerpts.is_empty() {
            let plots: String = self.excerpts.iter().map(|excerpt| self.stances(excerpt)).collect();
            let key = "Excerpts from across the recording. Grey stripes are stances: there should be one in every stride. \
                       The solid line is the angular rate in rad/s, and the dashed line the acceleration in g.";
            sections.push(("Stances", format!("<p>{key}</p>{plots}")));
        }
        if !self.notes.is_empty() {
            sections.push(("How the input was read", list(&self.notes)));
        }
        let body: String =
            sections.iter().map(|(heading, content)| format!("<h2>{heading}</h2>\n{content}\n")).collect();
        format!(
            r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,"><title>pednav: {title}</title><style>{}</style></head>
<body><h1>{title}</h1>
{body}</body></html>
"#,
            include_str!("style.css")
        )
    }

    /// Seconds since the track began.
    fn time(&self, stamp: Stamp) -> f64 {
        self.track.first().map_or(0.0, |first| stamp - first.stamp)
    }

    fn plan(&self) -> String {
        let place = |point: &TrackPoint| [point.position.x, point.position.y];
        let mut plot = Plot::equal_scale(Bounds::around(self.track.iter().chain(&self.truth).map(place)));
        for point in self.track.iter().rev().step_by(self.track.len() / 16 + 1) {
            plot.line("ellipse", ellipse(point));
        }
        plot.line("truth", self.truth.iter().map(place));
        plot.line("track", self.track.iter().map(place));
        if let [first, .., last] = &self.track[..] {
            plot.label("start", place(first), "start", false);
            plot.label("end", place(last), "end", true);
        }
        plot.finish("x (m)", "y (m)")
    }

    fn height(&self) -> String {
        let at =
            |point: &TrackPoint, sigmas: f64| [self.time(point.stamp), point.position.z + sigmas * point.sigma()[2]];
        let band: Vec<_> = self
            .track
            .iter()
            .map(|point| at(point, 2.0))
            .chain(self.track.iter().rev().map(|point| at(point, -2.0)))
            .collect();
        let truth: Vec<_> = self.truth.iter().map(|point| at(point, 0.0)).collect();
        let mut plot = Plot::new(Bounds::around(band.iter().chain(&truth).copied()).at_least(1, 1.0).padded(1), 220.0);
        plot.line("band", band);
        plot.line("truth", truth);
        plot.line("track", self.track.iter().map(|point| at(point, 0.0)));
        plot.finish("time (s)", "z (m)")
    }

    fn speed(&self) -> String {
        // A foot stops in every stride. Means over the second before and the second after even that out.
        let mean = |from: Stamp, to: Stamp| {
            let [first, last] = [from, to]
                .map(|stamp| self.track.partition_point(|point| point.stamp < stamp).min(self.track.len() - 1));
            let points = &self.track[first..=last.max(first)];
            let sum = points.iter().fold(Vector2::zeros(), |sum, point| sum + point.position.xy());
            let time = points.iter().map(|point| self.time(point.stamp)).sum::<f64>();
            (sum / points.len() as f64, time / points.len() as f64)
        };
        let speeds: Vec<Xy> = (self.track.iter().step_by(self.track.len() / 2000 + 1))
            .map(|&TrackPoint { stamp, .. }| {
                let (before, after) = (mean(stamp.plus(-1.1), stamp), mean(stamp, stamp.plus(1.1)));
                [self.time(stamp), (after.0 - before.0).norm() / (after.1 - before.1)]
            })
            .collect();
        let mut plot =
            Plot::new(Bounds::around(speeds.iter().copied().chain([[0.0, 0.0], [0.0, 1.0]])).padded(1), 220.0);
        plot.line("track", speeds);
        plot.finish("time (s)", "speed (m/s)")
    }

    /// A whole number over time. `names` stand for 0, 1 and so on, if there are any.
    fn steps(&self, value: fn(&TrackPoint) -> Option<i32>, title: &'static str, names: &[&'static str]) -> String {
        let points: Vec<Xy> =
            self.track.iter().filter_map(|point| Some([self.time(point.stamp), value(point)?.into()])).collect();
        let all = (0..names.len()).map(|i| [0.0, i as f64]);
        let mut plot = Plot::new(Bounds::around(points.iter().copied().chain(all)).at_least(1, 3.0).padded(1), 220.0);
        plot.name_rows(names);
        plot.line("track", points);
        plot.finish("time (s)", title)
    }

    fn stances(&self, excerpt: &[Signal]) -> String {
        let gyro = excerpt.iter().map(|signal| [self.time(signal.stamp), signal.gyro]);
        let accel = excerpt.iter().map(|signal| [self.time(signal.stamp), signal.accel / crate::sample::GRAVITY]);
        let mut plot = Plot::new(Bounds::around(gyro.clone().chain(accel.clone())).padded(1), 190.0);
        for run in excerpt.chunk_by(|a, b| a.stance == b.stance).filter(|run| run[0].stance) {
            plot.stripe("band", self.time(run[0].stamp) - 0.003, self.time(run[run.len() - 1].stamp) + 0.003);
        }
        plot.line("second", accel);
        plot.line("signal", gyro);
        plot.finish("time (s)", "rad/s and g")
    }
}

/// The outline that holds 95 % of a point's horizontal uncertainty.
fn ellipse(point: &TrackPoint) -> Vec<Xy> {
    let covariance: Matrix2<f64> = point.position_covariance.fixed_view::<2, 2>(0, 0).into();
    let Some(root) = covariance.cholesky() else { return Vec::new() };
    let outline =
        (0..=48).map(|i| f64::from(i) * TAU / 48.0).map(|angle| root.l() * Vector2::new(angle.cos(), angle.sin()));
    outline.map(|offset| (point.position.xy() + offset * crate::eval::INSIDE_95.0.sqrt()).into()).collect()
}
