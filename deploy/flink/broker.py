"""A one-node Kafka broker on loopback: open to all on one port, and with TLS, SASL and ACLs on another."""

from __future__ import annotations

import secrets
from pathlib import Path
from typing import Self

from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AdminClient,
    NewTopic,
    ResourcePatternType,
    ResourceType,
)

from deploy.flink.certificate import write_certificate
from deploy.flink.jars import fetch
from deploy.flink.processes import LOOPBACK, SMALL_JVM, Process, free_ports, listens

USER = "reader"


class Broker:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._port, secure_port, controller_port = free_ports(3)
        self.address = f"{LOOPBACK}:{self._port}"
        self.secure_address = f"{LOOPBACK}:{secure_port}"
        self.password = secrets.token_hex(16)
        self.certificate, keystore = write_certificate(folder)
        login = (
            f'org.apache.kafka.common.security.plain.PlainLoginModule required user_{USER}="{self.password}";'
        )
        self._java = ["java", *SMALL_JVM, "-Xmx512m", "-cp", f"{fetch('kafka')}/*"]
        self._settings = folder / "kafka.properties"
        settings = {
            "process.roles": "broker,controller",
            "node.id": 1,
            "listeners": f"PLAINTEXT://{self.address},SASL_SSL://{self.secure_address},"
            f"CONTROLLER://{LOOPBACK}:{controller_port}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": keystore,
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.sasl_ssl.plain.sasl.jaas.config": login,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",  # whoever uses the open port
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": f"1@{LOOPBACK}:{controller_port}",
            "log.dirs": folder / "topics",
            "log.retention.ms": -1,  # or replayed events, which are old, would be deleted at once
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "log.cleaner.dedupe.buffer.size": 2**21,
        }
        self._settings.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))

    def __enter__(self) -> Self:
        format_storage = ["kafka.tools.StorageTool", "format", "--cluster-id=userldp", "--ignore-formatted"]
        with Process(
            [*self._java, *format_storage, "-c", self._settings], self._folder / "kafka.log"
        ) as tool:
            tool.finish()
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        self._process = Process([*self._java, "kafka.Kafka", self._settings], self._folder / "kafka.log")
        try:
            self._process.wait_until(lambda: listens(self._port), "Kafka to listen")
        except BaseException:
            self.kill()
            raise

    def kill(self) -> None:
        self._process.kill()

    def create_topic(self, name: str, partitions: int) -> str:
        """Returns the topic as `ldp stream --input` takes it."""
        admin = AdminClient({"bootstrap.servers": self.address})
        admin.create_topics([NewTopic(name, partitions)], request_timeout=120)[name].result()
        self._process.wait_until(
            lambda: len(admin.list_topics(name, timeout=60).topics[name].partitions) == partitions,
            "the topic",
        )
        return f"kafka://{self.address}/{name}"

    def secure_settings(self, password: str) -> dict[str, str]:
        """What a client needs at `secure_address`. It may then do only what `allow` has granted."""
        return {
            "security.protocol": "SASL_SSL",
            "ssl.ca.location": str(self.certificate),
            "sasl.mechanism": "PLAIN",
            "sasl.username": USER,
            "sasl.password": password,
        }

    def allow(self, topic: str, operation: str) -> None:
        """Grants an operation such as READ or DESCRIBE on one topic, and nothing on any group."""
        resource = ResourceType.TOPIC, topic, ResourcePatternType.LITERAL
        rule = AclBinding(*resource, f"User:{USER}", "*", AclOperation[operation], AclPermissionType.ALLOW)
        admin = AdminClient({"bootstrap.servers": self.address})
        admin.create_acls([rule], request_timeout=120)[rule].result()
