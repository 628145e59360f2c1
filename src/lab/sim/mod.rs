//! A seeded walker, the sensors that it wears, and the truth.

mod barometer;
mod body;
mod building;
#[cfg(test)]
mod carry;
mod device;
mod dice;
mod foot;
mod gnss;
mod grip;
mod held;
mod imu;
mod other_foot;
mod person;
mod phone;
mod route;
mod scenario;
mod walk;
mod waypoints;

pub(crate) use building::Building;
#[cfg(test)]
pub(crate) use carry::Carry;
pub(crate) use device::Emulator;
#[cfg(test)]
pub(crate) use dice::Dice;
#[cfg(test)]
pub(crate) use gnss::SITE;
pub(crate) use imu::Grade;
pub(crate) use phone::PhoneApp;
pub(crate) use scenario::Scenario;
pub(crate) use walk::Walk;
