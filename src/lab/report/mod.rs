//! The report: one HTML page with no script, and nothing to load.

mod closures;
mod digest;
mod floor_plan;
mod html;
mod picture;
mod svg;

pub(crate) use picture::Picture;

use std::{f64::consts::TAU, sync::Arc};

pub(crate) use closures::Closures;
use digest::Signal;
pub(crate) use digest::{Excerpts, Thinned};
use floor_plan::FloorPlans;
pub(crate) use floor_plan::map_page;
use html::{list, page, table};
use nalgebra::{Matrix2, Vector2};
use svg::{Bounds, Plot, Xy, Y, xy};

use crate::{
    base::{stride::Mode, time::Stamp, track::TrackPoint},
    lab::eval::{CHI_SQUARE_95_2D, Figures},
    locate::map::Map,
};

/// The most points of a track that are drawn.
pub(crate) const MOST_POINTS: usize = 16_000;
/// The most uncertainty ellipses that are drawn. More would hide the track.
const MOST_ELLIPSES: usize = 16;
/// An ellipse is drawn as a polygon with this many sides.
const ELLIPSE_SIDES: u32 = 48;
/// The most points of the speed plot, about two for each pixel.
const MOST_SPEEDS: usize = 2000;
/// Speed is taken between the mean positions in this time before and after. It lasts one stride, and so
/// averages out the foot's stop, s.
const SPEED_WINDOW: f64 = 1.1;
/// The height of a plot against time, pixels.
const PLOT_HEIGHT: f64 = 220.0;
/// The height of the plot of an excerpt, of which there are several, pixels.
const EXCERPT_HEIGHT: f64 = 190.0;
/// The height plot spans at least this, so that centimetres of noise look small, m.
const LEAST_HEIGHT_SPAN: f64 = 1.0;
/// A plot of modes or floors spans at least this many, so that its ticks are whole numbers.
const LEAST_STEP_SPAN: f64 = 3.0;
/// A stance's stripe is widened by this on each side, so that a single sample shows, s.
const STRIPE_MARGIN: f64 = 0.003;

/// The mean of some consecutive points of a track.
struct Centroid {
    position: Vector2<f64>,
    /// Since the track began, s.
    time: f64,
}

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
    /// Drawn under the track.
    pub map: Option<Arc<Map>>,
    /// With SLAM.
    pub closures: Option<Closures>,
}

impl Report {
    pub fn html(&self) -> String {
        let truth = if self.truth.is_empty() { "" } else { " The dashed line is the truth." };
        let mut sections = vec![
            ("Warnings", if self.warnings.is_empty() { "<p>None.</p>".into() } else { list(&self.warnings) }),
            (
                "From above",
                format!(
                    "<p>The solid line is the track, and dotted ellipses hold 95 % of its uncertainty.{truth}</p>{}",
                    self.plan()
                ),
            ),
        ];
        sections.extend(self.closures.as_ref().map(|closures| ("Loop closures", closures.html())));
        sections.extend([
            ("Figures", table(&self.figures.rows())),
            ("Height", format!("<p>The grey band is two sigmas.{truth}</p>{}", self.height())),
            ("Speed", format!("<p>Horizontal, averaged over two seconds or more.</p>{}", self.speed())),
        ]);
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
        page(&self.title, &sections)
    }

    /// Seconds since the track began.
    fn time(&self, stamp: Stamp) -> f64 {
        self.track.first().map_or(0.0, |first| stamp - first.stamp)
    }

    fn plan(&self) -> String {
        let Some(map) = &self.map else { return self.bare_plan() };
        let plans = FloorPlans::new(map);
        let located = Vec::from_iter(self.track.iter().filter(|point| point.in_map).copied());
        if located.is_empty() {
            let note =
                "<p>The walker was never located, so the track is in a frame of its own. The map follows it.</p>";
            return format!("{note}{}{}", self.bare_plan(), plans.draw(&[], |_, _| {}));
        }
        let note = match 100.0 * (1.0 - located.len() as f64 / self.track.len() as f64) {
            0.0 => String::new(),
            share => format!(
                "<p>The {:.0} % of the track from before the walker was located is in another frame, and is not drawn.</p>",
                share.ceil()
            ),
        };
        let all = Vec::from_iter(located.iter().chain(&self.truth).map(place));
        note + &plans.draw(&all, |plot, floor| {
            self.draw_track(plot, &located, |point| plans.floors.at(point.position.z) == floor);
        })
    }

    fn bare_plan(&self) -> String {
        let mut plot = Plot::equal_scale(Bounds::around(self.track.iter().chain(&self.truth).map(place)));
        self.draw_track(&mut plot, &self.track, |_| true);
        plot.finish("x (m)", "y (m)")
    }

