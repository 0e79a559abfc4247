{
  "targets": [
    {
      "target_name": "gloop",
      "sources": [
        "native/addon.cc",
        "native/bridge.cc",
        "native/child.cc",
        "native/fd.cc",
        "native/inotify.cc",
        "native/lock.cc",
        "native/node_turn.cc",
        "native/poll.cc",
        "native/port.cc",
        "native/signals.cc",
        "native/spawn.cc",
        "native/subreaper.cc",
        "native/top_level.cc",
        "native/unix_socket.cc"
      ],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_DISABLE_CPP_EXCEPTIONS", "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"],
      "cflags": ["-Wall", "-Wextra", "-fvisibility=hidden"],
      "ldflags": [
        # Reaper threads and ports outlive the Worker that loaded the addon, so it must stay mapped.
        "-Wl,-z,nodelete",
        "-Wl,--version-script=../native/exports.map"
      ]
    }
  ]
}
