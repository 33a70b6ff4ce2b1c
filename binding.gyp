{
  "target_defaults": {
    "sources": ["native/core/port.cc", "native/addon/port_binding.cc"],
    "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
    "defines": ["_FILE_OFFSET_BITS=64", "NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS"],
    "cflags_cc": ["-std=c++17", "-Wall", "-Wextra", "-fvisibility=hidden"],
    "cflags_cc!": ["-fno-exceptions"]
  },
  "targets": [
    {
      "target_name": "mmcsd",
      "sources": [
        "native/core/dev_mem.cc",
        "native/core/exit_write.cc",
        "native/core/uio.cc",
        "native/addon/addon.cc",
        "native/addon/uio_binding.cc"
      ]
    },
    {
      "target_name": "mmcsd_model",
      "sources": ["<!@(ls native/model/*.cc native/model/addon/*.cc)"],
      "cflags": ["-O2"],
      "cflags!": ["-O3"]
    }
  ]
}
