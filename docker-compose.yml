# docker compose up [--scale engineering=N]        docs/deployment.md has the details.
#
#   LINEPLAN_STUDY       a bundled example, or a folder that begins with ./ or /     scale
#   LINEPLAN_PRODUCTS    the number of products                                      the study's
#   LINEPLAN_OPTIONS     more options for `lineplan coordinator`                     none
#   LINEPLAN_RESULTS     the host folder for the results                             ./results
#   LINEPLAN_KEYS        the host folder for the keys                                ./keys
#   LINEPLAN_PUBLISH     where workers outside Compose reach the coordinator         127.0.0.1:5555
#   LINEPLAN_WEB         where `--profile web` shows the live run                    127.0.0.1:8050
#   LINEPLAN_BASE_IMAGE  the image to build on                                       python:3.11-slim
#   LINEPLAN_USER        UID:GID for `prepare`, so that nothing starts as root       root, until it has made room

x-build: &build
  context: .
  args:
    BASE_IMAGE: ${LINEPLAN_BASE_IMAGE:-python:3.11-slim}

x-party: &party
  build: *build
  entrypoint: [python3, -u, /opt/lineplan/docker/party.py]
  user: "10001:10001"
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    prepared:
      condition: service_completed_successfully

services:
  # Ends before the others start. Docker makes missing host folders as root, so it starts as root to hand
  # them to the clone's owner, and goes on as that user.
  prepare:
    build: *build
    entrypoint: [python3, -u, /opt/lineplan/docker/prepare.py]
    user: "${LINEPLAN_USER:-0:0}"
    group_add: ["10001"]
    cap_drop: [ALL]
    cap_add: [CHOWN, DAC_OVERRIDE, FOWNER, SETGID, SETUID]
    security_opt: ["no-new-privileges:true"]
    network_mode: none
    environment:
      LINEPLAN_STUDY: ${LINEPLAN_STUDY:-scale}
      LINEPLAN_PRODUCTS: ${LINEPLAN_PRODUCTS:-}
      LINEPLAN_OPTIONS: ${LINEPLAN_OPTIONS:-}
    volumes:
      - ${LINEPLAN_STUDY:-scale}:/study:ro
      - ./lineplan/examples:/examples:ro
      - ${LINEPLAN_RESULTS:-./results}:/results
      - ${LINEPLAN_KEYS:-./keys}:/keys
      - board:/board
      - coordinator:/parties/coordinator
      - marketing:/parties/marketing
      - manufacturing:/parties/manufacturing
      - engineering:/parties/engineering
      - observer:/parties/observer

  # Compose 2.29.4 to 2.34 stop whatever depends directly on a service whose settings have changed. This one
  # stands between, so that a live run is still there when `prepare` looks for it.
  prepared:
    <<: *party
    entrypoint: ["true"]
    network_mode: none
    depends_on:
      prepare:
        condition: service_completed_successfully

  coordinator:
    <<: *party
    command: [coordinator]
    ports:
      - "${LINEPLAN_PUBLISH:-127.0.0.1:5555}:5555"
    volumes:
      - coordinator:/party:ro
      - board:/board
      - ${LINEPLAN_RESULTS:-./results}:/results

  marketing:
    <<: *party
    command: [marketing]
    volumes:
      - marketing:/party:ro
      - board:/board

  manufacturing:
    <<: *party
    command: [manufacturing]
    volumes:
      - manufacturing:/party:ro
      - board:/board

  engineering:
    <<: *party
    command: [engineering]
    environment:
      LINEPLAN_CACHE: /tmp/lineplan  # a simulation's calls, for as long as the container lasts
    volumes:
      - engineering:/party:ro
      - board:/board

  # Read-only. Its log has the page's address. It stays when the run has ended, until it is stopped.
  web:
    <<: *party
    profiles: [web]
    entrypoint: [lineplan, open, --no-browser, --connect, "tcp://coordinator:5555", --keys, /party/keys]
    command: [--listen, 0.0.0.0, --port, "8050", --name, "${LINEPLAN_WEB:-127.0.0.1:8050}"]
    ports:
      - "${LINEPLAN_WEB:-127.0.0.1:8050}:8050"
    volumes:
      - observer:/party:ro

volumes:
  # Each party's own files and keys.
  coordinator:
  marketing:
  manufacturing:
  engineering:
  observer:
  # Whether a run is live, and how it ended.
  board:
  # Compose reads a LINEPLAN_STUDY that is not a path as a volume's name, so each example has an empty one.
  scale:
  kettle:
  kettle-platform:
  kettle-range:
  motor:
  trailer:
