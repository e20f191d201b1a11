// environment.js shares one set among the test files of a worker.
const said = (globalThis as { keymeshSaid?: Set<string> }).keymeshSaid ?? new Set<string>();

export function sayOnce(line: string) {
  if (!said.has(line)) process.stderr.write(`${line}\n`);
  said.add(line);
}
