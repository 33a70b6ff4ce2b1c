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
#include <vector>

#include "call.h"
#include "parts.h"

namespace mmcsd::board {
namespace {

constexpr uint64_t kNever = UINT64_MAX;
constexpr uint32_t kNsPerSecond = 1'000'000'000;

struct Watch {
  int32_t id;
  int fd;  // or one of the two below
  short events;
  uint64_t dueNs;
  JSValue callback;
};

constexpr int kTimer = -1;
constexpr int kBackgroundTimer = -2;

// In the order in which they were made.
std::vector<Watch> watches;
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
  lastId = lastId % INT32_MAX + 1;
  watches.push_back({lastId, fd, events, dueNs, JS_DupValue(call.js, callback)});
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
  const auto found =
      std::find_if(watches.begin(), watches.end(), [id](const Watch& one) { return one.id == id; });
  if (found == watches.end()) return JS_UNDEFINED;
  const JSValue callback = found->callback;
  watches.erase(found);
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
  if (isSignalPending != 0 && lastSignal == number && number != SIGCHLD) return dieOf(number);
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
  // Under nohup, the work goes on.
  sigaction(static_cast<int>(number), nullptr, &action);
  if (number == SIGHUP && action.sa_handler == SIG_IGN) return JS_UNDEFINED;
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

// Sleeps until a descriptor is ready, a watch is due or a signal comes. `fds` gets an entry for
// each watch with a descriptor, and a last one for signals.
void await(std::vector<pollfd>& fds) {
  constexpr uint64_t kLongestPollNs = uint64_t{4} * kNsPerSecond;
  uint64_t dueNs = kNever;
  fds.clear();
  for (const Watch& watch : watches) {
    if (watch.fd >= 0) fds.push_back({watch.fd, watch.events, 0});
    dueNs = std::min(dueNs, watch.dueNs);
  }
  fds.push_back({signalPipe[0], POLLIN, 0});
  // The clock is a system call, so it is read only where a watch needs it.
  const uint64_t nowNs = dueNs == 0 || dueNs == kNever ? 0 : clockNs();
  const uint64_t waitNs = dueNs > nowNs ? std::min(dueNs - nowNs, kLongestPollNs) : 0;
  if (waitNs > 0 || fds.size() > 1) pollFor(fds.data(), fds.size(), static_cast<uint32_t>(waitNs));
}

struct Due {
  int32_t id;
  bool isReady;
};

void findDue(const pollfd* fds, std::vector<Due>& due) {
  uint64_t nowNs = 0;
  due.clear();
  for (const Watch& watch : watches) {
    const bool isReady = watch.fd >= 0 && (fds++)->revents != 0;
    if (!isReady && nowNs == 0 && watch.dueNs != 0 && watch.dueNs != kNever) nowNs = clockNs();
    if (isReady || watch.dueNs <= nowNs) due.push_back({watch.id, isReady});
  }
}

void turn(JSContext* js) {
  // Static, so that a turn allocates nothing.
  static std::vector<pollfd> fds;
  static std::vector<Due> due;
  await(fds);
  findDue(fds.data(), due);
  if (isSignalPending != 0 || fds.back().revents != 0) deliverSignals(js);
  for (const auto [id, isReady] : due) {
    const Value callback(js, removeWatch(id));
    if (JS_IsUndefined(callback.get())) continue;  // An earlier callback has cancelled it.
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
    if (std::any_of(watches.begin(), watches.end(), isNeeded)) {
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
  for (const int fd : signalPipe) {
    fcntl(fd, F_SETFL, O_NONBLOCK);
    fcntl(fd, F_SETFD, FD_CLOEXEC);
  }
  // A closed pipe or a file size limit must not end the process in the middle of a transfer.
  for (const int number : {SIGPIPE, SIGXFSZ}) std::signal(number, SIG_IGN);
  JS_SetHostPromiseRejectionTracker(JS_GetRuntime(js), trackRejection, nullptr);

  addFunction<after<kTimer>>(js, native, "after", 2);
  addFunction<after<kBackgroundTimer>>(js, native, "afterUnref", 2);
  addFunction<whenReady<POLLIN>>(js, native, "whenReadable", 3);
  addFunction<whenReady<POLLOUT>>(js, native, "whenWritable", 3);
  addFunction<cancel>(js, native, "cancel", 1);
  addFunction<clockMs>(js, native, "clockMs", 0);
  addFunction<catchSignal>(js, native, "catchSignal", 2);
}

}  // namespace mmcsd::board
