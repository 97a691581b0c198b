# One container for each agent. This runs pairing-i1 and exits with its verdict:
#
#   docker compose up --build --exit-code-from scheduler
#
# docs/cluster.md explains the POPEMU_ variables. Results land in runs/compose/.

x-popemu: &popemu
  build:
    context: .
    args:
      BASE_IMAGE: ${POPEMU_BASE_IMAGE:-python:3.11-slim}
      WHEELS: ${POPEMU_WHEELS:-}
  user: ${POPEMU_USER:-1000:1000}
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    setup: { condition: service_healthy }

services:
  scheduler:
    <<: *popemu
    working_dir: /work
    volumes:
      - scheduler-keys:/keys:ro
      - ${POPEMU_INPUTS:-.}:/inputs:ro
      - ${POPEMU_RUNS:-./runs/compose}:/work/runs
    environment:
      SCENARIO: ${POPEMU_SCENARIO:-pairing-i1}
      SIZE: ${POPEMU_SIZE:-8}
      OPTIONS: ${POPEMU_OPTIONS:-}
    command:
      - sh
      - -fc
      - |
        [ -f "/inputs/$$SCENARIO" ] && SCENARIO="/inputs/$$SCENARIO"
        exec popemu scheduler "$$SCENARIO" --set "size=$$SIZE" --resume \
          --bind tcp://0.0.0.0:5555 --keys /keys $$OPTIONS

  # --exit-code-from stops everything once any container exits, so the others outlive the scheduler.
  # A scheduler that is stopped dismisses its agents, so they join again if it is back by then.
  agent:
    <<: *popemu
    init: true
    deploy:
      replicas: ${POPEMU_SIZE:-8}
    volumes:
      - agent-keys:/keys:ro
    command:
      - sh
      - -c
      - |
        while :; do
          popemu agent --connect tcp://scheduler:5555 --keys /keys
          sleep 15
          getent hosts scheduler >/dev/null || break
        done

  # Docker makes volumes and missing folders as root, so this hands them over before it, too, gives
  # up root. Agents get a volume of their own, without the scheduler's secret.
  setup:
    <<: *popemu
    depends_on: {}
    user: "0"
    cap_add: [CHOWN, KILL, SETUID, SETGID]
    init: true
    volumes:
      - scheduler-keys:/scheduler
      - agent-keys:/agent
      - ${POPEMU_RUNS:-./runs/compose}:/runs
    environment:
      OWNER: ${POPEMU_USER:-1000:1000}
    command:
      - sh
      - -ec
      - |
        chown -R "$$OWNER" /scheduler /agent && chown "$$OWNER" /runs
        exec setpriv --reuid "$${OWNER%:*}" --regid "$${OWNER#*:}" --clear-groups sh -ec '
          popemu keys /scheduler >/dev/null
          cp /scheduler/scheduler.key /scheduler/agent.key_secret /agent
          touch /dev/shm/ready
          sleep 20
          while getent hosts scheduler >/dev/null; do sleep 2; done
          sleep 5'
    healthcheck:
      test: [CMD, test, -f, /dev/shm/ready]
      interval: 1s
      retries: 60

networks:
  default:
    internal: true

volumes:
  scheduler-keys:
  agent-keys:
