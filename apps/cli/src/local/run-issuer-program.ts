import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';

const PASSED_ON = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

/**
 * Runs one of the issuer's entry points in the foreground, and resolves with its exit status as a shell gives it.
 * With `exchange`, its standard input and output are ours to write and read instead of the terminal's.
 */
export async function runIssuerProgram(
  url: string,
  exchange?: { args: string[]; input: string },
): Promise<{ status: number; output: string }> {
  const child = spawn(process.execPath, [fileURLToPath(url), ...(exchange?.args ?? [])], {
    stdio: exchange ? ['pipe', 'pipe', 'inherit'] : 'inherit',
  });
  let output = '';
  child.stdout?.setEncoding('utf8').on('data', (text: string) => (output += text));
  // A program that stops before it has read its input has said why.
  child.stdin?.on('error', () => undefined).end(exchange?.input);

  const passOn = (signal: NodeJS.Signals): void => void child.kill(signal);
  for (const signal of PASSED_ON) process.on(signal, passOn);
  try {
    const [code, signal] = (await once(child, 'close')) as [number, null] | [null, NodeJS.Signals];
    return { status: code ?? 128 + constants.signals[signal], output };
  } finally {
    for (const signal of PASSED_ON) process.off(signal, passOn);
  }
}
