import os
import signal
import threading
import time

import numpy as np
import pyarrow as pa
import pytest

from clogit_plugin.core.workers import Workers
from clogit_plugin.storage.bundle import Bundle, Table


@pytest.mark.skipif(os.name == "nt", reason="a process cannot send itself Ctrl-C there")
def test_ctrl_c_while_a_table_is_written_is_no_failure_to_save(tmp_path):
    def parts():
        rows = pa.table({"flow": np.arange(2e6)})
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        yield rows
        time.sleep(60)  # until the signal, should it be late

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            Bundle("id", "now", "", Workers(1), [Table("routes", parts)]).stage(tmp_path)
    finally:
        signal.signal(signal.SIGINT, earlier)
