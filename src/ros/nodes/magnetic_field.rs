//! One magnetometer, or the array, to `array/field`.

use anyhow::Result;
use r2r::{
    pednav::msg::{ArrayField, ArrayRaw, Stride},
    sensor_msgs::msg::Imu,
};

use super::slow::CompletedImu;
use crate::{
    base::{clock::Role, join::ArrayJoin, schema::Leaf, sensor::Sensor},
    locate::field::{Field, FieldPlace, FieldSample},
    rig::topic::Topic,
    ros::{
        convert::{self, Stamped},
        runtime::{Input, Runtime},
    },
};

enum Inputs {
    Single(CompletedImu),
    Array { strides: Input<Stride>, imu: Input<Imu>, raw: Input<ArrayRaw>, join: ArrayJoin },
}

impl Inputs {
    /// The topic that a replay waits for comes last.
    fn subscribe(runtime: &mut Runtime, place: FieldPlace) -> Result<Self> {
        Ok(match place {
            FieldPlace::Hand => Self::Single(CompletedImu::subscribe(runtime, Sensor::Hand, Sensor::Hand)?),
            FieldPlace::Waist => Self::Single(CompletedImu::subscribe(runtime, Sensor::Waist, Sensor::Waist)?),
            FieldPlace::Foot => Self::Single(CompletedImu::subscribe(runtime, Sensor::Foot, Sensor::Foot)?),
            FieldPlace::Pocket => Self::Single(CompletedImu::subscribe(runtime, Sensor::Pocket, Sensor::Pocket)?),
            FieldPlace::Array => Self::Array {
                strides: runtime.subscribe(Topic::Stride(Sensor::Foot))?.optional().timed(Role::Companion),
                imu: runtime.subscribe(Topic::Imu(Sensor::Array))?.optional().timed(Role::Companion),
                raw: runtime.subscribe(Topic::ArrayRaw)?.timed(Role::Leader),
                join: ArrayJoin::default(),
            },
        })
    }

    /// Gives the stage all that has come, and returns whether its sensors have fallen silent.
    fn feed(&mut self, stage: &mut Field, running: bool, emit: &mut impl FnMut(&FieldSample)) -> bool {
        match self {
            Self::Single(single) => {
                while let Some(sample) = single.take(running) {
                    stage.push_imu(&sample, emit);
                }
                single.imu.is_silent()
            }
            Self::Array { strides, imu, raw, join } => {
                while let Some(message) = strides.take() {
                    stage.push_stride(&convert::stride(&message), emit);
                }
                while let Some(message) = imu.take() {
                    join.push_imu(convert::imu_sample(&message));
                }
                while let Some(message) = raw.take() {
                    join.push_fields(convert::stamp(&message.header), convert::array_fields(&message));
                }
                let is_silent = raw.is_silent() && imu.is_silent();
                while let Some(sample) = join.pop(!running || is_silent) {
                    stage.push_array(&sample, emit);
                }
                is_silent && strides.is_silent()
            }
        }
    }
}

pub(crate) fn run(runtime: &mut Runtime) -> Result<()> {
    runtime.adopt_map(&runtime.settings.magnetic_field.map.clone())?;
    let config = runtime.settings.magnetic_field.clone();
    let output = runtime.advertise::<ArrayField>(Topic::Field)?;
    runtime.await_subscribers(&[&output], Topic::Field)?;
    let mut inputs = Inputs::subscribe(runtime, config.place)?;

    let (mut stage, mut ready, mut running) = (Field::new(&config), Vec::new(), true);
    while running {
        running = runtime.spin()?;
        let mut emit = |sample: &FieldSample| ready.push(*sample);
        if inputs.feed(&mut stage, running, &mut emit) || !running {
            stage.flush(&mut emit);
        }
        ready.drain(..).try_for_each(|sample| {
            output.publish(&convert::field_message(&sample, "map").shifted(runtime.outward()))
        })?;
        runtime.report(stage.health(), stage.fault().map(|fault| format!("{}/imu: {fault}", config.place.get())));
    }
    Ok(())
}
