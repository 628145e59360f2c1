//! The QoS with which a topic is published, as a bag states it.

use std::time::Duration;

use r2r::{
    QosProfile,
    qos::{DurabilityPolicy, HistoryPolicy, LivelinessPolicy, ReliabilityPolicy},
};

/// The full name that `-r` on the command line gives a topic. `resolve` makes a name full.
pub(super) fn remapped(topic: &str, resolve: impl Fn(&str) -> String) -> String {
    let (words, name) = (Vec::from_iter(std::env::args()), resolve(topic));
    let rules = words.windows(2).filter(|pair| ["-r", "--remap"].contains(&pair[0].as_str()));
    let mut rules = rules.filter_map(|pair| pair[1].split_once(":="));
    rules.find(|(from, _)| resolve(from) == name).map_or(name, |(_, to)| resolve(to))
}

/// One entry of rosbag2's `offered_qos_profiles`. Policies are rmw's numbers, as in Humble's form of the metadata.
pub(super) fn profile(qos: &QosProfile) -> String {
    let history = match qos.history {
        HistoryPolicy::KeepLast => 1,
        HistoryPolicy::KeepAll => 2,
        // DDS does not announce it.
        _ => 3,
    };
    let reliability = if qos.reliability == ReliabilityPolicy::BestEffort { 2 } else { 1 };
    let durability = if qos.durability == DurabilityPolicy::TransientLocal { 1 } else { 2 };
    let liveliness = if qos.liveliness == LivelinessPolicy::ManualByTopic { 3 } else { 1 };
    let time = |time: Duration| format!("\n    sec: {}\n    nsec: {}", time.as_secs(), time.subsec_nanos());
    format!(
        "- history: {history}\n  depth: {}\n  reliability: {reliability}\n  durability: {durability}\n  deadline:{}\n  \
         lifespan:{}\n  liveliness: {liveliness}\n  liveliness_lease_duration:{}\n  avoid_ros_namespace_conventions: {}",
        qos.depth,
        time(qos.deadline),
        time(qos.lifespan),
        time(qos.liveliness_lease_duration),
        qos.avoid_ros_namespace_conventions
    )
}
