//! Tells when the nodes of a namespace hear each other.
//!
//! A count of subscribers cannot: a subscriber may discover its publisher seconds after that has counted it, and never
//! gets what came before. But DDS announces a node's topics in order, and the roll call is the last of them. So two
//! nodes that have heard each other on it are connected on all their topics.

use std::{collections::VecDeque, time::SystemTime};

use anyhow::Result;
use futures::{FutureExt, StreamExt, stream::LocalBoxStream};
use r2r::{Publisher, QosProfile, std_msgs::msg::String as Text};

/// Hidden from ROS's tools by its underscore. An answer is `NAME#RUN` of its sender, and of each node that this has heard.
const TOPIC: &str = "_roll_call";
/// Bounds on what is kept, in answers and in bytes of each.
const MOST_ANSWERS: usize = 100;
const LONGEST_ANSWER: usize = 20_000;

pub(super) struct RollCall {
    own: String,
    /// The latest of each other node, with the newest node last.
    answers: VecDeque<String>,
    output: Publisher<Text>,
    input: LocalBoxStream<'static, Text>,
}

fn sender(answer: &str) -> &str {
    answer.split(' ').next().unwrap_or_default()
}

impl RollCall {
    /// For a node that has made all its other publishers and subscriptions.
    pub fn join(node: &mut r2r::Node) -> Result<Self> {
        let qos = |depth| QosProfile::default().reliable().transient_local().keep_last(depth);
        let run = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().subsec_nanos();
        let joined = Self {
            own: format!("{}#{run:x}", node.name()?),
            answers: VecDeque::new(),
            output: node.create_publisher(TOPIC, qos(1))?,
            input: node.subscribe(TOPIC, qos(1000))?.boxed_local(),
        };
        joined.answer()?;
        Ok(joined)
    }

    fn answer(&self) -> Result<()> {
        let heard = self.answers.iter().map(|answer| sender(answer));
        let data = Vec::from_iter([self.own.as_str()].into_iter().chain(heard)).join(" ");
        Ok(self.output.publish(&Text { data })?)
    }

    pub fn listen(&mut self) -> Result<()> {
        while let Some(Some(Text { data })) = self.input.next().now_or_never() {
            if data.len() > LONGEST_ANSWER || sender(&data) == self.own {
                continue;
            }
            if let Some(earlier) = self.answers.iter_mut().find(|answer| sender(answer) == sender(&data)) {
                *earlier = data;
                continue;
            }
            self.answers.drain(..(self.answers.len() + 1).saturating_sub(MOST_ANSWERS));
            self.answers.push_back(data);
            self.answer()?;
        }
        Ok(())
    }

    /// Those of `names` that have not answered; once all have, those that have yet to hear this node or one another.
    pub fn missing<'a>(&self, names: &[&'a str]) -> Vec<&'a str> {
        let answer_of = |name: &str| {
            self.answers.iter().rfind(|answer| sender(answer).split_once('#').is_some_and(|(said, _)| said == name))
        };
        let absent = Vec::from_iter(names.iter().copied().filter(|name| answer_of(name).is_none()));
        if !absent.is_empty() {
            return absent;
        }
        let everyone = names.iter().filter_map(|name| answer_of(name)).map(|answer| sender(answer));
        let everyone = Vec::from_iter(everyone.chain([self.own.as_str()]));
        let hears_all = |answer: &String| everyone.iter().all(|node| answer.split(' ').any(|heard| heard == *node));
        names.iter().copied().filter(|name| !answer_of(name).is_some_and(hears_all)).collect()
    }
}
