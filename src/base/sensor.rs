//! The sensors that a walker may wear.

pub(crate) const SENSORS: [&str; 6] = ["foot", "pocket", "waist", "hand", "array", "gnss"];
pub(crate) const IMU_PLACES: [&str; 4] = *SENSORS.first_chunk().unwrap();

pub(crate) fn place_of(sensor: &str) -> &str {
    sensor.rsplit('/').next().unwrap_or(sensor)
}

pub(crate) fn is_worn(sensor: &str) -> bool {
    SENSORS[..5].contains(&place_of(sensor))
}
