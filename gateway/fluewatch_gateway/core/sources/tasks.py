"""Gives each serial port and each network device a task, so that none waits for another."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..config import Device
    from ..gateway import Gateway
    from ..hardware import Stream

_PATIENCE_S = 180


def add_source_tasks(gateway: "Gateway") -> None:
    buses: dict[str, list[Device]] = {}
    for device in gateway.config.devices:
        name = f"serial {device.serial}" if device.serial else "device " + device.name
        if device.points:
            buses.setdefault(name, []).append(device)
    for name, devices in buses.items():
        _add_task(gateway, name, devices)


def _add_task(gateway: "Gateway", name: str, devices: "list[Device]") -> None:
    first, hardware = devices[0], gateway.hardware

    def connect() -> "Stream":
        if first.serial:
            return hardware.open_serial(first.serial, first.baud, first.parity, first.stop_bits)
        return hardware.connect_plant(first.host, first.port)

    if first.protocol == "hj212":
        from .analyser import Listener

        gateway.supervisor.add(name, Listener(gateway, first, connect).run, _PATIENCE_S)
    else:
        from .polling import Poller

        gateway.supervisor.add(name, Poller(gateway, devices, connect).run, _PATIENCE_S)
