{
  "target_defaults": {
    "cflags_cc": ["-std=c++17", "-Wall", "-Wextra", "-fvisibility=hidden"],
    "defines": ["_FILE_OFFSET_BITS=64"]
  },
  "targets": [
    {
      "target_name": "mmcsd_model",
      "type": "static_library",
      "sources": [
        "native/model/bus.cc",
        "native/model/card.cc",
        "native/model/card_data.cc",
        "native/model/card_identify.cc",
        "native/model/card_modes.cc",
        "native/model/card_protect.cc",
        "native/model/card_state.cc",
        "native/model/chips.cc",
        "native/model/controller.cc",
        "native/model/controller_command.cc",
        "native/model/controller_data.cc",
        "native/model/controller_fifo.cc",
        "native/model/description.cc",
        "native/model/edma.cc",
        "native/model/edma_transfer.cc",
        "native/model/faults.cc",
        "native/model/flash.cc",
        "native/model/image_file.cc",
        "native/model/mmcsd_model.cc",
        "native/model/presets.cc",
        "native/model/registers.cc",
        "native/model/settings.cc",
        "native/model/soc.cc",
        "native/model/system.cc",
        "native/model/wire.cc",
        "native/model/words.cc"
      ],
      "cflags": ["-O2"],
      "cflags!": ["-O3"],
      "cflags_cc!": ["-fno-exceptions"]
    },
    {
      "target_name": "mmcsd",
      "dependencies": ["mmcsd_model"],
      "sources": [
        "native/core/dev_mem.cc",
        "native/core/port.cc",
        "native/core/uio.cc",
        "native/addon/addon.cc",
        "native/addon/model_binding.cc",
        "native/addon/model_machine.cc",
        "native/addon/port_binding.cc",
        "native/addon/uio_binding.cc"
      ],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS"],
      "cflags_cc!": ["-fno-exceptions"]
    }
  ]
}