    /// Draws those points of a track, and of the truth, that are `shown`.
    fn draw_track(&self, plot: &mut Plot, track: &[TrackPoint], shown: impl Fn(&TrackPoint) -> bool) {
        for point in track.iter().rev().step_by(track.len() / MOST_ELLIPSES + 1).filter(|point| shown(point)) {
            plot.line("ellipse", ellipse(point));
        }
        for (class, points) in [("truth", &self.truth[..]), ("track", track)] {
            for run in points.split(|point| !shown(point)).filter(|run| !run.is_empty()) {
                plot.line(class, run.iter().map(place));
            }
        }
        if let [first, .., last] = track {
            let [start, end] = [first, last].map(|point| shown(point).then(|| place(point)));
            plot.ends(start, end);
        }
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
        let mut plot = Plot::new(
            Bounds::around(band.iter().chain(&truth).copied()).at_least(Y, LEAST_HEIGHT_SPAN).padded(Y),
            PLOT_HEIGHT,
        );
        plot.line("band", band);
        plot.line("truth", truth);
        plot.line("track", self.track.iter().map(|point| at(point, 0.0)));
        plot.finish("time (s)", "z (m)")
    }

    fn speed(&self) -> String {
        let mean = |from: Stamp, to: Stamp| {
            let [first, last] = [from, to]
                .map(|stamp| self.track.partition_point(|point| point.stamp < stamp).min(self.track.len() - 1));
            let points = &self.track[first..=last.max(first)];
            let sum = points.iter().fold(Vector2::zeros(), |sum, point| sum + point.position.xy());
            let time = points.iter().map(|point| self.time(point.stamp)).sum::<f64>();
            Centroid { position: sum / points.len() as f64, time: time / points.len() as f64 }
        };
        let speeds: Vec<Xy> = (self.track.iter().step_by(self.track.len() / MOST_SPEEDS + 1))
            .map(|&TrackPoint { stamp, .. }| {
                let (before, after) = (mean(stamp.plus(-SPEED_WINDOW), stamp), mean(stamp, stamp.plus(SPEED_WINDOW)));
                [self.time(stamp), (after.position - before.position).norm() / (after.time - before.time)]
            })
            .collect();
        let mut plot =
            Plot::new(Bounds::around(speeds.iter().copied().chain([[0.0, 0.0], [0.0, 1.0]])).padded(Y), PLOT_HEIGHT);
        plot.line("track", speeds);
        plot.finish("time (s)", "speed (m/s)")
    }

    /// A whole number over time. `names` stand for 0, 1 and so on, if there are any.
    fn steps(&self, value: fn(&TrackPoint) -> Option<i32>, title: &'static str, names: &[&'static str]) -> String {
        let points: Vec<Xy> =
            self.track.iter().filter_map(|point| Some([self.time(point.stamp), value(point)?.into()])).collect();
        let all = (0..names.len()).map(|i| [0.0, i as f64]);
        let mut plot = Plot::new(
            Bounds::around(points.iter().copied().chain(all)).at_least(Y, LEAST_STEP_SPAN).padded(Y),
            PLOT_HEIGHT,
        );
        plot.name_rows(names);
        plot.line("track", points);
        plot.finish("time (s)", title)
    }

    fn stances(&self, excerpt: &[Signal]) -> String {
        let gyro = excerpt.iter().map(|signal| [self.time(signal.stamp), signal.gyro]);
        let accel = excerpt.iter().map(|signal| [self.time(signal.stamp), signal.accel / crate::base::units::GRAVITY]);
        let mut plot = Plot::new(Bounds::around(gyro.clone().chain(accel.clone())).padded(Y), EXCERPT_HEIGHT);
        for run in excerpt.chunk_by(|a, b| a.stance == b.stance).filter(|run| run[0].stance) {
            plot.stripe(
                "band",
                self.time(run[0].stamp) - STRIPE_MARGIN,
                self.time(run[run.len() - 1].stamp) + STRIPE_MARGIN,
            );
        }
        plot.line("second", accel);
        plot.line("signal", gyro);
        plot.finish("time (s)", "rad/s and g")
    }
}

fn place(point: &TrackPoint) -> Xy {
    xy(&point.position)
}

/// The outline that holds 95 % of a point's horizontal uncertainty.
fn ellipse(point: &TrackPoint) -> Vec<Xy> {
    let covariance: Matrix2<f64> = point.position_covariance.fixed_view::<2, 2>(0, 0).into();
    let Some(root) = covariance.cholesky() else { return Vec::new() };
    let outline = (0..=ELLIPSE_SIDES)
        .map(|i| f64::from(i) * TAU / f64::from(ELLIPSE_SIDES))
        .map(|angle| root.l() * Vector2::new(angle.cos(), angle.sin()));
    outline.map(|offset| (point.position.xy() + offset * CHI_SQUARE_95_2D.sqrt()).into()).collect()
}
