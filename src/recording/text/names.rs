//! What a column's heading means, however it is spelled.

/// A heading, understood.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Meaning {
    /// Its name in the plain formats, such as `ax`; or `counter`, or `nanosec`.
    pub role: String,
    /// The text that may name its unit.
    pub unit: String,
    /// Among columns with one role, the highest wins.
    pub rank: i32,
}

/// Words that mark a column as derived from a measurement, and not the measurement itself.
const DERIVED: &str =
    "covariance cov free user bias std stddev var variance gravity grav delta dv dq inc error err offset accuracy";

/// The words for a quantity that has axes.
struct Vector {
    /// The first letter of its roles.
    letter: &'static str,
    /// Words that always mean it.
    sure: &'static str,
    /// Abbreviations that mean it just before an axis, where no sure word is found.
    short: &'static str,
}

impl Vector {
    fn is_named_by(&self, word: &str) -> bool {
        among(word, self.sure) || among(word, self.short)
    }
}

const MAGNETOMETER: Vector =
    Vector { letter: "m", sure: "mag magn magnet magnetic magnetometer compass", short: "m b h" };
const VECTORS: [Vector; 4] = [
    Vector { letter: "a", sure: "acc accl accel accelerometer acceleration", short: "a" },
    Vector { letter: "g", sure: "gyr gyro gyros gyroscope omega angular angvel rotationrate rate", short: "g w ar as" },
    MAGNETOMETER,
    Vector { letter: "q", sure: "quat quaternion orientation", short: "q" },
];
/// Roles with no axis, and the words for each. The first that matches wins, so `stamp.nanosec` is not a time.
const SCALARS: [(&str, &str); 4] = [
    ("nanosec", "nanosec nsec nsecs"),
    ("pressure", "pressure press baro barometer"),
    (
        "t",
        "t time times timestamp stamp ts datetime utc epoch elapsed seconds second sec secs millis milliseconds micros microseconds nanos nanoseconds ms us ns zeit temps tiempo sampletimefine",
    ),
    ("counter", "counter count cnt packetcounter packet sample samples frame seq index nr"),
];
/// Roles that are recognised only as a whole heading.
const WHOLE: [(&str, &str); 15] = [
    ("x", "x px posx positionx"),
    ("y", "y py posy positiony"),
    ("z", "z pz posz positionz"),
    ("sigma_x", "sigmax"),
    ("sigma_y", "sigmay"),
    ("sigma_z", "sigmaz"),
    ("lat", "lat latitude fieldlatitude"),
    ("lon", "lon long lng longitude fieldlongitude"),
    ("alt", "alt altitude height fieldaltitude"),
    ("sigma_h", "sigmah hacc horizontalaccuracy accuracy"),
    ("speed", "speed"),
    ("course", "course bearing cog"),
    ("qw", "q0"),
    ("pressure", "p"),
    ("counter", "n i"),
];

fn among(word: &str, list: &str) -> bool {
    list.split(' ').any(|entry| entry == word)
}

/// The heading without its unit in brackets, and that unit.
pub(super) fn split_unit(heading: &str) -> (&str, &str) {
    match heading.rfind(['(', '[', '{']) {
        Some(at) => (&heading[..at], heading[at + 1..].trim_end_matches([')', ']', '}', ':', ' '])),
        None => (heading, ""),
    }
}

/// Lower-case words, parted at punctuation, camel case and digits, and before or after an axis.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut last = ' ';
    for c in name.chars() {
        if (last.is_lowercase() && c.is_uppercase()) || last.is_ascii_digit() != c.is_ascii_digit() {
            spaced.push(' ');
        }
        spaced.extend(if c.is_alphanumeric() { c } else { ' ' }.to_lowercase());
        last = c;
    }
    let is_vector = |word: &&str| VECTORS.iter().any(|vector| vector.is_named_by(word));
    let part = |word: &str| {
        if let Some(stem) = word.strip_suffix(['x', 'y', 'z', 'w']).filter(is_vector) {
            vec![stem.into(), word[stem.len()..].into()]
        } else if let Some(stem) = word.strip_prefix(['x', 'y', 'z']).filter(is_vector) {
            vec![stem.into(), word[..1].into()]
        } else {
            vec![word.to_owned()]
        }
    };
    spaced.split_whitespace().flat_map(part).collect()
}

