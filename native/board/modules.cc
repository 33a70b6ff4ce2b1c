// ES modules. JavaScript finds and reads them; this compiles them.
#include "call.h"
#include "parts.h"

namespace mmcsd::board {
namespace {

char* resolveModule(JSContext* js, const char* importer, const char* specifier, void* /*opaque*/) {
  const Value first(js, JS_NewString(js, specifier));
  const Value second(js, JS_NewString(js, importer));
  JSValue arguments[] = {first.get(), second.get()};
  const Value name(js, callHook(js, "resolveModule", 2, arguments));
  Text text;
  return !name.isException() && text.set(js, name.get()) ? js_strdup(js, text.get()) : nullptr;
}

JSModuleDef* loadModule(JSContext* js, const char* name, void* /*opaque*/) {
  const Value nameValue(js, JS_NewString(js, name));
  JSValue arguments[] = {nameValue.get(), JS_UNDEFINED};
  const Value source(js, callHook(js, "readModule", 1, arguments));
  Text text;
  if (source.isException() || !text.set(js, source.get())) return nullptr;
  const int flags = JS_EVAL_TYPE_MODULE | JS_EVAL_FLAG_COMPILE_ONLY;
  // The context keeps the module alive.
  const Value compiled(js, JS_Eval(js, text.get(), text.size(), name, flags));
  if (compiled.isException()) return nullptr;
  auto* module = static_cast<JSModuleDef*>(JS_VALUE_GET_PTR(compiled.get()));
  const Value meta(js, JS_GetImportMeta(js, module));
  arguments[1] = meta.get();
  if (meta.isException()) return nullptr;
  return Value(js, callHook(js, "fillMeta", 2, arguments)).isException() ? nullptr : module;
}

JSValue importModule(const Call& call) {
  Text path;
  return call.take(path) ? JS_LoadModule(call.js, "/", path.get()) : JS_EXCEPTION;
}

}  // namespace

void exportModules(JSContext* js, JSValue native) {
  JS_SetModuleLoaderFunc(JS_GetRuntime(js), resolveModule, loadModule, nullptr);
  addFunction<importModule>(js, native, "importModule", 1);
}

}  // namespace mmcsd::board
