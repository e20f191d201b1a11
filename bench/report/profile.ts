import { readdirSync, readFileSync } from 'node:fs';
import type { Profiler } from 'node:inspector';
import { join } from 'node:path';

const SHOWN = 10;

/** A package, one of our projects, one of Node's modules, or a name of V8's such as the garbage collector. */
function ownerOf({ url, functionName }: Profiler.ProfileNode['callFrame']): string {
  const [, owner] =
    /.*\/node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(url) ??
    /\/((?:apps|libs)\/[^/]+|bench)\/dist\//.exec(url) ??
    /^(node:(?:internal\/)?[^/]+)/.exec(url) ??
    [];
  return owner ?? functionName;
}

function summarize({ nodes, samples = [], timeDeltas = [] }: Profiler.Profile): string {
  const owners = new Map(nodes.map(({ id, callFrame }) => [id, ownerOf(callFrame)]));
  const times = new Map<string, number>();
  samples.forEach((id, index) => {
    const owner = owners.get(id) ?? '';
    if (owner !== '(idle)') times.set(owner, (times.get(owner) ?? 0) + (timeDeltas[index] ?? 0));
  });
  const total = [...times.values()].reduce((sum, time) => sum + time, 0);
  return [...times]
    .sort(([, a], [, b]) => b - a)
    .slice(0, SHOWN)
    .map(([owner, time]) => `${owner} ${((100 * time) / total).toFixed(1)}%`)
    .join(', ');
}

/** Where each process's main thread spent its busy time, start-up included. */
export function summarizeProfiles(folder: string): string {
  const read = (name: string): Profiler.Profile =>
    JSON.parse(readFileSync(join(folder, name), 'utf8')) as Profiler.Profile;
  return readdirSync(folder)
    .map((name) => `- ${name}: ${summarize(read(name))}`)
    .join('\n');
}
