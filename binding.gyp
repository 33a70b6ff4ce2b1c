{
  "target_defaults": {
    "cflags_cc": ["-std=c++17", "-Wall", "-Wextra", "-fvisibility=hidden"],
    "defines": ["_FILE_OFFSET_BITS=64"]
  },
  "targets": [
    {
      "target_name": "mmcsd",
      "sources": [
        "native/core/dev_mem.cc",
        "native/core/port.cc",
        "native/core/uio.cc",
        "native/addon/addon.cc",
        "native/addon/port_binding.cc",
        "native/addon/uio_binding.cc"
      ],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS"],
      "cflags_cc!": ["-fno-exceptions"]
    }
  ]
}
