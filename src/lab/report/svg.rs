//! A plot with axes, as inline SVG.

use std::fmt::Write;

use crate::base::geometry::Vec3;

pub(super) type Xy = [f64; 2];

pub(super) fn xy(position: &Vec3) -> Xy {
    [position.x, position.y]
}

/// The axes, as indices of an `Xy`.
pub(super) const X: usize = 0;
pub(super) const Y: usize = 1;

/// The width of the page, pixels.
const WIDTH: f64 = 900.0;
/// The room around the frame. The labels and titles of the axes are on the left and below.
const MARGIN: Margin = Margin { left: 84.0, right: 16.0, top: 12.0, bottom: 40.0 };
/// The room on the left of a plan of half the width, which has only numbers there, pixels.
const HALF_LEFT: f64 = 56.0;
/// Padding grows an axis by this factor, which keeps the data off the frame.
const PADDING: f64 = 1.1;
/// Every axis spans at least this, so that constant data has a scale, in the axis's unit.
const LEAST_SPAN: f64 = 0.1;
/// A plan is at least this wide, so that the jitter of standing still looks small, m.
const LEAST_PLAN_WIDTH: f64 = 2.0;
/// The least height of a plan's frame, for a long straight walk, pixels.
const LOWEST_PLAN: f64 = 260.0;
/// The greatest height of a plan's frame, which still fits on a screen, pixels.
const TALLEST_PLAN: f64 = 640.0;
/// Coordinates are clamped to this, which keeps the numbers of outliers short, pixels.
const FARTHEST_PIXEL: f64 = 1e5;
/// A line leaves out points this close to the last, which keeps the page small, pixels.
const RESOLUTION: f64 = 0.3;
/// The least distance between ticks, which leaves room for their labels, pixels.
const TICK_SPACING: f64 = 45.0;
/// The most ticks on an axis. It ends the loop where a step is lost in rounding.
const MOST_TICKS: u32 = 40;

/// In pixels.
struct Margin {
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
}

/// The smallest box around some points.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds {
    pub low: Xy,
    pub high: Xy,
}

impl Bounds {
    pub fn around(points: impl IntoIterator<Item = Xy>) -> Self {
        let finite =
            points.into_iter().filter(|[x, y]| (x + y).is_finite()).map(|point| Self { low: point, high: point });
        let join = |a: Self, b: Self| Self {
            low: [X, Y].map(|i| a.low[i].min(b.low[i])),
            high: [X, Y].map(|i| a.high[i].max(b.high[i])),
        };
        finite.reduce(join).unwrap_or(Self { low: [0.0; 2], high: [0.0; 2] })
    }

    fn size(&self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }

    /// Grown about its middle to this size, if it is smaller.
    pub fn at_least(mut self, axis: usize, size: f64) -> Self {
        let more = (size - self.size(axis)).max(0.0) / 2.0;
        (self.low[axis], self.high[axis]) = (self.low[axis] - more, self.high[axis] + more);
        self
    }

    pub fn padded(self, axis: usize) -> Self {
        self.at_least(axis, PADDING * self.size(axis))
    }
}

pub(super) struct Plot {
    bounds: Bounds,
    /// In pixels, as is the margin on the left.
    width: f64,
    height: f64,
    left: f64,
    marks: String,
    row_names: Vec<&'static str>,
}

impl Plot {
    pub fn new(bounds: Bounds, height: f64) -> Self {
        Self {
            bounds: bounds.at_least(X, LEAST_SPAN).at_least(Y, LEAST_SPAN),
            width: WIDTH,
            height,
            left: MARGIN.left,
            marks: String::new(),
            row_names: Vec::new(),
        }
    }

    /// A plot on which a metre is as long on both axes.
    pub fn equal_scale(bounds: Bounds) -> Self {
        Self::plan(bounds, WIDTH, MARGIN.left)
    }

    /// The same, for two side by side. Words are larger beside it, and need more padding.
    pub fn half_plan(bounds: Bounds) -> Self {
        Self::plan(bounds.padded(X).padded(Y), WIDTH / 2.0, HALF_LEFT)
    }

    fn plan(bounds: Bounds, width: f64, left: f64) -> Self {
        let (bounds, across) = (bounds.at_least(X, LEAST_PLAN_WIDTH).padded(X).padded(Y), width - left - MARGIN.right);
        let up = (across * bounds.size(Y) / bounds.size(X)).clamp(LOWEST_PLAN, TALLEST_PLAN);
        let bounds = bounds.at_least(X, bounds.size(Y) * across / up);
        let bounds = bounds.at_least(Y, bounds.size(X) * up / across);
        Self { width, left, ..Self::new(bounds, up + MARGIN.top + MARGIN.bottom) }
    }

    fn inner(&self) -> Xy {
        [self.width - self.left - MARGIN.right, self.height - MARGIN.top - MARGIN.bottom]
    }

    /// Within the inner area, from its top left.
    fn pixel(&self, [x, y]: Xy) -> Xy {
        let ([width, height], bounds) = (self.inner(), &self.bounds);
        [(x - bounds.low[X]) / bounds.size(X) * width, (bounds.high[Y] - y) / bounds.size(Y) * height]
            .map(|pixel| pixel.clamp(-FARTHEST_PIXEL, FARTHEST_PIXEL))
    }

