# shellcheck shell=bash
# Sourced by the scripts: installs what is missing, and builds the package.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
CACHE=${PEDNAV_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/pednav}

say() { printf '==> %s\n' "$*" >&2; }
die() { printf 'error: %s\n' "$*" >&2; exit 1; }

# Installs those of the given Debian packages that are missing.
need_packages() {
  local package missing=() sudo=()
  if ! command -v dpkg-query >/dev/null; then
    say "This is not Debian or Ubuntu. Make sure that you have the equivalents of: $*"
    return
  fi
  for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  say "Installing system packages: ${missing[*]}"
  ((EUID == 0)) || sudo=(sudo)
  "${sudo[@]}" apt-get update -q >&2
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "${missing[@]}" >&2
}

need_rust() {
  local wanted found
  need_packages build-essential ca-certificates curl
  [[ -d ${CARGO_HOME:-$HOME/.cargo}/bin ]] && PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
  wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$ROOT/Cargo.toml")
  found=$(rustc --version 2>/dev/null | cut -d' ' -f2) || true
  printf '%s\n' "$wanted" "${found:-0}" | sort -CV && return
  command -v rustup >/dev/null && die "pednav needs Rust $wanted or later, and found ${found:-none}. Run: rustup update stable"
  say "Installing Rust with rustup, into ${CARGO_HOME:-$HOME/.cargo}"
  curl --proto '=https' -fsS https://sh.rustup.rs | sh -s -- -y --no-modify-path >&2
  PATH=${CARGO_HOME:-$HOME/.cargo}/bin:$PATH
}

# Sets VENV to a cached environment with the requirements in $2; $3 finishes a new one.
need_venv() {
  local name=$1 requirements=$2 finish=${3:-true} key
  need_packages python3-venv
  key=$({ python3 -c 'import sys; print(sys.version, sys.base_prefix)'; cat "$requirements"; } | sha256sum)
  VENV=$CACHE/$name-${key:0:12}
  [[ -e $VENV/.complete ]] && return
  say "Installing the packages of ${requirements#"$ROOT"/} into $VENV"
  python3 -m venv --clear "$VENV"
  PYTHONPATH='' "$VENV/bin/pip" install --no-deps --prefer-binary -r "$requirements" |
    sed -un 's/^Collecting \([^ ]*\).*/    \1/p; s/^Installing collected.*/    unpacking/p' >&2
  "$finish"
  touch "$VENV/.complete"
}

mend_wheels() {
  say "Adapting the wheels to this machine"
  "$VENV/bin/python" "$ROOT/scripts/lib/mend_wheels.py"
}

# Uses the sourced ROS 2, or else sets up the pinned Jazzy wheels.
need_ros() {
  local site libraries
  need_packages cmake libclang-dev libdbus-1-dev pkg-config python3-dev
  if [[ -n ${ROS_DISTRO:-} && -n ${AMENT_PREFIX_PATH:-} ]]; then
    say "Using the sourced ROS 2 $ROS_DISTRO"
    command -v colcon >/dev/null || need_packages python3-colcon-common-extensions
    return
  fi
  if [[ $(uname -m) != x86_64 ]] || ! python3 -c 'import sys; sys.exit(not (3, 10) <= sys.version_info < (3, 14))'; then
    die "no ROS 2 is sourced, and its wheels need x86-64 and Python 3.10 to 3.13. Install ROS 2 and source it."
  fi
  need_venv jazzy "$ROOT/scripts/lib/jazzy-wheels.txt" mend_wheels
  say "No ROS 2 is sourced: using the Jazzy wheels in $VENV"
  site=$(echo "$VENV"/lib/python3*/site-packages)
  printf -v libraries ':%s' "$site"/ros_*.libs
  export AMENT_PREFIX_PATH=$VENV CMAKE_PREFIX_PATH=$VENV ROS_DISTRO=jazzy ROS_VERSION=2 ROS_PYTHON_VERSION=3
  export LD_LIBRARY_PATH=$VENV/lib$libraries${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
  export PYTHONPATH=$site PATH=$VENV/bin:$PATH
  if [[ ! -e $VENV/.tf2_msgs ]]; then
    say "Generating tf2_msgs, which the wheels lack"
    cmake -S "$ROOT/scripts/lib/tf2_msgs" -B "$VENV/tf2_msgs-build" -Wno-dev "-DCMAKE_INSTALL_PREFIX=$VENV" >/dev/null
    cmake --build "$VENV/tf2_msgs-build" -j "$(nproc)" --target install >/dev/null
    touch "$VENV/.tf2_msgs"
  fi
}

# Builds messages, nodes and the command with colcon, and sources the result.
build_package() {
  need_rust
  need_ros
  WORKSPACE=$ROOT/target/colcon-$ROS_DISTRO
  say "Building pednav (a few minutes the first time)"
  colcon --log-base "$WORKSPACE/log" build --paths "$ROOT" --event-handlers console_direct+ \
    --build-base "$WORKSPACE/build" --install-base "$WORKSPACE/install" \
    --cmake-args -Wno-dev --log-level=WARNING -DCMAKE_BUILD_TYPE=Release -DCMAKE_INSTALL_MESSAGE=NEVER \
    -DCMAKE_TARGET_MESSAGES=OFF -DCMAKE_RULE_MESSAGES=OFF "-DPEDNAV_CARGO_TARGET_DIR=$ROOT/target" >&2
  set +u # colcon's scripts read unset variables
  # shellcheck disable=SC1091
  source "$WORKSPACE/install/local_setup.bash"
  set -u
}

# Keeps DDS on this machine, in a domain apart from the user's own nodes.
confine_dds() {
  export ROS_DOMAIN_ID=$((20 + $$ % 18 * 4)) ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_LOCALHOST_ONLY=1
  export RMW_IMPLEMENTATION=rmw_fastrtps_cpp FASTRTPS_DEFAULT_PROFILES_FILE=$ROOT/target/loopback.xml
  # Fast DDS reads one file of profiles, so this one takes over the launch files' own.
  mkdir -p "$ROOT/target"
  sed -n '/<data_writer/,/<\/data_reader>/p' "$ROOT/config/fastdds.xml" |
    sed '/ENDPOINTS/r /dev/stdin' "$ROOT/scripts/lib/loopback.xml" >"$ROOT/target/loopback.$$"
  mv "$ROOT/target/loopback.$$" "$FASTRTPS_DEFAULT_PROFILES_FILE"
  unset ROS_STATIC_PEERS ROS_DISCOVERY_SERVER
  [[ $ROS_DISTRO == humble ]] || unset ROS_LOCALHOST_ONLY # deprecated since
}
