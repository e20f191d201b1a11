import { crc32 } from 'node:zlib';

const PREFIX = 'kmk_';
const SPELLING = /^kmk_(?:([a-z0-9-]{1,32})_)?([\w-]{68})[0-9a-f]{8}$/;

/** The length of a key's body, which only issuers read. */
export const API_KEY_BYTES = 51;

/** The parts of a well-formed API key. */
export interface ParsedApiKey {
  /** Absent for the key of a server's account. */
  readonly realm?: string;
  readonly body: Buffer;
}

/** Whether the text is meant as an API key, well-formed or not. */
export function hasApiKeyPrefix(text: string): boolean {
  return text.startsWith(PREFIX);
}

/** The checksum catches damage and tells a secret scanner that it has found a key. It proves nothing. */
export function formatApiKey(realm: string | undefined, body: Buffer): string {
  const text = `${PREFIX}${realm === undefined ? '' : `${realm}_`}${body.toString('base64url')}`;
  return text + crc32(text).toString(16).padStart(8, '0');
}

/** Undefined unless the prefix, the form and the checksum are right. */
export function parseApiKey(text: string): ParsedApiKey | undefined {
  const [, realm, encoded] = SPELLING.exec(text) ?? [];
  if (encoded === undefined) return undefined;
  const body = Buffer.from(encoded, 'base64url');
  return formatApiKey(realm, body) === text ? { realm, body } : undefined;
}
