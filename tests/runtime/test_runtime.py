import io
import os
import signal
import threading

import pytest

from chargelib import select, solve
from chargelib.network.choice import any_drivers
from chargelib.runtime import progress
from chargelib.runtime.compiled import interruptible
from tests.samples import city


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("dispersion", [0, 2])
@pytest.mark.parametrize(("stream", "is_shown"), [(Terminal, True), (io.StringIO, False)])
def test_a_slow_select_has_a_bar_in_terminals_only(monkeypatch, stream, is_shown, dispersion):
    expected = select(market := city(5, 30, 2, dispersion=dispersion), [0.4] * 5).stations
    monkeypatch.setattr("sys.stderr", written := stream())
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(any_drivers, "_WORK_AT_ONCE", 0)
    assert select(market, [0.4] * 5).stations.equals(expected)
    assert ("drivers' choices" in written.getvalue()) == is_shown


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize("delay", [0.05, 0.11, 0.17, 0.23])
def test_ctrl_c_during_a_solve_without_dispersion(delay):
    select(market := city(20, 200, 20, dispersion=0), [0.4] * 20)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        solve(market)
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(("cause", "raised"), [(KeyboardInterrupt,) * 2, (OSError, SystemError)])
def test_only_a_wrapped_ctrl_c_is_unwrapped(cause, raised):
    with pytest.raises(raised), interruptible():
        raise SystemError from cause()
