# Four containers on a private network. The run folder appears under ./runs.
#
#   SCENARIO=my.toml TRACE=ping.log FLAGS="--clock lockstep" docker-compose up

x-node: &node
  image: lossyloop:local
  entrypoint: [python3, -P, /entry.py]
  environment:
    SCENARIO: ${SCENARIO:-examples/paper.toml}
    TRACE: ${TRACE:-}
    FLAGS: ${FLAGS:-}
  networks: [ring]
  secrets: [scenario, trace]
  volumes: [".:/project:ro"]

# The plant builds the image, so the others come after it and pull nothing.
x-relay: &relay
  <<: *node
  depends_on: [plant]
  pull_policy: never

services:
  plant:
    <<: *node
    command: [plant]
    build:
      context: .
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}
    # Only to make a run folder that you own: entry.py gives root up before it starts the node.
    user: "0"
    volumes: [".:/project:ro", "./runs:/runs"]
  encoder:
    <<: *relay
    command: [encoder]
  channel:
    <<: *relay
    command: [channel]
  decoder:
    <<: *relay
    command: [decoder]

networks:
  ring:
    internal: true

# Not secret, but the one kind of mount that takes any path, relative or absolute, in every Compose.
secrets:
  scenario:
    file: ${SCENARIO:-examples/paper.toml}
  trace:
    file: ${TRACE:-examples/paper.toml}
