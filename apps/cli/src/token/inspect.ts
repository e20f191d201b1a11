import { type Question, unwrapToken } from '@keymesh/token/inspect';
import type { Command } from 'commander';
import { CommandError } from '../errors/command-error.js';
import { formatDistance, formatTime } from '../terminal/format.js';
import { printResult } from '../terminal/output.js';
import { ask, readStandardInput } from '../terminal/prompt.js';
import { judge } from './verdict.js';

/** Forgiving, so that even a token that is refused for its form shows what it holds. */
function decodePart(part = ''): object | null {
  try {
    const value: unknown = JSON.parse(Buffer.from(part, 'base64url').toString());
    return typeof value === 'object' ? value : null;
  } catch {
    return null;
  }
}

function describeClaim([name, value]: [string, unknown]): string {
  let text = typeof value === 'string' ? value : JSON.stringify(value);
  if (['exp', 'iat', 'nbf'].includes(name) && typeof value === 'number') {
    text = `${formatTime(value)} (${formatDistance(value)})`;
  }
  return `${name.padEnd(6)}  ${text}`;
}

async function readToken(words: string[]): Promise<string> {
  if (words.length > 0 && words.join() !== '-') return words.join(' ');
  if (!process.stdin.isTTY) return readStandardInput();
  return ask('Token: ', { hidden: true, pasted: true });
}

export async function inspectToken(words: string[], question: Question, command: Command): Promise<void> {
  const token = unwrapToken(await readToken(words));
  if (token === '') throw new CommandError('No token was given.');
  const [header = null, claims = null] = token.split('.', 2).map(decodePart);
  const verdict = await judge(token, question);
  if (verdict.verdict !== 'accepted') process.exitCode = 1;

  const contents = Object.entries({ ...(header && { header }), ...claims }).map(describeClaim);
  const title = { accepted: 'Accepted', refused: 'Refused', unknown: 'Not checked' }[verdict.verdict];
  await printResult(
    command,
    { ...verdict, header, claims },
    ...(contents.length > 0 ? [...contents, ''] : []),
    `${title}${verdict.error ? ` (${verdict.error})` : ''}: ${verdict.reason}`,
  );
}
