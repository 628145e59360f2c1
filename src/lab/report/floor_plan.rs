//! A map from above, floor by floor.

use super::{
    html::{escape, floor_heading, legend, line_sample, page, table},
    picture::Picture,
    svg::{Bounds, Plot, X, Xy, Y, xy},
};
use crate::{
    base::geometry::Vec3,
    locate::map::{FloorLevels, Graph, Map, Way, gaps},
};

/// A longer name of a place is cut, so that it does not cover the plan, characters.
const LONGEST_CAPTION: usize = 40;

/// The page of `pednav map info`. `rows` are its figures, by name.
pub(crate) fn map_page(title: &str, map: &Map, rows: &[(String, String)]) -> String {
    let plans = FloorPlans { shows_field: true, ..FloorPlans::new(map) };
    page(title, &[("From above", plans.draw(&[], |_, _| {})), ("Figures", table(rows))])
}

pub(super) struct FloorPlans<'a> {
    map: &'a Map,
    pub floors: FloorLevels,
    junctions: Vec<Vec3>,
    stretches: Vec<Stretch>,
    /// With it go the gaps in the survey.
    shows_field: bool,
}

/// A part of a route that is drawn in one style.
struct Stretch {
    way: Way,
    featureless: bool,
    points: Vec<Vec3>,
}

/// A stretch ends where any of this changes along its route.
#[derive(PartialEq)]
struct Style {
    way: Way,
    featureless: bool,
    floor: i32,
}

/// Each class of line, and each symbol, with its meaning.
const LINES: [(&str, &str); 3] =
    [("route", "surveyed"), ("featureless", "too featureless to match"), ("stairs", "stairs")];
const JUNCTION: &str = r#"<path class="junction" d="M-5 -5H5V5H-5Z"/>"#;
const LIFT: &str = r#"<path class="lift" d="M-7 -8H7V8H-7ZM-3 -2L0 -5L3 -2M-3 2L0 5L3 2"/>"#;
const PLACE: &str = r#"<path class="place" d="M0 -6L6 0L0 6L-6 0Z"/>"#;

const GAP: &str = r#"<path class="gap" d="M-8 0A8 8 0 1 0 8 0A8 8 0 1 0 -8 0M-4 0H4M0 -4V4"/>"#;

