//! Takes traced strides into the graph, keeps the recogniser's map up to date, and says where the walker is.

use std::collections::BTreeMap;

use nalgebra::Matrix2;

use super::{
    chart,
    closing::{Closer, Verdict},
    config::SlamConfig,
    hindsight::{Archive, Footing},
    outlook::Outlook,
    reckoning::Reckoning,
    retiring::{self, Fate},
    trail::{MARKS_PER_NODE, NODE_SPACING, Node, Trail, Walk},
};
use crate::{
    base::{
        fix::{Located, Start},
        geometry::{Vec3, about_z, wrap},
    },
    estimate::pose_graph::{Odometry, Pose, Prior, Wander},
    locate::{
        map::{Map, TracedStride},
        matcher::{MatcherConfig, Recogniser},
    },
};

/// The newest nodes are not on the recogniser's map, or the walker would be found on their own heels.
const UNMAPPED_NODES: usize = 3;

/// A node can get a closure until this many have followed it. Then it is retired.
const RECENT_NODES: usize = 24;
/// While closures come, the graph settles once in this many nodes.
const NODES_PER_SETTLING: usize = 6;
/// A large graph settles, and its map is drawn anew, only when these shares of it are new. That evens out the cost.
const SETTLING_SHARE: f64 = 0.05;
const DRAWING_SHARE: f64 = 0.007;

/// A walk whose place is unknown begins this far above the last, so that their maps do not mix, m.
const LIMBO: f64 = 10_000.0;
/// The sigmas of a start that defines the frame, and of one that is given on a known map, m and rad.
const EXACT: (f64, f64) = (0.01, 0.001);
const GIVEN: (f64, f64) = (1.0, 0.3);

#[derive(Clone, Debug)]
pub(super) struct Mapper {
    pub trail: Trail,
    /// Its nodes hang on node 0, which is then a walk of its own.
    pub known: Option<Map>,
    /// Nodes that are never dropped.
    pub pinned: Vec<usize>,
    pub archive: Option<Archive>,
    /// How many retired nodes are on the map, and the most that may be.
    mapped: usize,
    room: usize,
    recogniser: Recogniser,
    /// The poses of the nodes on the recogniser's map, when that was drawn.
    drawn: BTreeMap<usize, Pose>,
    closer: Closer,
    pub reckoning: Reckoning,
    /// Of the present walk, until its first node is made.
    upcoming: Option<Walk>,
    /// Since the newest node.
    odometry: Odometry,
    /// The numbers of the next node to retire, and of the newest when the map was drawn, the graph settled, and the
    /// walker was last located.
    retiring: usize,
    drawn_at: usize,
    settled_at: usize,
    located_at: usize,
    pub was_located: bool,
}

fn prior(position: Vec3, (position_sigma, turn_sigma): (f64, f64)) -> Prior {
    Prior { at: 0, position, turn: 0.0, position_sigma, turn_sigma, wander: Wander::default() }
}

/// A share of some nodes, and at least `least`.
fn interval(share: f64, nodes: usize, least: usize) -> usize {
    least.max((share * nodes as f64) as usize)
}

impl Mapper {
    pub fn new(config: &SlamConfig, known: Option<&Map>) -> Self {
        let mut trail = Trail::default();
        if known.is_some() {
            let wander = Wander { drift: EXACT.1, scale: EXACT.1 / 100.0 };
            trail.walks.push(Walk {
                start: Some(prior(Vec3::zeros(), (EXACT.0, EXACT.1 / 100.0))),
                wander,
                ..Walk::default()
            });
            trail.push(Node::default());
        }
        Self {
            retiring: trail.nodes.len(),
            trail,
            known: known.cloned(),
            pinned: Vec::new(),
            archive: None,
            mapped: 0,
            room: (config.max_length / NODE_SPACING) as usize,
            recogniser: Recogniser::new(&MatcherConfig { evidence: config.evidence, ..MatcherConfig::default() }),
            drawn: BTreeMap::new(),
            closer: Closer::default(),
            reckoning: Reckoning::default(),
            upcoming: None,
            odometry: Odometry::default(),
            drawn_at: 0,
            settled_at: 0,
            located_at: 0,
            was_located: false,
        }
    }

