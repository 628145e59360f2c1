//! Accepts a bounded number of connections, each for a bounded time.

use std::{collections::VecDeque, net::TcpListener, time::Duration};

use anyhow::{Context, Result};
use axum::Router;
use hyper::server::conn::http1;
use hyper_util::{rt::TokioIo, service::TowerToHyperService};
use tokio::{task::JoinHandle, time::timeout};

use crate::device::local_address;

/// With more, the oldest is closed, so that stuck ones lock nobody out. A browser opens a new one by itself.
const MOST_CONNECTIONS: usize = 64;
const LONGEST_CONNECTION: Duration = Duration::from_secs(60);
/// The longest head of a request, bytes.
const LONGEST_HEAD: usize = 16 << 10;
/// The pause after a failure to accept, as when no file can be opened.
const RETRY: Duration = Duration::from_millis(100);

pub(super) fn bind(text: &str) -> Result<TcpListener> {
    let address = local_address(text).with_context(|| format!("the page's address `{text}` is not [ADDRESS:]PORT"))?;
    let advice = "Choose a free port, and an address that this computer has";
    let listener =
        TcpListener::bind(address).with_context(|| format!("cannot serve the page on {address}. {advice}"))?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

pub(super) fn spawn(listener: TcpListener, router: Router) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
    let accept = async move {
        let mut open = VecDeque::<JoinHandle<_>>::new();
        loop {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(RETRY).await;
                continue;
            };
            let _ = stream.set_nodelay(true);
            open.retain(|connection| !connection.is_finished());
            open.drain(..(open.len() + 1).saturating_sub(MOST_CONNECTIONS)).for_each(|oldest| oldest.abort());
            let service = TowerToHyperService::new(router.clone());
            let connection =
                http1::Builder::new().max_buf_size(LONGEST_HEAD).serve_connection(TokioIo::new(stream), service);
            open.push_back(tokio::spawn(timeout(LONGEST_CONNECTION, connection)));
        }
    };
    std::thread::Builder::new().name("page".into()).spawn(move || runtime.block_on(accept))?;
    Ok(())
}
