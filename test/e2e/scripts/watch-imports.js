// node watch-imports.js <JSON: { dependencies, modules }>
// Imports the modules one by one, and prints what each changed in the process.
import { createHook } from 'node:async_hooks';
import { readdirSync } from 'node:fs';
import { builtinModules } from 'node:module';
import { cachedDataVersionTag } from 'node:v8';

const { dependencies, modules } = JSON.parse(process.argv[2]);

// Nest's inner classes are not among its exports, and they are the ones that a library would patch.
const NEST_FOLDERS = ['guards', 'helpers', 'injector', 'interceptors', 'router'];
const nestFiles = NEST_FOLDERS.flatMap((name) => {
  const folder = new URL(`${name}/`, import.meta.resolve('@nestjs/core'));
  const files = readdirSync(folder).filter((file) => file.endsWith('.js'));
  return files.map((file) => new URL(file, folder).href);
});
// Loading one of these has effects of its own, or prints a warning.
const UNWATCHED = /^(_|node:|domain|punycode|repl|sys|trace_events|wasi)/;

const watched = new Map([['globalThis', globalThis]]);
for (const name of [
  ...builtinModules.filter((each) => !UNWATCHED.test(each)),
  ...dependencies,
  ...nestFiles,
]) {
  const exported = await import(name);
  watched.set(name, name.includes('@nestjs') ? exported : (exported.default ?? exported));
}
// Node defines many globals at their first use.
for (const name of Object.getOwnPropertyNames(globalThis)) Reflect.get(globalThis, name);

/** Each property of `holder`, and those of the classes and objects in it, down to their prototypes' methods. */
function record(state, path, holder, depth) {
  for (const key of Reflect.ownKeys(holder)) {
    const { value, get } = Object.getOwnPropertyDescriptor(holder, key);
    const name = `${path}.${String(key)}`;
    // Node's own records of what is loaded.
    if (/\.(moduleLoadList|_cache|_pathCache|global|globalThis)$/.test(name)) continue;
    state.set(name, get ?? value);
    if (Object(value) === value && depth > 0) record(state, name, value, depth - 1);
  }
}

function snapshot() {
  const state = new Map([['V8 flags', cachedDataVersionTag()]]);
  for (const event of process.eventNames()) {
    state.set(`listeners of ${String(event)}`, process.listenerCount(event));
  }
  for (const [name, holder] of watched) record(state, name, holder, 2);
  return state;
}

let scheduled = [];
createHook({
  init(_, type) {
    if (/^(TickObject|Timeout|Immediate|TCP|WORKER)/.test(type)) scheduled.push(`starts a ${type}`);
  },
}).enable();

const changes = {};
for (const name of modules) {
  const before = snapshot();
  scheduled = [];
  await import(name);
  const [started, after] = [[...scheduled], snapshot()];
  const names = new Set([...before.keys(), ...after.keys()]);
  changes[name] = [...started, ...[...names].filter((each) => !Object.is(before.get(each), after.get(each)))];
}
console.log(JSON.stringify(changes));
