//! Lays the heading aids over the foot's filter. They correct its points and its strides, and never its state.

use nalgebra::Matrix2;

use super::ekf::{
    Ekf,
    state::{ANCHOR, GYRO_BIAS, POSITION, YAW},
};
use crate::{
    base::{
        geometry::{Plane, Quat, Vec3, about_z, plane, wrap},
        sample::ImuSample,
        stride::Stride,
        time::{Stamp, reaches},
        track::TrackPoint,
    },
    strides::heading::{AidedChain, FieldSums, HeadingAids, HeadingConfig, Observation, Pose, Wearing},
};

/// The field is read no more often, s. Few magnetometers are faster, and it changes slowly.
const FIELD_INTERVAL: f64 = 0.02;
/// Once a stride has moved the track further than this, the track is no longer continuous odometry, m.
const JUMP: f64 = 0.25;

/// The filter's pose at the end of a stride, as it was then.
#[derive(Clone, Copy, Debug)]
pub(super) struct Anchor {
    pub position: Vec3,
    pub heading: f64,
}

impl Anchor {
    fn of(ekf: &Ekf) -> Self {
        Self { position: ekf.state.anchor, heading: ekf.state.anchor_heading }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Aided {
    pub aids: HeadingAids,
    /// The last whole stride, as the aids took it.
    pub observation: Observation,
    pub anchor: Anchor,
    /// The aided pose at `anchor`, and the turn from the filter's frame to the aided one.
    pub pose: Pose,
    turn: Quat,
    has_jumped: bool,
    chain: AidedChain,
    /// Over the open stride, in the filter's frame.
    field: FieldSums,
    field_read: Stamp,
}

impl Aided {
    /// For a filter that has just been anchored at the start.
    pub fn new(config: &HeadingConfig, ekf: &Ekf) -> Self {
        let anchor = Anchor::of(ekf);
        let pose = Pose {
            position: plane(&anchor.position),
            heading: anchor.heading,
            covariance: ekf.block(POSITION, POSITION),
            heading_variance: ekf.covariance[YAW][YAW],
            aided_share: 0.0,
        };
        Self {
            aids: HeadingAids::new(config, Wearing::FOOT, &pose, bias_variance(ekf)),
            observation: Observation::default(),
            anchor,
            pose,
            turn: Quat::identity(),
            has_jumped: false,
            chain: AidedChain {
                last: Stride { position: anchor.position, heading: anchor.heading, ..Stride::default() },
            },
            field: FieldSums::default(),
            field_read: Stamp::from_nanos(i64::MIN),
        }
    }

    /// Takes a sample that the filter has just taken.
    #[inline]
    pub fn listen(&mut self, ekf: &Ekf, sample: &ImuSample) {
        if let Some(field) = sample.mag.as_ref().filter(|_| reaches(sample.stamp - self.field_read, FIELD_INTERVAL)) {
            self.field.add(&ekf.state.attitude, field);
            self.field_read = sample.stamp;
        }
    }

    /// Takes a stride that the filter has just given, and returns it with the aids' corrections.
    pub fn correct(&mut self, ekf: &Ekf, stride: Stride) -> Stride {
        if stride.partial {
            return self.chain.progress(stride);
        }
        self.close(ekf, &stride);
        let before = self.chain.last.hindsight;
        let stride = self.chain.push(stride, &self.pose, self.anchor.position.z);
        self.has_jumped |= (stride.hindsight - before).xy().norm() > JUMP;
        stride
    }

    fn close(&mut self, ekf: &Ekf, stride: &Stride) {
        let (start, end) = (self.anchor, Anchor::of(ekf));
        let start_heading = end.heading - stride.turn;
        self.observation = Observation {
            stride: *stride,
            revised_position: Plane::cis(-start_heading) * plane(&(end.position - start.position))
                - plane(&stride.displacement),
            revised_heading: wrap(start_heading - start.heading),
            bias_variance: bias_variance(ekf),
            field: std::mem::take(&mut self.field).turned(-start_heading),
            iron_jump: 0.0,
        };
        self.pose = self.aids.step(&self.observation);
        self.anchor = end;
        self.turn = about_z(self.pose.heading - end.heading);
    }

    /// The filter's point, in the aided frame.
    #[inline]
    pub fn point(&self, ekf: &Ekf, mut point: TrackPoint) -> TrackPoint {
        let revision = (ekf.state.anchor - self.anchor.position) * (1.0 - self.pose.aided_share);
        let rotation = self.turn.to_rotation_matrix();
        let way = rotation * (ekf.state.position - ekf.state.anchor + revision);
        point.position = Vec3::new(self.pose.position.re + way.x, self.pose.position.im + way.y, point.position.z);
        point.velocity = rotation * point.velocity;
        point.attitude = self.turn * point.attitude;
        point.in_map = self.has_jumped;
        // The open stride's own covariance is taken as the same along both axes.
        let covariance = &ekf.covariance;
        let open: f64 = (0..2)
            .map(|i| {
                covariance[POSITION + i][POSITION + i] - 2.0 * covariance[POSITION + i][ANCHOR + i]
                    + covariance[ANCHOR + i][ANCHOR + i]
            })
            .sum();
        set_horizontal_covariance(
            &mut point,
            self.pose.covariance + Matrix2::from_diagonal_element(open.max(0.0) / 2.0),
        );
        point
    }
}

/// Replaces the horizontal part of a point's covariance, and with it the correlation with the height.
#[inline]
pub(super) fn set_horizontal_covariance(point: &mut TrackPoint, covariance: Matrix2<f64>) {
    let height = point.position_covariance.m33;
    point.position_covariance = covariance.fixed_resize(0.0);
    point.position_covariance.m33 = height;
}

/// The variance of the gyroscope's bias about the vertical, (rad/s)².
fn bias_variance(ekf: &Ekf) -> f64 {
    let up = ekf.state.attitude.inverse() * Vec3::z();
    up.dot(&(ekf.block::<3, 3>(GYRO_BIAS, GYRO_BIAS) * up))
}
