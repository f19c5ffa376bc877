import subprocess

import pytest

from tests.devices.javascript import PACKAGE


@pytest.fixture(scope="session")
def built():
    """The package is built by `make test-js`, or by `npm install && npm run build` in its folder."""
    bundle = PACKAGE / "dist" / "userldp-client.min.js"
    newest = max(path.stat().st_mtime for path in (PACKAGE / "src").rglob("*.ts"))
    if not bundle.exists() or bundle.stat().st_mtime < newest:
        subprocess.run(["npm", "run", "--silent", "build"], cwd=PACKAGE, check=True)
    return bundle
