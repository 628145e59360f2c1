//! Every ROS 2 node. The name that it is started by picks which.

fn main() -> std::process::ExitCode {
    pednav::programs::node()
}
