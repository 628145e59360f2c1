//! SLAM's graph before and after its loop closures, floor by floor.

use super::{
    html::{floor_heading, legend, line_sample},
    svg::{Bounds, Plot, Xy, xy},
};
use crate::locate::{map::FloorLevels, slam::Sketch};

const STANDING: &str = r#"<circle class="standing" r="2.4"/>"#;
const TAKEN_BACK: &str = r#"<path class="crossed" d="M-4 -4L4 4M-4 4L4 -4"/>"#;

pub(crate) struct Closures {
    pub sketch: Sketch,
    pub floors: FloorLevels,
}

impl Closures {
    pub(super) fn html(&self) -> String {
        let spots = &self.sketch.spots;
        if spots.is_empty() {
            return "<p>None: the walker never set off, or was never located on the map.</p>".into();
        }
        let mut html = format!("<p>{} A closure ties a spot to an earlier visit, or to the map.", self.count(|_| true));
        if spots.iter().skip(1).any(|spot| !spot.follows) {
            html += " Later passes of a well-known way have left the graph, and are neither drawn nor counted; \
                     <code>--smooth</code> keeps them.";
        }
        html += "</p>";
        html += &legend(&[
            (line_sample("path"), "the walk"),
            (line_sample("closure") + STANDING, "closure that stands"),
            (line_sample("withdrawn") + TAKEN_BACK, "closure taken back"),
        ]);
        let before = Vec::from_iter(spots.iter().map(|spot| xy(&spot.reckoned)));
        let after = Vec::from_iter(spots.iter().map(|spot| xy(&spot.corrected)));
        let bounds = Bounds::around(before.iter().chain(&after).copied());
        let mut floors = Vec::from_iter((0..spots.len()).map(|spot| self.floor(spot)));
        floors.sort_unstable();
        floors.dedup();
        for &floor in &floors {
            html += &floor_heading(&self.floors, floor);
            if floors.len() > 1 {
                html += &format!("<p>{}</p>", self.count(|spot| self.floor(spot) == floor));
            }
            html += r#"<div class="pair">"#;
            for (caption, places) in [("Before: dead reckoning", &before), ("After: loops closed", &after)] {
                let plan = self.plan(places, bounds, floor);
                html += &format!("<figure><figcaption>{caption}</figcaption>{plan}</figure>");
            }
            html += "</div>";
        }
        html
    }

    /// By the corrected height, in both plans, since that of dead reckoning drifts.
    fn floor(&self, spot: usize) -> i32 {
        self.floors.at(self.sketch.spots[spot].corrected.z)
    }

    /// A sentence on the closures of those spots that are `counted`.
    fn count(&self, counted: impl Fn(usize) -> bool) -> String {
        let closures = || self.sketch.closures.iter().filter(|closure| counted(closure.later));
        let [standing, taken_back] = [true, false].map(|stands| closures().filter(|it| it.stands == stands).count());
        format!("Closures: {standing} standing, {taken_back} taken back.")
    }

    /// `places` has one for each spot.
    fn plan(&self, places: &[Xy], bounds: Bounds, floor: i32) -> String {
        let (spots, mut plot) = (&self.sketch.spots, Plot::half_plan(bounds));
        let is_here = |spot: usize| self.floor(spot) == floor;
        let closures = |stands: bool| {
            self.sketch.closures.iter().filter(move |closure| closure.stands == stands && is_here(closure.later))
        };
        let ties = |stands: bool| closures(stands).filter_map(|it| Some([places[it.earlier?], places[it.later]]));
        ties(true).for_each(|ends| plot.line("closure", ends));
        closures(true).for_each(|closure| plot.symbol(STANDING, places[closure.later]));
        let indices = Vec::from_iter(0..spots.len());
        for run in indices.chunk_by(|&last, &next| spots[next].follows && is_here(last) == is_here(next)) {
            if is_here(run[0]) {
                plot.line("path", run.iter().map(|&spot| places[spot]));
            }
        }
        // The few that were taken back go on top.
        ties(false).for_each(|ends| plot.line("withdrawn", ends));
        closures(false).for_each(|closure| plot.symbol(TAKEN_BACK, places[closure.later]));
        let [start, end] = [0, spots.len() - 1].map(|spot| is_here(spot).then(|| places[spot]));
        plot.ends(start, end);
        plot.finish("x (m)", "y (m)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        base::{geometry::Vec3, time::Stamp},
        locate::slam::{Revisit, Spot},
    };

    #[test]
    fn each_closure_is_drawn_and_counted_on_its_floor() {
        // Spots 0 to 5 are downstairs, with a gap before 3. Dead reckoning has them all upstairs.
        let spot = |i: u8| Spot {
            stamp: Stamp::default(),
            reckoned: Vec3::new(i.into(), i.into(), 3.0),
            corrected: Vec3::new(i.into(), 0.0, if i < 6 { 0.0 } else { 3.0 }),
            follows: i != 0 && i != 3,
        };
        let closures = [(Some(0), 4, true), (None, 5, true), (Some(1), 8, false)]
            .map(|(earlier, later, stands)| Revisit { earlier, later, stands });
        let sketch = Sketch { spots: (0..9).map(spot).collect(), closures: closures.into() };
        let html = Closures { sketch, floors: FloorLevels { first: 0, heights: vec![0.0, 3.0, 6.0] } }.html();
        let [top, down, up] = html.split("<h3>").collect::<Vec<_>>()[..] else { panic!("{html}") };
        assert!(top.contains("2 standing, 1 taken back") && top.contains("--smooth"));
        assert!(down.contains("2 standing, 0 taken back") && up.contains("0 standing, 1 taken back"));
        let classes = ["path", "closure", "standing", "withdrawn", "crossed"];
        let drawn = |floor: &str| classes.map(|class| floor.matches(&format!("class=\"{class}\"")).count());
        assert_eq!([drawn(down), drawn(up)], [[4, 2, 4, 0, 0], [2, 0, 0, 2, 2]]);
        assert!(Closures { sketch: Sketch::default(), floors: FloorLevels::default() }.html().contains("None"));
    }
}
