"""The Flex Templates' files, and what their launcher passes."""

import json

from tests.conftest import CHECKOUT

FOLDER = CHECKOUT / "deploy" / "dataflow"
COMMANDS = {"batch": "estimate", "stream": "stream"}
IMAGE = "registry.example/userldp:1"
DATAFLOW = [
    "--runner=DataflowRunner",
    "--project=a-project",
    "--region=us-central1",
    "--temp_location=gs://bucket/tmp",
    "--staging_location=gs://bucket/staging",
]
ADDED_BY_THE_LAUNCHER = [
    *DATAFLOW,
    "--template_location=gs://bucket/staging/job_object",
    "--job_name=a-job",
    "--service_account_email=worker@a-project.example",
    "--labels=goog-dataflow-provided-template-type=flex",
    "--max_num_workers=5",
    "--no_use_public_ips",
]


def metadata(template):
    return json.loads((FOLDER / f"{template}.json").read_text())


def parameters(template):
    return {parameter["name"]: parameter for parameter in metadata(template)["parameters"]}


def launcher_words(**values):
    given = [f"--{name}={value}" for name, value in {**values, "sdk_container_image": IMAGE}.items()]
    return sorted([*ADDED_BY_THE_LAUNCHER, *given], reverse=True)
