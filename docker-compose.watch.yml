# The loop with its live page, at the address that it prints, until Ctrl-C.
#
#   docker-compose -f docker-compose.watch.yml up

services:
  watch:
    image: lossyloop:local
    build:
      context: .
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}
    entrypoint: [python3, -P, /entry.py]
    command: [watch]
    environment:
      SCENARIO: ${SCENARIO:-examples/live.toml}
      TRACE: ${TRACE:-}
      FLAGS: ${FLAGS:-}
    ports: ["127.0.0.1:5706:5706"]
    secrets: [scenario, trace]
    # Only to make a run folder that you own: entry.py gives root up before it starts the run.
    user: "0"
    volumes: [".:/project:ro", "./runs:/runs"]

secrets:
  scenario:
    file: ${SCENARIO:-examples/live.toml}
  trace:
    file: ${TRACE:-examples/live.toml}
