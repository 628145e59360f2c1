//! For benches/nodes.py: bare r2r nodes with the foot pipeline's topics, and the probe that drives either chain.
//!
//! `relay NAMESPACE stance|ins|fusion`, or `relay NAMESPACE probe FILE HZ SECONDS LOOK_AHEAD_IN_SAMPLES`.

use std::{
    sync::{Arc, Mutex},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Result, bail};
use futures::{FutureExt, StreamExt};
use r2r::{
    Node, QosProfile, WrappedTypesupport,
    builtin_interfaces::msg::Time,
    geometry_msgs::msg::{PoseWithCovarianceStamped, Vector3},
    nav_msgs::msg::Odometry,
    pednav::msg::{MotionMode, Stance, Stride},
    sensor_msgs::msg::Imu,
    std_msgs::msg::Header,
    tf2_msgs::msg::TFMessage,
};

/// The samples' stamps are always those of 400 Hz, however fast they are sent.
const PERIOD_NS: usize = 2_500_000;

fn qos() -> QosProfile {
    QosProfile::default().keep_last(4000)
}

fn relay<T: WrappedTypesupport + 'static>(
    node: &mut Node,
    topic: &str,
    mut pass: impl FnMut(T) -> r2r::Result<()>,
) -> Result<()> {
    let mut input = node.subscribe::<T>(topic, qos())?;
    loop {
        node.spin_once(Duration::from_millis(100));
        while let Some(Some(message)) = input.next().now_or_never() {
            pass(message)?;
        }
    }
}

fn index(header: &Header) -> usize {
    (header.stamp.sec as usize * 1_000_000_000 + header.stamp.nanosec as usize) / PERIOD_NS
}

/// Prints how many samples were sent, and then the latency of each pose that came, in seconds.
fn probe(node: &mut Node, file: &str, [hz, seconds, look_ahead]: [f64; 3]) -> Result<()> {
    let text = std::fs::read_to_string(file)?;
    let numbers = |line: &str| line.split(',').skip(1).take(6).map(str::parse).collect::<Result<Vec<f64>, _>>();
    let rows = text.lines().skip(1).map(numbers).collect::<Result<Vec<_>, _>>()?;
    let (output, mut poses) =
        (node.create_publisher::<Imu>("foot/imu", qos())?, node.subscribe::<Odometry>("foot/odom", qos())?);
    let _walker = node.subscribe::<Odometry>("odom", qos())?;
    thread::sleep(Duration::from_secs(3));
    let (count, sent) = ((hz * seconds) as usize, Arc::new(Mutex::new(Vec::new())));
    let (times, began) = (sent.clone(), Instant::now());
    let sender = thread::spawn(move || {
        (0..count).zip(rows.iter().cycle()).try_for_each(|(i, row)| {
            thread::sleep(Duration::from_secs_f64(i as f64 / hz).saturating_sub(began.elapsed()));
            let stamp = Time { sec: (i / 400) as i32, nanosec: (i % 400 * PERIOD_NS) as u32 };
            let [linear_acceleration, angular_velocity] =
                [0, 3].map(|at| Vector3 { x: row[at], y: row[at + 1], z: row[at + 2] });
            let header = Header { stamp, frame_id: "foot_imu".into() };
            let message = Imu { header, linear_acceleration, angular_velocity, ..Imu::default() };
            times.lock().unwrap().push(Instant::now());
            output.publish(&message)
        })
    });
    let mut received = Vec::new();
    while began.elapsed().as_secs_f64() < seconds + 0.5 {
        node.spin_once(Duration::from_millis(100));
        while let Some(Some(pose)) = poses.next().now_or_never() {
            received.push((index(&pose.header), Instant::now()));
        }
    }
    sender.join().unwrap()?;
    println!("{count}");
    let sent = sent.lock().unwrap();
    // The sample that ends a pose's look-ahead is the one that sets it off.
    for (cause, time) in received.into_iter().filter_map(|(i, time)| Some((sent.get(i + look_ahead as usize)?, time))) {
        println!("{}", time.saturating_duration_since(*cause).as_secs_f64());
    }
    Ok(())
}

fn main() -> Result<()> {
    let words = Vec::from_iter(std::env::args().skip(1));
    let [namespace, role, rest @ ..] = &words[..] else { bail!("run scripts/bench nodes") };
    let node = &mut Node::create(r2r::Context::create()?, role, namespace)?;
    match (role.as_str(), rest) {
        ("stance", []) => {
            let output = node.create_publisher("foot/stance", qos())?;
            relay(node, "foot/imu", |Imu { header, linear_acceleration, angular_velocity, .. }| {
                output.publish(&Stance { header, linear_acceleration, angular_velocity, ..Stance::default() })
            })
        }
        ("ins", []) => {
            let (odom, pose) = (node.create_publisher("foot/odom", qos())?, Odometry::default());
            let strides = [
                (node.create_publisher("foot/progress", qos())?, 40),
                (node.create_publisher("foot/stride", qos())?, 400),
            ];
            relay(node, "foot/stance", |Stance { header, .. }| {
                odom.publish(&Odometry { header: header.clone(), ..pose.clone() })?;
                let mut due = strides.iter().filter(|(_, every)| index(&header).is_multiple_of(*every));
                due.try_for_each(|(output, _)| output.publish(&Stride { header: header.clone(), ..Stride::default() }))
            })
        }
        ("fusion", []) => {
            let (odom, track) = (node.create_publisher("odom", qos())?, node.create_publisher("track", qos())?);
            let (pose, mode) = (node.create_publisher("pose", qos())?, node.create_publisher("motion_mode", qos())?);
            let tf = node.create_publisher("tf", qos())?;
            relay(node, "foot/progress", |_: Stride| {
                [&odom, &track].iter().try_for_each(|output| output.publish(&Odometry::default()))?;
                pose.publish(&PoseWithCovarianceStamped::default())?;
                mode.publish(&MotionMode::default())?;
                tf.publish(&TFMessage { transforms: vec![Default::default(); 2] })
            })
        }
        ("probe", [file, hz, seconds, look_ahead]) => {
            probe(node, file, [hz.parse()?, seconds.parse()?, look_ahead.parse()?])
        }
        _ => bail!("run scripts/bench nodes"),
    }
}
