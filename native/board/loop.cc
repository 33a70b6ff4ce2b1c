// The event loop: one poll() over descriptors, timers and signals.
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ctime>

#include "call.h"
#include "parts.h"

namespace mmcsd::board {
namespace {

constexpr uint64_t kNever = UINT64_MAX;
constexpr uint32_t kNsPerSecond = 1'000'000'000;
constexpr size_t kMostWatches = 256;

struct Watch {
  int32_t id;
  int fd;  // or one of the two below
  short events;
  uint64_t dueNs;
  JSValue callback;
};

// poll() skips negative descriptors.
constexpr int kTimer = -1;
constexpr int kBackgroundTimer = -2;

// In the order in which they were made.
std::array<Watch, kMostWatches> watches;
size_t watchCount;
int32_t lastId;

// A handler writes its signal's number here, so that none is missed just before poll().
std::array<int, 2> signalPipe;
volatile sig_atomic_t isSignalPending;
volatile sig_atomic_t lastSignal;

uint64_t clockNs() {
  timespec time = {};
  clock_gettime(CLOCK_MONOTONIC, &time);
  return static_cast<uint64_t>(time.tv_sec) * kNsPerSecond + time.tv_nsec;
}

JSValue addWatch(const Call& call, int fd, short events, JSValue timeout, JSValue callback) {
  uint64_t dueNs = kNever;
  if (JS_VALUE_GET_TAG(timeout) == JS_TAG_INT) {
    const int64_t us = JS_VALUE_GET_INT(timeout);
    dueNs = us > 0 ? clockNs() + us * 1000 : 0;
  } else if (double us = 0; !convert(call.js, timeout, us)) {
    return JS_EXCEPTION;
  } else if (us < 1e15) {
    dueNs = clockNs() + static_cast<uint64_t>(std::max(us, 0.0) * 1000);
  }
  if (watchCount == watches.size()) return JS_ThrowRangeError(call.js, "too many waits at once");
  lastId = lastId % INT32_MAX + 1;
  watches[watchCount++] = {lastId, fd, events, dueNs, JS_DupValue(call.js, callback)};
  return JS_NewInt32(call.js, lastId);
}

template <int kind>
JSValue after(const Call& call) {
  return addWatch(call, kind, 0, call.arguments[0], call.arguments[1]);
}

template <short events>
JSValue whenReady(const Call& call) {
  uint32_t fd = 0;
  if (!call.take(fd)) return JS_EXCEPTION;
  return addWatch(call, static_cast<int>(fd), events, call.arguments[1], call.arguments[2]);
}

// Returns the callback, or `undefined` if the watch has gone.
JSValue removeWatch(int32_t id) {
  Watch* const end = watches.data() + watchCount;
  Watch* found = std::find_if(watches.data(), end, [id](const Watch& one) { return one.id == id; });
  if (found == end) return JS_UNDEFINED;
  const JSValue callback = found->callback;
  std::copy(found + 1, end, found);
  --watchCount;
  return callback;
}

JSValue cancel(const Call& call) {
  uint32_t id = 0;
  if (!call.take(id)) return JS_EXCEPTION;
  JS_FreeValue(call.js, removeWatch(static_cast<int32_t>(id)));
  return JS_UNDEFINED;
}

JSValue clockMs(const Call& call) {
  static const uint64_t startNs = clockNs();
  return JS_NewFloat64(call.js, static_cast<double>(clockNs() - startNs) * 1e-6);
}

void dieOf(int number) {
  restoreTerminals();
  std::signal(number, SIG_DFL);
  std::raise(number);
}

// The same signal again, before the loop has taken it, ends even a script that never yields.
void noteSignal(int number) {
  if (isSignalPending != 0 && lastSignal == number) return dieOf(number);
  const int saved = errno;
  const auto byte = static_cast<uint8_t>(number);
  isSignalPending = 1;
  lastSignal = number;
  [[maybe_unused]] const ssize_t written = write(signalPipe[1], &byte, 1);
  errno = saved;
}

JSValue catchSignal(const Call& call) {
  uint32_t number = 0;
  if (!call.take(number)) return JS_EXCEPTION;
  struct sigaction action = {};
  action.sa_handler = JS_ToBool(call.js, call.arguments[1]) != 0 ? noteSignal : dieOf;
  sigaction(static_cast<int>(number), &action, nullptr);
  return JS_UNDEFINED;
}

void runJobs(JSContext* js) {
  JSContext* failed = nullptr;
  while (const int result = JS_ExecutePendingJob(JS_GetRuntime(js), &failed)) {
    if (result < 0) reportException(js);
  }
}

void finishCallback(JSContext* js, JSValue result) {
  if (Value(js, result).isException()) reportException(js);
  runJobs(js);
}

void deliverSignals(JSContext* js) {
  isSignalPending = 0;
  for (uint8_t byte = 0; read(signalPipe[0], &byte, 1) == 1;) {
    JSValue number = JS_NewInt32(js, byte);
    finishCallback(js, callHook(js, "signal", 1, &number));
  }
}

// ARM has had ppoll() since Linux 2.6.32. Before that, waits are whole milliseconds.
void pollFor(pollfd* fds, size_t count, uint32_t ns) {
  static bool hasPpoll = true;
  const timespec time = {ns / kNsPerSecond, static_cast<long>(ns % kNsPerSecond)};
  if (hasPpoll && (ppoll(fds, count, &time, nullptr) >= 0 || errno != ENOSYS)) return;
  hasPpoll = false;
  poll(fds, count, static_cast<int>((ns + 999'999) / 1'000'000));
}

void turn(JSContext* js) {
  constexpr uint64_t kLongestPollNs = uint64_t{4} * kNsPerSecond;
  // Callbacks change the watches, so the turn works from a copy.
  static std::array<Watch, kMostWatches> polled;
  static std::array<pollfd, kMostWatches + 1> fds;
  const size_t count = watchCount;
  uint64_t dueNs = kNever;
  bool hasDescriptor = false;
  for (size_t at = 0; at < count; ++at) {
    const Watch& watch = polled[at] = watches[at];
    fds[at] = {watch.fd, watch.events, 0};
    hasDescriptor |= watch.fd >= 0;
    dueNs = std::min(dueNs, watch.dueNs);
  }
  fds[count] = {signalPipe[0], POLLIN, 0};

  // The clock is a system call, so it is read only where a watch needs it.
  const uint64_t startNs = dueNs == 0 || dueNs == kNever ? 0 : clockNs();
  const uint64_t waitNs = dueNs > startNs ? std::min(dueNs - startNs, kLongestPollNs) : 0;
  if (waitNs > 0 || hasDescriptor) pollFor(fds.data(), count + 1, static_cast<uint32_t>(waitNs));
  if (isSignalPending != 0 || fds[count].revents != 0) deliverSignals(js);

  uint64_t nowNs = 0;
  for (size_t at = 0; at < count; ++at) {
    const bool isReady = fds[at].revents != 0;
    const uint64_t ownDueNs = polled[at].dueNs;
    if (!isReady && ownDueNs != 0) {
      if (ownDueNs == kNever) continue;
      if (nowNs == 0) nowNs = clockNs();
      if (nowNs < ownDueNs) continue;
    }
    const Value callback(js, removeWatch(polled[at].id));
    if (JS_IsUndefined(callback.get())) continue;
    JSValue argument = JS_NewBool(js, isReady);
    finishCallback(js, JS_Call(js, callback.get(), JS_UNDEFINED, 1, &argument));
  }
}

void trackRejection(JSContext* js, JSValue promise, JSValue reason, JS_BOOL isHandled, void*) {
  JSValue arguments[] = {promise, reason, JS_NewBool(js, isHandled)};
  if (Value(js, callHook(js, "rejection", 3, arguments)).isException()) reportException(js);
}

}  // namespace

void reportException(JSContext* js) {
  const Value error(js, JS_GetException(js));
  JSValue argument = error.get();
  if (!Value(js, callHook(js, "uncaught", 1, &argument)).isException()) return;
  Text text;
  std::fprintf(stderr, "mmcsd-board: %s\n", text.set(js, argument) ? text.get() : "out of memory");
  std::exit(EXIT_FAILURE);
}

void runLoop(JSContext* js) {
  const auto isNeeded = [](const Watch& watch) { return watch.fd != kBackgroundTimer; };
  runJobs(js);
  for (;;) {
    if (std::any_of(watches.data(), watches.data() + watchCount, isNeeded)) {
      turn(js);
    } else if (isSignalPending != 0) {
      deliverSignals(js);
    } else {
      finishCallback(js, callHook(js, "idle"));
    }
  }
}

void exportLoop(JSContext* js, JSValue native) {
  if (pipe(signalPipe.data()) != 0) {
    std::perror("mmcsd-board: cannot make a pipe");
    std::exit(EXIT_FAILURE);
  }
  for (const int fd : signalPipe) fcntl(fd, F_SETFL, O_NONBLOCK);
  // A closed pipe or a file size limit must not end the process in the middle of a transfer.
  for (const int number : {SIGPIPE, SIGXFSZ}) std::signal(number, SIG_IGN);
  JS_SetHostPromiseRejectionTracker(JS_GetRuntime(js), trackRejection, nullptr);

  addFunction<after<kTimer>>(js, native, "after", 2);
  addFunction<after<kBackgroundTimer>>(js, native, "meanwhile", 2);
  addFunction<whenReady<POLLIN>>(js, native, "whenReadable", 3);
  addFunction<whenReady<POLLOUT>>(js, native, "whenWritable", 3);
  addFunction<cancel>(js, native, "cancel", 1);
  addFunction<clockMs>(js, native, "clockMs", 0);
  addFunction<catchSignal>(js, native, "catchSignal", 2);
}

}  // namespace mmcsd::board
