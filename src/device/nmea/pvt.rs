//! u-blox's NAV-PVT, which holds a whole epoch.

use chrono::{NaiveDate, NaiveDateTime, TimeDelta};
use nmea::sentences::FixType;
use ublox::{
    GnssFixType, Parser, UbxPacket,
    nav_pvt::common::{NavPvtFlags, NavPvtValidFlags},
    proto23::PacketRef,
};

use super::epoch::{Epoch, Motion, Position};
use crate::base::units::KNOT;

/// The class and the number of the message.
const NAV_PVT: [u8; 2] = [0x01, 0x07];

/// What a UBX frame tells, with its UTC if the receiver knows that. `None` for any other message.
pub(super) fn read(frame: &[u8]) -> Option<(Epoch, Option<NaiveDateTime>)> {
    (frame.get(2..4)? == NAV_PVT).then_some(())?;
    let mut parser = Parser::default_proto();
    let mut packets = parser.consume_ubx(frame);
    let UbxPacket::Proto23(PacketRef::NavPvt(pvt)) = packets.next()?.ok()? else { return None };
    let flags = pvt.flags();
    let is_measured =
        matches!(pvt.fix_type(), GnssFixType::Fix2D | GnssFixType::Fix3D | GnssFixType::GPSPlusDeadReckoning);
    let kinds = [
        (NavPvtFlags::CARR_SOLN_FIXED, FixType::Rtk),
        (NavPvtFlags::CARR_SOLN_FLOAT, FixType::FloatRtk),
        (NavPvtFlags::DIFF_SOLN, FixType::DGps),
        (NavPvtFlags::GPS_FIX_OK, FixType::Gps),
    ];
    let has_fix = is_measured && flags.contains(NavPvtFlags::GPS_FIX_OK);
    let quality =
        kinds.into_iter().find(|(flag, _)| has_fix && flags.bits() & flag.bits() != 0).map(|(_, quality)| quality);
    let utc = || {
        let date = NaiveDate::from_ymd_opt(pvt.year().into(), pvt.month().into(), pvt.day().into())?;
        let second = date.and_hms_opt(pvt.hour().into(), pvt.min().into(), pvt.sec().min(59).into())?;
        // To whole milliseconds, so that it is the time of the epoch's sentences.
        second.checked_add_signed(TimeDelta::milliseconds((f64::from(pvt.nanosec()) / 1e6).round() as i64))
    };
    let level = pvt.horizontal_accuracy() as f32 / 2f32.sqrt();
    let (east, north) = (pvt.vel_east(), pvt.vel_north());
    let epoch = Epoch {
        position: Some(Position::new(
            has_fix.then(|| pvt.latitude()),
            Some(pvt.longitude()),
            quality.unwrap_or(FixType::Invalid),
        )),
        above_geoid: Some(pvt.height_msl() as f32),
        geoid: Some((pvt.height_above_ellipsoid() - pvt.height_msl()) as f32),
        motion: Some(Motion {
            knots: (east.hypot(north) / KNOT) as f32,
            course: Some(east.atan2(north).to_degrees() as f32),
        }),
        sigmas: (level > 0.0).then_some([level, level, pvt.vertical_accuracy() as f32]),
        ..Epoch::default()
    };
    Some((epoch, utc().filter(|_| pvt.valid().contains(NavPvtValidFlags::VALID_DATE | NavPvtValidFlags::VALID_TIME))))
}
