//! A Bluetooth LE device's notifications, through BlueZ.

use std::{io, pin::Pin, time::Duration};

use btleplug::{
    api::{
        Central, CharPropFlags, Characteristic, Manager as _, Peripheral as _, ScanFilter, ValueNotification, WriteType,
    },
    platform::{Adapter, Manager, Peripheral},
};
use futures::{FutureExt, Stream, StreamExt};
use tokio::{
    runtime::Runtime,
    time::{sleep, timeout},
};

use super::connection::{Connection, WAIT};
use crate::device::{Protocol, dot};

/// How long to scan before saying that the device is not there, in rounds of `SCAN_ROUND`.
const SCAN_ROUNDS: u32 = 15;
const SCAN_ROUND: Duration = Duration::from_millis(200);
/// How long finding and connecting may take.
const TIMEOUT: Duration = Duration::from_secs(30);
/// How long any other request to BlueZ may take.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(1);
/// How many names a message lists.
const QUOTED_NAMES: usize = 8;

/// The characteristics that notify and that take requests.
fn characteristics(protocol: Protocol) -> [&'static str; 2] {
    match protocol {
        Protocol::Dot => ["15172003-4947-11e9-8646-d663bd873d93", "15172001-4947-11e9-8646-d663bd873d93"],
        Protocol::Witmotion => ["0000ffe4-0000-1000-8000-00805f9a34fb", "0000ffe9-0000-1000-8000-00805f9a34fb"],
        // The Nordic UART service.
        _ => ["6e400003-b5a3-f393-e0a9-e50e24dcca9e", "6e400002-b5a3-f393-e0a9-e50e24dcca9e"],
    }
}

struct Session {
    device: Peripheral,
    requests: Option<Characteristic>,
    notifications: Pin<Box<dyn Stream<Item = ValueNotification> + Send>>,
}

pub(super) struct Bluetooth {
    protocol: Protocol,
    /// It is dropped inside the runtime, since that ends its subscription.
    session: Option<Session>,
    runtime: Runtime,
}

fn explain(error: btleplug::Error) -> String {
    format!("{error}. Check that bluetoothd runs, and that `bluetoothctl power on` works for this user")
}

/// The one device whose address or name is `wanted`.
async fn find(adapter: &Adapter, wanted: &str) -> Result<Peripheral, String> {
    let mut seen = Vec::new();
    for _ in 0..SCAN_ROUNDS {
        sleep(SCAN_ROUND).await;
        let mut found = Vec::new();
        for device in adapter.peripherals().await.map_err(explain)? {
            let name = device.properties().await.ok().flatten().and_then(|told| told.local_name).unwrap_or_default();
            let address = device.address().to_string();
            let described = format!("{} ({address})", crate::base::encoding::printable(&name));
            if [&name, &address].iter().any(|own| own.eq_ignore_ascii_case(wanted)) {
                found.push((device, address));
            } else if !name.is_empty() && !seen.contains(&described) && seen.len() < QUOTED_NAMES {
                seen.push(described);
            }
        }
        match &found[..] {
            [] => {}
            [(device, _)] => return Ok(device.clone()),
            [(_, first), (_, second), ..] => {
                return Err(format!("{first} and {second} both have that name. Give the address"));
            }
        }
    }
    let seen = if seen.is_empty() { "none".into() } else { seen.join(", ") };
    Err(format!("it is not found. Switch it on, and disconnect it from any phone. Devices in reach: {seen}"))
}

impl Session {
    async fn open(wanted: &str, protocol: Protocol) -> Result<Self, String> {
        let adapters = Manager::new().await.map_err(explain)?.adapters().await.map_err(explain)?;
        let adapter = adapters.first().ok_or("this computer has no Bluetooth adapter")?;
        adapter.start_scan(ScanFilter::default()).await.map_err(explain)?;
        let found = find(adapter, wanted).await;
        let _ = adapter.stop_scan().await;
        let device = found?;
        let failed = |error: btleplug::Error| {
            format!("cannot connect: {error}. Bring it nearer, and disconnect it from any phone")
        };
        device.connect().await.map_err(failed)?;
        device.discover_services().await.map_err(failed)?;
        let [values, requests] = characteristics(protocol)
            .map(|id| device.characteristics().into_iter().find(|own| own.uuid.to_string() == id));
        let Some(values) = values else {
            let _ = device.disconnect().await;
            return Err(format!("it has no service for {protocol}. Check the protocol"));
        };
        let notifications = device.notifications().await.map_err(failed)?;
        device.subscribe(&values).await.map_err(failed)?;
        let mut session = Self { device, requests, notifications };
        if protocol == Protocol::Dot {
            session.write(&dot::START).await.map_err(failed)?;
        }
        Ok(session)
    }

    async fn write(&mut self, bytes: &[u8]) -> btleplug::Result<()> {
        let Some(requests) = &self.requests else { return Ok(()) };
        let confirms = requests.properties.contains(CharPropFlags::WRITE);
        self.device
            .write(requests, bytes, if confirms { WriteType::WithResponse } else { WriteType::WithoutResponse })
            .await
    }

    /// The notifications that have come.
    async fn read(&mut self) -> io::Result<Vec<ValueNotification>> {
        if let Ok(Some(first)) = timeout(WAIT, self.notifications.next()).await {
            let more = std::iter::from_fn(|| self.notifications.next().now_or_never()?);
            return Ok([first].into_iter().chain(more).collect());
        }
        match timeout(REQUEST_TIMEOUT, self.device.is_connected()).await {
            Ok(Ok(true)) => Ok(Vec::new()),
            _ => Err(io::Error::other("it is out of reach, or switched off")),
        }
    }
}

impl Bluetooth {
    pub fn open(wanted: &str, protocol: Protocol) -> Result<Self, String> {
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(|error| error.to_string())?;
        let opened = runtime.block_on(async { timeout(TIMEOUT, Session::open(wanted, protocol)).await });
        Ok(Self { protocol, session: Some(opened.map_err(|_| "it does not answer")??), runtime })
    }
}

impl Connection for Bluetooth {
    fn read(&mut self, bytes: &mut Vec<u8>) -> io::Result<()> {
        let Some(session) = &mut self.session else { return Ok(()) };
        for ValueNotification { value, .. } in self.runtime.block_on(session.read())? {
            match self.protocol {
                Protocol::Dot => bytes.extend(
                    value.get(..dot::PAYLOAD).map(|payload| [&dot::MARK, payload].concat()).unwrap_or_default(),
                ),
                _ => bytes.extend(value),
            }
        }
        Ok(())
    }

    fn send(&mut self, bytes: &[u8]) {
        if let Some(session) = &mut self.session {
            let _ = self.runtime.block_on(async { timeout(REQUEST_TIMEOUT, session.write(bytes)).await });
        }
    }
}

/// BlueZ would keep the connection, and the device would stay hidden from others.
impl Drop for Bluetooth {
    fn drop(&mut self) {
        if let Some(session) = self.session.take() {
            self.runtime.block_on(async move {
                drop(timeout(REQUEST_TIMEOUT, session.device.disconnect()).await);
                drop(session)
            });
        }
    }
}
