import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import type { Command } from 'commander';
import { CommandError } from '../errors/command-error.js';
import { unicodeEncoding } from '@keymesh/import/text';
import { printable } from './printable.js';

const MAX_INPUT_BYTES = 65_536;
const PASTE_PAUSE_MS = 100;

export const YES_OPTION = ['-y, --yes', 'do not ask for confirmation'] as const;

/**
 * Asks on the terminal. A hidden answer is edited as usual but never echoed. A pasted one may have several
 * lines: left unread, they would reach the shell as commands.
 */
export function ask(question: string, { hidden = false, pasted = false } = {}): Promise<string> {
  const prompt = printable(question);
  const output = hidden ? new Writable({ write: (_chunk, _encoding, done) => done() }) : process.stderr;
  // This turns the terminal's own echo off, so it comes before the question.
  const reader = createInterface({ input: process.stdin, output, prompt, terminal: true, historySize: 0 });
  if (hidden) process.stderr.write(prompt);
  else reader.prompt();
  return new Promise((resolve, reject) => {
    const lines: string[] = [];
    let pause: NodeJS.Timeout | undefined;
    const closeAtEndOfLine = (): void => {
      if (reader.line === '') reader.close();
    };
    reader.on('line', (line) => {
      lines.push(line);
      clearTimeout(pause);
      if (!pasted) reader.close();
      else pause = setTimeout(closeAtEndOfLine, PASTE_PAUSE_MS);
    });
    reader.once('close', () => {
      if (hidden || lines.length === 0) process.stderr.write('\n');
      if (lines.length === 0) reject(new CommandError('Cancelled.'));
      else resolve(lines.join('\n'));
    });
  });
}

/** Asks before something that cannot be undone. A script has no terminal, and is not asked. */
export async function confirm(command: Command, question: string): Promise<void> {
  if (command.opts<{ yes?: boolean }>().yes || !process.stdin.isTTY) return;
  if (process.stdin.readableEnded) throw new CommandError('Standard input has ended. Confirm with --yes.');
  if (!/^y(es)?$/i.test((await ask(`${question} [y/N] `)).trim())) {
    throw new CommandError('Cancelled. Nothing was changed.');
  }
}

export async function readStandardInput(): Promise<string> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    bytes = Buffer.concat([bytes, chunk as Buffer]);
    if (bytes.length > MAX_INPUT_BYTES) throw new CommandError('Standard input is longer than 64 KiB.');
  }
  try {
    return new TextDecoder(unicodeEncoding(bytes), { fatal: true }).decode(bytes);
  } catch {
    throw new CommandError('Standard input is neither UTF-8 nor UTF-16.');
  }
}

/** Asks for each password on a terminal. Otherwise they are the lines of standard input, in order. */
export async function readPasswords(...wanted: { label: string; isNew?: boolean }[]): Promise<string[]> {
  if (!process.stdin.isTTY) {
    const lines = (await readStandardInput()).replace(/[\r\n]+$/, '').split(/\r?\n/);
    if (lines.length === wanted.length && !lines.includes('')) return lines;
    const expected = wanted.map(({ label }) => `the ${label.toLowerCase()} on one line`).join(', then ');
    throw new CommandError(`Standard input must hold ${expected}, and nothing else.`);
  }
  const passwords: string[] = [];
  for (const { label, isNew } of wanted) {
    const password = await ask(`${label}: `, { hidden: true });
    if (password === '') throw new CommandError('No password was given.');
    if (isNew && password !== (await ask('Once more: ', { hidden: true }))) {
      throw new CommandError('The two passwords differ. Nothing was changed.');
    }
    passwords.push(password);
  }
  return passwords;
}

export async function readPassword(label: string, { isNew = false } = {}): Promise<string> {
  return (await readPasswords({ label, isNew }))[0] as string;
}