    /// With no `start`, the first walk defines the frame, and any other must be recognised.
    pub fn begin_walk(&mut self, start: Option<Start>) {
        let is_first = self.trail.walks.is_empty();
        let Start { position, yaw, .. } = start.unwrap_or_default();
        let held = (is_first || start.is_some()).then(|| prior(position, if is_first { EXACT } else { GIVEN }));
        self.upcoming = Some(Walk { start: held, ..Walk::default() });
        (self.reckoning, self.odometry) = (Reckoning::new(position, yaw), Odometry::default());
        self.recogniser.restart();
    }

    pub fn is_full(&self) -> bool {
        self.mapped >= self.room
    }

    /// Whether the present walk has set off.
    pub fn has_begun(&self) -> bool {
        self.upcoming.is_none()
    }

    /// Where the stride ends, if that is somewhere that the walker, or the known map, has been before.
    pub fn step(&mut self, stride: &mut TracedStride) -> Option<Located> {
        let odometry = self.reckoning.step(stride)?;
        if let Some(walk) = self.upcoming.take() {
            self.set_off(walk, stride);
        }
        let numbers = self.add_nodes(stride, &odometry);
        let located = self.recognise(stride, &numbers).filter(|_| self.trail.parts().last() == Some(&0));
        self.was_located = located.is_some();
        let (newest, _) = self.trail.last()?;
        if let Some(archive) = &mut self.archive {
            archive.footings.push(Footing {
                stamp: stride.end,
                node: newest,
                reckoned: stride.to,
                is_located: self.was_located,
            });
        }
        let has_new_ground = (self.drawn_at.saturating_sub(UNMAPPED_NODES)..=newest.saturating_sub(UNMAPPED_NODES))
            .any(|number| retiring::is_new_ground(&self.trail, number));
        if has_new_ground && newest >= self.drawn_at + interval(DRAWING_SHARE, self.drawn_length(), 1) {
            self.redraw();
        }
        self.retire(newest.saturating_sub(RECENT_NODES));
        located
    }

    /// The size of the recogniser's map, in nodes.
    fn drawn_length(&self) -> usize {
        self.mapped
            + self.known.iter().flat_map(|known| &known.routes).map(|route| route.nodes.len()).sum::<usize>()
                / MARKS_PER_NODE
    }

    fn set_off(&mut self, walk: Walk, stride: &TracedStride) {
        let number = self.trail.walks.len();
        let position = stride.from + Vec3::z() * if walk.start.is_some() { 0.0 } else { LIMBO * number as f64 };
        let pose = Pose { position, ..Pose::default() };
        let first =
            self.trail.push(Node { walk: number, stamp: stride.start, reckoned: stride.from, pose, ..Node::default() });
        self.trail.walks.push(Walk { first, start: walk.start.map(|start| Prior { position, ..start }), ..walk });
        self.pinned.extend([first.saturating_sub(1), first]);
        self.located_at = first;
        if let Some(archive) = &mut self.archive {
            archive.footings =
                vec![Footing { stamp: stride.start, node: first, reckoned: stride.from, is_located: false }];
        }
        self.redraw();
    }

    /// Returns, for each mark, the number of the node that was made at it.
    fn add_nodes(&mut self, stride: &TracedStride, odometry: &Odometry) -> Vec<Option<usize>> {
        let Reckoning { spread, wander, .. } = self.reckoning;
        self.trail.walks.last_mut().into_iter().for_each(|walk| (walk.spread, walk.wander) = (spread, wander));
        let mut spent = 0.0;
        let mut numbers = Vec::new();
        for mark in &stride.marks {
            let Some(mut last) = self.trail.nodes.last_entry() else { break };
            let last = last.get_mut();
            if last.marks.len() < MARKS_PER_NODE {
                last.marks.push(*mark);
                numbers.push(None);
                continue;
            }
            let share = (mark.stamp - stride.start) / (stride.end - stride.start);
            let so_far = std::mem::take(&mut self.odometry).then(&odometry.part(share - spent));
            spent = share;
            let way = mark.position - last.reckoned;
            let node = Node {
                walk: last.walk,
                stamp: mark.stamp,
                reckoned: mark.position,
                pose: Pose { position: last.pose.reach(&way), ..last.pose },
                odometry: Odometry { way, ..so_far },
                spread,
                marks: vec![*mark],
                ..Node::default()
            };
            numbers.push(Some(self.trail.push(node)));
        }
        self.odometry = self.odometry.then(&odometry.part(1.0 - spent));
        numbers
    }

