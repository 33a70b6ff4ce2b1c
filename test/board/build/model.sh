# The hardware model, as a library for QEMU to load.

# Each clone has its own folder, where make recompiles only what has changed. Prints that folder.
model() {
  local folder
  folder=$(cached model "$(key_of "${BASH_SOURCE[0]}" "$ROOT")" true)
  flock "$folder" make -s -j"$(nproc)" -C "$folder" -f - VPATH="$ROOT/native/model" >&2 <<'END'
CXXFLAGS := -std=c++17 -O2 -fPIC -fno-semantic-interposition -MMD -MP
model.so: $(notdir $(patsubst %.cc,%.o,$(wildcard $(VPATH)/*.cc)))
	$(CXX) -shared -Wl,--no-undefined -o $@ $^
-include *.d
END
  echo "$folder"
}