    /// A line, or the area within it if `class` fills.
    pub fn line(&mut self, class: &str, points: impl IntoIterator<Item = Xy>) {
        let (mut path, mut last) = (String::new(), [f64::MAX; 2]);
        for [x, y] in points.into_iter().map(|point| self.pixel(point)).filter(|[x, y]| (x + y).is_finite()) {
            if (x - last[X]).abs().max((y - last[Y]).abs()) >= RESOLUTION {
                let _ = write!(path, "{x:.1},{y:.1} ");
                last = [x, y];
            }
        }
        let _ = write!(self.marks, r#"<polyline class="{class}" points="{path}"/>"#);
    }

    /// An image between its corners with the least and the greatest x and y.
    pub fn image(&mut self, url: &str, corners: [Xy; 2]) {
        let [[left, bottom], [right, top]] = corners.map(|corner| self.pixel(corner));
        let (width, height) = (right - left, bottom - top);
        let _ = write!(
            self.marks,
            r#"<image x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}" preserveAspectRatio="none" href="{url}"/>"#
        );
    }

    /// Words in place of the numbers 0, 1 and so on up the side.
    pub fn name_rows(&mut self, names: &[&'static str]) {
        self.row_names = names.into();
    }

    /// A stripe of the plot's whole height.
    pub fn stripe(&mut self, class: &str, from: f64, to: f64) {
        let (low, high) = (self.bounds.low[Y], self.bounds.high[Y]);
        self.line(class, [[from, low], [from, high], [to, high], [to, low]]);
    }

    /// Marks the ends of a walk, where given. The lower one has its word below, so that the words of a loop stay apart.
    pub fn ends(&mut self, start: Option<Xy>, end: Option<Xy>) {
        let ends_higher = start.zip(end).is_some_and(|(start, end)| end[Y] > start[Y]);
        for (word, at, below) in [("start", start, ends_higher), ("end", end, !ends_higher)] {
            let text_y = if below { 20 } else { -10 };
            let svg = format!(r#"<circle class="{word}" r="5"/><text class="label" y="{text_y}">{word}</text>"#);
            at.into_iter().for_each(|at| self.symbol(&svg, at));
        }
    }

    /// Some SVG that is drawn about its own origin.
    pub fn symbol(&mut self, svg: &str, at: Xy) {
        let [x, y] = self.pixel(at);
        let _ = write!(self.marks, r#"<g transform="translate({x:.1} {y:.1})">{svg}</g>"#);
    }

    /// Escaped text above a point. It runs towards the middle, so that the frame does not cut it.
    pub fn caption(&mut self, at: Xy, escaped: &str) {
        let side = if self.pixel(at)[X] < self.inner()[X] / 2.0 { "after" } else { "before" };
        self.symbol(&format!(r#"<text class="label {side}" y="-10">{escaped}</text>"#), at);
    }

    pub fn finish(&self, x_title: &'static str, y_title: &'static str) -> String {
        let [width, height] = self.inner();
        let (left, top) = (self.left, MARGIN.top);
        let mut svg = format!(
            r#"<svg role="img" aria-label="{y_title} against {x_title}" viewBox="0 0 {} {:.0}"><g transform="translate({left} {top})">"#,
            self.width, self.height
        );
        for axis in [X, Y] {
            // Ticks at 1, 2 or 5 times a power of ten.
            let least = self.bounds.size(axis) * TICK_SPACING / self.inner()[axis];
            let named = axis == Y && !self.row_names.is_empty();
            let least = if named { 1.0 } else { least };
            let power = least.log10().floor();
            let step = [1.0, 2.0, 5.0, 10.0]
                .map(|digit| digit * 10f64.powf(power))
                .into_iter()
                .find(|&step| step >= least)
                .unwrap_or(least);
            let (first, decimals) = ((self.bounds.low[axis] / step).ceil(), (-step.log10().floor()).max(0.0) as usize);
            for value in (0..MOST_TICKS)
                .map(|i| (first + f64::from(i)) * step + 0.0)
                .take_while(|&value| value <= self.bounds.high[axis])
            {
                let at = self.pixel([value; 2])[axis];
                let text = self
                    .row_names
                    .get(value as usize)
                    .filter(|_| named)
                    .map_or(format!("{value:.decimals$}"), |name| name.to_string());
                let _ = match axis {
                    X => write!(
                        svg,
                        r#"<path class="grid" d="M{at:.1} 0V{height:.1}"/><text x="{at:.1}" y="{:.1}">{text}</text>"#,
                        height + 16.0
                    ),
                    _ => write!(
                        svg,
                        r#"<path class="grid" d="M0 {at:.1}H{width}"/><text class="y" x="-6" y="{:.1}">{text}</text>"#,
                        at + 4.0
                    ),
                };
            }
        }
        // Named rows explain themselves, and need the room.
        let y_shown = if self.row_names.is_empty() { y_title } else { "" };
        let _ = write!(
            svg,
            r#"<svg width="{width}" height="{height:.1}">{}</svg><rect class="frame" width="{width}" height="{height:.1}"/>
<text x="{}" y="{:.1}">{x_title}</text><text transform="translate({} {:.1}) rotate(-90)">{y_shown}</text></g></svg>"#,
            self.marks,
            width / 2.0,
            height + 34.0,
            12.0 - left,
            height / 2.0
        );
        svg
    }
}
