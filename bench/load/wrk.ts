import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { reapOnExit } from '../../apps/demo/src/processes/reaper.js';
import { ROOT } from '../lab/paths.js';
import type { Turn } from './turns.js';

/** requests.lua explains `place`, `template` and `mode`. */
export interface Requests {
  readonly url: string;
  readonly method: 'GET' | 'POST';
  readonly headers?: Readonly<Record<string, string>>;
  readonly place: 'Authorization' | 'Cookie' | 'body';
  readonly template: string;
  readonly mode: 'cycle' | 'rotate' | 'stream';
  readonly connections: number;
}

/** One of this folder's Lua scripts, which prints its result as requests.lua does. */
interface Script extends Pick<Requests, 'url' | 'headers' | 'connections'> {
  readonly file: string;
  readonly args: readonly string[];
}

export interface Outcome {
  /** Lines used, which includes those of requests that were under way at the end. */
  readonly sent: number;
  readonly answered: number;
  readonly seconds: number;
  readonly successors: string[];
}

interface Printed extends Omit<Outcome, 'successors'> {
  readonly broken: number;
  readonly refused: number;
  readonly firstRefusal: string;
}

function* inChunks(lines: Iterable<string>): Generator<string> {
  let chunk = '';
  for (const line of lines) {
    chunk += `${line}\n`;
    if (chunk.length < 16_384) continue;
    yield chunk;
    chunk = '';
  }
  yield chunk;
}

/** Rejects if any answer was not 2xx. */
export function wrk(
  { method, place, template, mode, ...target }: Requests,
  lines: Iterable<string>,
  seconds: number,
  turn?: Turn,
): Promise<Outcome> {
  const script = { ...target, file: 'requests.lua', args: [method, place, template, mode] };
  return runScript(script, lines, seconds, turn);
}

/** Runs on this process's core. Rejects if the script refused an answer, or any connection broke or timed out. */
export async function runScript(
  { url, headers = {}, connections, file, args }: Script,
  lines: Iterable<string>,
  seconds: number,
  turn?: Turn,
): Promise<Outcome> {
  const child = spawn('wrk', [
    ...['--threads=1', `--connections=${connections}`, `--duration=${seconds}s`, '--timeout=10s'],
    ...Object.entries(headers).map(([name, value]) => `--header=${name}: ${value}`),
    `--script=${join(ROOT, 'bench/load', file)}`,
    ...[url, '--', ...args],
  ]);
  reapOnExit(child);
  turn?.govern(child);
  // A stream of lines outlasts wrk, and ends in a broken pipe.
  Readable.from(inChunks(lines)).pipe(child.stdin.on('error', () => undefined));
  const [output, errors] = await Promise.all([text(child.stdout), text(child.stderr)]);

  const [, json, rest = ''] = /^result (.*)\n([^]*)/m.exec(output) ?? [];
  if (json === undefined) throw new Error(`wrk failed: ${errors || output}`);
  const { broken, refused, firstRefusal, ...outcome } = JSON.parse(json) as Printed;
  if (refused > 0) throw new Error(`${url} refused ${refused} requests, the first with ${firstRefusal}`);
  if (broken > 0) throw new Error(`${broken} requests to ${url} broke off or timed out.`);
  if (outcome.answered === 0) throw new Error(`${url} answered no request.`);
  return { ...outcome, successors: rest.split('\n').filter(Boolean) };
}
