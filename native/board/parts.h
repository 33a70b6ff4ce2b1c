// The parts of the program. Each `export` function adds its share to the `native` object.
#ifndef MMCSD_BOARD_PARTS_H
#define MMCSD_BOARD_PARTS_H

#include <quickjs.h>

namespace mmcsd::board {

extern const JSMallocFunctions kHeap;
[[noreturn]] void dieOfNoMemory();

void exportPort(JSContext* js, JSValue native);
void exportFiles(JSContext* js, JSValue native);
void exportStreams(JSContext* js, JSValue native);
void exportBytes(JSContext* js, JSValue native);
void exportModules(JSContext* js, JSValue native);
void exportLoop(JSContext* js, JSValue native);
void exportInit(JSContext* js, JSValue native);

// Hands the pending exception to JavaScript, or ends the program if that fails too.
void reportException(JSContext* js);
// Only `native.exit` ends it.
[[noreturn]] void runLoop(JSContext* js);
// Undoes `native.setRaw`. A signal handler may call it.
void restoreTerminals();

}  // namespace mmcsd::board

#endif
