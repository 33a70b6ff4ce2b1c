// mmcsd-board: starts QuickJS on the bytecode of lib/cli/board/main.ts.
#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>

#include "call.h"
#include "parts.h"

// qjsc makes these of the bundle.
extern "C" const uint8_t mmcsd_bundle[];
extern "C" const uint32_t mmcsd_bundle_size;

namespace mmcsd::board {
namespace {

// Start-up makes little garbage, so it need not pay for a collection.
constexpr size_t kFirstCollectionBytes = size_t{4} << 20;

// Otherwise /dev/mem could become descriptor 1 or 2, and messages would go to physical memory.
bool fillStandardStreams() {
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) != fd) return false;
  }
  return true;
}

JSValue listOf(JSContext* js, char** strings) {
  const JSValue list = JS_NewArray(js);
  for (uint32_t at = 0; strings[at] != nullptr; ++at) {
    JS_SetPropertyUint32(js, list, at, JS_NewString(js, strings[at]));
  }
  return list;
}

JSValue exitProgram(const Call& call) {
  uint32_t status = 0;
  if (!call.take(status)) return JS_EXCEPTION;
  std::exit(static_cast<int>(status));
}

void start(JSContext* js, char** arguments) {
  const JSValue native = JS_NewObject(js);
  for (const auto add : {exportCalls, exportPort, exportFiles, exportStreams, exportBytes,
                         exportModules, exportLoop, exportInit}) {
    add(js, native);
  }
  addFunction<exitProgram>(js, native, "exit", 1);
  JS_SetPropertyStr(js, native, "argv", listOf(js, arguments));
  JS_SetPropertyStr(js, native, "environ", listOf(js, environ));
  JS_SetPropertyStr(js, Value(js, JS_GetGlobalObject(js)).get(), "mmcsdNative", native);

  const JSValue code = JS_ReadObject(js, mmcsd_bundle, mmcsd_bundle_size, JS_READ_OBJ_BYTECODE);
  if (JS_IsException(code) || Value(js, JS_EvalFunction(js, code)).isException()) {
    reportException(js);
  }
}

}  // namespace
}  // namespace mmcsd::board

int main(int /*count*/, char** arguments) {
  using namespace mmcsd::board;
  if (!fillStandardStreams()) return EXIT_FAILURE;
  JSRuntime* runtime = JS_NewRuntime2(&kHeap, nullptr);
  if (runtime != nullptr) JS_SetGCThreshold(runtime, kFirstCollectionBytes);
  JSContext* js = runtime != nullptr ? JS_NewContext(runtime) : nullptr;
  if (js == nullptr) dieOfNoMemory();
  start(js, arguments);
  runLoop(js);
}
