//! SLAM's graph as messages: to be drawn, and for the guide.

use anyhow::Result;
use r2r::{
    geometry_msgs::msg::{Pose, PoseStamped, Vector3},
    nav_msgs::msg::Path,
    std_msgs::msg::{self as std_msg, ColorRGBA},
    visualization_msgs::msg::{Marker, MarkerArray},
};
use serde::{Deserialize, Serialize};

use super::{header, point, quaternion};
use crate::{
    base::{
        geometry::{Quat, Vec3},
        stride::Mode,
        time::Stamp,
    },
    locate::{
        map::{Place, Step, Ways},
        slam::Sketch,
    },
};

/// The width of a closure's line, and the size of the dots at its ends, m.
const LINE_WIDTH: f64 = 0.1;
const DOT_SIZE: f64 = 0.4;
/// `Marker.msg`'s numbers for these shapes.
const LINE_LIST: i32 = 5;
const SPHERE_LIST: i32 = 7;

fn at(position: Vec3) -> Pose {
    Pose { position: point(position), orientation: quaternion(Some(Quat::identity())) }
}

pub(crate) fn corrected_path(sketch: &Sketch, now: Stamp) -> Path {
    let poses =
        sketch.spots.iter().map(|spot| PoseStamped { header: header(spot.stamp, "map"), pose: at(spot.corrected) });
    Path { header: header(now, "map"), poses: poses.collect() }
}

pub(crate) fn route_message(route: &[Vec3], now: Stamp) -> Path {
    let poses = route.iter().map(|&position| PoseStamped { header: header(now, "map"), pose: at(position) });
    Path { header: header(now, "map"), poses: poses.collect() }
}

/// A closure that stands is a green dot, as its ends coincide. One that was taken back is a red line between them.
pub(crate) fn closure_markers(sketch: &Sketch, now: Stamp) -> MarkerArray {
    let marker = |name: &str, shape, size, [r, g, b]: [f32; 3], spots: Vec<usize>| Marker {
        header: header(now, "map"),
        ns: name.into(),
        type_: shape,
        pose: at(Vec3::zeros()),
        scale: Vector3 { x: size, y: size, z: size },
        color: ColorRGBA { r, g, b, a: 1.0 },
        points: spots.into_iter().map(|spot| point(sketch.spots[spot].corrected)).collect(),
        ..Marker::default()
    };
    let (standing, fallen): (Vec<_>, Vec<_>) = sketch.closures.iter().copied().partition(|closure| closure.stands);
    let dots = standing.iter().map(|closure| closure.later).collect();
    let lines = fallen.iter().filter_map(|closure| Some([closure.earlier?, closure.later])).flatten().collect();
    MarkerArray {
        markers: vec![
            marker("standing", SPHERE_LIST, DOT_SIZE, [0.0, 0.8, 0.2], dots),
            marker("taken_back", LINE_LIST, LINE_WIDTH, [0.9, 0.1, 0.1], lines),
        ],
    }
}

type Centimetres = [i32; 3];

/// The stamp in nanoseconds, the position, the mode and the tie.
#[derive(Serialize, Deserialize)]
struct SentStep(i64, Centimetres, u8, Option<Centimetres>);

#[derive(Serialize, Deserialize)]
struct SentWays {
    located: bool,
    places: Vec<(String, Centimetres)>,
    stretches: Vec<Vec<SentStep>>,
}

pub(crate) fn ways_message(ways: &Ways) -> Result<std_msg::String> {
    let rounded = |position: Vec3| -> Centimetres { position.map(|metres| (100.0 * metres).round() as i32).into() };
    let step = |&Step { stamp, position, mode, tie }: &Step| {
        SentStep(stamp.nanos(), rounded(position), mode as u8, tie.map(rounded))
    };
    let sent = SentWays {
        located: ways.is_located,
        places: ways.places.iter().map(|place| (place.name.clone(), rounded(place.position))).collect(),
        stretches: ways.stretches.iter().map(|steps| steps.iter().map(step).collect()).collect(),
    };
    Ok(std_msg::String { data: serde_json::to_string(&sent)? })
}

pub(crate) fn ways(message: &std_msg::String) -> Result<Ways> {
    let SentWays { located, places, stretches } = serde_json::from_str(&message.data)?;
    let metres = |position: Centimetres| Vec3::from(position.map(f64::from)) / 100.0;
    let step = |SentStep(nanos, position, mode, tie)| Step {
        stamp: Stamp::from_nanos(nanos),
        position: metres(position),
        mode: Mode::from_number(mode),
        tie: tie.map(metres),
    };
    Ok(Ways {
        is_located: located,
        places: places.into_iter().map(|(name, position)| Place { name, position: metres(position) }).collect(),
        stretches: stretches.into_iter().map(|steps| steps.into_iter().map(step).collect()).collect(),
    })
}
