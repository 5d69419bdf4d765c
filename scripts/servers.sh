# What scripts/kafka and scripts/flink share. They set `data`, a new folder, and `servers`, the processes.

is_open() {
  (exec 3<>"/dev/tcp/127.0.0.1/$1") 2>/dev/null
}

# require_free 'VARIABLES THAT MOVE THEM' PORT...
require_free() {
  local port
  for port in "${@:2}"; do
    if is_open "$port"; then
      echo "error: port $port is in use: stop what listens there, or set $1" >&2
      exit 1
    fi
  done
}

are_alive() {
  local server
  for server in "${servers[@]}"; do
    kill -0 "$server" 2>/dev/null || return
  done
}

# Runs `announce` once the ports are open, and stays until Ctrl-C or until a server stops.
supervise() {
  trap 'exec 2>/dev/null; kill -9 "${servers[@]}" || true; wait; rm -rf "$data"' EXIT
  trap 'exit 0' INT TERM
  local port
  for port; do
    while are_alive && ! is_open "$port"; do sleep 0.5; done
  done
  ! are_alive || announce
  while are_alive; do sleep 0.5; done
  tail -n 30 "$data/log" >&2
  echo "error: a server has stopped" >&2
  exit 1
}
