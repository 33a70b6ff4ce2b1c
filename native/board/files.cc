// System calls on files. Each returns its result, or errno negated.
#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>

#include "call.h"
#include "parts.h"

namespace mmcsd::board {
namespace {

JSValue openFile(const Call& call) {
  Text path;
  uint32_t flags = 0, mode = 0;
  if (!call.take(path, flags, mode)) return JS_EXCEPTION;
  return outcome(call, open(path.get(), static_cast<int>(flags) | O_NOCTTY, mode));
}

template <int (*act)(int)>
JSValue onDescriptor(const Call& call) {
  uint32_t fd = 0;
  return call.take(fd) ? outcome(call, act(static_cast<int>(fd))) : JS_EXCEPTION;
}

template <int (*act)(const char*)>
JSValue onPath(const Call& call) {
  Text path;
  return call.take(path) ? outcome(call, act(path.get())) : JS_EXCEPTION;
}

// A negative position means the file's own.
template <bool isWrite>
JSValue transfer(const Call& call) {
  uint32_t number = 0;
  Bytes bytes;
  double position = 0;
  if (!call.take(number, bytes, position)) return JS_EXCEPTION;
  const auto fd = static_cast<int>(number);
  const auto [data, size] = bytes;
  if (!(position >= 0))
    return outcome(call, isWrite ? write(fd, data, size) : read(fd, data, size));
  const auto at = static_cast<off_t>(position);
  return outcome(call, isWrite ? pwrite(fd, data, size, at) : pread(fd, data, size, at));
}

JSValue truncateFile(const Call& call) {
  uint32_t fd = 0;
  double size = 0;
  if (!call.take(fd, size)) return JS_EXCEPTION;
  return outcome(call, ftruncate(static_cast<int>(fd), static_cast<off_t>(size)));
}

JSValue describeFile(const Call& call, int result, const struct stat& status) {
  if (result < 0) return outcome(call, result);
  const JSValue object = JS_NewObject(call.js);
  if (JS_IsException(object)) return object;
  const auto set = [&](const char* name, auto value) {
    JS_SetPropertyStr(call.js, object, name, JS_NewFloat64(call.js, static_cast<double>(value)));
  };
  set("dev", status.st_dev);
  set("ino", status.st_ino);
  set("mode", status.st_mode);
  set("size", status.st_size);
  set("mtimeMs", status.st_mtim.tv_sec * 1000 + status.st_mtim.tv_nsec / 1'000'000);
  return object;
}

JSValue statPath(const Call& call) {
  Text path;
  struct stat status = {};
  return call.take(path) ? describeFile(call, stat(path.get(), &status), status) : JS_EXCEPTION;
}

JSValue statDescriptor(const Call& call) {
  uint32_t fd = 0;
  struct stat status = {};
  if (!call.take(fd)) return JS_EXCEPTION;
  return describeFile(call, fstat(static_cast<int>(fd), &status), status);
}

JSValue listFolder(const Call& call) {
  Text path;
  if (!call.take(path)) return JS_EXCEPTION;
  const std::unique_ptr<DIR, int (*)(DIR*)> folder(opendir(path.get()), closedir);
  if (!folder) return outcome(call, -1);
  const Value names(call.js, JS_NewArray(call.js));
  for (uint32_t count = 0;; ++count) {
    errno = 0;
    const dirent* entry = readdir(folder.get());
    if (entry == nullptr) return errno != 0 ? outcome(call, -1) : JS_DupValue(call.js, names.get());
    const JSValue name = JS_NewString(call.js, entry->d_name);
    if (JS_IsException(name) || JS_SetPropertyUint32(call.js, names.get(), count, name) < 0) {
      return JS_EXCEPTION;
    }
  }
}

JSValue resolvePath(const Call& call) {
  Text path;
  char resolved[PATH_MAX];
  if (!call.take(path)) return JS_EXCEPTION;
  if (realpath(path.get(), resolved) == nullptr) return outcome(call, -1);
  return JS_NewString(call.js, resolved);
}

JSValue renamePath(const Call& call) {
  Text from, to;
  return call.take(from, to) ? outcome(call, std::rename(from.get(), to.get())) : JS_EXCEPTION;
}

int makeFolder(const char* path) { return mkdir(path, 0777); }

JSValue describeErrno(const Call& call) {
  uint32_t number = 0;
  if (!call.take(number)) return JS_EXCEPTION;
  return JS_NewString(call.js, std::strerror(static_cast<int>(number)));
}

}  // namespace

void exportFiles(JSContext* js, JSValue native) {
  addFunction<openFile>(js, native, "open", 3);
  addFunction<onDescriptor<close>>(js, native, "close", 1);
  addFunction<onDescriptor<fsync>>(js, native, "fsync", 1);
  addFunction<transfer<false>>(js, native, "read", 3);
  addFunction<transfer<true>>(js, native, "write", 3);
  addFunction<truncateFile>(js, native, "ftruncate", 2);
  addFunction<statPath>(js, native, "stat", 1);
  addFunction<statDescriptor>(js, native, "fstat", 1);
  addFunction<listFolder>(js, native, "readdir", 1);
  addFunction<resolvePath>(js, native, "realpath", 1);
  addFunction<renamePath>(js, native, "rename", 2);
  addFunction<onPath<unlink>>(js, native, "unlink", 1);
  addFunction<onPath<makeFolder>>(js, native, "mkdir", 1);
  addFunction<onPath<rmdir>>(js, native, "rmdir", 1);
  addFunction<describeErrno>(js, native, "strerror", 1);
}

}  // namespace mmcsd::board
