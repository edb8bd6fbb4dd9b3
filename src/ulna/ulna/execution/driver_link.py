"""Keeps a driver connected."""

import threading

from ulna.execution.driver import Driver, HardwareError

RETRY_SECONDS = 0.5


class DriverLink:
    """The connection to a driver, which is made again whenever it is lost.

    Connecting takes seconds, so after the first time it happens on a thread, and `stop` is still
    answered meanwhile.

    Attributes:
        driver: The driver. It may be used only while `fault` is empty.
        fault: Why there is no connection, or an empty text.

    Raises:
        HardwareError: The first connection failed.
    """

    def __init__(self, driver: Driver) -> None:
        self.driver, self.fault = driver, ""
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None
        try:
            driver.connect()
        except HardwareError:
            driver.close()
            raise

    def lose(self, error: HardwareError) -> None:
        """Notes that the connection has failed, and begins to make it again."""
        self.fault = str(error)
        self._thread = threading.Thread(target=self._reconnect, args=(self.fault,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Gives up any reconnecting, and closes the driver."""
        self._closing.set()
        if self._thread:
            self._thread.join()
        self.driver.close()

    def _reconnect(self, cause: str) -> None:
        self.driver.close()
        while not self._closing.wait(RETRY_SECONDS):
            try:
                self.driver.connect()
            except HardwareError as error:
                self.driver.close()
                self.fault = f"{cause}. Trying again: {error}"
            else:
                self.fault = ""
                return
