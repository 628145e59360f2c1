//! Keeps fusion's anchors in ROS's home folder, for the node that follows after a crash.

use std::{
    env, fs, io,
    path::PathBuf,
    time::{Duration, Instant},
};

use crate::{base::geometry::Vec3, locate::fusion::Anchor};

/// Anchors change only as the sources drift apart, so rare writes do, and spare a flash card.
const INTERVAL: Duration = Duration::from_secs(10);

/// One line for each anchor: the run, the origin's x, y and z, and the turn. Run ids never recur, so a file that is
/// left from another walk does no harm.
pub(super) struct AnchorFile {
    /// `None` once it has proved unwritable.
    path: Option<PathBuf>,
    runs: Vec<u64>,
    written: Instant,
}

impl AnchorFile {
    pub fn of_node(full_name: &str) -> Self {
        let home = env::var_os("ROS_HOME").map(PathBuf::from).or_else(|| Some(env::home_dir()?.join(".ros")));
        let domain: u32 = env::var("ROS_DOMAIN_ID").ok().and_then(|id| id.parse().ok()).unwrap_or(0);
        let name = format!("pednav/{domain}{}.anchors", full_name.replace('/', "."));
        Self { path: home.map(|home| home.join(name)), runs: Vec::new(), written: Instant::now() }
    }

    /// A file that is missing or damaged holds none.
    pub fn read(&self) -> Vec<Anchor> {
        let text = self.path.as_ref().and_then(|path| fs::read_to_string(path).ok()).unwrap_or_default();
        text.lines().filter_map(parse).collect()
    }

    /// Writes the anchors if a run is new among them, and otherwise now and then.
    pub fn keep(&mut self, anchors: &[Anchor]) {
        let is_new = anchors.iter().any(|anchor| !self.runs.contains(&anchor.run_id));
        if is_new || (!anchors.is_empty() && self.written.elapsed() > INTERVAL) {
            self.write(anchors);
        }
    }

    pub fn write(&mut self, anchors: &[Anchor]) {
        let Some(path) = &self.path else { return };
        (self.runs, self.written) = (anchors.iter().map(|anchor| anchor.run_id).collect(), Instant::now());
        let line = |Anchor { run_id, origin, turn }: &Anchor| {
            format!("{run_id} {} {} {} {turn}\n", origin.x, origin.y, origin.z)
        };
        let replace = || -> io::Result<()> {
            let draft = path.with_extension("new");
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            fs::write(&draft, String::from_iter(anchors.iter().map(line)))?;
            fs::rename(draft, path)
        };
        if let Err(error) = replace() {
            log::warn!("cannot write {}: {error}. If fusion is restarted, `odom` may turn", path.display());
            self.path = None;
        }
    }
}

fn parse(line: &str) -> Option<Anchor> {
    let (run_id, rest) = line.split_once(' ')?;
    let number = |word: &str| word.parse::<f64>().ok().filter(|number| number.abs() < 1e9);
    let [x, y, z, turn] = rest.split(' ').map(number).collect::<Option<Vec<_>>>()?.try_into().ok()?;
    Some(Anchor { run_id: run_id.parse().ok()?, origin: Vec3::new(x, y, z), turn })
}
