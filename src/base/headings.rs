//! What a column's heading means, however it is spelled.

/// A heading, understood.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Meaning {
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
    Vector {
        letter: "g",
        sure: "gyr gyro gyros gyroscope omega angular angvel rotationrate rate ars",
        short: "g w ar as",
    },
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
const WHOLE: [(&str, &str); 9] = [
    ("x", "x px tx posx positionx"),
    ("y", "y py ty posy positiony"),
    ("z", "z pz tz posz positionz"),
    ("sigma_x", "sigmax"),
    ("sigma_y", "sigmay"),
    ("sigma_z", "sigmaz"),
    ("qw", "q0"),
    ("pressure", "p"),
    ("counter", "n i"),
];

/// The roles of a GNSS fix. Before their names may stand `GNSS_PREFIXES`, and after them a unit.
const GNSS: [(&str, &str); 6] = [
    ("lat", "lat latitude latit"),
    ("lon", "lon long lng longitude"),
    ("alt", "alt altitude height ele elevation"),
    ("sigma_h", "sigmah hacc horizontalaccuracy accuracy"),
    ("speed", "speed"),
    ("course", "course bearing cog"),
];
const GNSS_PREFIXES: &str = "field gps gnss location loc position pos";
const GNSS_UNITS: &str = "deg degrees dd m meters metres ft mps kmh kph kn knots mph";

/// The unit of a change of velocity in one sample, m/s.
pub(crate) const DELTA_V: &str = "delta-v";
/// The unit of the vector part of a quaternion that turns by one sample's rotation.
pub(crate) const DELTA_Q: &str = "delta-q";
/// For each of those: its roles' letter, and its names, which an axis or the axis's number follows.
const INCREMENTS: [(&str, &str, &str); 2] =
    [(DELTA_V, "a", "dv deltav velinc"), (DELTA_Q, "g", "dq deltaq oriinc oriincq")];

pub(crate) fn among(word: &str, list: &str) -> bool {
    list.split(' ').any(|entry| entry == word)
}

/// The heading without its unit in brackets, and that unit.
pub(crate) fn split_unit(heading: &str) -> (&str, &str) {
    match heading.rsplit_once(['(', '[', '{', '（']) {
        Some((name, unit)) => (name, unit.trim_end_matches([')', ']', '}', '）', ':', ' '])),
        None => (heading, ""),
    }
}

/// Lower-case words, parted at punctuation, camel case and digits, and before or after an axis.
pub(crate) fn words(name: &str) -> Vec<String> {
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

/// The meaning of a heading such as `dq_X`, `dv[1]` or `VelInc_Z`. A plain measurement outranks it.
fn increment(whole: &str, bracketed: &str) -> Option<Meaning> {
    let whole = if among(bracketed, "1 2 3") { &format!("{whole}{bracketed}") } else { whole };
    let mut axes = [("x", ['x', '1']), ("y", ['y', '2']), ("z", ['z', '3'])].into_iter();
    let (axis, stem) = axes.find_map(|(axis, ends)| Some((axis, whole.strip_suffix(ends)?)))?;
    let (unit, letter, _) = INCREMENTS.into_iter().find(|(_, _, names)| among(stem, names))?;
    Some(Meaning { role: format!("{letter}{axis}"), unit: unit.into(), rank: -2 })
}

/// The axis in a heading, where the sensor is known from elsewhere.
pub(crate) fn axis(heading: &str) -> Option<String> {
    let words = words(split_unit(heading).0);
    let is_measurement = !words.iter().any(|word| among(word, "bias drift accuracy"));
    words.into_iter().find(|word| is_measurement && among(word, "x y z"))
}

/// The letter of the sensor in a heading such as `Acc1 (g)` or `gyro[0]`, with the number and the unit.
fn numbered_axis(heading: &str) -> Option<(&'static str, u32, &str)> {
    let (name, unit) =
        Some(split_unit(heading)).filter(|(_, unit)| unit.parse::<u32>().is_err()).unwrap_or((heading, ""));
    let [stem, number] = &words(name)[..] else { return None };
    let vector = VECTORS[..3].iter().find(|vector| vector.is_named_by(stem))?;
    Some((vector.letter, number.parse().ok()?, unit))
}

/// The meanings of a row of headings. Three of one sensor that are numbered from 0 or 1 are its x, y and z.
pub(crate) fn recognise_row(headings: &[impl AsRef<str>]) -> Vec<Option<Meaning>> {
    let numbered = Vec::from_iter(headings.iter().map(|heading| numbered_axis(heading.as_ref())));
    let by_number = |(letter, number, unit): (&str, u32, &str)| {
        let mut numbers =
            Vec::from_iter(numbered.iter().flatten().filter(|other| other.0 == letter).map(|other| other.1));
        numbers.sort_unstable();
        let first = [[0, 1, 2], [1, 2, 3]].into_iter().find(|usual| numbers == usual)?[0];
        let role = format!("{letter}{}", ["x", "y", "z"][(number - first) as usize]);
        Some(Meaning { role, unit: unit.into(), rank: -1 })
    };
    let meaning =
        |(heading, own): (&_, &Option<_>)| own.and_then(by_number).or_else(|| recognise(AsRef::as_ref(heading)));
    headings.iter().zip(&numbered).map(meaning).collect()
}

pub(crate) fn recognise(heading: &str) -> Option<Meaning> {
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
    let own = &words[words.iter().take_while(|word| among(word, GNSS_PREFIXES)).count()..];
    let units = usize::from(own.last().is_some_and(|word| among(word, GNSS_UNITS)));
    if let Some((role, _)) = GNSS.iter().find(|(_, names)| among(&own[..own.len() - units].concat(), names)) {
        return meaning(role, words.len() - units, 0);
    }
    if let Some(increment) = increment(&whole, bracketed) {
        return Some(increment);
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
    let names_unit = role == "t" && super::units::time(&words[at]).is_some();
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
            ("lat_deg", "lat", "deg"),
            ("LOCATION Latitude : ", "lat", ""),
            ("SpeedMps", "speed", "mps"),
            ("dv[2]", "ay", DELTA_V),
            ("OriInc_q3", "gz", DELTA_Q),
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
