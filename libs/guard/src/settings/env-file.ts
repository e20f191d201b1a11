import { SettingError } from './setting-error.js';

const ASSIGNMENT = /^\s*(?:export\s+|set\s+)?([A-Za-z_][\w.]*)\s*=(.*)$/;
const QUOTED = /^(["'`])(.*?)\1(?:\s*|\s+#.*)$/;

/** Reads text as editors and shells save it: UTF-8 or UTF-16, with or without a byte order mark. */
export function decodeText(bytes: Buffer, name: string): string {
  const mark = bytes.subarray(0, 2).toString('hex');
  let encoding = 'utf-8';
  if (mark === 'fffe' || (bytes[0] !== 0 && bytes[1] === 0)) encoding = 'utf-16le';
  else if (mark === 'feff' || (bytes[0] === 0 && bytes[1] !== 0)) encoding = 'utf-16be';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    // A guess at a legacy code page could silently change a password.
    throw new SettingError(`${name} is neither UTF-8 nor UTF-16. Save it as UTF-8.`);
  }
}

function parseValue(raw: string, where: string): string {
  const text = raw.trim();
  const quoted = QUOTED.exec(text)?.[2];
  if (quoted !== undefined) return quoted;
  if (/^["'`]/.test(text)) throw new SettingError(`${where}: the quote is not closed, or text follows it.`);
  if (/^[“”„‘’]/.test(text))
    throw new SettingError(`${where}: the value has curly quotes. Use straight ones.`);
  return raw.replace(/\s#.*$/, '').trim();
}

/**
 * Reads the `KEYMESH_` lines of a `.env` file, and leaves other programs' lines alone. Stricter than dotenv,
 * which skips a line that it cannot read and cuts a password at a `#`.
 */
export function parseEnvFile(bytes: Buffer, fileName: string): Record<string, string> {
  const values: Record<string, string> = {};
  decodeText(bytes, fileName)
    .split(/\r\n|\r|\n/)
    .forEach((line, index) => {
      if (!/^[\s"'$]*(?:export\s+|set\s+|env:)?keymesh_/i.test(line)) return;
      const where = `${fileName}, line ${index + 1}`;
      const [, name, raw] = ASSIGNMENT.exec(line) ?? [];
      if (name === undefined || raw === undefined) throw new SettingError(`${where}: expected NAME=value.`);
      if (name !== name.toUpperCase()) {
        throw new SettingError(`${where}: write ${name} in capitals, as ${name.toUpperCase()}.`);
      }
      const value = parseValue(raw, `${where} (${name})`);
      if (name in values && values[name] !== value) {
        throw new SettingError(`${where}: ${name} is set twice, to different values.`);
      }
      values[name] = value;
    });
  return values;
}
