//! What every node needs: parameters, logging, QoS, diagnostics and an orderly end.

mod bus;
mod diagnostics;
mod input;
mod logging;
mod offered;
mod output;
mod parameters;
mod polling;
mod process;
mod roll_call;
mod timing;

use std::{
    cell::RefCell,
    fmt::Display,
    rc::Rc,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use anyhow::{Context, Result, anyhow};
use bus::{Bus, Channel};
use diagnostics::Diagnostics;
use futures::{FutureExt, StreamExt, future::LocalBoxFuture, stream::LocalBoxStream};
pub(super) use input::Input;
use input::Traffic;
use output::Message;
pub(super) use output::{Audience, Publisher};
use polling::Polling;
pub(super) use process::Process;
use r2r::{
    QosProfile, ServiceRequest, WrappedServiceTypeSupport, diagnostic_msgs::msg::DiagnosticArray, std_msgs::msg::Header,
};
use roll_call::RollCall;
use timing::{Clocks, Timing};

use crate::{
    base::{health::Health, time::Stamp},
    device::calibration::Calibration,
    locate::map::Map,
    recording,
    rig::{
        Duty, Stage,
        sections::Sections,
        topic::{Origin, Topic},
    },
};

r2r::assert_compiled_with_use_sim_time_support!();

/// The longest wait for a message, and so for noticing a signal.
const TICK: Duration = Duration::from_millis(100);
/// Time for DDS to deliver, or to send again, what is under way.
const DELIVERY: Duration = Duration::from_millis(200);
/// After Ctrl-C, how long a node waits for an input that keeps coming, and how much longer for each node before it.
const LAST_WAIT: Duration = DELIVERY.saturating_mul(3);
const WAIT_PER_NODE: Duration = DELIVERY.saturating_mul(4);
/// How often the status goes out on `/diagnostics`.
const STATUS_INTERVAL: Duration = Duration::from_secs(1);
/// Discovery usually takes less, so only a longer wait at the start is logged.
const USUAL_DISCOVERY: Duration = Duration::from_secs(5);
/// How long a node works off its queues after Ctrl-C. `ros2 launch` grows impatient after five seconds.
const LONGEST_DRAIN: Duration = Duration::from_millis(4600);

pub(super) struct Runtime {
    node: r2r::Node,
    pub stage: Stage,
    pub settings: Sections,
    /// The topic that holds the rig's track.
    pub track: Topic,
    pub calibration: Calibration,
    name: String,
    parameter_services: LocalBoxFuture<'static, ()>,
    inputs: Vec<Rc<Traffic>>,
    clocks: Rc<RefCell<Clocks>>,
    diagnostics: Diagnostics,
    warning: Option<String>,
    diagnostics_topic: r2r::Publisher<DiagnosticArray>,
    /// When the last status went out, by the steady clock and by ROS's.
    last_status: Instant,
    last_status_stamp: Stamp,
    started: Instant,
    interrupted: Arc<AtomicBool>,
    bus: Option<Arc<Bus>>,
    polling: Polling,
    roll_call: Option<RollCall>,
    stopping_since: Option<Instant>,
    /// How many messages had been taken when the queues were last asked for a backlog.
    taken_at_poll: Option<u64>,
}

impl Runtime {
    /// The node `name`, which runs the same program as `like`.
    pub fn start(process: &Process, like: Stage, name: &str) -> Result<Self> {
        let mut node = r2r::Node::create(process.context.clone(), name, "")?;
        logging::install(&mut node)?;
        let name = node.fully_qualified_name()?;
        let Duty { stage, settings, track } = Duty::of(like, &name, &process.assignments)?;
        let shown = Arc::new(Mutex::new(parameters::ReadOnly::new(&settings, stage.program())));
        let (services, _) = node.make_derived_parameter_handler(shown)?;
        let clocks = Rc::new(Clocks::new(node.get_ros_clock(), settings.runtime.rig.is_replay()).into());
        Ok(Self {
            diagnostics_topic: node.create_publisher(&Topic::Diagnostics.to_string(), QosProfile::default())?,
            node,
            calibration: recording::calibration::read(settings.runtime.calibration.as_ref())?,
            stage,
            settings,
            track,
            name,
            parameter_services: services.fuse().boxed_local(),
            inputs: Vec::new(),
            clocks,
            diagnostics: Diagnostics::default(),
            warning: None,
            last_status: Instant::now(),
            last_status_stamp: Stamp::default(),
            started: Instant::now(),
            interrupted: process.interrupted.clone(),
            bus: process.bus.clone(),
            polling: Polling::default(),
            roll_call: None,
            stopping_since: None,
            taken_at_poll: None,
        })
    }

    /// The frame's name with this wearer's prefix.
    pub fn frame(&self, name: &str) -> String {
        format!("{}{name}", self.settings.runtime.frame_prefix)
    }

    pub fn advertise<T: Message>(&mut self, topic: impl Display) -> Result<Publisher<T>> {
        self.publisher(&topic.to_string(), self.qos(self.settings.runtime.qos.reliable))
    }

    /// For a topic whose QoS is fixed by custom, or whose messages are large.
    pub fn advertise_reliably<T: Message>(&mut self, topic: Topic, depth: usize) -> Result<Publisher<T>> {
        self.publisher(&topic.to_string(), QosProfile::default().keep_last(depth))
    }

    /// For a topic whose last message is kept for subscribers that come later.
    pub fn advertise_latched<T: Message>(&mut self, topic: Topic) -> Result<r2r::Publisher<T>> {
        Ok(self.publisher(&topic.to_string(), QosProfile::default().keep_last(1).transient_local())?.dds)
    }

    fn publisher<T: Message>(&mut self, topic: &str, qos: QosProfile) -> Result<Publisher<T>> {
        let dds = self.node.create_publisher(topic, qos).with_context(|| format!("cannot publish {topic}"))?;
        Ok(Publisher { dds, local: self.channel(topic) })
    }

    pub fn subscribe<T: Message>(&mut self, topic: Topic) -> Result<Input<T>> {
        let (name, qos) = (topic.to_string(), self.input_qos(topic.origin()));
        // Other programs publish fixes beside the matcher, so that topic stays in DDS.
        let channel = self.channel(&name).filter(|_| topic != Topic::PoseFix);
        let mailbox = channel.map(|channel| channel.subscribe(qos.depth));
        let stream = self.node.subscribe(&name, qos).with_context(|| format!("cannot subscribe to {topic}"))?;
        Ok(Input { mailbox, ..self.watch(stream.boxed_local(), &topic) })
    }

    /// A subscription whose silence is no fault, and which ends when it is dropped. It must be emptied after every spin.
    pub fn overhear<T: Message>(&mut self, topic: &str, qos: QosProfile) -> Result<LocalBoxStream<'static, T>> {
        Ok(self.node.subscribe(topic, qos).with_context(|| format!("cannot subscribe to {topic}"))?.boxed_local())
    }

    /// The full names of the topics that anybody has.
    pub fn topics(&self) -> Vec<String> {
        self.node.get_topic_names_and_types().unwrap_or_default().into_keys().collect()
    }

    fn channel<T: Message>(&self, topic: &str) -> Option<Arc<Channel<T>>> {
        self.bus.as_ref().map(|bus| bus.channel(offered::remapped(topic, |name| self.resolve(name))))
    }

    /// Whether the rig's other nodes are in this process.
    pub fn is_composed(&self) -> bool {
        self.bus.is_some()
    }

    /// Messages as their bytes in CDR.
    pub fn subscribe_raw(&mut self, topic: Topic, kind: &str) -> Result<Input<Vec<u8>>> {
        let stream = self
            .node
            .subscribe_raw(&topic.to_string(), kind, self.input_qos(topic.origin()))
            .with_context(|| format!("cannot subscribe to {topic}"))?;
        Ok(self.watch(stream.boxed_local(), &topic))
    }

    /// The time by ROS's clock.
    pub fn now(&self) -> Result<Stamp> {
        let now = self.node.get_ros_clock().lock().map_err(|_| anyhow!("the clock is broken"))?.get_now()?;
        Ok(Stamp::from_nanos(now.as_nanos() as i64))
    }

    /// What takes the stage's time to the clock of its leading input, ns. It is 0 until that clock is set.
    pub fn outward(&self) -> i64 {
        self.clocks.borrow().timeline.outward()
    }

    /// Whether the stage began on a clock that is not the leader's, and must begin again.
    /// A node with an input in the role of an aid asks after every spin.
    pub fn take_restart(&mut self) -> bool {
        self.clocks.borrow_mut().timeline.take_restart()
    }

    pub fn serve<T: WrappedServiceTypeSupport + 'static>(
        &mut self,
        name: &str,
    ) -> Result<LocalBoxStream<'static, ServiceRequest<T>>> {
        Ok(self
            .node
            .create_service(name, QosProfile::default())
            .with_context(|| format!("cannot serve {name}"))?
            .boxed_local())
    }

    /// Waits until `outputs` together have as many subscribers as the settings ask.
    pub fn await_subscribers(&mut self, outputs: &[&dyn Audience], topic: impl Display) -> Result<()> {
        let wanted = self.settings.runtime.await_subscribers as usize;
        self.wait_while(|_| {
            let size = outputs.iter().map(|output| output.size()).sum::<usize>();
            (size < wanted).then(|| format!("{topic} has {wanted} subscriber(s)"))
        })
    }

    /// Waits until the named nodes of this namespace are connected to this one and to each other.
    pub fn await_nodes(&mut self, names: &[&str]) -> Result<()> {
        self.join_roll_call()?;
        self.wait_while(|runtime| {
            let missing = runtime.roll_call.as_ref()?.missing(names);
            (!missing.is_empty()).then(|| format!("these nodes are connected: {}", missing.join(", ")))
        })
    }

    /// `awaited` says what is still to happen.
    fn wait_while(&mut self, awaited: impl Fn(&Self) -> Option<String>) -> Result<()> {
        let mut told = String::new();
        while let Some(what) = awaited(self).filter(|_| !self.is_interrupted()) {
            if what != told && self.started.elapsed() >= USUAL_DISCOVERY {
                log::info!("waiting until {what}");
                told = what;
            }
            self.spin_once(TICK / 5)?;
        }
        Ok(())
    }

    fn join_roll_call(&mut self) -> Result<()> {
        if self.roll_call.is_none() {
            self.roll_call = Some(RollCall::join(&mut self.node)?);
        }
        Ok(())
    }

    /// Waits for messages. Returns `false` after Ctrl-C, once those under way have come.
    /// A node makes all its topics before it first calls this.
    pub fn spin(&mut self) -> Result<bool> {
        self.spin_for(TICK)
    }

    pub fn spin_for(&mut self, longest: Duration) -> Result<bool> {
        self.join_roll_call()?;
        let stopping = self.is_interrupted().then(|| self.stopping_since.get_or_insert_with(Instant::now).elapsed());
        let Some(waited) = stopping.filter(|&waited| self.expects_no_more(waited)) else {
            self.spin_once(longest)?;
            return Ok(true);
        };
        // Time alone proves nothing on a busy computer: the queues are empty when a spin has brought nothing.
        let taken = self.inputs.iter().map(|input| input.count.get()).sum();
        self.spin_once(Duration::ZERO)?;
        Ok(self.taken_at_poll.replace(taken) != Some(taken) && waited < LONGEST_DRAIN)
    }

    fn spin_once(&mut self, longest: Duration) -> Result<()> {
        if self.inputs.iter().any(|input| input.is_local.get()) {
            let received = self.inputs.iter().filter(|input| !input.is_local.get()).map(|input| input.count.get());
            if !self.polling.wait(longest.min(TICK), received.sum(), self.settings.runtime.use_sim_time) {
                return Ok(());
            }
            self.node.spin_once(Duration::ZERO);
        } else {
            self.node.spin_once(longest.min(TICK));
        }
        (&mut self.parameter_services).now_or_never();
        self.roll_call.iter_mut().try_for_each(RollCall::listen)?;
        if self.last_status.elapsed() >= STATUS_INTERVAL {
            self.publish_status()?;
        }
        Ok(())
    }

    /// Whether the node has read its files and made its topics.
    pub fn has_started(&self) -> bool {
        self.roll_call.is_some()
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// Takes a stage's counted warnings, and what keeps it from working at present.
    pub fn report(&mut self, health: &Health, fault: Option<String>) {
        self.diagnostics.count(health.tallies());
        self.diagnostics.fault = fault;
    }

    /// Sets or clears a lasting warning.
    pub fn warn(&mut self, warning: Option<String>) {
        self.warning = warning;
    }

    /// Reads the magnetic map that a setting names, if it names one, and takes what that settles.
    pub fn adopt_map(&mut self, file: &str) -> Result<Option<Map>> {
        let map = (!file.is_empty()).then(|| recording::map::read(file.as_ref())).transpose()?;
        Ok(map.inspect(|map| self.settings.adopt(map)))
    }

    /// Says the last words, and gives them time to arrive.
    pub fn stop(&mut self, outcome: &Result<()>) {
        self.diagnostics.log_counts(Duration::ZERO);
        if let Err(error) = outcome {
            log::error!("{error:#}");
        }
        std::thread::sleep(DELIVERY);
    }

    fn watch<T>(&mut self, stream: LocalBoxStream<'static, T>, topic: &Topic) -> Input<T> {
        let traffic = Rc::new(Traffic {
            topic: topic.to_string(),
            origin: topic.origin(),
            presence: topic.presence().into(),
            count: 0.into(),
            heard: Instant::now().into(),
            silent: false.into(),
            is_local: false.into(),
        });
        self.inputs.push(traffic.clone());
        Input {
            stream: Some(stream),
            mailbox: None,
            traffic,
            timing: Timing::new(self.clocks.clone(), topic.to_string()),
        }
    }

    fn input_qos(&self, origin: Origin) -> QosProfile {
        let config = &self.settings.runtime.qos;
        self.qos(if origin == Origin::Anyone { config.reliable_sensors } else { config.reliable })
    }

    fn qos(&self, reliable: bool) -> QosProfile {
        let qos = QosProfile::default().keep_last(self.settings.runtime.qos.depth as usize);
        if reliable { qos.reliable() } else { qos.best_effort() }
    }

    /// A launch interrupts all nodes at once. Each waits for the nodes before it to end, so as to take what they flush.
    /// The wait is bounded, since they may belong to another launch that goes on.
    fn expects_no_more(&self, waited: Duration) -> bool {
        self.inputs.iter().all(|input| {
            let quiet = input.heard.get().elapsed() > DELIVERY;
            match input.origin {
                Origin::Pednav => {
                    let publishers = || self.node.get_publishers_info_by_topic(&self.resolve(&input.topic), false);
                    waited > LAST_WAIT + WAIT_PER_NODE * self.stage.depth(&self.settings)
                        || (quiet && waited > DELIVERY && publishers().is_ok_and(|all| all.is_empty()))
                }
                Origin::Anyone => quiet || waited > LAST_WAIT,
            }
        })
    }

    /// A topic's full name, before any remapping.
    pub fn resolve(&self, topic: &str) -> String {
        let namespace = self.name.rsplit_once('/').map_or("", |(namespace, _)| namespace);
        if topic.starts_with('/') { topic.into() } else { format!("{namespace}/{topic}") }
    }

    /// The QoS of each of a topic's publishers, as a bag's `offered_qos_profiles`.
    pub fn offered_qos(&self, topic: &str) -> String {
        let name = offered::remapped(topic, |name| self.resolve(name));
        let publishers = self.node.get_publishers_info_by_topic(&name, false).unwrap_or_default();
        Vec::from_iter(publishers.iter().map(|publisher| offered::profile(&publisher.qos_profile))).join("\n")
    }

    fn publish_status(&mut self) -> Result<()> {
        let now = self.now()?;
        let then = std::mem::replace(&mut self.last_status, Instant::now());
        let clock_then = std::mem::replace(&mut self.last_status_stamp, now);
        self.diagnostics.count(self.clocks.borrow().health.tallies());
        let config = &self.settings.runtime;
        // While a bag is paused, its topics are not silent.
        let paused = config.use_sim_time && now == clock_then && now.nanos() != 0;
        for input in self.inputs.iter().filter(|_| !paused) {
            input.silent.set(input.heard.get().elapsed().as_secs_f64() > config.silence_timeout);
        }
        let no_clock =
            config.use_sim_time && now.nanos() == 0 && self.started.elapsed().as_secs_f64() > config.silence_timeout;
        let warnings = no_clock.then_some("use_sim_time is on, but nothing has come on /clock").into_iter();
        let warnings =
            warnings.map(String::from).chain(self.warning.clone()).chain(self.clocks.borrow().warnings()).collect();
        let status = vec![self.diagnostics.status(&self.name, &self.inputs, then.elapsed(), warnings)];
        let header = Header { stamp: super::convert::time(now), frame_id: String::new() };
        Ok(self.diagnostics_topic.publish(&DiagnosticArray { header, status })?)
    }
}
