"""The servos on one bus, by their joints' names: finds them, and reads and writes registers."""

from collections.abc import Collection, Mapping, Sequence

from ulna_hardware.drivers.base import HardwareError, LinkLostError
from ulna_hardware.drivers.bus_link import ATTEMPTS, BusLink, Register

# Each joint's registers, and the values that they are to have.
Values = Mapping[str, Mapping[Register, int]]


class ServoGroup:
    """An open link, and the servos that should be on it.

    Args:
        link: The bus.
        ids: Each joint's id on it.
        blocks: The runs of registers that may be read. No two have the same size.
    """

    def __init__(self, link: BusLink, ids: Mapping[str, int], blocks: Sequence[Register]) -> None:
        self.link, self._ids, self._blocks = link, ids, blocks

    def named(self, *joints: str) -> str:
        """The joints and their ids, for a message."""
        return ", ".join(f"{joint} (id {self._ids[joint]})" for joint in joints)

    def find(self, baud: int, other_bauds: Sequence[int]) -> None:
        """Pings each servo. If none answers at `baud`, it tries the others to say why."""
        missing = [joint for joint, servo in self._ids.items() if not self.link.ping(servo)]
        if len(missing) == len(self._ids):
            raise HardwareError(self._explain_silence(baud, other_bauds))
        if missing:
            raise HardwareError(
                f"no answer from {self.named(*missing)}, though other servos answer. Check the "
                "cable, and that each servo has been given its own id and the same baud rate"
            )

    def read(
        self, block: Register, joints: Collection[str] = (), *, all_needed: bool = True
    ) -> dict[str, bytes]:
        """The block's bytes in the servos of `joints`, or in all of them.

        A silent servo raises LinkLostError if `all_needed`, and is otherwise left out.
        """
        ids = {joint: self._ids[joint] for joint in joints or self._ids}
        if together := self.link.sync_read(list(ids.values()), block):
            return {joint: together[servo] for joint, servo in ids.items()}
        found = {}
        for joint, servo in ids.items():
            if (data := self.link.read(servo, block)) is not None:
                found[joint] = data
            elif all_needed:
                raise LinkLostError(f"{self.named(joint)} does not answer. Check cables and power")
        return found

    def get(self, register: Register, joint: str) -> int:
        """One register of one servo."""
        block = next(block for block in self._blocks if block.holds(register))
        return register.within(block, self.read(block, [joint])[joint])

    def write(self, register: Register, values: Mapping[str, int]) -> None:
        """Writes a register in one packet, which no servo answers.

        A negative value goes in two's complement.
        """
        if values:
            unsigned = {self._ids[joint]: register.unsigned(n) for joint, n in values.items()}
            self.link.sync_write(register, unsigned)

    def set(self, register: Register, values: Mapping[str, int], action: str) -> None:
        """As `set_many`, for one register."""
        self.set_many({joint: {register: value} for joint, value in values.items()}, action)

    def set_many(self, values: Values, action: str) -> None:
        """Writes the registers and reads them back, and writes again those that differ.

        Raises:
            HardwareError: If some still differ. It says that they "did not `action`".
        """
        for _ in range(ATTEMPTS):
            for register in dict.fromkeys(r for wanted in values.values() for r in wanted):
                self.write(register, {j: v[register] for j, v in values.items() if register in v})
            if not (values := self._differing(values)):
                return
        raise HardwareError(
            f"{self.named(*values)} did not {action}. Support the arm, and switch it off and on"
        )

    def _differing(self, values: Values) -> Values:
        differing: dict[str, dict[Register, int]] = {}
        for block in self._blocks:
            if not (joints := [j for j, wanted in values.items() if any(map(block.holds, wanted))]):
                continue
            for joint, data in self.read(block, joints).items():
                for register in filter(block.holds, values[joint]):
                    value = values[joint][register]
                    if register.within(block, data) != register.unsigned(value):
                        differing.setdefault(joint, {})[register] = value
        return differing

    def _explain_silence(self, baud: int, other_bauds: Sequence[int]) -> str:
        link, ends = self.link, {min(self._ids.values()), max(self._ids.values())}
        for other in other_bauds:
            if other != baud and link.set_baud(other) and any(link.ping(i, 1) for i in ends):
                return (
                    f"the servos answer at {other} baud, not {baud}. "
                    f"Put `baud: {other}` in the servo file"
                )
        return (
            f"no servo answers on {link.path} at any usual rate. Check their power supply "
            "(USB does not power them), the cable, the port, and `backend:` and the ids in the "
            f"servo file: {self.named(*self._ids)}"
        )
