//! A floor plan as ROS's maps are.

use r2r::{
    geometry_msgs::msg::Pose,
    nav_msgs::msg::{MapMetaData, OccupancyGrid},
};

use super::{header, point, quaternion};
use crate::{
    base::{
        geometry::{Quat, Vec3},
        time::Stamp,
    },
    locate::map::{Plan, plan::CELL},
};

pub(crate) fn occupancy_grid(Plan { raster, z, .. }: &Plan) -> OccupancyGrid {
    let origin = Pose {
        position: point(Vec3::new(raster.corner.re, raster.corner.im, *z)),
        orientation: quaternion(Some(Quat::identity())),
    };
    let (width, height) = (raster.width as u32, raster.height() as u32);
    OccupancyGrid {
        header: header(Stamp::default(), "map"),
        info: MapMetaData { resolution: CELL as f32, width, height, origin, ..MapMetaData::default() },
        data: raster.cells.iter().map(|&is_walkable| if is_walkable { 0 } else { 100 }).collect(),
    }
}