    fn recognise(&mut self, stride: &TracedStride, numbers: &[Option<usize>]) -> Option<Located> {
        let (newest, _) = self.trail.last()?;
        let outlook = Outlook::new(&self.trail, self.located_at, self.closer.uncertainty.level.trace())?;
        let seen = self.recogniser.step(stride, numbers, &outlook)?;
        let sighted = *self.recogniser.sightings().last()?;
        if outlook.has_changed_floor(self.recogniser.sightings()) {
            self.recogniser.restart();
            return None;
        }
        let verdict = self.closer.take(&mut self.trail, self.recogniser.sightings(), self.recogniser.proof());
        if verdict == Verdict::Refused {
            return None;
        }
        let is_new = newest > self.located_at + NODES_PER_SETTLING;
        self.located_at = newest;
        let stood = *self.drawn.get(&sighted.anchor)?;
        let due = interval(
            SETTLING_SHARE,
            self.trail.nodes.len(),
            interval(DRAWING_SHARE, self.drawn_length(), NODES_PER_SETTLING),
        );
        if verdict == Verdict::Closed || is_new || newest >= self.settled_at + due {
            self.closer.settle(&mut self.trail);
            self.settled_at = newest;
            self.redraw();
        } else if let Some(closure) = self.trail.standing(newest) {
            // Until the graph settles, the walker's newest node follows the map and not the strides.
            let from = self.trail.nodes[&closure.from].pose;
            self.trail.nodes.entry(newest).and_modify(|node| {
                node.pose.position = from.reach(&closure.way).xy().push(node.pose.position.z);
                node.pose.turn += wrap(from.turn + closure.turn - node.pose.turn);
            });
        }
        let now = self.trail.nodes.get(&sighted.anchor)?.pose;
        let position = now.reach(&stood.way_to(&seen.position));
        let uncertainty = self.closer.uncertainty;
        Some(Located {
            position,
            covariance: seen.covariance + uncertainty.level + Matrix2::identity() * self.scale_variance(&position),
            yaw: wrap(seen.yaw + now.turn - stood.turn),
            yaw_variance: seen.yaw_variance + uncertainty.turn,
            displacement: about_z(now.turn - stood.turn) * seen.displacement,
            floor: 0,
            relocated: verdict == Verdict::Closed || !self.was_located,
        })
    }

    /// What the error of the steps' length adds to a position's variance, m². No closure shows the part of it that
    /// lasts the whole walk, unless it is with a known map.
    pub fn scale_variance(&self, position: &Vec3) -> f64 {
        let start = self.trail.nodes.get(&0).filter(|_| self.known.is_none());
        start.map_or(0.0, |start| {
            (self.reckoning.wander.scale * (position - start.pose.position).xy().norm()).powi(2) / 2.0
        })
    }

    /// Whether a node's marks belong on the map.
    pub fn is_mapped(&self, number: usize) -> bool {
        number < self.retiring || retiring::is_new_ground(&self.trail, number)
    }

    fn redraw(&mut self) {
        let Some((newest, last)) = self.trail.last() else { return };
        let first = self.trail.walks[last.walk].first;
        let is_old = |number: usize| number < first || number + UNMAPPED_NODES <= newest;
        let mut map = self.known.clone().unwrap_or_default();
        let mut anchors = vec![0; map.nodes().count()];
        chart::draw(
            &chart::stretches(&self.trail, |number| is_old(number) && self.is_mapped(number)),
            &mut map,
            &mut anchors,
        );
        self.recogniser
            .redraw(&map, &anchors, |anchor| Some([*self.drawn.get(&anchor)?, self.trail.nodes.get(&anchor)?.pose]));
        self.drawn = self.trail.nodes.iter().map(|(number, node)| (*number, node.pose)).collect();
        self.drawn_at = newest;
    }

    /// Decides the fate of the nodes before this one.
    fn retire(&mut self, until: usize) {
        for number in self.retiring..until {
            let has_room = !self.is_full();
            match retiring::fate(&self.trail, number, has_room) {
                Fate::Mapped => self.mapped += 1,
                Fate::Dropped if !self.pinned.contains(&number) => {
                    let node = self.trail.remove(number).map(|node| (number, Node { marks: Vec::new(), ..node }));
                    self.archive.iter_mut().for_each(|archive| archive.dropped.extend(node.clone()));
                }
                Fate::Kept | Fate::Dropped => {
                    self.trail.nodes.entry(number).and_modify(|node| node.marks = Vec::new());
                }
            }
        }
        self.retiring = self.retiring.max(until);
    }
}