fn swatch(class: &str) -> String {
    format!(r#"<path class="{class}" d="M-10 -7H10V7H-10Z"/>"#)
}

impl<'a> FloorPlans<'a> {
    pub fn new(map: &'a Map) -> Self {
        let (floors, mut stretches) = (map.floors(), Vec::new());
        for route in &map.routes {
            let nodes = Way::along(route).into_iter().zip(Map::relief(route)).zip(&route.nodes);
            let styles = Vec::from_iter(nodes.map(|((way, relief), node)| match way {
                Way::Level => Style { way, featureless: relief < Map::FEATURELESS, floor: floors.at(node.position.z) },
                _ => Style { way, featureless: false, floor: 0 },
            }));
            let mut first: usize = 0;
            for run in styles.chunk_by(Style::eq) {
                let Style { way, featureless, .. } = run[0];
                // A stretch starts at the last node of the one before, so that the line has no gap.
                let nodes = &route.nodes[first.saturating_sub(1)..first + run.len()];
                stretches.push(Stretch { way, featureless, points: nodes.iter().map(|node| node.position).collect() });
                first += run.len();
            }
        }
        Self { map, floors, junctions: Graph::new(map).junctions(), stretches, shows_field: false }
    }

    /// Every floor at one scale, with room for `also`. `overlay` draws on each, given its number.
    pub fn draw(&self, also: &[Xy], overlay: impl Fn(&mut Plot, i32)) -> String {
        let places = self.map.places.iter().map(|place| &place.position);
        let all = self.map.nodes().map(|node| &node.position).chain(places).map(xy);
        let rasters = self.map.plans.iter().map(|plan| &plan.raster);
        let corners = rasters.flat_map(|raster| [raster.corner, raster.far_corner()]).map(|at| [at.re, at.im]);
        let (bounds, mut html) = (Bounds::around(all.chain(corners).chain(also.iter().copied())), self.legend());
        for floor in (self.floors.first..).take(self.floors.heights.len().max(1)) {
            html += &floor_heading(&self.floors, floor);
            let mut plot = Plot::equal_scale(bounds.padded(X).padded(Y));
            let z = self.floors.heights.get((floor - self.floors.first) as usize).copied().unwrap_or(0.0);
            Picture::of(self.map, z, self.shows_field)
                .iter()
                .for_each(|picture| plot.image(&picture.url, picture.corners));
            self.draw_routes(&mut plot, floor);
            if self.shows_field {
                gaps::largest(self.map, z).iter().for_each(|gap| plot.symbol(GAP, xy(&gap.position)));
            }
            overlay(&mut plot, floor);
            for place in self.map.places.iter().filter(|place| self.floors.at(place.position.z) == floor) {
                plot.symbol(PLACE, xy(&place.position));
                plot.caption(xy(&place.position), &escape(&shortened(&place.name)));
            }
            html += &plot.finish("x (m)", "y (m)");
        }
        html
    }

    fn legend(&self) -> String {
        let mut items = Vec::from(LINES.map(|(class, meaning)| (line_sample(class), meaning)));
        items.extend(
            [(JUNCTION, "junction"), (LIFT, "lift"), (PLACE, "place")].map(|(svg, meaning)| (svg.into(), meaning)),
        );
        let has_plan = !self.map.plans.is_empty();
        items.extend(has_plan.then(|| (swatch("wall"), "not walkable")));
        if self.shows_field {
            items.extend([(swatch("weak"), "weaker field"), (swatch("strong"), "stronger field")]);
            items.extend(has_plan.then(|| (GAP.into(), "survey here next")));
        }
        legend(&items)
    }

    fn draw_routes(&self, plot: &mut Plot, floor: i32) {
        let is_here = |position: &Vec3| self.floors.at(position.z) == floor;
        let mut lifts = Vec::new();
        for Stretch { way, featureless, points } in &self.stretches {
            let line = points.iter().map(xy);
            match way {
                Way::Level if points.last().is_some_and(is_here) => {
                    plot.line(if *featureless { "featureless" } else { "route" }, line);
                }
                // A flight shows on both floors that it joins.
                Way::Stairs if points.iter().any(is_here) => plot.line("stairs", line),
                Way::Lift => lifts.extend(points.iter().filter(|end| is_here(end))),
                _ => {}
            }
        }
        // On an open floor, routes cross everywhere.
        let has_plan = self.map.plans.iter().any(|plan| self.floors.at(plan.z) == floor);
        self.junctions.iter().filter(|at| is_here(at) && !has_plan).for_each(|at| plot.symbol(JUNCTION, xy(at)));
        lifts.into_iter().for_each(|at| plot.symbol(LIFT, xy(at)));
    }
}

fn shortened(name: &str) -> String {
    name.char_indices().nth(LONGEST_CAPTION).map_or(name.into(), |(end, _)| format!("{}…", &name[..end]))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::{
        base::track::TrackPoint,
        lab::{eval::Figures, report::Report},
        locate::map::{Place, survey},
    };

    /// Two floors with stairs and a lift. The field varies only where x is under 20 m.
    fn building() -> Map {
        let mut routes = vec![
            survey(
                &[[0., 0., 0.], [30., 0., 0.], [36., 0., 3.5], [40., 0., 3.5], [40., 12., 3.5], [0., 12., 3.5]],
                0.2,
                0,
            ),
            survey(&[[10., 0., 0.], [10., 18., 0.], [10., 18., 3.5], [10., 12., 3.5]], 0.2, 1),
        ];
        for node in routes.iter_mut().flat_map(|route| &mut route.nodes).filter(|node| node.position.x < 20.0) {
            node.field.x = 9.0 * (node.position.x + node.position.y).sin();
        }
        let places = vec![Place { name: "<script>\"R&D\"\u{7}".into(), position: Vec3::new(2.0, 13.0, 3.5) }];
        Map { routes, places, ..Map::default() }
    }

    #[test]
    fn each_floor_shows_what_is_on_it_and_names_stay_text() {
        let html = map_page("<b>", &building(), &[("<i>".into(), "<u>".into())]);
        let floors: Vec<_> = html.split("<h3>").skip(1).collect();
        assert_eq!(floors.len(), 2);
        for class in ["route", "featureless", "stairs", "junction", "lift"] {
            assert!(floors.iter().all(|floor| floor.contains(&format!("class=\"{class}\""))), "{class}");
        }
        assert!(!floors[0].contains("R&amp;D") && floors[1].contains("&lt;script&gt;&quot;R&amp;D&quot;\\u{7}"));
        assert!(["<script", "<b>", "<i>", "<u>"].iter().all(|tag| !html.contains(tag)));
        assert!(map_page("empty", &Map::default(), &[]).contains("x (m)"));
    }

    #[test]
    fn a_track_in_another_frame_is_not_drawn_on_the_map() {
        let point = |x: f64, in_map| TrackPoint { position: Vec3::x() * x, in_map, ..TrackPoint::default() };
        let plan = |track| {
            let (map, figures) = (Some(Arc::new(building())), Figures { track: Default::default(), errors: None });
            let (truth, excerpts, warnings, notes, closures) = Default::default();
            Report { title: String::new(), track, truth, excerpts, figures, warnings, notes, map, closures }.plan()
        };
        let located = plan(vec![point(5.0, true), point(9.0, true)]);
        let late = plan(vec![point(-900.0, false), point(5.0, true), point(9.0, true)]);
        assert!(located.contains("class=\"track\"") && !located.contains("not drawn"));
        assert!(late.contains("not drawn") && late.ends_with(&located[located.find("<h3>").unwrap()..]));
        assert!(plan(vec![point(1.0, false)]).contains("never located"));
    }
}
