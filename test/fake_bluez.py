"""As much of BlueZ's D-Bus interface as a central needs, with one device, on a bus of its own."""

import asyncio
import subprocess
import threading

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

ADAPTER = "/org/bluez/hci0"
DEVICE = f"{ADAPTER}/dev_11_22_33_44_55_66"
SERVICE = f"{DEVICE}/service0010"
VALUES, REQUESTS = f"{SERVICE}/char0011", f"{SERVICE}/char0014"
BUS = """<busconfig><listen>unix:path={}</listen><auth>EXTERNAL</auth><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


def variants(**values):
    def signature(name, value):
        return (
            "o"
            if name in ("Adapter", "Device", "Service")
            else {bool: "b", str: "s", list: "as", bytes: "ay"}[type(value)]
        )

    return {name: Variant(signature(name, value), value) for name, value in values.items()}


class BlueZ:
    def __init__(self, folder, name, service, values, requests):
        """The last three are UUIDs."""
        kind = {"AddressType": "public", "Name": name, "Alias": name}
        adapter = variants(**kind, Address="00:00:00:00:00:01", Modalias="usb:v1D6Bp0246d0542", Powered=True)
        device = variants(**kind, Address="11:22:33:44:55:66", Adapter=ADAPTER, UUIDs=[service])
        device |= variants(**dict.fromkeys(["Paired", "Bonded", "Connected", "ServicesResolved"], False))
        device |= variants(Trusted=False, Blocked=False, LegacyPairing=False)
        self.objects = {
            ADAPTER: {"org.bluez.Adapter1": adapter | variants(Discovering=False)},
            DEVICE: {"org.bluez.Device1": device},
            SERVICE: {"org.bluez.GattService1": variants(UUID=service, Primary=True, Device=DEVICE)},
            VALUES: {"org.bluez.GattCharacteristic1": variants(UUID=values, Service=SERVICE, Flags=["notify"])},
            REQUESTS: {"org.bluez.GattCharacteristic1": variants(UUID=requests, Service=SERVICE, Flags=["write"])},
        }
        self.is_notifying, self.written = False, []
        (folder / "bus.conf").write_text(BUS.format(folder / "bus"))
        command = ["dbus-daemon", "--nofork", "--print-address", f"--config-file={folder}/bus.conf"]
        self.daemon = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.address, self.loop = self.daemon.stdout.readline().strip(), asyncio.new_event_loop()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()
        asyncio.run_coroutine_threadsafe(self.join(), self.loop).result(30)

    async def join(self):
        self.bus = await MessageBus(self.address).connect()
        self.bus.add_message_handler(self.answer)
        await self.bus.request_name("org.bluez")

    def answer(self, call):
        if call.message_type != MessageType.METHOD_CALL:
            return None
        signature, body = "", []
        match call.member:
            case "GetManagedObjects":
                signature, body = "a{oa{sa{sv}}}", [self.objects]
            case "Introspect":
                children = [path.rpartition("/")[2] for path in self.objects if path.rpartition("/")[0] == call.path]
                signature, body = "s", ["<node>" + "".join(f'<node name="{name}"/>' for name in children) + "</node>"]
            case "GetAll":
                signature, body = "a{sv}", [self.objects[call.path][call.body[0]]]
            case "Get" if call.body[1] in (known := self.objects[call.path][call.body[0]]):
                signature, body = "v", [known[call.body[1]]]
            case "Get":
                return Message.new_error(call, "org.freedesktop.DBus.Error.InvalidArgs", "no such property")
            case "Connect" | "Disconnect":
                self.set_connected(call.member == "Connect")
            case "StartNotify":
                self.is_notifying = call.path == VALUES
            case "WriteValue":
                self.written.append(bytes(call.body[0]))
        return Message.new_method_return(call, signature, body)

    def change(self, path, **values):
        ((interface, known),) = self.objects[path].items()
        known |= variants(**values)
        body = [interface, variants(**values), []]
        signal = Message.new_signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)
        self.loop.call_soon_threadsafe(self.bus.send, signal)

    def set_connected(self, is_connected):
        self.is_notifying = False
        self.change(DEVICE, Connected=is_connected, ServicesResolved=is_connected)

    def notify(self, value):
        self.change(VALUES, Value=value)

    def close(self):
        self.loop.call_soon_threadsafe(self.loop.stop)
        self.daemon.kill()
        self.daemon.communicate()
