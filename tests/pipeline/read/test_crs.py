import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np

GREENWICH = """
import pyproj
from pipeline.read.crs import project, project_bounds

lon, lat = project([538885.0], [177320.0], 27700, 4326)
print(*lon, *lat, *project_bounds([538885, 177320, 538886, 177321], 27700, 4326))
assert pyproj.network.is_network_enabled(), "The caller's setting has changed."
"""


def test_a_change_of_datum_fetches_no_grid_where_conda_has_turned_that_on(tmp_path):
    asked = []

    class NoGrids(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), NoGrids) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        env = os.environ | {
            "PROJ_NETWORK": "ON",
            "PROJ_NETWORK_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path),
            "no_proxy": "127.0.0.1",
        }
        command = [sys.executable, "-c", GREENWICH]
        done = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
        server.shutdown()
    assert (done.returncode, asked) == (0, []), done.stderr
    # The observatory's old meridian is 5.3 seconds west of that of WGS 84.
    found = np.array(done.stdout.split(), dtype=float)
    np.testing.assert_allclose(found, [-5.3 / 3600, 51.4778] * 3, atol=1e-4)
