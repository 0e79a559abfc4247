{
  "targets": [
    {
      "target_name": "gloop",
      "sources": ["<!@(ls native/*.cc native/internals/*.cc)"],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_DISABLE_CPP_EXCEPTIONS", "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"],
      "cflags": ["-Wall", "-Wextra", "-fvisibility=hidden"],
      "ldflags": [
        # Reaper threads and ports outlive the Worker that loaded the addon, so it must stay mapped.
        "-Wl,-z,nodelete",
        "-Wl,--version-script=../native/exports.map"
      ]
    },
    {
      # scripts/prebuild.js compiles the same.
      "target_name": "gloop-keeper",
      "type": "executable",
      "sources": ["<!@(ls native/keeper/*.cc)", "native/program.cc"],
      "cflags": ["-Wall", "-Wextra", "-fno-threadsafe-statics"],
      # It uses nothing of the C++ library, which takes longer to load than the keeper takes to run.
      "libraries": ["-Wl,--as-needed"]
    }
  ]
}
