// The system calls of an init. Each returns its result, or errno negated.
#include <spawn.h>
#include <sys/ioctl.h>
#include <sys/klog.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <vector>

#include "call.h"
#include "parts.h"

namespace mmcsd::board {
namespace {

JSValue mountVirtual(const Call& call) {
  Text type, folder;
  if (!call.take(type, folder)) return JS_EXCEPTION;
  return outcome(call, mount(type.get(), folder.get(), type.get(), 0, nullptr));
}

JSValue makeNode(const Call& call) {
  Text path;
  uint32_t mode = 0, high = 0, low = 0;
  if (!call.take(path, mode, high, low)) return JS_EXCEPTION;
  return outcome(call, mknod(path.get(), mode, makedev(high, low)));
}

JSValue makeLink(const Call& call) {
  Text target, path;
  return call.take(target, path) ? outcome(call, symlink(target.get(), path.get())) : JS_EXCEPTION;
}

JSValue changeFolder(const Call& call) {
  Text path;
  return call.take(path) ? outcome(call, chdir(path.get())) : JS_EXCEPTION;
}

JSValue loadKernelModule(const Call& call) {
  Bytes image;
  Text parameters;
  if (!call.take(image, parameters)) return JS_EXCEPTION;
  return outcome(call, syscall(SYS_init_module, image.data, image.size, parameters.get()));
}

JSValue takeTerminal(const Call& call) {
  setsid();  // If this fails, so does the next call.
  return outcome(call, ioctl(STDIN_FILENO, TIOCSCTTY, 0));
}

JSValue showKernelMessages(const Call& call) {
  constexpr int kConsoleOff = 6, kConsoleOn = 7;
  const bool areShown = JS_ToBool(call.js, call.arguments[0]) != 0;
  return outcome(call, klogctl(areShown ? kConsoleOn : kConsoleOff, nullptr, 0));
}

std::vector<char*> wordsOf(const Text& list) {
  size_t count = 0;
  for (size_t at = 0; at < list.size(); at += std::strlen(list.get() + at) + 1) ++count;
  std::vector<char*> words(count + 1);
  char* next = const_cast<char*>(list.get());
  for (size_t at = 0; at < count; next += std::strlen(next) + 1) words[at++] = next;
  return words;
}

JSValue spawnChild(const Call& call) {
  Text arguments, variables;
  if (!call.take(arguments, variables)) return JS_EXCEPTION;
  // A child would otherwise go on ignoring the signals that this program ignores.
  sigset_t all;
  sigfillset(&all);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigdefault(&attributes, &all);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF);
  pid_t child = 0;
  const int error = posix_spawn(&child, arguments.get(), nullptr, &attributes,
                                wordsOf(arguments).data(), wordsOf(variables).data());
  posix_spawnattr_destroy(&attributes);
  return JS_NewInt32(call.js, error != 0 ? -error : child);
}

JSValue reapChild(const Call& call) {
  int status = 0;
  const pid_t child = waitpid(-1, &status, WNOHANG);
  if (child <= 0) return JS_UNDEFINED;
  const JSValue pair = JS_NewArray(call.js);
  JS_SetPropertyUint32(call.js, pair, 0, JS_NewInt32(call.js, child));
  JS_SetPropertyUint32(call.js, pair, 1, JS_NewInt32(call.js, status));
  return pair;
}

JSValue rebootBoard(const Call& call) {
  const bool isPowerOff = JS_ToBool(call.js, call.arguments[0]) != 0;
  sync();
  return outcome(call, reboot(isPowerOff ? RB_POWER_OFF : RB_AUTOBOOT));
}

}  // namespace

void exportInit(JSContext* js, JSValue native) {
  if (getpid() != 1) return;
  const JSValue init = JS_NewObject(js);
  addFunction<mountVirtual>(js, init, "mount", 2);
  addFunction<makeNode>(js, init, "mknod", 4);
  addFunction<makeLink>(js, init, "symlink", 2);
  addFunction<changeFolder>(js, init, "chdir", 1);
  addFunction<loadKernelModule>(js, init, "loadModule", 2);
  addFunction<takeTerminal>(js, init, "takeTerminal", 0);
  addFunction<showKernelMessages>(js, init, "showKernelMessages", 1);
  addFunction<spawnChild>(js, init, "spawn", 2);
  addFunction<reapChild>(js, init, "reap", 0);
  addFunction<rebootBoard>(js, init, "reboot", 1);
  JS_SetPropertyStr(js, native, "init", init);
}

}  // namespace mmcsd::board
