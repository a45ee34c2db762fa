using Workerd = import "/workerd/workerd.capnp";

const config :Workerd.Config = (
  services = [
    (name = "smoke", worker = (
      modules = [(name = "worker.mjs", esModule = embed "worker.bundle.mjs")],
      compatibilityDate = "2026-01-01",
      compatibilityFlags = ["nodejs_compat"],
      bindings = [(name = "ECHO", fromEnvironment = "ECHO"), (name = "SELF", service = "wire")],
      globalOutbound = "loopback",
    )),
    # The worker itself, over a real connection. Its address is given on the command line.
    (name = "wire", external = (http = ())),
    (name = "loopback", network = (allow = ["127.0.0.1/32"])),
  ],
  sockets = [(name = "http", http = (), service = "smoke")],
);
