//! A topic that a node publishes, to the nodes of its process and to DDS.

use std::sync::Arc;

use r2r::WrappedTypesupport;

use super::bus::Channel;

pub(crate) trait Message: WrappedTypesupport + Send + 'static {}

impl<T: WrappedTypesupport + Send + 'static> Message for T {}

/// A publisher of any type.
pub(crate) trait Audience {
    /// How many subscribers it has.
    fn size(&self) -> usize;
}

pub(crate) struct Publisher<T: Message> {
    pub(super) dds: r2r::Publisher<T>,
    pub(super) local: Option<Arc<Channel<T>>>,
}

impl<T: Message> Publisher<T> {
    pub fn publish(&self, message: &T) -> r2r::Result<()> {
        // The mailboxes come first. A node that has both ways then drops its subscription before that repeats anything.
        self.local.iter().for_each(|channel| channel.send(message));
        if self.in_dds() > 0 { self.dds.publish(message) } else { Ok(()) }
    }

    fn in_dds(&self) -> usize {
        self.dds.get_inter_process_subscription_count().unwrap_or(0)
    }
}

impl<T: Message> Audience for Publisher<T> {
    fn size(&self) -> usize {
        // Until its first message, a node of this process is counted in DDS too.
        self.in_dds().max(self.local.as_ref().map_or(0, |channel| channel.subscribers()))
    }
}