/// The number and axis in a heading such as `m1x`, `Mag 2 Y` or `bz_3`, and the index of the last word used.
fn numbered_magnetometer(words: &[String]) -> Option<(String, usize)> {
    let at = words.iter().position(|word| MAGNETOMETER.is_named_by(word))?;
    let (a, b) = (words.get(at + 1)?, words.get(at + 2)?);
    let (number, axis) = if among(a, "x y z") { (b, a) } else { (a, b) };
    (among(number, "1 2 3 4") && among(axis, "x y z")).then(|| (format!("{number}{axis}"), at + 2))
}

pub(super) fn recognise(heading: &str) -> Option<Meaning> {
    let (name, bracketed) = split_unit(heading);
    let words = words(name);
    let meaning = |role: &str, used: usize, rank: i32| {
        let unit = if bracketed.is_empty() { words[used..].join(" ") } else { bracketed.into() };
        Some(Meaning { role: role.into(), unit, rank })
    };
    let whole = words.concat();
    if let Some((role, _)) = WHOLE.iter().find(|(_, names)| among(&whole, names)) {
        return meaning(role, words.len(), 0);
    }
    if let [axis, unit] = &words[..]
        && among(axis, "x y z")
        && among(unit, "m cm mm")
    {
        return meaning(axis, 1, 0);
    }
    if let Some(axis) = ["q1", "q2", "q3"].iter().position(|name| *name == whole) {
        return meaning(["qx", "qy", "qz"][axis], words.len(), -1);
    }
    let find = |list: &str| words.iter().position(|word| among(word, list));
    if find(DERIVED).is_some() || (find("angular").is_some() && find("acceleration acc").is_some()) {
        return None;
    }
    // "Linear" acceleration is free of gravity on phones but plain in ROS, so it only lowers the rank.
    let rank = -i32::from(find("raw uncal uncalibrated lin linear").is_some());
    if let Some((number, at)) = numbered_magnetometer(&words) {
        return meaning(&format!("m{number}"), at + 1, rank);
    }
    if let Some(axis) = find("x y z").or_else(|| find("w").filter(|_| find("q quat quaternion orientation").is_some()))
    {
        let sure = VECTORS.iter().find_map(|vector| Some((vector.letter, find(vector.sure)?)));
        let short =
            || VECTORS.iter().find_map(|vector| Some((vector.letter, find(vector.short).filter(|at| at + 1 == axis)?)));
        let (letter, at) = sure.or_else(short)?;
        return meaning(&format!("{letter}{}", words[axis]), at.max(axis) + 1, rank);
    }
    if whole.ends_with("sampletimefine") {
        return Some(Meaning { role: "t".into(), unit: "xsens".into(), rank: 1 });
    }
    let (role, at) = SCALARS.iter().find_map(|&(role, names)| Some((role, find(names)?)))?;
    // A header's stamp is the measurement time, so it outranks other clocks.
    // A clock named by its unit keeps that word as the unit.
    let names_unit = role == "t" && crate::base::units::time(&words[at]).is_some();
    meaning(role, at + usize::from(!names_unit), i32::from(find("header").is_some()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headings_are_understood() {
        for (heading, role, unit) in [
            ("AX", "ax", ""),
            ("Accelerometer Y (g)", "ay", "g"),
            ("accel_z_g", "az", "g"),
            ("xacc", "ax", ""),
            ("inertial-6253.7:scaledGyroX", "gx", ""),
            ("ar_y [rad/s]:", "gy", "rad/s"),
            ("wz", "gz", ""),
            ("field.angular_velocity.z", "gz", ""),
            ("field.orientation.w", "qw", ""),
            ("QW", "qw", ""),
            ("m_x [G]", "mx", "G"),
            ("m1x", "m1x", ""),
            ("Mag 2 Y (nT)", "m2y", "nT"),
            ("bz_3", "m3z", ""),
            ("Time (ms)", "t", "ms"),
            ("timestamp_us", "t", "us"),
            ("millis", "t", "millis"),
            ("Counter", "counter", ""),
            ("Pressure [hPa]", "pressure", "hPa"),
        ] {
            let meaning = recognise(heading).unwrap_or_default();
            assert_eq!((meaning.role.as_str(), meaning.unit.as_str()), (role, unit), "{heading}");
        }
        for heading in
            ["FreeAcc_X", "field.linear_acceleration_covariance0", "roll", "max", "gyro_bias_x", "vx", "Temp"]
        {
            assert_eq!(recognise(heading), None, "{heading}");
        }
    }
}
