import { readFile } from 'node:fs/promises';
import type { ClientKeys } from '@keymesh/api';
import { CommandError, fileError } from '../errors/command-error.js';
import { unicodeEncoding } from '@keymesh/import/text';

/** Reads a JWK Set, or a single JWK as a set of one. */
export async function readJwksFile(path: string): Promise<ClientKeys> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw fileError(`Cannot read ${path}`, error);
  });
  let value: { keys?: unknown } | null;
  try {
    value = JSON.parse(new TextDecoder(unicodeEncoding(bytes)).decode(bytes)) as typeof value;
  } catch {
    throw new CommandError(`${path} is not JSON. It must hold a JWK or a JWK Set; convert a PEM key first.`);
  }
  const keys: unknown[] = Array.isArray(value?.keys) ? value.keys : [value];
  if (keys.some((key) => typeof key === 'object' && key !== null && ('d' in key || 'k' in key))) {
    throw new CommandError(`${path} holds a private key, which was not sent. Give the public key alone.`);
  }
  return { keys };
}
