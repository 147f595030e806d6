"""Apache Kafka's jars, resolved by Maven once and cached."""

import fcntl
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.services.server import cache_folder, missing

KAFKA_VERSION = "4.1.1"
OLDEST_KAFKA = "2.4.1"

_POM = """<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>local</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{version}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""


def kafka_classpath(version=KAFKA_VERSION):
    jars = cache_folder() / f"kafka-{version}"
    with (cache_folder() / "maven.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.exists():
            _resolve(jars, version)
    return str(jars / "*")


def _resolve(jars, version):
    if not shutil.which("mvn"):
        missing(
            "Java is here, but Maven is not, and it fetches Kafka's jars: "
            "`apt-get install maven` or `brew install maven`"
        )
    with tempfile.TemporaryDirectory(dir=jars.parent) as project:
        Path(project, "pom.xml").write_text(_POM.format(version=version))
        command = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
        maven = subprocess.run(command, cwd=project, capture_output=True, text=True)
        if maven.returncode:
            raise RuntimeError(f"Maven could not resolve Kafka:\n{maven.stdout}{maven.stderr}")
        Path(project, "jars").rename(jars)
