//! The live page. A front end keeps a `Scene` up to date, and takes the `Command`s that people give.
//!
//! Browsers ask for what is new, and nothing is queued for them. So a slow one costs neither time nor memory.

mod access;
mod backdrop;
mod command;
mod routes;
mod scene;
mod server;

use std::sync::{
    MutexGuard,
    mpsc::{Receiver, sync_channel},
};

use anyhow::Result;
pub(crate) use command::Command;
use scene::Shared;
pub(crate) use scene::{Level, Playback, Scene, Wearer};

use crate::{locate::map::Map, rig::sections::ViewConfig};

/// The most commands that wait to be taken.
const MOST_COMMANDS: usize = 32;

pub(crate) struct View {
    scene: Shared,
    commands: Receiver<Command>,
}

impl View {
    /// Serves the page on a thread of its own, and prints its address.
    pub fn serve(config: &ViewConfig, map: Option<&Map>) -> Result<Self> {
        let (listener, scene, (sender, commands)) =
            (server::bind(&config.address)?, Shared::default(), sync_channel(MOST_COMMANDS));
        let access = access::Access::new(listener.local_addr()?.port(), &config.hosts)?;
        // Not through the log, which goes out on the network.
        eprintln!("{}", access.invitation(listener.local_addr()?));
        server::spawn(listener, routes::router(access, scene.clone(), sender, backdrop::of(map).to_string()))?;
        Ok(Self { scene, commands })
    }

    pub fn scene(&self) -> MutexGuard<'_, Scene> {
        self.scene.lock()
    }

    pub fn command(&self) -> Option<Command> {
        self.commands.try_recv().ok()
    }
}
