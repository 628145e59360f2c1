//! The figures of an evaluation, for programs and for people.

use serde::Serialize;

use super::{Align, Errors, Shape, errors::Statistics};

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Figures {
    pub track: Shape,
    pub errors: Option<Errors>,
}

impl Figures {
    /// Each figure's name, and its value with its unit.
    pub fn rows(&self) -> Vec<(String, String)> {
        let track = &self.track;
        let mut rows = vec![
            ("duration".into(), format!("{:.1} s, {} points", track.duration_s, track.points)),
            ("distance".into(), format!("{:.2} m", track.distance_m)),
            (
                "end to start".into(),
                format!("{:.3} m horizontally, {:.3} m in 3D", track.closure_horizontal_m, track.closure_3d_m),
            ),
        ];
        let mut add = |name: &str, value: Option<String>| rows.extend(value.map(|value| (name.into(), value)));
        let sigma = track.final_sigma_horizontal_m;
        add("final sigma", (sigma > 0.0).then(|| format!("{sigma:.3} m horizontally")));
        let Some(errors) = &self.errors else { return rows };
        let spread = |of: Statistics| format!("RMSE {:.3} m, mean {:.3} m, worst {:.3} m", of.rmse, of.mean, of.max);
        let alignment = match errors.align {
            Align::Fit => "after the best turn and shift",
            Align::Start => "after the best turn about the start",
            Align::None => "not aligned",
        };
        add("truth", Some(format!("{} points over {:.2} m, {alignment}", errors.points, errors.true_distance_m)));
        add("error, 3D", Some(spread(errors.absolute_3d_m)));
        add("error, horizontal", Some(spread(errors.absolute_horizontal_m)));
        add("error, vertical", Some(spread(errors.absolute_vertical_m)));
        add(&format!("error over {} m", errors.relative_over_m), errors.relative_3d_m.map(spread));
        add("closure error", Some(format!("{:.3} m", errors.closure_error_m)));
        add("distance error", errors.distance_error_percent.map(|percent| format!("{percent:+.2} %")));
        add(
            "within 95 % ellipse",
            errors.within_95_horizontal_percent.map(|percent| format!("{percent:.1} % of the truth")),
        );
        add(
            "within 95 % height",
            errors.within_95_vertical_percent.map(|percent| format!("{percent:.1} % of the truth")),
        );
        rows
    }
}
