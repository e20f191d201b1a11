import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';

const PASSED_ON = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

/** Runs one of the issuer's entry points in the foreground, and resolves with its exit status as a shell gives it. */
export async function runIssuerProgram(file: string, args: string[] = [], input?: string): Promise<number> {
  const path = fileURLToPath(new URL(`../../../issuer/dist/${file}`, import.meta.url));
  const child = spawn(process.execPath, [path, ...args], {
    stdio: [input === undefined ? 'inherit' : 'pipe', 'inherit', 'inherit'],
  });
  // A program that stops before it has read its input has said why.
  child.stdin?.on('error', () => undefined).end(input);
  const passOn = (signal: NodeJS.Signals): void => void child.kill(signal);
  for (const signal of PASSED_ON) process.on(signal, passOn);
  try {
    const [code, signal] = (await once(child, 'exit')) as [number, null] | [null, NodeJS.Signals];
    return code ?? 128 + constants.signals[signal];
  } finally {
    for (const signal of PASSED_ON) process.off(signal, passOn);
  }
}
