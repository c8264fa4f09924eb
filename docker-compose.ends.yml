# A rig and its controller in two containers, with the scenario's losses and delays between them.
#
#   docker-compose -f docker-compose.ends.yml up --exit-code-from rig

x-end: &end
  image: lossyloop:local
  entrypoint: [python3, -P, /entry.py]
  environment:
    SCENARIO: ${SCENARIO:-examples/remote.toml}
    TRACE: ${TRACE:-}
    FLAGS: ${FLAGS:-}
  networks: [link]
  secrets: [scenario, trace]

services:
  controller:
    <<: *end
    command: [controller]
    build:
      context: .
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}
    volumes: [".:/project:ro"]
  rig:
    <<: *end
    command: [rig]
    depends_on: [controller]
    pull_policy: never
    # Only to make a run folder that you own: entry.py gives root up before it starts the rig.
    user: "0"
    volumes: [".:/project:ro", "./runs:/runs"]

networks:
  link:
    internal: true

secrets:
  scenario:
    file: ${SCENARIO:-examples/remote.toml}
  trace:
    file: ${TRACE:-examples/remote.toml}
